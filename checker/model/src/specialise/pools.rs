//! Starts processes where nothing can tell their pids.
//!
//! Each `run` of each thread then has a *pool* of threads, and takes the next of them each time. So
//! parents do not compete for a number, a thread has few possible newcomers, and no process needs
//! to be removed. [`Model::assign_pids`](crate::model::Model::assign_pids) mends the trails.
//! A `run` that may be taken without end [recycles](super::recycling) its threads.

use super::spawn::Slot;
use super::unfold::Draft;
use super::{Builder, Process, Retry};
use crate::model::{Edge, Origin, Pool, Position, Term};
use dihom_language::program::MAX_PROCESSES;
use std::ops::{Range, RangeInclusive};

/// A `run` that is taken fewer times than this gets all its threads at once. Any other starts with
/// a few, and gets twice as many whenever a search needs more.
const FEW: usize = 64;
/// After this many doublings there are no pids left, and a pool starts small again, recycled.
const MAX_DOUBLINGS: usize = 6;

impl Builder<'_> {
    pub(super) fn start_in_pools(
        &mut self,
        thread: u32,
        entrances: &[u32],
        draft: &mut Draft,
    ) -> Result<(), Retry> {
        let mut starts = entrances.to_vec();
        if draft.processes[0].is_some() {
            starts.push(0);
        }
        let mut runs = Vec::new();
        for edge in draft.positions.iter().flat_map(|at| &at.edges) {
            if self.run_of(edge).is_some() && !runs.contains(&origin(edge)) {
                runs.push(origin(edge));
            }
        }
        // The search starts again at an edge to here, so what would follow it need not exist.
        let nowhere = draft.add(None);
        for run in runs {
            let taken = times_taken(&draft.positions, &starts, run, FEW);
            let most = taken.iter().map(|(_, times)| times.end() + 1).max().unwrap_or(0);
            let (size, recycles) = self.pool_size(thread, run, most);
            let first = self.population.threads();
            if first + size >= MAX_PROCESSES {
                return Err(Retry::BeyondPools);
            }
            self.population.grow_to(first + size);
            let threads = first as u32..(first + size) as u32;
            let pool = Pool { threads, recycles };
            self.population.pools.insert((thread, run), pool.clone());
            if pool.recycles {
                self.fill_recycled_pool(draft, run, &pool.threads, nowhere)?;
            } else {
                let taken = times_taken(&draft.positions, &starts, run, size);
                self.fill_pool(draft, run, &pool.threads, &taken, nowhere)?;
            }
        }
        Ok(())
    }

    /// The threads for a `run` that `thread` takes at `most` so often, and whether they are used again.
    fn pool_size(&self, thread: u32, run: Origin, most: usize) -> (usize, bool) {
        let doublings = self.options.crowded.iter().filter(|&&it| it == run).count();
        let recycled_room = if self.population.is_recycled(thread) {
            Some((if most > FEW { 1 } else { most }, doublings))
        } else if most <= FEW || !self.aware.may_recycle {
            None
        } else if self.is_uncounted(run) {
            Some((1, doublings))
        } else {
            doublings.checked_sub(MAX_DOUBLINGS).map(|further| (1, further))
        };
        let (first_room, doublings) =
            recycled_room.unwrap_or((self.options.spare_threads, doublings));
        let room = MAX_PROCESSES.min(first_room << doublings.min(8));
        let is_exact = most <= FEW && recycled_room.is_none();
        (if is_exact { most } else { room }, recycled_room.is_some())
    }

    fn fill_pool(
        &mut self,
        draft: &mut Draft,
        run: Origin,
        pool: &Range<u32>,
        taken: &[(usize, RangeInclusive<usize>)],
        nowhere: u32,
    ) -> Result<(), Retry> {
        let mut taken = taken.iter().peekable();
        for (at, (position, parent)) in draft.positions.iter_mut().zip(&draft.processes).enumerate()
        {
            let Some(index) = position.edges.iter().position(|edge| origin(edge) == run) else {
                continue;
            };
            let edge = position.edges.remove(index);
            let (Some(parent), Some((_, times))) = (parent, taken.next_if(|it| it.0 == at)) else {
                continue;
            };
            let starts = times.clone().map(|count| {
                let thread = pool.start + count as u32;
                let mut start = self.starting_in(pool, thread, parent, &edge, nowhere);
                // The first vacant thread of the pool is the next.
                if count > *times.start() {
                    start.guard = start.guard.and(self.is_vacant(thread - 1).negated());
                }
                if count < *times.end() {
                    start.guard = start.guard.and(self.is_vacant(thread));
                }
                start
            });
            position.edges.splice(index..index, starts.collect::<Vec<_>>());
            self.spend(position)?;
        }
        Ok(())
    }

    /// A copy of the `run` edge for `thread`, which is one past the pool if there is no room.
    pub(super) fn starting_in(
        &mut self,
        pool: &Range<u32>,
        thread: u32,
        parent: &Process,
        edge: &Edge,
        nowhere: u32,
    ) -> Edge {
        if pool.contains(&thread) {
            return self.starting(parent, edge, Slot::Thread(thread));
        }
        Edge { target: nowhere, atomic: false, ..self.starting(parent, edge, Slot::Missing) }
    }

    pub(super) fn is_vacant(&mut self, thread: u32) -> Term {
        Term::Cell(self.occupant(thread)).equals(0)
    }
}

pub(super) fn origin(edge: &Edge) -> Origin {
    edge.statements[0].origin
}

/// The reachable positions with an edge for `run`, in order, each with bounds on how often it has
/// been taken before. No path is followed that takes it more than `room` times.
fn times_taken(
    positions: &[Position],
    starts: &[u32],
    run: Origin,
    room: usize,
) -> Vec<(usize, RangeInclusive<usize>)> {
    let mut bounds: Vec<Option<(usize, usize)>> = vec![None; positions.len()];
    let mut pending: Vec<_> = starts.iter().map(|&at| (at as usize, (0, 0))).collect();
    while let Some((at, (least, most))) = pending.pop() {
        let known = bounds[at].unwrap_or((least, most));
        let (least, most) = (least.min(known.0), most.max(known.1));
        if bounds[at].replace((least, most)) == Some((least, most)) {
            continue;
        }
        for edge in &positions[at].edges {
            if origin(edge) != run {
                pending.push((edge.target as usize, (least, most)));
            } else if least < room {
                pending.push((edge.target as usize, (least + 1, room.min(most + 1))));
            }
        }
    }
    let has_run = |at: &usize| positions[*at].edges.iter().any(|edge| origin(edge) == run);
    let with_bounds = |at: usize| bounds[at].map(|(least, most)| (at, least..=most));
    (0..positions.len()).filter(has_run).filter_map(with_bounds).collect()
}
