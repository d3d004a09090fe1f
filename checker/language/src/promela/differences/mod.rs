//! Warnings where a model may mean something else to SPIN's verifier, `pan`, than it does here.
//!
//! Each test looks for a construct in a form where the difference can matter. It errs towards
//! silence where the common, harmless form cannot be told from a rare one.

mod atomic;
mod d_step;
mod hidden;
mod jumps;
mod merging;
mod messages;
mod processes;
mod range;
mod rendezvous;

use super::ast::Body;
use super::warnings::{Cause, Warnings};
use crate::program::{Action, Claim, ClaimKind, Expr, Proctype, ProctypeId, Program, Transition};
use dihom_base::source::{Diagnostic, Span};

/// Only the parser can see this one.
pub(super) const LOCAL_IS_GLOBAL: Cause = Cause {
    message: "SPIN takes this local for the global of the same name; dihom keeps them apart",
    help: "rename one of them",
};

/// For a bad index that was found although assertions are ignored.
pub fn bad_index(span: Span) -> Diagnostic {
    Diagnostic::at(
        span,
        "SPIN counts a bad index as a failed assertion, so `pan -A` passes over it",
    )
    .help("here it is a run-time error, which `--ignore assertions` does not hide")
}

/// For a `run` in a loop that may have no end, in a search that found no violation.
pub fn recycled_pids(span: Span) -> Diagnostic {
    Diagnostic::at(span, "a process that this starts counts only until it has finished").help(
        "SPIN keeps its pid until all younger processes have finished too, \
         and may report too many processes",
    )
}

/// What shows in the statements as they were written.
pub(super) fn in_bodies(bodies: &[Body], warnings: &mut Warnings) {
    for body in bodies {
        d_step::missed_options(&body.statements, warnings);
        jumps::other_labels(body, warnings);
    }
}

/// What shows in the automata.
pub(super) fn in_program(program: &Program, warnings: &mut Warnings) {
    for proctype in &program.proctypes {
        atomic::endless_loops(program, proctype, warnings);
        atomic::lasting_timeouts(program, proctype, warnings);
        atomic::unseen_labels(proctype, warnings);
    }
    hidden::lasting_values(program, warnings);
    merging::merged_steps(program, warnings);
    messages::sorted_sends(program, warnings);
    messages::channels_as_numbers(program, warnings);
    processes::counted_claims(program, warnings);
    processes::mistyped_references(program, warnings);
    rendezvous::misordered(program, warnings);
}

/// Visits every expression whose value matters to a search, with its place and, unless it is in a
/// claim, its process type.
fn each_expression(program: &Program, visit: &mut impl FnMut(&Expr, Span, Option<ProctypeId>)) {
    for (id, proctype) in (0..).zip(&program.proctypes) {
        for (place, value) in &proctype.initialisers {
            let span = program.variables[place.variable as usize].span;
            value.walk(&mut |expr| visit(expr, span, Some(id)));
        }
        if let Some(clause) = &proctype.provided {
            clause.walk(&mut |expr| visit(expr, proctype.span, Some(id)));
        }
        for step in proctype.transitions() {
            each_operand(step, &mut |expr| visit(expr, step.span, Some(id)));
        }
    }
    for claim in &program.claims {
        for proposition in claim.expressions() {
            proposition.walk(&mut |expr| visit(expr, claim.span, None));
        }
    }
}

fn all_steps(program: &Program) -> impl Iterator<Item = &Transition> {
    program.proctypes.iter().flat_map(Proctype::transitions)
}

/// Whether the step depends on this value, such as `timeout`.
fn reads(step: &Transition, value: &Expr) -> bool {
    let mut found = false;
    each_operand(step, &mut |expr| found |= expr == value);
    found
}

/// What is only printed changes no verdict.
fn each_operand(step: &Transition, visit: &mut impl FnMut(&Expr)) {
    if !matches!(step.action, Action::Print { .. }) {
        step.action.walk_relevant(&mut |expr| visit(expr));
    }
}

/// The place of the first claim that `pan` runs as a process.
fn first_claim(program: &Program) -> Option<Span> {
    let is_process = |claim: &&Claim| matches!(claim.kind, ClaimKind::Ltl | ClaimKind::Never);
    program.claims.iter().find(is_process).map(|claim| claim.span)
}

/// For each variable, whether a statement stores into it.
fn written_variables(program: &Program) -> Vec<bool> {
    let mut written = vec![false; program.variables.len()];
    for place in all_steps(program).flat_map(|step| step.action.targets()) {
        written[place.variable as usize] = true;
    }
    written
}
