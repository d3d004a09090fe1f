//! The models in which SPIN's own partial-order reduction can lose a violation.
//!
//! It takes a process's local steps, and its removal, ahead of all others. That is wrong if
//! another process can tell whether they have happened.

use super::features::{scheduling, transitions};
use dihom_language::program::{Action, BinaryOp, Expr, Node, Proctype, Program, Transition};

pub fn is_unsound(program: &Program) -> bool {
    scheduling(program).is_some()
        || (program.has_rendezvous() && program.proctypes.iter().any(sees_readiness))
        || program.proctypes.iter().any(counts_processes)
        || (reads_new_pids(program) && may_reuse_a_pid(program))
}

/// A sender can tell that no receiver is ready: it takes an `else`, or its atomic sequence breaks.
fn sees_readiness(proctype: &Proctype) -> bool {
    let is_send = |step: &Transition| matches!(step.action, Action::Send { .. });
    let sends = |node: &Node| node.transitions.iter().any(is_send);
    let has_fallback = |node: &Node| node.transitions.iter().any(|step| !step.yields_to.is_empty());
    proctype.nodes.iter().any(|node| sends(node) && has_fallback(node))
        || (proctype.transitions())
            .any(|step| step.atomic && sends(&proctype.nodes[step.target as usize]))
}

/// A plain wait for `_nr_pr == 1` does not count: an early removal only ends it sooner.
fn counts_processes(proctype: &Proctype) -> bool {
    let alone = Expr::Binary(BinaryOp::Equal, Expr::ProcessCount.into(), Expr::Const(1).into());
    let waits = |at: u32| match &proctype.nodes[at as usize].transitions[..] {
        [Transition { action: Action::Guard(condition), .. }] => *condition == alone,
        _ => false,
    };
    let mut uses = 0;
    proctype.walk_relevant(&mut |expr| uses += usize::from(*expr == Expr::ProcessCount));
    uses > (0..proctype.nodes.len() as u32).filter(|&at| waits(at)).count()
        || proctype.transitions().any(|step| step.atomic && waits(step.target))
}

fn reads_new_pids(program: &Program) -> bool {
    transitions(program).any(|step| {
        let Action::Run { proctype, pid, .. } = &step.action else { return false };
        let mut reads = pid.is_some();
        program.proctypes[*proctype as usize]
            .walk_relevant(&mut |expr| reads |= *expr == Expr::Pid);
        reads
    })
}

/// False where the youngest initial process starts all the others in one unbroken sequence.
fn may_reuse_a_pid(program: &Program) -> bool {
    let parents: Vec<_> =
        (0..).zip(&program.proctypes).filter(|p| p.1.starts_processes()).collect();
    let [(id, parent)] = parents[..] else { return true };
    let first = program.initial.iter().position(|process| process.proctype == id);
    let is_started = transitions(program)
        .any(|step| matches!(step.action, Action::Run { proctype, .. } if proctype == id));
    let others_finish =
        (0..).zip(&program.proctypes).any(|(n, other)| n != id && other.may_finish());
    is_started
        || first.is_none_or(|pid| pid + 1 < program.initial.len())
        || (others_finish && pauses_between_runs(parent))
}

fn pauses_between_runs(parent: &Proctype) -> bool {
    let is_run = |step: &Transition| matches!(step.action, Action::Run { .. });
    let may_wait = |step: &Transition| {
        matches!(step.action, Action::Guard(_) | Action::Send { .. } | Action::Receive { .. })
    };
    let mut seen = vec![[false; 2]; parent.nodes.len()];
    let mut pending: Vec<_> =
        parent.transitions().filter(|s| is_run(s)).map(|s| (s, false)).collect();
    while let Some((step, paused)) = pending.pop() {
        let next = &parent.nodes[step.target as usize].transitions;
        let paused = paused || !step.atomic || next.iter().all(may_wait);
        if paused && next.iter().any(is_run) {
            return true;
        }
        if !std::mem::replace(&mut seen[step.target as usize][usize::from(paused)], true) {
            pending.extend(next.iter().map(|step| (step, paused)));
        }
    }
    false
}
