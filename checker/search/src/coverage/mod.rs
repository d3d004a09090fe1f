//! What no run ever does: the statements that none executes, and the premises that none makes true.

mod effort;
mod targets;

pub use effort::Effort;

use crate::options::{CheckOptions, Method};
use dihom_base::limits::StopReason;
use dihom_base::source::{Diagnostic, Span};
use dihom_language::program::{Action, ClaimBody, Expr, ProctypeId, Program, Transition};
use std::collections::{BTreeMap, BTreeSet};
use targets::Targets;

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
    effort: Effort,
) -> Result<Unreached<'a>, Diagnostic> {
    let mut targets = Targets { statements: statements(program, |_| true), ..Targets::default() };
    let stop = targets.narrow(program, options, effort)?;
    let left = targets.statements.into_iter().rev();
    let mut statements: Vec<_> = left.map(|((proctype, _), it)| (proctype, it)).collect();
    statements.sort_by_key(|&(proctype, it)| (it.site(), proctype, &it.calls, it.span));
    Ok(Unreached { statements, stop })
}

/// None, unless the `effort` proves them all. An assertion in an inline counts
/// only if no call reaches it, and `assert(false)` is meant not to be reached.
pub fn vacuities(program: &Program, options: &CheckOptions, effort: Effort) -> Vacuities {
    let in_claims = places_in_never_claims(program);
    let is_assertion = |it: &Transition| {
        matches!(&it.action, Action::Assert(condition) if *condition != Expr::Const(0))
            && !options.ignore_assertions
            && !in_claims.contains(&it.span)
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
    let options = CheckOptions { method: Method::Auto, plugin: None, ..options.clone() };
    match targets.narrow(program, &options, effort) {
        Ok(StopReason::Exhausted) => Vacuities {
            assertions: targets.statements.values().map(|it| it.span).collect(),
            premises: targets.premises.iter().map(|&(claim, it)| (it.span, claim)).collect(),
        },
        _ => Vacuities::default(),
    }
}

/// A claim may call the same inline as a process, and nothing here tells what a claim reaches.
fn places_in_never_claims(program: &Program) -> BTreeSet<Span> {
    let mut places = BTreeSet::new();
    for claim in &program.claims {
        if let ClaimBody::Never(never) = &claim.body {
            places.extend(never.nodes.iter().flat_map(|node| &node.transitions).map(|it| it.span));
        }
    }
    places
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
