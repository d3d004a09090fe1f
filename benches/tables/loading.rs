//! The table of how loading grows with the model.

use crate::measure::{Bench, number, ratio};
use crate::{Table, heading};
use dihom_benches::CASES;

/// Each is ten times the one before.
const COPIES: [usize; 5] = [1, 10, 100, 1_000, 10_000];

pub fn growth(bench: &Bench) -> Table {
    let read = |path| std::fs::read_to_string(path).expect("the model is readable");
    let largest = CASES.iter().max_by_key(|case| read(case.path()).len()).expect("there are cases");
    bench.write("sem.h", &read(largest.path().with_file_name("sem.h")));
    let (text, options) = (read(largest.path()), Vec::from_iter(largest.options()).join(" "));

    let copies = format!("Copies of {}", largest.model);
    let mut table = heading(&[&copies, "Bytes", "Time", "Growth", "Memory", "Growth"]);
    let mut previous = None;
    for copies in COPIES {
        let model = lengthened(&text, copies);
        let run = bench.dihom("check", &bench.write("long.pml", &model), &options);
        let now = [run.seconds, run.peak_bytes as f64];
        let [time, memory] = previous.replace(now).map_or_else(Default::default, |before| {
            [0, 1].map(|figure| ratio(now[figure] / before[figure]))
        });
        let [copies, bytes] = [copies, model.len()].map(|count| number(count as u64));
        table.push(vec![copies, bytes, run.time(), time, run.memory(), memory]);
    }
    table
}

/// The model with a choice among `copies` copies in place of the body of its last process. A
/// failing assertion before it ends the search at once.
fn lengthened(text: &str, copies: usize) -> String {
    let start = text.rfind("proctype").and_then(|at| Some(at + text[at..].find('{')?));
    let (head, body) = text.split_at(start.expect("the model has a process"));
    format!("{head}{{ assert(false); if\n{}fi }}\n", format!(":: {body}").repeat(copies))
}
