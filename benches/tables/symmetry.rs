//! What symmetry saves, and what it costs.

use crate::measure::{Bench, number, ratio};
use crate::search::name;
use crate::{Table, heading};
use dihom_benches::CASES;

pub fn on_and_off(bench: &Bench) -> Table {
    let mut table = heading(&["Model", "States without", "With", "Time without", "With", "Ratio"]);
    for case in &CASES {
        let [off, on] = bench.in_turns(case, ["--symmetry off", "--symmetry auto"]);
        let states = [off.states(), on.states()].map(number);
        let times = [off.time(), on.time(), ratio(on.seconds / off.seconds)];
        table.push([name(case)].into_iter().chain(states).chain(times).collect());
    }
    table
}
