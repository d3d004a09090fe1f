//! Finds the states to expand in full, so that a reduced search leaves out no thread for ever.
//!
//! A state that an earlier call has dealt with leads to no newer one but through a state that is
//! expanded in full. So only the open states need to be looked at.

use super::graph::{Graph, Status};
use dihom_base::hash::HashSet;

/// One on each cycle among the `open` states, of first edges alone if `follows_keys`. It takes the
/// target of each edge that closes a cycle, depth first, since many cycles tend to share it.
pub fn to_expand(graph: &mut Graph, open: &[u32], follows_keys: bool) -> Vec<u32> {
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
            let edge = graph.edges(*state).get(*followed);
            next = edge.filter(|_| !follows_keys || *followed == 0).map(|edge| edge.target);
            *followed += 1;
            if next.is_none() {
                on_path.remove(state);
                path.pop();
            }
        }
    }
    cut
}
