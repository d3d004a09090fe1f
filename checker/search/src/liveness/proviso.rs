//! Finds the states to expand in full, so that a reduced search leaves out no thread for ever.
//!
//! A state that an earlier call has dealt with leads to no newer one but through a state that is
//! expanded in full. So only the open states need to be looked at.

use super::graph::{Graph, Status};
use crate::strategies::stored::IgnoringProviso;
use dihom_base::hash::HashSet;

/// One on each cycle among the `open` states, or with `only_ends` one in each terminal component.
pub fn to_expand(graph: &mut Graph, open: &[u32], only_ends: bool) -> Vec<u32> {
    if !only_ends {
        return cut_cycles(graph, open);
    }
    let mut proviso = IgnoringProviso::default();
    for &state in open {
        proviso.record(state, graph.edges(state).iter().map(|edge| edge.target));
        graph.rows[state as usize].status = Status::Partial;
    }
    proviso.terminal_components().iter().map(|component| component[0]).collect()
}

/// Takes the target of each edge that closes a cycle, depth first, since many cycles tend to share it.
fn cut_cycles(graph: &mut Graph, open: &[u32]) -> Vec<u32> {
    let (mut cut, mut path, mut on_path) = (Vec::new(), Vec::new(), HashSet::default());
    for &root in open {
        let mut next = Some(root);
        loop {
            match next {
                Some(state) if graph.row(state).status == Status::Open => {
                    graph.rows[state as usize].status = Status::Partial;
                    on_path.insert(state);
                    path.push((state, 0));
                }
                Some(state) if on_path.remove(&state) => cut.push(state),
                _ => {}
            }
            let Some((state, followed)) = path.last_mut() else { break };
            next = graph.edges(*state).get(*followed).map(|edge| edge.target);
            *followed += 1;
            if next.is_none() {
                on_path.remove(state);
                path.pop();
            }
        }
    }
    cut
}
