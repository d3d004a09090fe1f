//! Tables for `dihom traces`.

use crate::measure::{Bench, number};
use crate::{Table, heading};
use dihom_benches::philosophers_pv;

/// Philosophers, and the paper's times for ALCOOL and for SPIN.
const PAPER: [(usize, [&str; 2]); 7] = [
    (10, ["5 s", "8 s"]),
    (11, ["32 s", "42 s"]),
    (12, ["227 s", "313 s"]),
    (13, ["1,681 s", "unfinished"]),
    (14, ["13,105 s", "unfinished"]),
    (20, ["", ""]),
    (1000, ["", ""]),
];

pub fn philosophers(bench: &Bench) -> Table {
    let mut table = heading(&[
        "n",
        "Schedulings",
        "ALCOOL (paper)",
        "SPIN (paper)",
        "Matrices",
        "List all",
        "Its memory",
        "Count",
    ]);
    for (n, [alcool, spin]) in PAPER {
        let model = bench.write("philosophers.pv", &philosophers_pv(n));
        let run =
            |most: usize, options| (n <= most).then(|| bench.dihom("traces", &model, options));
        let (matrices, listing) = (run(16, "--method matrices --json"), run(20, "--json"));
        let count = bench.dihom("traces", &model, "--count");
        table.push(vec![
            n.to_string(),
            if n < 64 { number((1 << n) - 2) } else { format!("2^{n} − 2") },
            alcool.to_owned(),
            spin.to_owned(),
            matrices.map(|run| run.time()).unwrap_or_default(),
            listing.as_ref().map(|run| run.time()).unwrap_or_default(),
            listing.map(|run| run.memory()).unwrap_or_default(),
            count.time(),
        ]);
    }
    table
}
