//! The inside of a thread's atomic sequences, where they leave no choice, as a graph with no cycle.
//!
//! A *cut* is a position that a step ends at: one where others may move, where the thread has a
//! choice, or that heads a loop which no counter ends.

use crate::model::{CellId, Edge, Effect, Model, Position, Term, Thread, covers_every_case};
use dihom_base::graph::Graph;
use dihom_base::hash::{HashMap, HashSet};
use std::collections::BTreeMap;

/// A loop with more rounds is cut.
const MAX_ROUNDS: u32 = 600;

/// The values of the counters.
type Known = BTreeMap<CellId, i32>;

pub struct Unrolling<'a> {
    /// The cuts come first, by their positions.
    pub nodes: Vec<Node<'a>>,
    pub cuts: usize,
    /// The other nodes, each after those that it leads to.
    pub order: Vec<u32>,
}

pub struct Node<'a> {
    pub position: u32,
    known: Known,
    /// Each with the node that it leads to.
    pub edges: Vec<(&'a Edge, u32)>,
}

impl<'a> Unrolling<'a> {
    pub fn of(model: &Model, thread: &'a Thread) -> Self {
        let positions = thread.positions.iter().enumerate();
        let mut is_cut: Vec<_> =
            positions.map(|(at, it)| at < thread.visible || !leaves_no_choice(it)).collect();
        let component = thread.graph(|edge| !is_cut[edge.target as usize]).components();
        let is_in_a_loop = |&(at, edge): &(u32, &Edge)| {
            !is_cut[at as usize] && component[at as usize] == component[edge.target as usize]
        };
        let looping: Vec<_> = thread.edges().filter(is_in_a_loop).collect();
        let (entries, mut heads) = (thread.entries(), vec![false; is_cut.len()]);
        looping.iter().for_each(|&(at, _)| heads[at as usize] = entries[at as usize] > 1);
        let counters = counters(looping.iter().map(|&(_, edge)| edge));
        loop {
            match Self::between(model, thread, &is_cut, &counters, &heads) {
                Ok(unrolling) => return unrolling,
                Err(endless) => endless.into_iter().for_each(|at| is_cut[at as usize] = true),
            }
        }
    }

    /// The error lists positions that must be cuts too.
    fn between(
        model: &Model,
        thread: &'a Thread,
        is_cut: &[bool],
        counters: &HashSet<CellId>,
        heads: &[bool],
    ) -> Result<Self, Vec<u32>> {
        let node = |position, known| Node { position, known, edges: Vec::new() };
        let cuts = (0..is_cut.len() as u32).filter(|&at| is_cut[at as usize]);
        let mut nodes: Vec<_> = cuts.map(|at| node(at, Known::new())).collect();
        let mut numbers: HashMap<_, _> =
            (0..).zip(&nodes).map(|(id, node)| ((node.position, Known::new()), id)).collect();
        let (cuts, mut rounds, mut next) = (nodes.len(), vec![0; is_cut.len()], 0);
        while let Some(Node { position, known, .. }) = nodes.get(next) {
            let (edges, known) = (&thread.positions[*position as usize].edges, known.clone());
            for edge in edges.iter().filter(|edge| !value(&edge.guard, &known).is_false()) {
                let target = edge.target as usize;
                let known = match is_cut[target] {
                    true => Known::new(),
                    false => after(model, edge, known.clone(), counters),
                };
                let number = *numbers.entry((edge.target, known.clone())).or_insert_with(|| {
                    rounds[target] += 1;
                    nodes.push(node(edge.target, known));
                    nodes.len() as u32 - 1
                });
                if rounds[target] > MAX_ROUNDS * if heads[target] { 1 } else { 4 } {
                    return Err(vec![edge.target]);
                }
                nodes[next].edges.push((edge, number));
            }
            next += 1;
        }
        let graph =
            Graph::of(nodes.iter().map(|node| {
                node.edges.iter().map(|&(_, to)| to).filter(|&to| to as usize >= cuts)
            }));
        let component = graph.components();
        let mut order: Vec<_> = (cuts as u32..nodes.len() as u32).collect();
        let is_on_a_cycle = |&id: &u32| {
            graph.targets(id).iter().any(|&to| component[to as usize] == component[id as usize])
        };
        let cyclic = order.iter().copied().filter(is_on_a_cycle);
        let cyclic = cyclic.map(|id| nodes[id as usize].position);
        let endless: Vec<_> = cyclic.filter(|&at| heads[at as usize]).collect();
        order.sort_by_key(|&id| component[id as usize]);
        if endless.is_empty() { Ok(Self { nodes, cuts, order }) } else { Err(endless) }
    }
}

impl Node<'_> {
    /// The guard of one of its edges, as far as the counters leave it open.
    pub fn guard(&self, edge: &Edge) -> Term {
        value(&edge.guard, &self.known)
    }
}

/// The cells that the loops test, and compute from nothing else.
fn counters<'a>(looping: impl Iterator<Item = &'a Edge> + Clone) -> HashSet<CellId> {
    let mut counters = HashSet::default();
    for edge in looping.clone() {
        edge.guard.reads(&mut |cells| {
            if cells.len() == 1 {
                counters.insert(cells.start);
            }
        });
    }
    for effect in looping.flat_map(Edge::effects) {
        let (written, mut reads_others) = (effect.writes(), false);
        effect.terms().for_each(|term| term.reads(&mut |cells| reads_others |= cells != written));
        if reads_others {
            counters.retain(|cell| !written.contains(cell));
        }
    }
    counters
}

/// For a position that cannot block.
fn leaves_no_choice(position: &Position) -> bool {
    let exclude = |a: &Edge, b: &Edge| {
        covers_every_case([a, b].map(|edge| edge.guard.clone().negated()).iter())
    };
    position.edges.iter().enumerate().all(|(index, edge)| {
        edge.handshake.is_none() && position.edges[..index].iter().all(|other| exclude(edge, other))
    })
}

fn value(term: &Term, known: &Known) -> Term {
    term.with_values(&|cell| known.get(&cell).copied())
}

fn after(model: &Model, edge: &Edge, mut known: Known, counters: &HashSet<CellId>) -> Known {
    for effect in edge.effects().filter(|_| !counters.is_empty()) {
        let stored = match effect {
            Effect::Assign(cell, term) if counters.contains(cell) => value(term, &known).constant(),
            _ => None,
        };
        let cells = effect.writes();
        known.retain(|cell, _| !cells.contains(cell));
        let stored = stored.map(|it| model.cells[cells.start as usize].int_type.truncate(it));
        known.extend(stored.map(|value| (cells.start, value)));
    }
    known
}
