//! Atomic sequences that may never end, and those that look at `timeout` twice or hide a label.

use super::merging::merged_step;
use super::range::Range;
use super::{first_claim, reads};
use crate::program::{Action, Expr, Node, Proctype, Program, Transition};
use crate::promela::warnings::{Cause, Warnings};
use dihom_base::graph::Graph;
use dihom_base::source::Span;
use std::collections::BTreeMap;

const ENDLESS_LOOP: Cause = Cause {
    message: "this loop can go round for ever inside an `atomic` or a `d_step`",
    help: "dihom takes such a run for a step that changes nothing; \
           SPIN's verifier hangs or runs into its depth limit",
};

const LASTING_TIMEOUT: Cause = Cause {
    message: "in SPIN, `timeout` may still be true here from earlier in the atomic sequence",
    help: "in dihom it lasts for one statement or `d_step`, as with `spin -o3` and no claim",
};

const UNSEEN_LABEL: Cause = Cause {
    message: "an `accept` or `progress` label counts here only if the atomic sequence blocks",
    help: "SPIN calls such a label invisible, though its verifier may notice it; move it out of the sequence",
};

pub fn unseen_labels(proctype: &Proctype, warnings: &mut Warnings) {
    for step in proctype.transitions().filter(|step| step.atomic) {
        let node = &proctype.nodes[step.target as usize];
        if let Some(labelled) = node.transitions.first().filter(|_| node.accepting || node.progress)
        {
            warnings.add(UNSEEN_LABEL, labelled.span);
        }
    }
}

/// A loop can be endless if none of its steps has a condition, if none changes anything, or if
/// nothing leads out of it.
pub fn endless_loops(program: &Program, proctype: &Proctype, warnings: &mut Warnings) {
    let nodes = &proctype.nodes;
    let is_always_executable = |step: &Transition| match &step.action {
        Action::Guard(test) => !Range::of(test, program, Range::ANY_PID).contains(0),
        Action::Send { .. } | Action::Receive { .. } => false,
        _ => true,
    };
    let is_unconditional =
        |step: &Transition| step.yields_to.is_empty() && is_always_executable(step);

    let loops = components(nodes, &|_| true);
    let mut has_way_out = vec![false; nodes.len()];
    for (node, &own) in nodes.iter().zip(&loops) {
        let leaves = |step: &Transition| !step.atomic || loops[step.target as usize] != own;
        has_way_out[own as usize] |= node.transitions.iter().any(leaves)
            || !node.transitions.iter().any(is_always_executable);
    }
    let is_trapped = |step: &Transition| !has_way_out[loops[step.target as usize] as usize];

    let mut first_places: BTreeMap<u32, Span> = BTreeMap::new();
    let kinds: [&dyn Fn(&Transition) -> bool; 3] =
        [&is_unconditional, &changes_nothing, &is_trapped];
    for is_of_kind in kinds {
        let cycles = components(nodes, is_of_kind);
        for (source, node) in nodes.iter().enumerate() {
            for step in node.transitions.iter().filter(|step| step.atomic && is_of_kind(step)) {
                if cycles[source] == cycles[step.target as usize] {
                    let first = first_places.entry(loops[source]).or_insert(step.span);
                    *first = step.span.min(*first);
                }
            }
        }
    }
    for span in first_places.into_values() {
        warnings.add(ENDLESS_LOOP, span);
    }
}

fn changes_nothing(step: &Transition) -> bool {
    match step.action {
        Action::Guard(Expr::Const(0)) => false,
        Action::Guard(_) => !reads(step, &Expr::Timeout),
        Action::Skip | Action::Else | Action::Assert(_) | Action::Print { .. } => true,
        _ => false,
    }
}

/// The strongly connected component of each node, by those atomic steps that `count`.
fn components(nodes: &[Node], count: &dyn Fn(&Transition) -> bool) -> Vec<u32> {
    let targets = nodes.iter().map(|node| {
        node.transitions.iter().filter(|step| step.atomic && count(step)).map(|step| step.target)
    });
    Graph::of(targets).components()
}

/// Follows each read of `timeout` through the statements that `pan` can run along with it. With a
/// claim, it lasts for one more.
pub fn lasting_timeouts(program: &Program, proctype: &Proctype, warnings: &mut Warnings) {
    let mut pending: Vec<_> =
        proctype.transitions().filter(|step| reads(step, &Expr::Timeout)).collect();
    let has_claim = first_claim(program).is_some();
    let mut seen = vec![false; proctype.nodes.len()];
    while let Some(step) = pending.pop() {
        if !step.atomic || std::mem::replace(&mut seen[step.target as usize], true) {
            continue;
        }
        let node = &proctype.nodes[step.target as usize];
        let is_merged = merged_step(proctype, step).is_some();
        for next in &node.transitions {
            if (is_merged || has_claim && !node.in_d_step) && reads(next, &Expr::Timeout) {
                warnings.add(LASTING_TIMEOUT, next.span);
            }
            if node.in_d_step || is_merged {
                pending.push(next);
            }
        }
    }
}
