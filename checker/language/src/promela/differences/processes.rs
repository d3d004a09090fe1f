//! What a model asks about its processes: their number, and the state of one.

use super::range::Range;
use super::{all_steps, each_expression, first_claim};
use crate::program::{Action, Expr, ProctypeId, Program};
use crate::promela::warnings::{Cause, Warnings};
use std::collections::BTreeSet;

const COUNTED_CLAIM: Cause = Cause {
    message: "SPIN's verifier counts the claim in `_nr_pr`, so there it is 1 more",
    help: "dihom counts only the processes, as `pan` does when it is compiled with -DNOCLAIM",
};

const MISTYPED_REFERENCE: Cause = Cause {
    message: "the pid in this remote reference may be that of a process of another type",
    help: "the reference is then 0 in dihom, while SPIN reads the other process's state",
};

pub fn counted_claims(program: &Program, warnings: &mut Warnings) {
    let Some(claim) = first_claim(program) else { return };
    each_expression(program, &mut |expr, span, _| {
        if *expr == Expr::ProcessCount {
            warnings.add_with_note(COUNTED_CLAIM, span, (claim, "the claim is here"));
        }
    });
}

pub fn mistyped_references(program: &Program, warnings: &mut Warnings) {
    let pids = Pids::of(program);
    each_expression(program, &mut |expr, span, reader| {
        let (Expr::RemoteLabel { proctype, pid: Some(pid), .. }
        | Expr::RemoteRead { proctype, pid: Some(pid), .. }) = expr
        else {
            return;
        };
        let own = reader.map_or(Range::ANY_PID, |reader| pids.range(reader));
        if pids.may_be_other(Range::of(pid, program, own), *proctype) {
            warnings.add(MISTYPED_REFERENCE, span);
        }
    });
}

/// Which process types each pid can have.
struct Pids {
    /// The type at each of the first pids.
    known: Vec<ProctypeId>,
    /// The types that may have any later pid.
    later: BTreeSet<ProctypeId>,
}

impl Pids {
    fn of(program: &Program) -> Self {
        let mut known: Vec<_> = program.initial.iter().map(|process| process.proctype).collect();
        let started = all_steps(program).filter_map(|step| match step.action {
            Action::Run { proctype, .. } => Some(proctype),
            _ => None,
        });
        let mut later: Vec<_> = started.collect();
        let opening = opening_runs(program);
        if opening.len() == later.len() {
            known.extend(opening);
            later.clear();
        }
        Self { known, later: later.into_iter().collect() }
    }

    fn range(&self, proctype: ProctypeId) -> Range {
        let own = (0..).zip(&self.known).filter(|&(_, &other)| other == proctype);
        let range = own.map(|(pid, _)| Range { low: pid, high: pid }).reduce(Range::join);
        range.filter(|_| !self.later.contains(&proctype)).unwrap_or(Range::ANY_PID)
    }

    fn may_be_other(&self, pid: Range, proctype: ProctypeId) -> bool {
        let mut known = (0..).zip(&self.known);
        known.any(|(at, &other)| other != proctype && pid.contains(at))
            || pid.high >= self.known.len() as i64 && self.later.iter().any(|&it| it != proctype)
    }
}

/// The processes that the only starter runs before it comes to a choice, for as long as none of
/// them can have exited and left its pid to the next.
fn opening_runs(program: &Program) -> Vec<ProctypeId> {
    let initial = program.initial.iter().map(|it| &program.proctypes[it.proctype as usize]);
    let starters: Vec<_> = initial.filter(|proctype| proctype.starts_processes()).collect();
    let [starter] = starters[..] else { return Vec::new() };
    let (mut runs, mut at, mut seen) = (Vec::new(), 0, BTreeSet::new());
    let (mut latest_may_finish, mut may_have_exited) = (false, false);
    while let [step] = &starter.nodes[at].transitions[..] {
        if !seen.insert(at) {
            return Vec::new();
        }
        if let Action::Run { proctype, .. } = step.action {
            if may_have_exited {
                break;
            }
            runs.push(proctype);
            latest_may_finish = program.proctypes[proctype as usize].may_finish();
        }
        may_have_exited |= latest_may_finish && !step.atomic;
        at = step.target as usize;
    }
    runs
}
