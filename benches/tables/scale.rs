//! Tables for large searches: native code, threads, size, and processes.

use crate::measure::{Bench, Run, number, ratio};
use crate::search::name;
use crate::{Table, heading};
use dihom_benches::Case;

const TURNS: usize = 3;

fn case(model: &'static str, defines: &'static str) -> Case {
    Case { folder: "models", model, defines, spin_depth: 0 }
}

fn per_state(total: f64, run: &Run) -> f64 {
    total / run.states() as f64
}

/// Each row has the time with the first of the `ways`, with the second, and their ratio. The two
/// take turns, so that a busy machine slows both. `inspect` sees the best run of each.
fn duel(
    bench: &Bench,
    (names, ways): ([&str; 2], [&str; 2]),
    cases: [(Case, &str); 3],
    inspect: fn(&Run, &Run),
) -> Table {
    let mut table = heading(&["Model", "Reduction", "States", names[0], names[1], "Speed-up"]);
    for (case, reduction) in cases {
        let turn = || ways.map(|way| bench.check(&case, &format!("--reduction {reduction} {way}")));
        let mut best = turn();
        for (run, way) in (1..TURNS).flat_map(|_| turn().into_iter().zip(0..)) {
            if run.seconds < best[way].seconds {
                best[way] = run;
            }
        }
        let [before, after] = best;
        inspect(&before, &after);
        let times = [before.time(), after.time(), ratio(before.seconds / after.seconds)];
        let row = [name(&case), reduction.to_owned(), number(before.states())];
        table.push(row.into_iter().chain(times).collect());
    }
    table
}

pub fn engine(bench: &Bench) -> Table {
    let cases = [
        (case("philosophers", "N=10"), "none"),
        (case("bank", "N=6"), "none"),
        (case("filter_lock", "N=5"), "auto"),
    ];
    let ways = (["`--interpret`", "Native"], ["--threads 1 --interpret", "--threads 1"]);
    duel(bench, ways, cases, |plain, native| assert_eq!(plain.states(), native.states()))
}

pub fn threads(bench: &Bench) -> Table {
    let cases = [
        (case("philosophers", "N=11"), "none"),
        (case("bank", "N=7"), "none"),
        (case("filter_lock", "N=5"), "auto"),
    ];
    // With a reduction, the states that are stored depend on the order of the work.
    duel(bench, (["One thread", "Two"], ["--threads 1", "--threads 2"]), cases, |_, _| {})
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
