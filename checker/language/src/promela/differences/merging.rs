//! Statement merging. Unless told `-o3`, SPIN joins a statement that cannot block to the one before
//! it, within an atomic sequence or where both touch only locals. Priorities and `_last` can tell.

use super::{all_steps, each_expression, reads};
use crate::program::{Action, Expr, Proctype, Program, Transition, VariableId};
use crate::promela::warnings::{Cause, Warnings};
use std::collections::HashSet;

const HELP: &str = "in dihom each statement is a step, as with `spin -o3`";

const PRIORITIES: Cause = Cause {
    message: "SPIN merges this with the statement before it, \
              so a process of higher priority cannot run in between",
    help: HELP,
};

const STALE_LAST: Cause = Cause {
    message: "SPIN merges this with the statement before it, \
              so `_last` does not name this process yet",
    help: HELP,
};

const FEWER_STEPS: Cause =
    Cause { message: "`_last` shows fewer steps in SPIN, which merges statements", help: HELP };

pub fn merged_steps(program: &Program, warnings: &mut Warnings) {
    // Either of these turns merging off.
    let mut reads_remotely = false;
    each_expression(program, &mut |expr, _, _| {
        reads_remotely |= matches!(expr, Expr::RemoteRead { .. });
    });
    if reads_remotely || program.proctypes.iter().any(|proctype| proctype.provided.is_some()) {
        return;
    }
    let (has_priorities, awaited) = (program.has_priorities(), awaited_globals(program));
    let mut local_merge = None;
    for proctype in &program.proctypes {
        let nodes = proctype.nodes.iter().filter(|node| !node.in_d_step);
        for step in nodes.flat_map(|node| &node.transitions) {
            let Some(next) = merged_step(proctype, step) else { continue };
            if step.atomic {
                if has_priorities && may_wake(step, &awaited) {
                    warnings.add(PRIORITIES, next.span);
                }
                if reads(next, &Expr::Last) {
                    warnings.add(STALE_LAST, next.span);
                }
            } else if is_local(program, step) && is_local(program, next) {
                local_merge.get_or_insert(next.span);
                if sets_own_priority(step) {
                    warnings.add(PRIORITIES, next.span);
                }
            }
        }
    }
    if let Some(merged) = local_merge {
        for step in all_steps(program).filter(|step| reads(step, &Expr::Last)) {
            let note = (merged, "this is one step with the statement before it");
            warnings.add_with_note(FEWER_STEPS, step.span, note);
        }
    }
}

/// The statement after `step`, if its form lets SPIN merge them (`eligible` in SPIN's `pangen5.c`).
pub fn merged_step<'a>(proctype: &'a Proctype, step: &Transition) -> Option<&'a Transition> {
    let node = &proctype.nodes[step.target as usize];
    let [next] = &node.transitions[..] else { return None };
    let opens_merge = match step.action {
        Action::Else | Action::Run { pid: None, .. } => false,
        Action::SetPriority { .. } => sets_own_priority(step),
        _ => true,
    };
    let never_blocks = sets_own_priority(next)
        || matches!(next.action, Action::Assign(_) | Action::Assert(_) | Action::Print { .. });
    let in_d_step = node.in_d_step || proctype.nodes[next.target as usize].in_d_step;
    (opens_merge && never_blocks && node.labels.is_empty() && !in_d_step).then_some(next)
}

/// SPIN takes `_priority = n` for a local assignment, unlike `set_priority`.
fn sets_own_priority(step: &Transition) -> bool {
    matches!(step.action, Action::SetPriority { .. }) && step.text.starts_with("_priority")
}

/// The globals that decide whether some statement can be executed.
fn awaited_globals(program: &Program) -> HashSet<VariableId> {
    let mut awaited = HashSet::new();
    for step in all_steps(program) {
        if let Action::Guard(_) | Action::Receive { .. } = step.action {
            step.action.walk_relevant(&mut |expr| awaited.extend(expr.variable()));
        }
    }
    awaited.retain(|&id| program.variables[id as usize].owner.is_none());
    awaited
}

/// Whether another process may come to outrank this one by the step.
fn may_wake(step: &Transition, awaited: &HashSet<VariableId>) -> bool {
    match &step.action {
        Action::Assign(stores) => stores.iter().any(|(place, _)| awaited.contains(&place.variable)),
        Action::Send { .. }
        | Action::Receive { .. }
        | Action::Run { .. }
        | Action::SetPriority { .. } => true,
        _ => false,
    }
}

fn is_local(program: &Program, step: &Transition) -> bool {
    let is_global = |id: VariableId| program.variables[id as usize].owner.is_none();
    let is_shared = |expr: &Expr| match expr {
        Expr::Read(place) => is_global(place.variable),
        Expr::Const(_) | Expr::Pid | Expr::Unary(..) | Expr::Binary(..) | Expr::Conditional(..) => {
            false
        }
        _ => true,
    };
    let action = &step.action;
    !matches!(action, Action::Send { .. } | Action::Receive { .. } | Action::Run { .. })
        && !action.targets().iter().any(|place| is_global(place.variable))
        && !action.operands().iter().any(|operand| operand.any(&is_shared))
}
