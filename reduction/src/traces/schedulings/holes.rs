//! The holes between pairs of threads, in an order that keeps few threads half decided.

use super::allowance::{Allowance, Stop};
use super::problem::{Event, Problem};
use super::usage::{NEVER, Section, Shape};
use std::collections::BinaryHeap;

/// The event `later` waits for `earlier`.
#[derive(Clone, Copy)]
pub struct Wall {
    pub earlier: Event,
    pub later: Event,
}

/// An obstacle that a run passes on one of two sides.
pub struct Hole {
    /// Where two threads meet it.
    pub entries: [Event; 2],
    /// Where they leave it; a step is `NEVER` if that thread cannot go first.
    exits: [u32; 2],
}

impl Hole {
    /// What it takes for the thread on this `side` to go first, if it can.
    pub fn wall(&self, side: usize) -> Option<Wall> {
        let earlier = Event { thread: self.entries[side].thread, step: self.exits[side] };
        (earlier.step != NEVER).then_some(Wall { earlier, later: self.entries[1 - side] })
    }
}

/// What a hole takes, with its share of the tables that are made from the holes.
pub const HOLE_BYTES: usize = 4 * size_of::<Hole>();
const HOLE_WORK: usize = 64;

/// The holes of a program none of whose resources has [`Shape::Other`].
pub fn of(
    problem: &Problem,
    shapes: &[Shape],
    allowance: &mut Allowance,
) -> Result<Vec<Hole>, Stop> {
    let mut holes = Vec::new();
    let mut consider = |hole: Hole, real: bool| {
        if real {
            holes.push(hole);
        }
        allowance.spend(if real { HOLE_WORK } else { 1 }, holes.len() * HOLE_BYTES)
    };
    for shape in shapes {
        match shape {
            Shape::Exclusion(capacity, sections) => {
                for (a, b) in pairs(sections, |section| section.thread) {
                    let entry = |s: &Section| Event { thread: s.thread, step: s.first };
                    let real = a.units + b.units > *capacity && !(a.is_instant() && b.is_instant());
                    consider(Hole { entries: [a, b].map(entry), exits: [a.last, b.last] }, real)?;
                }
            }
            Shape::Precedence(pairs) => {
                for &(earlier, later) in pairs {
                    let real = earlier.thread != later.thread || earlier > later;
                    consider(
                        Hole { entries: [earlier, later], exits: [earlier.step, NEVER] },
                        real,
                    )?;
                }
            }
            Shape::Other => return Err(Stop::declined("a resource does not make pairwise holes")),
        }
    }
    for accesses in problem.accesses() {
        for (&(a, a_writes), &(b, b_writes)) in pairs(&accesses, |(event, _)| event.thread) {
            consider(Hole { entries: [a, b], exits: [a.step, b.step] }, a_writes || b_writes)?;
        }
    }
    let ranks = rank_threads(problem.lines.len(), &holes);
    holes.sort_by_key(|hole| {
        let [a, b] = hole.entries.map(|event| (ranks[event.thread], event.step));
        (a.max(b), a.min(b))
    });
    Ok(holes)
}

/// The pairs of different threads in a list that is sorted by thread.
fn pairs<T>(list: &[T], thread: fn(&T) -> usize) -> impl Iterator<Item = (&T, &T)> {
    list.iter().flat_map(move |a| {
        let later = &list[list.partition_point(|b| thread(b) <= thread(a))..];
        later.iter().map(move |b| (a, b))
    })
}

/// Takes next the neighbour that closes the most holes and opens the fewest; on a tie the one met
/// last, which walks a tree depth first.
fn rank_threads(threads: usize, holes: &[Hole]) -> Vec<usize> {
    let mut neighbours = vec![Vec::new(); threads];
    for &Hole { entries: [a, b], .. } in holes {
        neighbours[a.thread].push((a.step, b.thread));
        neighbours[b.thread].push((b.step, a.thread));
    }
    let mut gains: Vec<_> = neighbours.iter().map(|all| -(all.len() as i64)).collect();
    let mut seeds: Vec<_> = (0..threads).collect();
    seeds.sort_by_key(|&thread| neighbours[thread].len());
    let (mut ranks, mut ranked, mut clock) = (vec![usize::MAX; threads], 0, 0usize);
    for seed in seeds {
        let mut queue = BinaryHeap::from([(0, clock, seed)]);
        while let Some((_, _, thread)) = queue.pop() {
            if ranks[thread] != usize::MAX {
                continue;
            }
            ranks[thread] = ranked;
            ranked += 1;
            neighbours[thread].sort_unstable();
            for &(_, neighbour) in neighbours[thread].iter().rev() {
                gains[neighbour] += 2;
                clock += 1;
                queue.push((gains[neighbour], clock, neighbour));
            }
        }
    }
    ranks
}
