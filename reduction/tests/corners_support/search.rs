//! The search that the [`Reduction`] trait describes, and brute force to hold it to.

use super::program::{Event, Program, State};
use dihom_common::hash::{HashMap, HashSet, Mixed};
use dihom_reduction::{Answer, Query, Reduction, ThreadSet};
use std::collections::BTreeSet;
use std::hash::{BuildHasher, BuildHasherDefault};

#[derive(Debug, Default)]
pub struct Findings {
    pub states: usize,
    /// The states in which no thread can move.
    pub stuck: BTreeSet<State>,
    pub events: BTreeSet<Event>,
    /// Where the threads stand, in each state of a search by brute force.
    pub positions: BTreeSet<Vec<u32>>,
}

impl Findings {
    pub fn overflowed(&self) -> bool {
        matches!(self.events.last(), Some(Event::Overflow(_)))
    }
}

/// Every interleaving of single steps; `None` if there are more than `limit` states.
pub fn brute_force(program: &Program, limit: usize) -> Option<Findings> {
    let mut found = Findings::default();
    let mut seen = HashSet::from_iter([program.start()]);
    let mut pending = vec![program.start()];
    while let Some(state) = pending.pop() {
        let mut stuck = true;
        for thread in 0..program.threads.len() {
            for next in program.steps(&state, thread, &mut |event| _ = found.events.insert(event)) {
                stuck = false;
                if seen.insert(next.clone()) {
                    pending.push(next);
                }
            }
        }
        if stuck {
            found.stuck.insert(state);
        }
        if seen.len() > limit {
            return None;
        }
    }
    found.states = seen.len();
    found.positions = seen.into_iter().map(|state| state.positions).collect();
    Some(found)
}

/// Which seed a search gives when it first meets a state.
pub type Seeding = fn(&State, &ThreadSet) -> Option<usize>;

pub const NO_SEED: Seeding = |_, _| None;
/// Reaches frozen sets that the reduction would pass over for smaller ones.
pub const ARBITRARY_SEED: Seeding = |state, enabled| {
    enabled.iter().nth(
        (BuildHasherDefault::<Mixed>::default().hash_one(state) >> 40) as usize
            % enabled.len().max(1),
    )
};

struct Node {
    state: State,
    enabled: ThreadSet,
    moved: ThreadSet,
    successors: Vec<usize>,
}

struct Search<'a> {
    program: &'a Program,
    reduction: &'a mut dyn Reduction,
    nodes: Vec<Node>,
    indices: HashMap<State, usize>,
    found: Findings,
}

/// Searches by segments and frozen sets. It stops at an overflow, as a real host would.
pub fn reduced(program: &Program, reduction: &mut dyn Reduction, seeding: Seeding) -> Findings {
    search(program, reduction, seeding, ignored)
}

/// The same by a host with no rule against ignoring.
pub fn reduced_with_no_rule(program: &Program, reduction: &mut dyn Reduction) -> Findings {
    search(program, reduction, NO_SEED, |_| Vec::new())
}

fn search(
    program: &Program,
    reduction: &mut dyn Reduction,
    seeding: Seeding,
    ignored: impl Fn(&[Node]) -> Vec<(usize, usize)>,
) -> Findings {
    let (nodes, indices, found) = Default::default();
    let mut search = Search { program, reduction, nodes, indices, found };
    search.store(program.start());
    let mut expanded = 0;
    while !search.found.overflowed() {
        if let Some(node) = search.nodes.get(expanded) {
            search.expand(expanded, seeding(&node.state, &node.enabled));
            expanded += 1;
            continue;
        }
        let ignored = ignored(&search.nodes);
        if ignored.is_empty() {
            break;
        }
        for (node, thread) in ignored {
            search.expand(node, Some(thread));
        }
    }
    Findings { states: search.nodes.len(), ..search.found }
}

impl Search<'_> {
    /// The ends of the thread's segments, and what happens on the way.
    fn segments(&self, state: &State, thread: usize) -> (Vec<State>, Vec<Event>) {
        let (mut ends, mut events) = (Vec::new(), Vec::new());
        let mut pending = vec![(state.clone(), 0)];
        while let Some((state, length)) = pending.pop() {
            assert!(length <= self.program.threads[thread].len(), "a cycle has no corner");
            for next in self.program.steps(&state, thread, &mut |event| events.push(event)) {
                if self.reduction.is_corner(thread, next.positions[thread]) {
                    ends.push(next);
                } else {
                    pending.push((next, length + 1));
                }
            }
        }
        (ends, events)
    }

    fn store(&mut self, state: State) -> usize {
        if let Some(&index) = self.indices.get(&state) {
            return index;
        }
        let moved = ThreadSet::new(state.positions.len());
        let mut enabled = moved.clone();
        for thread in 0..state.positions.len() {
            let (ends, events) = self.segments(&state, thread);
            if !ends.is_empty() || events.iter().any(|event| matches!(event, Event::Overflow(_))) {
                enabled.insert(thread);
            }
        }
        if enabled.is_empty() {
            self.found.stuck.insert(state.clone());
        }
        self.indices.insert(state.clone(), self.nodes.len());
        self.nodes.push(Node { state, enabled, moved, successors: Vec::new() });
        self.nodes.len() - 1
    }

    fn expand(&mut self, index: usize, seed: Option<usize>) {
        let node = &self.nodes[index];
        let mut query = Query::new(&node.state.positions, &node.enabled);
        query.seed = seed;
        let mut answer = Answer::new(query.positions.len());
        self.reduction.explore(&query, &mut answer).unwrap();
        assert!(answer.threads.iter().all(|thread| node.enabled.contains(thread)));
        assert!(seed.is_none_or(|seed| answer.threads.contains(seed)));
        assert_eq!(answer.threads.is_empty(), node.enabled.is_empty());
        for thread in answer.threads.iter() {
            self.nodes[index].moved.insert(thread);
            let (ends, events) = self.segments(&self.nodes[index].state, thread);
            self.found.events.extend(events);
            for end in ends {
                let successor = self.store(end);
                self.nodes[index].successors.push(successor);
            }
        }
    }
}

/// For each terminal component that ignores a thread: a node where it is enabled, and the thread.
fn ignored(nodes: &[Node]) -> Vec<(usize, usize)> {
    let mut graph = petgraph::Graph::<(), ()>::new();
    let ids: Vec<_> = nodes.iter().map(|_| graph.add_node(())).collect();
    for (node, &id) in nodes.iter().zip(&ids) {
        graph.extend_with_edges(node.successors.iter().map(|&next| (id, ids[next])));
    }
    let neglect = |component: Vec<petgraph::graph::NodeIndex>| {
        let inside: BTreeSet<usize> = component.iter().map(|id| id.index()).collect();
        if inside.iter().flat_map(|&i| &nodes[i].successors).any(|next| !inside.contains(next)) {
            return None;
        }
        let moved: BTreeSet<usize> = inside.iter().flat_map(|&i| nodes[i].moved.iter()).collect();
        let waiting = |&i: &usize| Some((i, nodes[i].enabled.iter().find(|t| !moved.contains(t))?));
        inside.iter().find_map(waiting)
    };
    petgraph::algo::kosaraju_scc(&graph).into_iter().filter_map(neglect).collect()
}
