//! Tables for large searches: native code, threads, size, and processes.

use crate::measure::{Bench, Run, number, ratio};
use crate::search::name;
use crate::{Table, heading};
use dihom_benches::Case;

fn case(model: &'static str, defines: &'static str) -> Case {
    Case { folder: "models", model, defines, spin_depth: 0 }
}

fn per_state(total: f64, run: &Run) -> f64 {
    total / run.states() as f64
}

pub fn engine(bench: &Bench) -> Table {
    let mut table =
        heading(&["Model", "Reduction", "States", "`--interpret`", "Native", "Speed-up"]);
    for (case, reduction) in [
        (case("philosophers", "N=10"), "none"),
        (case("bank", "N=6"), "none"),
        (case("filter_lock", "N=5"), "auto"),
    ] {
        let options = |more| format!("--reduction {reduction} --threads 1 {more}");
        let [plain, native] = ["--interpret", ""].map(|more| bench.check(&case, &options(more)));
        assert_eq!(plain.states(), native.states(), "{}", case.model);
        let times = [plain.time(), native.time(), ratio(plain.seconds / native.seconds)];
        table.push(
            [name(&case), reduction.to_owned(), number(native.states())]
                .into_iter()
                .chain(times)
                .collect(),
        );
    }
    table
}

pub fn threads(bench: &Bench) -> Table {
    let mut table = heading(&["Model", "Reduction", "States", "One thread", "Two", "Speed-up"]);
    for (case, reduction) in [
        (case("philosophers", "N=11"), "none"),
        (case("bank", "N=7"), "none"),
        (case("filter_lock", "N=5"), "auto"),
    ] {
        let [one, two] =
            [1, 2].map(|n| bench.check(&case, &format!("--reduction {reduction} --threads {n}")));
        let times = [one.time(), two.time(), ratio(one.seconds / two.seconds)];
        table.push(
            [name(&case), reduction.to_owned(), number(one.states())]
                .into_iter()
                .chain(times)
                .collect(),
        );
    }
    table
}

pub fn size(bench: &Bench) -> Table {
    let mut table = heading(&[
        "Model",
        "States",
        "Transitions",
        "Time",
        "Time a state",
        "Peak memory",
        "Bytes a state",
    ]);
    for case in [case("pool", "N=17 K=5"), case("pool", "N=17 K=6"), case("philosophers", "N=12")] {
        let run = bench.check(&case, "--reduction none --threads 1");
        table.push(vec![
            name(&case),
            number(run.states()),
            number(run.json()["transitions"].as_u64().expect("it is a number")),
            run.time(),
            format!("{:.0} ns", per_state(run.seconds * 1e9, &run)),
            run.memory(),
            format!("{:.1}", per_state(run.peak_bytes as f64, &run)),
        ]);
    }
    table
}

pub fn processes(bench: &Bench) -> Table {
    let mut table = heading(&[
        "Processes",
        "States",
        "Time",
        "Largest peak",
        "Of one process",
        "Bytes stored a state",
        "Bytes sent a state",
    ]);
    let options = ["--threads 1", "--processes 2", "--processes 3"];
    let runs = options
        .map(|spread| bench.check(&case("bank", "N=7"), &format!("--reduction none {spread}")));
    for (count, run) in (1..).zip(&runs) {
        let bytes = |field: &str| {
            format!("{:.1}", per_state(run.json()[field].as_f64().unwrap_or(0.0), run))
        };
        let share = format!("{:.0}%", 100.0 * run.peak_bytes as f64 / runs[0].peak_bytes as f64);
        table.push(vec![
            number(count),
            number(run.states()),
            run.time(),
            run.memory(),
            share,
            bytes("bytes"),
            bytes("bytes_sent"),
        ]);
    }
    table
}
