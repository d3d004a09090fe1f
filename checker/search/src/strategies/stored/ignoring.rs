//! The ignoring proviso: finds where a reduced search might leave a thread out for ever.
//!
//! A thread that is enabled but left out stays enabled. So it is enough that it moves somewhere in
//! each terminal strongly connected component. The proviso holds for a state that was expanded in
//! full, for one that leads to such a state, and for one that an earlier round has dealt with. So
//! only the partly expanded states of the current round are kept here.

use dihom_base::graph::Graph;

#[derive(Default)]
pub struct IgnoringProviso {
    states: Vec<u32>,
    successors: Graph,
}

impl IgnoringProviso {
    pub fn record(&mut self, state: u32, successors: impl IntoIterator<Item = u32>) {
        self.states.push(state);
        self.successors.push(successors);
    }

    pub fn append(&mut self, other: Self) {
        if self.states.is_empty() {
            *self = other;
            return;
        }
        other
            .entries()
            .for_each(|(state, successors)| self.record(state, successors.iter().copied()));
    }

    pub fn entries(&self) -> impl Iterator<Item = (u32, &[u32])> {
        (0..).zip(&self.states).map(|(node, &state)| (state, self.successors.targets(node)))
    }

    /// Includes what `terminal_components` will need.
    pub fn bytes(&self) -> usize {
        40 * self.states.len() + 4 * self.successors.edge_count()
    }

    /// The terminal components without a fully expanded state. This starts a new round.
    pub fn terminal_components(&mut self) -> Vec<Vec<u32>> {
        let Self { states, mut successors } = std::mem::take(self);
        let (Some(&first), Some(&last)) = (states.iter().min(), states.iter().max()) else {
            return Vec::new();
        };
        let mut number = vec![u32::MAX; (last - first) as usize + 1];
        (0..).zip(&states).for_each(|(node, state)| number[(state - first) as usize] = node);
        let node_of = |state: u32| {
            number.get(state.wrapping_sub(first) as usize).copied().filter(|&n| n != u32::MAX)
        };
        let mut escapes = vec![false; states.len()];
        successors.retarget(|node, state| {
            escapes[node as usize] |= node_of(state).is_none();
            node_of(state)
        });
        drop(number);
        let component = successors.components();
        let mut open = vec![false; states.len()];
        for (node, &own) in (0..).zip(&component) {
            let leaves = successors.targets(node).iter().any(|&to| component[to as usize] != own);
            open[own as usize] |= leaves || escapes[node as usize];
        }
        let mut closed: Vec<_> =
            component.into_iter().zip(states).filter(|&(own, _)| !open[own as usize]).collect();
        closed.sort_unstable();
        closed
            .chunk_by(|a, b| a.0 == b.0)
            .map(|members| members.iter().map(|m| m.1).collect())
            .collect()
    }
}
