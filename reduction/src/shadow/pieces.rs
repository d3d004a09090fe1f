//! Cuts each thread into *pieces*: straight lines that start and end where its loops close.
//!
//! In the paper's programs a thread is one piece, its loop's body. A choice gives a piece for each
//! branch, and code before, after or between loops gives pieces of its own.

use super::Scope;
use crate::corners::blockable::blockable;
use crate::corners::geometry::Geometry;
use crate::{Skeleton, Thread};

/// A thread with more paths between its loop heads is also cut where branches meet.
const MAX_PATHS: usize = 16;

/// A stretch of one thread with no loop and no choice.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Piece {
    /// The positions that it passes, both ends included.
    pub(super) positions: Vec<u32>,
    pub(super) edges: Vec<u32>,
    /// Whether another piece can follow it.
    pub(super) continues: bool,
}

impl Piece {
    /// Each step, as a position and the index of an edge there.
    pub fn steps(&self) -> impl ExactSizeIterator<Item = (u32, u32)> + '_ {
        self.positions.iter().copied().zip(self.edges.iter().copied())
    }

    /// The position where it starts.
    pub fn start(&self) -> u32 {
        self.positions[0]
    }

    /// The position where it ends.
    pub fn end(&self) -> u32 {
        self.positions[self.edges.len()]
    }

    /// Whether `next` can come after it.
    pub fn leads_to(&self, next: &Self) -> bool {
        self.continues && self.end() == next.start() && !next.edges.is_empty()
    }
}

pub(super) struct Cutting {
    pub pieces: Vec<Vec<Piece>>,
    pub loop_heads: Vec<Vec<bool>>,
}

pub(super) fn cut(geometry: &Geometry<'_>, scope: Scope) -> Cutting {
    let threads = geometry.skeleton.threads();
    let loop_heads: Vec<_> = threads.iter().map(loop_heads).collect();
    let cuts: Vec<_> =
        threads.iter().zip(&loop_heads).map(|(t, heads)| cut_points(t, heads)).collect();
    let mut stops = match scope {
        Scope::Checking => waiting_places(geometry, &cuts),
        _ => threads.iter().map(|t| t.positions.iter().map(|at| at.may_end).collect()).collect(),
    };
    for (stops, heads) in stops.iter_mut().zip(&loop_heads) {
        // A stop at the start is a thread that never moves.
        match scope {
            Scope::Schedulings | Scope::EveryScheduling => stops[0] &= !heads[0],
            Scope::LoopHeads => stops[0] |= heads[0],
            Scope::Checking => {}
        }
    }
    let pieces = (threads.iter().zip(&cuts).zip(&stops))
        .map(|((thread, cuts), stops)| paths(thread, cuts, stops, usize::MAX).unwrap_or_default())
        .collect();
    Cutting { pieces, loop_heads }
}

/// Any run can be continued until each thread is at a cut point or at one of these.
pub(super) fn waiting_places(geometry: &Geometry<'_>, cuts: &[Vec<bool>]) -> Vec<Vec<bool>> {
    let skeleton = geometry.skeleton;
    let mut threads = skeleton.threads().to_vec();
    for (index, (thread, cuts)) in threads.iter_mut().zip(cuts).enumerate() {
        for ((at, position), &is_cut) in (0..).zip(&mut thread.positions).zip(cuts) {
            // A run may be left there with locks held, and others waiting for them.
            position.may_end |=
                position.pinned || (is_cut && !geometry.holdings.at(index, at).is_empty());
        }
    }
    let resting =
        Skeleton::new(skeleton.resources().to_vec(), skeleton.variables().to_vec(), threads);
    blockable(&Geometry::of(&resting.expect("only flags were changed")))
}

/// The targets of the edges that close a cycle in a depth-first walk.
pub(super) fn loop_heads(thread: &Thread) -> Vec<bool> {
    let mut heads = vec![false; thread.positions.len()];
    let (mut seen, mut open) = (heads.clone(), heads.clone());
    let mut walk = vec![(0, thread.positions[0].edges.iter())];
    (seen[0], open[0]) = (true, true);
    while let Some((at, edges)) = walk.last_mut() {
        let Some(target) = edges.next().map(|edge| edge.target as usize) else {
            open[*at] = false;
            walk.pop();
            continue;
        };
        heads[target] |= open[target];
        if !std::mem::replace(&mut seen[target], true) {
            open[target] = true;
            walk.push((target, thread.positions[target].edges.iter()));
        }
    }
    heads
}

fn cut_points(thread: &Thread, heads: &[bool]) -> Vec<bool> {
    let ends = thread.positions.iter().map(|at| at.edges.is_empty());
    let mut cuts: Vec<_> = ends.zip(heads).map(|(end, &head)| end || head).collect();
    cuts[0] = true;
    if paths(thread, &cuts, &vec![false; cuts.len()], MAX_PATHS).is_none() {
        let mut entered = vec![false; cuts.len()];
        for (_, edge) in thread.edges() {
            cuts[edge.target as usize] |=
                std::mem::replace(&mut entered[edge.target as usize], true);
        }
    }
    cuts
}

/// Every path from a reachable cut point to the next, or to a stop; `None` if over `most`.
fn paths(thread: &Thread, cuts: &[bool], stops: &[bool], most: usize) -> Option<Vec<Piece>> {
    let empty = |at| Piece { positions: vec![at], edges: Vec::new(), continues: false };
    let never_moves = stops[0] || thread.positions[0].edges.is_empty();
    let mut pieces = Vec::new();
    let (mut starts, mut is_start) = (vec![0], vec![false; cuts.len()]);
    is_start[0] = true;
    while let Some(start) = starts.pop() {
        let (mut path, mut next_edge) = (empty(start), 0);
        loop {
            let Some(edge) = thread.positions[path.end() as usize].edges.get(next_edge as usize)
            else {
                let Some(last) = path.edges.pop() else { break };
                path.positions.pop();
                next_edge = last + 1;
                continue;
            };
            path.edges.push(std::mem::take(&mut next_edge));
            path.positions.push(edge.target);
            let target = edge.target as usize;
            if cuts[target] || stops[target] {
                let continues = cuts[target] && !thread.positions[target].edges.is_empty();
                pieces.push(Piece { continues, ..path.clone() });
            }
            if pieces.len() > most {
                return None;
            }
            if cuts[target] {
                next_edge = u32::MAX;
                if !std::mem::replace(&mut is_start[target], true) {
                    starts.push(edge.target);
                }
            }
        }
    }
    if never_moves {
        pieces.push(empty(0));
    }
    Some(pieces)
}
