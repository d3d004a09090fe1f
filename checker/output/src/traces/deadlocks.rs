//! The deadlocks that a search found, in the form of those of a skeleton.

use crate::report::{Counterexample, Input, ProcessName, Statement, confirm};
use dihom_base::source::Diagnostic;
use dihom_geometry::traces::report::{Action, DeadlockPoint};
use dihom_search::outcome::Outcome;

pub fn deadlock_points(model: Input, outcome: &Outcome) -> Result<Vec<DeadlockPoint>, Diagnostic> {
    Ok(confirm(model, outcome)?.iter().map(of_counterexample).collect())
}

fn of_counterexample(counterexample: &Counterexample) -> DeadlockPoint {
    let action = |by: &ProcessName, statement: &Statement| {
        let Statement { text, .. } = statement;
        (!text.is_empty()).then(|| Action(by.to_string(), text.clone(), statement.site().line))
    };
    let run = counterexample.trail.iter();
    let run = run.filter_map(|step| action(&step.by, step.statement.as_ref()?));
    let stuck = counterexample.deadlock.iter().flat_map(|deadlock| &deadlock.processes);
    let blocked = stuck.filter(|process| !process.ended).flat_map(|process| {
        process.blocked_at.iter().filter_map(|statement| action(&process.name, statement))
    });
    DeadlockPoint { run: run.collect(), blocked: blocked.collect() }
}
