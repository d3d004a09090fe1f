//! The least sets of walls that leave no complete run.
//!
//! Such a set stops some threads, each at one wall, so that no thread has left a hole that another
//! waits at. A wall *needs* the threads that could leave its hole: all of them must be stopped in
//! time. So the search fills only the columns that some chosen wall needs, and gives a wall up as
//! soon as it contradicts an earlier one.

use super::{Matrix, Meter};
use crate::Error;
use crate::traces::Hole;

#[derive(Clone, Copy)]
struct Wall {
    /// The coordinate at which the thread waits; the paper's x.
    at: u32,
    hole: usize,
}

/// A thread that must be stopped.
struct Frame {
    /// The index of the next of its walls to try.
    next: usize,
    /// The lengths of `Search::needed` and `Search::undo` before it had a wall.
    needed: usize,
    undo: usize,
}

struct Search<'a> {
    holes: &'a [Hole],
    /// The threads to stop, in the order of the frames. The first is the least.
    needed: Vec<usize>,
    stopped: Vec<Option<Wall>>,
    /// The coordinate that each thread must stay below; `u32::MAX` if it is not needed.
    bound: Vec<u32>,
    undo: Vec<(usize, u32)>,
}

pub(super) fn minimal(
    threads: usize,
    holes: &[Hole],
    meter: &mut Meter,
) -> Result<Vec<Matrix>, Error> {
    let mut walls = vec![Vec::new(); threads];
    for (hole, side) in (0..).zip(holes).flat_map(|(i, h)| h.sides().iter().map(move |s| (i, s))) {
        walls[side.thread].extend(side.enter.map(|at| Wall { at, hole }));
    }
    walls.iter_mut().for_each(|column| column.sort_by_key(|wall| wall.at));
    let mut search = Search {
        holes,
        needed: Vec::new(),
        stopped: vec![None; threads],
        bound: vec![u32::MAX; threads],
        undo: Vec::new(),
    };
    let mut dead = Vec::new();
    for least in 0..threads {
        search.needed = vec![least];
        let mut frames = vec![Frame { next: 0, needed: 1, undo: 0 }];
        while let Some(depth) = frames.len().checked_sub(1) {
            let (frame, thread) = (&mut frames[depth], search.needed[depth]);
            search.retract(thread, frame);
            let in_time = |wall: &&Wall| wall.at < search.bound[thread];
            let Some(&wall) = walls[thread].get(frame.next).filter(in_time) else {
                frames.pop();
                continue;
            };
            frame.next += 1;
            meter.work(holes[wall.hole].sides().len())?;
            if !search.stop(thread, wall) {
                continue;
            }
            if search.needed.len() > frames.len() {
                frames.push(Frame {
                    next: 0,
                    needed: search.needed.len(),
                    undo: search.undo.len(),
                });
            } else if search.is_minimal(meter)? {
                meter.keep(Matrix::bytes(holes.len(), threads))?;
                dead.push(Matrix::new(holes.len(), threads, search.walls()));
            }
        }
    }
    Ok(dead)
}

impl Search<'_> {
    fn retract(&mut self, thread: usize, frame: &Frame) {
        self.stopped[thread] = None;
        self.needed.truncate(frame.needed);
        for (other, bound) in self.undo.drain(frame.undo..).rev() {
            self.bound[other] = bound;
        }
    }

    /// Stops `thread` at `wall`, and says whether that agrees with the earlier walls.
    fn stop(&mut self, thread: usize, wall: Wall) -> bool {
        self.stopped[thread] = Some(wall);
        for side in self.holes[wall.hole].sides().iter().filter(|side| side.leave.is_some()) {
            let other = side.thread;
            match self.stopped[other] {
                Some(earlier) if earlier.at < side.end() => {}
                Some(_) => return false,
                // Matrices with that column were found from a lesser first thread.
                None if other < self.needed[0] => return false,
                None => {
                    let bound = self.bound[other];
                    if bound == u32::MAX {
                        self.needed.push(other);
                    }
                    self.undo.push((other, bound));
                    self.bound[other] = bound.min(side.end());
                }
            }
        }
        true
    }

    fn walls(&self) -> impl DoubleEndedIterator<Item = (usize, usize)> {
        self.needed.iter().filter_map(|&thread| Some((self.stopped[thread]?.hole, thread)))
    }

    /// Whether every wall needs the first, at some remove. Those that do not are dead without it.
    fn is_minimal(&self, meter: &mut Meter) -> Result<bool, Error> {
        let mut needs_first = vec![false; self.stopped.len()];
        needs_first[self.needed[0]] = true;
        let mut missing = self.needed.len() - 1;
        loop {
            meter.work(self.stopped.len())?;
            let before = missing;
            for (hole, thread) in self.walls().rev() {
                let mut sides = self.holes[hole].sides().iter();
                if !needs_first[thread] && sides.any(|s| s.leave.is_some() && needs_first[s.thread])
                {
                    needs_first[thread] = true;
                    missing -= 1;
                }
            }
            if missing == 0 || missing == before {
                return Ok(missing == 0);
            }
        }
    }
}
