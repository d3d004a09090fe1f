//! Tables for `dihom check`.

use crate::measure::{Bench, number, ratio};
use crate::{Table, heading};
use dihom_benches::{CASES, Case, IDIOMS};

pub fn name(case: &Case) -> String {
    format!("{} {}", case.model, case.defines)
}

pub fn beside_spin(bench: &Bench) -> Table {
    race(bench, &CASES, "--threads 1")
}

pub fn idioms(bench: &Bench) -> Table {
    race(bench, &IDIOMS, "--threads 1 --symmetry off")
}

fn race(bench: &Bench, cases: &[Case], options: &str) -> Table {
    let mut table = heading(&["Model", "SPIN states", "dihom states", "SPIN", "dihom", "Speed-up"]);
    let mut product = 1.0;
    for case in cases {
        let (pan, ours) = (bench.pan(case, &[]), bench.check(case, options));
        product *= pan.seconds / ours.seconds;
        let states = [pan.states(), ours.states()].map(number);
        let times = [pan.time(), ours.time(), ratio(pan.seconds / ours.seconds)];
        table.push([name(case)].into_iter().chain(states).chain(times).collect());
    }
    let mean = ratio(product.powf(1.0 / cases.len() as f64));
    table.push(["Geometric mean", "", "", "", "", &mean].map(String::from).into());
    table
}

pub fn as_plugin(bench: &Bench) -> Table {
    let mut table = heading(&["Model", "States", "Built in", "Plug-in", "Ratio"]);
    let plugin = format!("--plugin {}", bench.library());
    for case in &CASES {
        let [built_in, loaded] = bench.in_turns(case, ["--reduction corners", &plugin]);
        assert_eq!(loaded.states(), built_in.states(), "{}", case.model);
        let times = [built_in.time(), loaded.time(), ratio(loaded.seconds / built_in.seconds)];
        table.push([name(case), number(loaded.states())].into_iter().chain(times).collect());
    }
    table
}

pub fn unreduced(bench: &Bench) -> Table {
    let mut table = heading(&[
        "Model",
        "SPIN states",
        "dihom states",
        "SPIN",
        "dihom",
        "Speed-up",
        "SPIN memory",
        "dihom memory",
        "Share",
    ]);
    for case in &CASES {
        let (pan, finished) = bench.unreduced_pan(case);
        let ours = bench.check(case, "--reduction none --threads 1");
        let (over, under) = if finished { ("", "") } else { ("over ", "under ") };
        table.push(vec![
            name(case),
            format!("{over}{}", number(pan.states())),
            number(ours.states()),
            format!("{over}{}", pan.time()),
            ours.time(),
            format!("{over}{}", ratio(pan.seconds / ours.seconds)),
            format!("{over}{}", pan.memory()),
            ours.memory(),
            format!("{under}{:.0}%", 100.0 * ours.peak_bytes as f64 / pan.peak_bytes as f64),
        ]);
    }
    table
}

pub fn reductions(bench: &Bench) -> Table {
    let mut table = heading(&["Model", "`ample`", "Time", "`stubborn`", "Time", "`auto`", "Time"]);
    for case in &CASES {
        let runs = ["ample", "stubborn", "auto"].map(|each| {
            bench.check(case, &format!("--reduction {each} --symmetry off --threads 1"))
        });
        table.push(
            [name(case)]
                .into_iter()
                .chain(runs.iter().flat_map(|run| [number(run.states()), run.time()]))
                .collect(),
        );
    }
    table
}
