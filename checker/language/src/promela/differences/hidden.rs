//! `hidden` variables, which `pan` leaves out of its states. That is harmless just when each value
//! is used within the atomic sequence that stored it.

use super::written_variables;
use crate::program::{Expr, NodeId, Proctype, Program, Transition, VariableId};
use crate::promela::warnings::{Cause, Warnings};
use std::collections::{BTreeMap, HashSet};

const LASTING_VALUE: Cause = Cause {
    message: "this reads a `hidden` variable that an earlier step may have set",
    help: "SPIN leaves it out of the state, and so may miss runs; dihom keeps it",
};

/// The ways into a node.
#[derive(Clone, Default)]
struct Entries<'a> {
    /// From within an atomic sequence.
    atomic: Vec<(NodeId, &'a Transition)>,
    /// `pan` may store a state here.
    is_stored: bool,
}

pub fn lasting_values(program: &Program, warnings: &mut Warnings) {
    let written = written_variables(program);
    let hidden = |expr: &Expr| {
        expr.variable().filter(|&id| program.variables[id as usize].hidden && written[id as usize])
    };
    for proctype in &program.proctypes {
        let mut readers: BTreeMap<VariableId, Vec<(NodeId, &Transition)>> = BTreeMap::new();
        for (id, node) in (0..).zip(&proctype.nodes) {
            for step in &node.transitions {
                step.action.walk_relevant(&mut |expr| {
                    if let Some(variable) = hidden(expr) {
                        readers.entry(variable).or_default().push((id, step));
                    }
                });
            }
        }
        let entries = entries(proctype);
        for (variable, readers) in readers {
            let is_array = !program.variables[variable as usize].dimensions.is_empty();
            let mut fresh = HashSet::new();
            let mut stale = readers
                .iter()
                .filter(|(node, _)| !is_fresh(&entries, *node, variable, is_array, &mut fresh));
            if let Some((_, step)) = stale.next() {
                warnings.add(LASTING_VALUE, step.span);
            }
        }
    }
    for claim in &program.claims {
        if claim.expressions().iter().any(|it| it.any(&|expr| hidden(expr).is_some())) {
            warnings.add(LASTING_VALUE, claim.span);
        }
    }
}

fn entries(proctype: &Proctype) -> Vec<Entries<'_>> {
    let mut entries = vec![Entries::default(); proctype.nodes.len()];
    for (id, node) in (0..).zip(&proctype.nodes) {
        entries[id as usize].is_stored |= id == 0;
        for step in &node.transitions {
            let target = &mut entries[step.target as usize];
            if step.atomic {
                target.atomic.push((id, step));
            } else {
                target.is_stored = true;
            }
        }
    }
    entries
}

/// Whether the atomic sequence sets the variable on every way to a node. For an array some way is
/// enough, since the loop that fills it seems as if it could be skipped. `fresh` has the nodes for
/// which the answer is known to be yes.
fn is_fresh(
    entries: &[Entries],
    node: NodeId,
    variable: VariableId,
    is_array: bool,
    fresh: &mut HashSet<NodeId>,
) -> bool {
    let (mut sometimes_set, mut sometimes_unset) = (false, false);
    let (mut pending, mut seen) = (vec![node], HashSet::from([node]));
    while let Some(node) = pending.pop() {
        if fresh.contains(&node) {
            sometimes_set = true;
            continue;
        }
        sometimes_unset |= entries[node as usize].is_stored;
        for &(source, step) in &entries[node as usize].atomic {
            if step.action.targets().iter().any(|place| place.variable == variable) {
                sometimes_set = true;
            } else if seen.insert(source) {
                pending.push(source);
            }
        }
    }
    fresh.extend(seen);
    if is_array { sometimes_set } else { !sometimes_unset }
}
