//! What no run ever does: the statements that none executes, and the premises that none makes true.

mod targets;

use crate::options::{CheckOptions, Method};
use crate::outcome::Outcome;
use dihom_base::limits::StopReason;
use dihom_base::source::{Diagnostic, Span};
use dihom_language::program::{Action, Expr, ProctypeId, Program, Transition};
use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};
use targets::{Effort, Targets};

/// The steps of the random runs that come first, for the whole list and for the warnings.
const LIST_STEPS: usize = 20_000;
const WARNING_STEPS: usize = 1_000;
/// Without `--all`, the states that the list may take once a violation is known.
const AFTER_VIOLATION: usize = 1 << 20;
/// A check of up to so many states can afford one more like it for the warnings, within this time.
const SMALL: usize = 1 << 16;
const SMALL_TIME: Duration = Duration::from_secs(1);
/// A larger one gives them this part of its own time.
const TIME_SHARE: u32 = 20;

pub struct Unreached<'a> {
    /// In the order of the text. Unless the search was exhaustive, a run may yet execute some.
    pub statements: Vec<(ProctypeId, &'a Transition)>,
    pub stop: StopReason,
}

/// What makes a "verified" say less than its reader may think. Each is certain.
#[derive(Default)]
pub struct Vacuities {
    pub assertions: BTreeSet<Span>,
    /// The arrow of each, with the index of its claim.
    pub premises: Vec<(Span, u32)>,
}

/// The statements that no run executes. A run goes on past a failure.
pub fn unreached<'a>(
    program: &'a Program,
    options: &CheckOptions,
    is_violated: bool,
) -> Result<Unreached<'a>, Diagnostic> {
    let mut targets = Targets { statements: statements(program, |_| true), ..Targets::default() };
    let states = if is_violated && !options.all { AFTER_VIOLATION } else { usize::MAX };
    let stop = targets.narrow(program, options, Effort { steps: LIST_STEPS, states })?;
    let left = targets.statements.into_iter().rev();
    let mut statements: Vec<_> = left.map(|((proctype, _), it)| (proctype, it)).collect();
    statements.sort_by_key(|&(proctype, it)| (it.site(), proctype, &it.calls, it.span));
    Ok(Unreached { statements, stop })
}

/// Those that are cheap to prove, after a check that took `elapsed`. An assertion in an inline counts
/// only if no call reaches it, and `assert(false)` is meant not to be reached.
pub fn vacuities(
    program: &Program,
    options: &CheckOptions,
    outcome: &Outcome,
    elapsed: Duration,
) -> Vacuities {
    let is_assertion = |it: &Transition| match &it.action {
        Action::Assert(condition) => !options.ignore_assertions && *condition != Expr::Const(0),
        _ => false,
    };
    let claims = (0..).zip(&program.claims).filter(|_| !options.ignore_claims);
    let premises = claims.flat_map(|(index, it)| it.premises.iter().map(move |it| (index, it)));
    let mut targets = Targets {
        statements: statements(program, is_assertion),
        by_place: true,
        // No invariant can say that a process is at a label of some kind.
        premises: premises
            .filter(|(_, premise)| !premise.condition.any(&|it| matches!(it, Expr::Marked(_))))
            .collect(),
    };
    let (states, time) = match outcome.states as usize {
        ..=SMALL => (4 * SMALL, SMALL_TIME),
        states => (states, elapsed / TIME_SHARE),
    };
    let mut options =
        CheckOptions { method: Method::Auto, plugin: None, symmetry: true, ..options.clone() };
    let deadline = Instant::now() + time;
    options.limits.deadline = Some(options.limits.deadline.map_or(deadline, |it| it.min(deadline)));
    match targets.narrow(program, &options, Effort { steps: WARNING_STEPS, states }) {
        Ok(StopReason::Exhausted) => Vacuities {
            assertions: targets.statements.values().map(|it| it.span).collect(),
            premises: targets.premises.iter().map(|&(claim, it)| (it.span, claim)).collect(),
        },
        _ => Vacuities::default(),
    }
}

fn statements(
    program: &Program,
    is_wanted: impl Fn(&Transition) -> bool,
) -> BTreeMap<(ProctypeId, u32), &Transition> {
    let mut found = BTreeMap::new();
    for (id, proctype) in (0..).zip(&program.proctypes) {
        let wanted = proctype.transitions().chain(&proctype.stranded).filter(|it| is_wanted(it));
        found.extend(wanted.filter_map(|it| Some(((id, it.statement?), it))));
    }
    found
}
