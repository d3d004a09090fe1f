//! Unrolls a model's loops, so that its runs are those of the deloopings up to some rounds.
//!
//! A *round* starts with a step from a loop's head into the loop, or with a jump into its middle.
//! Each position gets a copy for each count of the rounds of the loops round it.

use super::{Edge, Effect, Model, Position, Thread};
use dihom_base::graph::Graph;
use dihom_base::hash::HashMap;
use dihom_base::limits::{Limits, StopReason};

/// About what a copy takes for each of its edges, by the time that it is compiled.
const BYTES_PER_EDGE: u64 = 1_000;

/// A position, and the rounds that have started of each loop round it, outermost first.
/// With no rounds, it is where a step that is cut would lead.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Copy {
    position: u32,
    rounds: Option<Vec<u32>>,
}

impl Model {
    /// Lets each loop run at most `rounds` rounds each time that it is entered. A step that would
    /// start another gets [`Effect::Cut`].
    pub fn unroll(&mut self, rounds: u32, limits: &Limits) -> Result<(), StopReason> {
        let mut bytes = 0;
        for thread in &mut self.threads {
            *thread = unrolled(thread, rounds, limits, &mut bytes)?;
        }
        Ok(())
    }

    /// `state`, which is the cells and then the positions, as it would be without unrolling.
    pub fn rolled_up(&self, state: &[u32]) -> Box<[u32]> {
        let (cells, positions) = state.split_at(self.cells.len());
        let original = |(thread, &at): (&Thread, &u32)| {
            thread.originals.get(at as usize).copied().unwrap_or(at)
        };
        cells.iter().copied().chain(self.threads.iter().zip(positions).map(original)).collect()
    }
}

struct Nest {
    heads: Vec<u32>,
    /// For each position, the loops that it is in, outermost first.
    around: Vec<Vec<usize>>,
}

impl Nest {
    fn of(graph: &Graph, limits: &Limits) -> Result<Self, StopReason> {
        let loops = graph.loops(|entries| limits.check(12 * entries as u64))?;
        let mut around = vec![Vec::new(); graph.len()];
        for (number, members) in loops.iter().enumerate() {
            for &at in members {
                around[at as usize].push(number);
            }
        }
        Ok(Self { heads: loops.iter().map(|members| members[0]).collect(), around })
    }

    /// The rounds at `to`, after a step from `from` with these `rounds`.
    fn rounds_after(&self, from: u32, rounds: &[u32], to: u32) -> Vec<u32> {
        let count = |(depth, &number): (usize, &usize)| {
            let head = self.heads[number];
            if self.around[from as usize].get(depth) == Some(&number) {
                rounds[depth].saturating_add((from == head).into())
            } else {
                (to != head).into()
            }
        };
        self.around[to as usize].iter().enumerate().map(count).collect()
    }
}

fn unrolled(
    thread: &Thread,
    most: u32,
    limits: &Limits,
    bytes: &mut u64,
) -> Result<Thread, StopReason> {
    let nest = Nest::of(&thread.graph(|_| true), limits)?;
    let mut copies = vec![Copy { position: 0, rounds: Some(vec![0; nest.around[0].len()]) }];
    let mut numbers: HashMap<_, _> = [(copies[0].clone(), 0)].into_iter().collect();
    let mut positions = Vec::new();
    while let Some(Copy { position, rounds }) = copies.get(positions.len()).cloned() {
        let original = &thread.positions[position as usize];
        let Some(rounds) = rounds else {
            positions.push(Position::new(original.valid_end.clone(), original.place.clone()));
            continue;
        };
        *bytes += BYTES_PER_EDGE * original.edges.len() as u64;
        limits.check(*bytes)?;
        let mut copy = original.clone();
        for edge in &mut copy.edges {
            let after = nest.rounds_after(position, &rounds, edge.target);
            let is_within = after.iter().all(|&count| count <= most);
            if !is_within {
                cut(edge);
            }
            let target = Copy { position: edge.target, rounds: is_within.then_some(after) };
            edge.target = *numbers.entry(target).or_insert_with_key(|target| {
                copies.push(target.clone());
                copies.len() as u32 - 1
            });
        }
        positions.push(copy);
    }
    let is_visible =
        |copy: &Copy| (copy.position as usize) < thread.visible || copy.rounds.is_none();
    let mut order: Vec<_> = copies.iter().zip(positions).enumerate().collect();
    order.sort_by_key(|(_, (copy, _))| !is_visible(copy));
    let mut renumbered = vec![0; order.len()];
    for (new, (old, _)) in (0..).zip(&order) {
        renumbered[*old] = new;
    }
    let (originals, mut positions): (Vec<_>, Vec<_>) =
        order.into_iter().map(|(_, (copy, position))| (copy.position, position)).unzip();
    for edge in positions.iter_mut().flat_map(|at| &mut at.edges) {
        edge.target = renumbered[edge.target as usize];
    }
    let visible = copies.iter().filter(|copy| is_visible(copy)).count();
    Ok(Thread { name: thread.name.clone(), positions, visible, originals })
}

/// Its other effects stay, though they never happen, so that its locks are still recognised.
fn cut(edge: &mut Edge) {
    edge.statements[0].effects.insert(0, Effect::Cut);
    edge.atomic = false;
}
