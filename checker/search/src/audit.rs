//! Holds a reduction to the unreduced search of the same model.

use crate::abort::Abort;
use crate::attempt::{Attempt, check_by};
use crate::inquiry::inquire;
use crate::liveness;
use crate::options::CheckOptions;
use crate::outcome::{Outcome, Reply};
use dihom_base::hash::HashSet;
use dihom_base::limits::StopReason;
use dihom_base::source::Diagnostic;
use dihom_engine::Canonical;
use dihom_language::program::Program;
use dihom_language::steps::{Step, Violation, ViolationKind};
use dihom_model::Role;
use dihom_reference::{Cell, Read, failure_of};

/// What the unreduced search found, and the reduced one did not.
#[derive(Debug, Default)]
pub struct Audit {
    pub unreduced_states: u64,
    /// The number of deadlock and final states.
    pub lost_states: u64,
    /// The nearest of them.
    pub lost_state: Option<LostState>,
    /// The number of failing statements and claims. They are the outcome's first violations.
    pub lost_failures: u64,
}

#[derive(Debug)]
pub struct LostState {
    pub globals: Vec<Read>,
    /// `None` if a limit ended the search for it.
    pub run: Option<Vec<Step>>,
}

/// The outcome is that of the whole reduced search, with the violations that it lost. If a limit
/// ended either search, that is its `stop`.
pub fn audit(program: &Program, options: &CheckOptions) -> Result<(Outcome, Audit), Diagnostic> {
    let options = CheckOptions { all: true, keep_end_states: true, ..options.clone() };
    let mut audit = Audit::default();
    let mut outcome = inquire(program, &options, |options| {
        // End states can be compared only within one model, so both searches share each attempt.
        check_by(program, options, false, |attempt| {
            let mut outcome = attempt.run()?;
            if outcome.stop == StopReason::Exhausted {
                audit = compare(program, attempt, &mut outcome)?;
            }
            Ok(outcome)
        })
    })?;
    audit_answers(program, &options.unreduced(), &mut outcome, &mut audit)?;
    Ok((outcome, audit))
}

/// A counterexample has been confirmed, so only what is said to hold is asked again.
fn audit_answers(
    program: &Program,
    unreduced: &CheckOptions,
    outcome: &mut Outcome,
    audit: &mut Audit,
) -> Result<(), Diagnostic> {
    let doubted =
        outcome.answers.iter_mut().filter(|it| it.reply == Reply::Holds && it.search.is_some());
    for answer in doubted {
        let full = liveness::answer(program, answer.question, unreduced, None)?;
        audit.unreduced_states += full.answer.search.map_or(0, |search| search.states);
        if let Reply::Open(stop) = full.answer.reply {
            outcome.stop = stop;
        }
        if let Some(violation) = full.violation {
            answer.reply = Reply::Violated;
            audit.lost_failures += 1;
            outcome.violations.insert(0, violation);
        }
    }
    Ok(())
}

fn compare(program: &Program, attempt: &Attempt, reduced: &mut Outcome) -> Result<Audit, Abort> {
    let mut canonical = attempt.symmetry.map(Canonical::new);
    let mut representative = |state: &[i32]| {
        let mut state: Vec<_> = state.iter().map(|&value| value as u32).collect();
        if let Some(canonical) = &mut canonical {
            canonical.rearrange(&mut state);
        }
        state
    };
    let kept = std::mem::take(&mut reduced.end_states).into_iter();
    let kept: HashSet<_> = kept.map(|state| representative(&state)).collect();
    let mut options = attempt.options.unreduced();
    let attempt = &Attempt { symmetry: None, ..*attempt };
    let kept_bytes: u64 = kept.iter().map(|state| 4 * state.len() as u64 + 48).sum();
    options.limits.memory = options.limits.memory.map(|bytes| bytes.saturating_sub(kept_bytes));
    let full = Attempt { options: &options, ..*attempt }.run()?;
    reduced.stop = full.stop;

    let mut lost =
        full.end_states.into_iter().filter(|state| !kept.contains(&representative(state)));
    let (nearest, others) = (lost.next(), lost.count() as u64);
    let lost_state = nearest.map(|state| find(attempt, &options, state)).transpose()?;
    let mut violations = lost_failures(program, &reduced.violations, &full.violations);
    let lost_failures = violations.len() as u64;
    // The nearest lost state may be a final one, and must not hide a deadlock further on.
    if reduced.deadlocks == 0 {
        violations.extend(full.violations.into_iter().find(is_deadlock));
    }
    reduced.deadlocks = reduced.deadlocks.max(full.deadlocks);
    reduced.violations.splice(..0, violations);
    let lost_states = others + u64::from(lost_state.is_some());
    Ok(Audit { unreduced_states: full.states, lost_states, lost_state, lost_failures })
}

fn is_deadlock(violation: &Violation) -> bool {
    violation.kind == ViolationKind::Deadlock
}

fn lost_failures(program: &Program, reduced: &[Violation], full: &[Violation]) -> Vec<Violation> {
    let kept: Vec<_> = reduced.iter().map(|violation| failure_of(program, violation)).collect();
    let failures = full.iter().filter(|violation| !is_deadlock(violation));
    failures.filter(|violation| !kept.contains(&failure_of(program, violation))).cloned().collect()
}

/// Searches again, as far as `state`, for the run to it.
fn find(attempt: &Attempt, unreduced: &CheckOptions, state: Vec<i32>) -> Result<LostState, Abort> {
    let globals = attempt.model.cells.iter().zip(&state).filter_map(|(cell, &value)| {
        let Role::Global { variable, element } = cell.role else { return None };
        Some(Read { cell: Cell { pid: None, variable, element }, value })
    });
    let globals = globals.collect();
    let options = CheckOptions { goal: Some(state), keep_end_states: false, ..unreduced.clone() };
    let mut outcome = Attempt { options: &options, ..*attempt }.run()?;
    let last = outcome.violations.pop().filter(|_| outcome.stop == StopReason::FirstViolation);
    Ok(LostState { globals, run: last.map(|violation| violation.steps) })
}
