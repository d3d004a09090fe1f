//! A whole check, as a command asks for it.

use crate::abort::Abort;
use crate::attempt::check_by;
use crate::inquiry::{inquire, with_invariants_alone};
use crate::liveness::{self, Found};
use crate::options::{CheckOptions, Method};
use crate::outcome::Outcome;
use crate::plan::Plan;
use crate::strategies::cluster::{self, Link};
use crate::strategies::shortest;
use dihom_base::source::Diagnostic;
use dihom_language::program::Program;
use dihom_language::questions::Question;
use dihom_language::steps::ViolationKind;
use dihom_model::abstraction::{Abstraction, Lock};
use dihom_model::specialise::{self, specialise};
use dihom_reduction::Unreduced;

/// The locks of a model, without a search.
pub fn locks(program: &Program) -> Result<Vec<Lock>, Diagnostic> {
    let options = specialise::Options {
        threads_are_pids: false,
        simplify: true,
        guesses: true,
        ..Default::default()
    };
    let model = specialise(program, options)?;
    Ok(Abstraction::of(program, &model, &[], &|_| 0).locks)
}

pub fn check(program: &Program, options: &CheckOptions) -> Result<Outcome, Diagnostic> {
    inquire(program, options, |options| check_safety(program, options))
}

/// The search for one question alone.
pub fn answer(
    program: &Program,
    question: Question,
    options: &CheckOptions,
) -> Result<Found, Diagnostic> {
    liveness::answer(program, question, options, None)
}

/// The search assumes that no semaphore overflows and that few processes are started. When it sees
/// otherwise, it starts again without that assumption.
fn check_safety(program: &Program, options: &CheckOptions) -> Result<Outcome, Diagnostic> {
    let mut outcome = check_by(program, options, false, |attempt| attempt.run())?;
    if options.shortest && !outcome.violations.is_empty() {
        let options = options.unreduced();
        let found = check_by(program, &options, true, |attempt| {
            attempt.search(Unreduced, shortest::search)
        })?;
        outcome.is_shortest = Some(!found.violations.is_empty());
        if let Some(violation) = found.violations.first() {
            outcome.deadlocks = (violation.kind == ViolationKind::Deadlock).into();
            outcome.violations = found.violations;
        }
    }
    Ok(outcome)
}

/// This process's part of a check that several share. Each gets the whole outcome.
pub fn check_across(
    program: &Program,
    options: &CheckOptions,
    link: &mut Link,
) -> Result<Outcome, Diagnostic> {
    let outcome = check_by(program, options, false, |attempt| {
        let search = |plan: &Plan<'_>| cluster::search(plan, link);
        match options.method {
            Method::None | Method::Shadow => attempt.search(Unreduced, search),
            Method::Auto | Method::Corners => attempt.at_corners(search),
            _ => Err(Abort::Declined(Diagnostic::new(
                "several processes can use only `corners`, `shadow` or `none`",
            ))),
        }
    })?;
    Ok(with_invariants_alone(
        program,
        options,
        outcome,
        "several processes cannot search for cycles",
    ))
}
