//! Tables for `dihom check`.

use crate::measure::{Bench, number, ratio};
use crate::{Table, heading};
use dihom_benches::{CASES, Case};

pub fn name(case: &Case) -> String {
    format!("{} {}", case.model, case.defines)
}

pub fn beside_spin(bench: &Bench) -> Table {
    let mut table = heading(&["Model", "SPIN states", "dihom states", "SPIN", "dihom", "Speed-up"]);
    let mut product = 1.0;
    for case in &CASES {
        let (pan, ours) = (bench.pan(case, &[]), bench.check(case, "--threads 1"));
        product *= pan.seconds / ours.seconds;
        let states = [pan.states(), ours.states()].map(number);
        let times = [pan.time(), ours.time(), ratio(pan.seconds / ours.seconds)];
        table.push([name(case)].into_iter().chain(states).chain(times).collect());
    }
    let mean = ratio(product.powf(1.0 / CASES.len() as f64));
    table.push(["Geometric mean", "", "", "", "", &mean].map(String::from).into());
    table
}
