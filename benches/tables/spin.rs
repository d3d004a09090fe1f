//! The table for `dihom spin`.

use crate::measure::{Bench, number, ratio};
use crate::search::name;
use crate::{Table, heading};
use dihom_benches::CASES;

pub fn bridge(bench: &Bench) -> Table {
    let mut table =
        heading(&["Model", "SPIN states", "With dihom", "Fewer", "SPIN", "With dihom", "Speed-up"]);
    let (mut fewer, mut faster) = (1.0, 1.0);
    for case in &CASES {
        let defines = case.options().collect::<Vec<_>>().join(" ");
        let report = bench.dihom("spin", &case.path(), &format!("{defines} --all --json")).json();
        assert!(report["declined"].is_null(), "{} ran unreduced", case.model);
        let both = |field: &str| {
            ["plain", "reduced"].map(|side| report[side][field].as_f64().expect("it is a number"))
        };
        let (states, seconds) = (both("states"), both("seconds"));
        fewer *= states[0] / states[1];
        faster *= seconds[0] / seconds[1];
        let mut row = vec![name(case)];
        row.extend(states.map(|states| number(states as u64)));
        row.push(ratio(states[0] / states[1]));
        row.extend(seconds.map(|seconds| format!("{seconds:.2} s")));
        row.push(ratio(seconds[0] / seconds[1]));
        table.push(row);
    }
    let [fewer, faster] = [fewer, faster].map(|all: f64| ratio(all.powf(1.0 / CASES.len() as f64)));
    table.push(["Geometric mean", "", "", &fewer, "", "", &faster].map(String::from).into());
    table
}
