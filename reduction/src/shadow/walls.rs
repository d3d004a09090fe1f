//! Shadows: the walls that later cells throw back on an earlier one.

use super::Cell;
use crate::traces::Side;
use dihom_common::hash::HashMap;

/// A thread may not enter a hole until another of the hole's threads has left it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Wall {
    pub(super) hole: u32,
    pub(super) thread: u32,
    pub(super) endless: u64,
}

impl Wall {
    /// The thread that waits; the paper's d.
    pub fn thread(&self) -> usize {
        self.thread as usize
    }

    /// Whether `thread` cannot leave the hole in this cell: it meets it in a later piece, or never.
    pub fn is_endless(&self, thread: usize) -> bool {
        thread < 64 && self.endless >> thread & 1 == 1
    }
}

/// The `thread`-shadow of `walls`, sorted, without those that a longer one covers.
pub(super) fn shadow(walls: impl Iterator<Item = Wall>, thread: usize) -> Vec<Wall> {
    let cast = |wall: Wall| Wall { endless: wall.endless | 1 << thread, ..wall };
    let mut all: Vec<_> = walls.filter(|wall| wall.thread() != thread).map(cast).collect();
    all.sort_unstable();
    all.dedup();
    let mut kept = Vec::with_capacity(all.len());
    for alike in all.chunk_by(|a, b| (a.hole, a.thread) == (b.hole, b.thread)) {
        let covered = |wall: &Wall| {
            alike.iter().any(|other| other != wall && wall.endless & !other.endless == 0)
        };
        kept.extend(alike.iter().filter(|wall| !covered(wall)));
    }
    kept
}

/// Every hole met so far. Cells that have a hole in the same pieces share it.
#[derive(Default)]
pub(super) struct Holes {
    /// Each side with its thread's piece.
    sides: Vec<Vec<(Side, u32)>>,
    /// A cell that has it, and its row there.
    pub homes: Vec<(usize, usize)>,
    numbers: HashMap<Vec<(Side, u32)>, u32>,
}

/// Whether a later piece of a thread can be said to leave a hole.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Horizon {
    /// Not in this cell. This is how runs are made.
    ThisCell,
    /// When the current piece has done as much. This is how the paper tests that a union is alive.
    Ignored,
}

impl Holes {
    /// The numbers of the holes of the cell with this index.
    pub fn number(&mut self, cell: &Cell, index: usize) -> Vec<u32> {
        let number = |(row, hole): (usize, &crate::traces::Hole)| {
            let sides: Vec<_> =
                hole.sides().iter().map(|&side| (side, cell.pieces[side.thread])).collect();
            *self.numbers.entry(sides).or_insert_with_key(|sides| {
                self.sides.push(sides.clone());
                self.homes.push((index, row));
                self.sides.len() as u32 - 1
            })
        };
        cell.holes().iter().enumerate().map(number).collect()
    }

    /// The first step at or after `point` that a standing wall forbids, for each thread.
    pub fn limits(
        &self,
        cell: &Cell,
        walls: impl Iterator<Item = Wall>,
        point: &[u32],
        horizon: Horizon,
        limits: &mut [u32],
    ) {
        limits.fill(u32::MAX);
        for wall in walls {
            let sides = &self.sides[wall.hole as usize];
            let has_left = |&(side, piece): &(Side, u32)| match side.leave {
                Some(leave) if side.thread != wall.thread() => match wall.is_endless(side.thread) {
                    true if horizon == Horizon::ThisCell => false,
                    true if piece != cell.pieces[side.thread] => {
                        point[side.thread] == cell.grid().length(side.thread)
                    }
                    _ => point[side.thread] > leave,
                },
                _ => false,
            };
            if !sides.iter().any(has_left) {
                let own = sides.iter().find(|(side, _)| side.thread == wall.thread());
                let enter = own.and_then(|(side, _)| side.enter).unwrap_or(0);
                limits[wall.thread()] = limits[wall.thread()].min(enter);
            }
        }
    }

    /// Whether a complete run of the cell respects the walls.
    pub fn is_alive(&self, cell: &Cell, walls: impl Iterator<Item = Wall> + Clone) -> bool {
        let (mut point, mut limits) = (vec![0; cell.pieces.len()], vec![0; cell.pieces.len()]);
        loop {
            self.limits(cell, walls.clone(), &point, Horizon::Ignored, &mut limits);
            if limits.iter().all(|&limit| limit == u32::MAX) {
                return true;
            }
            (0..)
                .zip(&mut limits)
                .for_each(|(t, limit)| *limit = cell.grid().length(t).min(*limit));
            if limits == point {
                return false;
            }
            std::mem::swap(&mut point, &mut limits);
        }
    }
}
