//! Cuts from a confirmed run what a reduced search has added: detours, and rounds before the cycle.

use dihom_base::hash::HashMap;
use dihom_language::program::Program;
use dihom_language::steps::Violation;
use dihom_reference::{Interpreter, confirm_alone};
use std::ops::Range;

/// Each try replays the run, so a longer one is left as it is.
const MAX_STEPS: usize = 1 << 11;
const MAX_TRIES: usize = 24;

pub fn shortened(program: &Program, mut violation: Violation) -> Violation {
    let mut tries = if violation.steps.len() <= MAX_STEPS { MAX_TRIES } else { 0 };
    while tries > 0 {
        let cuts = cuts(program, &violation).into_iter().take(tries).inspect(|_| tries -= 1);
        let mut shorter = cuts.map(|cut| without(&violation, cut));
        let Some(better) = shorter.find(|it| confirm_alone(program, it).is_ok()) else { break };
        violation = better;
    }
    violation
}

/// The steps that might be left out, the most first.
fn cuts(program: &Program, violation: &Violation) -> Vec<Range<usize>> {
    let (steps, interpreter) = (&violation.steps, Interpreter::new(program));
    let start = violation.cycle_start().unwrap_or(steps.len());
    let (mut state, mut cuts) = (interpreter.start().0, Vec::new());
    let mut first_visits = HashMap::default();
    for taken in 0..=steps.len() {
        if state.is_visible() {
            for is_in_cycle in
                [false, true].into_iter().filter(|&it| taken == start || it == (taken > start))
            {
                let first = *first_visits.entry((state.clone(), is_in_cycle)).or_insert(taken);
                // The whole cycle must stay.
                cuts.extend(
                    Some(first..taken).filter(|it| !it.is_empty() && *it != (start..steps.len())),
                );
            }
            // The cycle may begin earlier, if the steps before it are its last.
            if taken < start && start < steps.len() && steps.ends_with(&steps[taken..start]) {
                cuts.push(taken..start);
            }
        }
        steps.get(taken).and_then(|&step| interpreter.take(&mut state, step));
    }
    cuts.sort_by_key(|cut| (std::cmp::Reverse(cut.len()), cut.start));
    cuts.dedup();
    cuts
}

fn without(violation: &Violation, cut: Range<usize>) -> Violation {
    let (mut shorter, start) = (violation.clone(), violation.cycle_start().unwrap_or(usize::MAX));
    let is_overlap = cut.end == start && violation.steps.ends_with(&violation.steps[cut.clone()]);
    if is_overlap && start < violation.steps.len() {
        shorter.steps.truncate(violation.steps.len() - cut.len());
        return shorter;
    }
    if let Some(cycle) = shorter.cycle.as_mut().filter(|_| cut.start >= start) {
        cycle.length -= cut.len();
    }
    shorter.steps.drain(cut);
    shorter
}
