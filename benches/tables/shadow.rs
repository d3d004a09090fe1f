//! The tables for the shadow automaton.

use crate::measure::{Bench, number};
use crate::{Table, heading};
use dihom_benches::Case;

/// Threads, locks, and the paper's sizes: the automaton, its determinisation, and SPIN's states.
const PAPER: [(usize, usize, [&str; 3]); 9] = [
    (2, 1, ["3 / 8", "3 / 10", "58"]),
    (2, 2, ["3 / 8", "3 / 10", "112"]),
    (2, 3, ["3 / 8", "3 / 10", "180"]),
    (3, 1, ["19 / 90", "4 / 24", "171"]),
    (3, 2, ["19 / 90", "4 / 24", "441"]),
    (3, 3, ["19 / 90", "4 / 24", "817"]),
    (3, 50, ["", "", ""]),
    (4, 1, ["", "", ""]),
    (5, 1, ["", "", ""]),
];

pub fn two_phase(bench: &Bench) -> Table {
    let mut table = heading(&[
        "n, l",
        "Automaton (paper)",
        "Automaton",
        "Deterministic (paper)",
        "Deterministic",
        "Minimal",
        "Time",
        "SPIN states (paper)",
        "SPIN states",
        "SPIN time",
    ]);
    let case =
        Case { folder: "models", model: "two-phase locking", defines: "", spin_depth: 1_000_000 };
    for (threads, locks, [automaton, deterministic, spin]) in PAPER {
        let [pv, promela] = programs(threads, locks);
        let ours = bench.dihom("shadow", &bench.write("two_phase.pv", &pv), "--json");
        let pan = bench.pan_on(&bench.write("two_phase.pml", &promela), &case, &[]);
        let json = ours.json();
        let size = |stage: &serde_json::Value| {
            ["states", "transitions"]
                .map(|key| number(stage[key].as_u64().expect("a count")))
                .join(" / ")
        };
        table.push(vec![
            format!("{threads}, {locks}"),
            automaton.to_owned(),
            size(&json),
            deterministic.to_owned(),
            size(&json["deterministic"]),
            size(&json["minimal"]),
            ours.time(),
            spin.to_owned(),
            number(pan.states()),
            pan.time(),
        ]);
    }
    table
}

/// One program, in the `.pv` notation and in Promela.
fn programs(threads: usize, locks: usize) -> [String; 2] {
    let each = |text: &str| {
        (0..locks).map(|lock| text.replace('#', &lock.to_string())).collect::<String>()
    };
    let capacity = threads - 1;
    let thread = format!("({})*", (each("Pa#.") + &each("Va#.")).trim_end_matches('.'));
    let pv = each(&format!("capacity a# = {capacity}; ")) + &vec![thread; threads].join(" | ");
    let body = each("atomic { a# > 0 -> a#-- }; ") + &each("a#++; ");
    let declarations = each(&format!("byte a# = {capacity};\n"));
    [pv, format!("{declarations}active [{threads}] proctype t() {{ do :: {body} od }}\n")]
}

/// `traces` follows one round of each loop and stores nothing, so its figure is the runs.
pub fn laps(bench: &Bench) -> Table {
    const SECONDS: u32 = 3;
    const CASES: [(&str, &str); 12] = [
        ("philosophers", "N=5"),
        ("philosophers", "N=9"),
        ("philosophers_ordered", "N=9"),
        ("philosophers_once", "N=9"),
        ("two_phase", "N=8 L=8"),
        ("hand_over_hand", "N=4 L=8"),
        ("pool", "N=8 K=3"),
        ("bank", "N=5"),
        ("bounded_buffer", "N=4 K=4"),
        ("readers_writers", "N=6 W=3"),
        ("barrier", "N=6"),
        ("filter_lock", "N=4"),
    ];
    let methods = ["none", "stubborn", "corners", "shadow", "traces --unroll 1"];
    let mut table = heading(&["Model"]);
    table[0].extend(methods.iter().flat_map(|method| [format!("`{method}`"), "Time".to_owned()]));
    for (model, defines) in CASES {
        let case = Case { folder: "models", model, defines, spin_depth: 0 };
        let mut row = vec![crate::search::name(&case)];
        for method in methods {
            let run = bench
                .check(&case, &format!("--reduction {method} --threads 1 --timeout {SECONDS}"));
            let report = run.json();
            let size = report["runs"].as_u64().unwrap_or_else(|| run.states());
            let over = if report["stop"] == "timeout" { "over " } else { "" };
            row.extend([format!("{over}{}", number(size)), format!("{over}{}", run.time())]);
        }
        table.push(row);
    }
    table
}
