//! Which locals can still matter at each node. The others are kept at 0, so that states which
//! differ only in them are one state.

use dihom_language::program::{Action, NodeId, ProctypeId, Program, VariableId};

pub struct Liveness {
    /// For each node, in ascending order.
    live: Vec<Vec<VariableId>>,
}

impl Liveness {
    /// The `remote` variables are read by other processes, at any time.
    pub fn of(program: &Program, owner: ProctypeId, remote: &[VariableId]) -> Self {
        let proctype = &program.proctypes[owner as usize];
        let variable = |id: VariableId| &program.variables[id as usize];
        let mut uses: Vec<(VariableId, NodeId)> = Vec::new();
        let is_own = |&id: &VariableId| variable(id).owner == Some(owner);
        let mut everywhere: Vec<_> = remote.iter().copied().filter(is_own).collect();
        if let Some(clause) = &proctype.provided {
            clause.walk(&mut |expr| everywhere.extend(expr.variable().filter(is_own)));
        }
        let mut entering = vec![Vec::new(); proctype.nodes.len()];
        for (source, node) in (0..).zip(&proctype.nodes) {
            uses.extend(everywhere.iter().map(|&id| (id, source)));
            for transition in &node.transitions {
                transition.action.walk_relevant(&mut |expr| {
                    let local = expr.variable().filter(is_own);
                    uses.extend(local.map(|id| (id, source)));
                });
                let written = transition.action.targets().into_iter().map(|place| place.variable);
                let replaced: Vec<_> =
                    written.filter(|&id| variable(id).initial.len() == 1).collect();
                // A `run` that fails leaves its target as it was.
                let is_run = matches!(transition.action, Action::Run { .. });
                let replaced = if is_run { Vec::new() } else { replaced };
                entering[transition.target as usize].push((source, replaced));
            }
        }
        uses.sort_unstable();
        let mut live = vec![Vec::new(); proctype.nodes.len()];
        let mut pending = Vec::new();
        for (id, node) in uses {
            pending.push(node);
            while let Some(node) = pending.pop() {
                if live[node as usize].last() != Some(&id) {
                    live[node as usize].push(id);
                    let passing = entering[node as usize].iter().filter(|(_, r)| !r.contains(&id));
                    pending.extend(passing.map(|(source, _)| *source));
                }
            }
        }
        Self { live }
    }

    pub fn at(&self, node: NodeId) -> &[VariableId] {
        &self.live[node as usize]
    }

    pub fn is_live(&self, node: NodeId, variable: VariableId) -> bool {
        self.at(node).binary_search(&variable).is_ok()
    }
}
