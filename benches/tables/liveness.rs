//! Tables for claims that hold, so that each search is a whole one.

use crate::measure::{Bench, Run, number, ratio};
use crate::{Table, heading};
use std::path::{Path, PathBuf};

/// The model, its macros, the fairness and the formula.
type Claim = [&'static str; 4];

const CLAIMS: [Claim; 8] = [
    ["philosophers_ordered", "N=9", "weak", "[] (users[1] == 1 -> <> (users[1] == 0))"],
    ["two_phase", "N=8 L=8", "none", "[] (row[0] != row[7] -> <> (row[0] == row[7]))"],
    ["pool", "N=14 K=4", "none", "[] (busy == 4 -> <> (busy < 4))"],
    ["readers_writers", "N=10 W=4", "weak", "[] (writing == 1 -> <> (writing == 0))"],
    ["bounded_buffer", "N=5 K=5", "none", "[] (filled[0] -> <> !filled[0])"],
    ["hand_over_hand", "N=4 L=6", "weak", "[] (lock[5] == 0 -> <> (lock[5] == 1))"],
    ["barrier", "N=7", "weak", "[]<> (arrived == 7)"],
    ["filter_lock", "N=4", "weak", "[] (level[0] == 1 -> <> (level[0] == 0))"],
];

fn with_claim(bench: &Bench, [model, defines, _, formula]: Claim) -> PathBuf {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("models/{model}.pml"));
    let defines: String =
        defines.split(' ').map(|it| format!("#define {}\n", it.replace('=', " "))).collect();
    bench.write(
        "claim.pml",
        &format!("{defines}#include \"{}\"\nltl {{ {formula} }}\n", path.display()),
    )
}

fn check(bench: &Bench, claim: Claim, options: &str) -> Run {
    let run = bench.dihom(
        "check",
        &with_claim(bench, claim),
        &format!("--json --fairness {} {options}", claim[2]),
    );
    assert_eq!(run.json()["verdict"], "verified");
    run
}

pub fn beside_spin(bench: &Bench) -> Table {
    let mut table = heading(&[
        "Model",
        "Claim",
        "Fairness",
        "SPIN states",
        "dihom states",
        "SPIN",
        "dihom",
        "Speed-up",
    ]);
    let mut product = 1.0;
    for claim @ [model, defines, fairness, formula] in CLAIMS {
        let pan = bench.pan_for_cycles(&with_claim(bench, claim), fairness == "weak");
        let ours = check(bench, claim, "--threads 1");
        product *= pan.seconds / ours.seconds;
        let mut row =
            vec![format!("{model} {defines}"), format!("`{formula}`"), fairness.to_owned()];
        row.extend([pan.states(), ours.states()].map(number));
        row.extend([pan.time(), ours.time(), ratio(pan.seconds / ours.seconds)]);
        table.push(row);
    }
    let mean = ratio(product.powf(1.0 / CLAIMS.len() as f64));
    table.push(["Geometric mean", "", "", "", "", "", "", &mean].map(String::from).into());
    table
}

pub fn threads(bench: &Bench) -> Table {
    let mut table =
        heading(&["Model", "States", "One thread", "Two threads", "Speed-up", "Memory"]);
    let [.., fairness, formula] = CLAIMS[7];
    let [one, two] = ["--threads 1", "--threads 2"]
        .map(|it| check(bench, ["filter_lock", "N=5", fairness, formula], it));
    let times = [one.time(), two.time(), ratio(one.seconds / two.seconds), one.memory()];
    table.push(
        ["filter_lock N=5".to_owned(), number(one.states())].into_iter().chain(times).collect(),
    );
    table
}
