//! Seeds, loading, and the comparison that every reduction is held to.

use dihom_base::limits::StopReason;
use dihom_base::source::{Severity, Sources};
use dihom_language::program::Program;
use dihom_language::promela::preprocess::PreprocessOptions;
use dihom_language::steps::ViolationKind;
use dihom_model::specialise::Analysis;
use dihom_reference::{Failure, failure_of};
use dihom_search::check::check;
use dihom_search::options::{CheckOptions, Method};
use dihom_search::outcome::Outcome;
use std::collections::BTreeSet;
use std::ops::Range;
use std::time::Instant;

/// `DIHOM_SEED` is the first seed, and `DIHOM_CASES` the number of programs.
pub fn seeds(default_cases: u64) -> Range<u64> {
    let setting = |name| std::env::var(name).ok().map(|value| value.parse::<u64>().expect(name));
    let first = setting("DIHOM_SEED").unwrap_or(0);
    first..first + setting("DIHOM_CASES").unwrap_or(default_cases)
}

pub fn load(text: &str) -> Program {
    try_load(text).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

pub fn try_load(text: &str) -> Result<Program, String> {
    let mut sources = Sources::default();
    let file = sources.add("case.pml", text.to_owned());
    dihom_language::promela::load(&mut sources, file, &PreprocessOptions::default())
        .map_err(|error| error.render(&sources, Severity::Error, false))
}

/// A search for everything, or `None` if it is too large for a test.
pub fn search(program: &Program, options: &CheckOptions) -> Option<Outcome> {
    let mut options = options.clone();
    options.limits.memory = Some(1 << 20);
    options.limits.transitions = Some(100_000);
    Some(check(program, &options).unwrap()).filter(|outcome| outcome.stop == StopReason::Exhausted)
}

/// A reduced search of a program that the unreduced one could finish. It has far more room, and
/// must finish too: a reduction that loses its way would otherwise only look slow.
pub fn search_in_full(program: &Program, options: &CheckOptions, context: &str) -> Outcome {
    let outcome = check(program, &with_room(options)).expect(context);
    let is_whole = matches!(outcome.stop, StopReason::Exhausted | StopReason::Bitstate);
    assert!(is_whole, "only `{}` ends at {:?}, on {context}", outcome.reduction, outcome.stop);
    outcome
}

pub fn with_room(options: &CheckOptions) -> CheckOptions {
    let mut options = options.clone();
    options.limits.memory = Some(2 << 30);
    options.limits.transitions = Some(200_000_000);
    options
}

/// Whether the reduction refuses the program before any search.
pub fn declines(program: &Program, options: &CheckOptions) -> bool {
    let mut options = options.clone();
    (options.limits.deadline, options.without) =
        (Some(Instant::now()), vec![Analysis::Holes, Analysis::MergedWaits]);
    check(program, &options).is_err_and(|error| error.message.contains("cannot check this model"))
}

/// What the promise covers. Making one replays every trail with no reduction.
#[derive(Debug, PartialEq)]
pub struct Findings {
    pub deadlocks: u64,
    pub failures: BTreeSet<Failure>,
    pub end_states: BTreeSet<Vec<i32>>,
}

impl Findings {
    pub fn of(program: &Program, outcome: &Outcome, context: &str) -> Self {
        let mut failures = BTreeSet::new();
        for violation in &outcome.violations {
            let failure = failure_of(program, violation);
            let failure =
                failure.unwrap_or_else(|| panic!("{violation:?} does not replay\n{context}"));
            failures.extend((failure.kind != ViolationKind::Deadlock).then_some(failure));
        }
        Self {
            deadlocks: outcome.deadlocks,
            failures,
            end_states: outcome.end_states.iter().cloned().collect(),
        }
    }
}

/// Every third program ignores assertions, which lets reductions do more.
pub fn options(seed: u64, method: Method) -> CheckOptions {
    CheckOptions { ignore_assertions: seed.is_multiple_of(3), ..CheckOptions::exhaustive(method) }
}

/// So many that two states share their bits less than once in a million programs.
pub fn filter_bytes(full: &Outcome) -> usize {
    (1 << 18) + 4_000 * full.states as usize
}
