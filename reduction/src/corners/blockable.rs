//! The positions where a thread can wait for ever.
//!
//! In a state where nothing can move, every thread is at such a position, and a lock that one of
//! them lacks is held at such positions. Call a lock *stuck* while the largest holdings at
//! blockable positions leave no room for its largest request. The locks that are lacking in a real
//! deadlock support each other in this way, so they survive in the greatest fixpoint. With locks
//! taken in one order, none does.

use super::geometry::{Geometry, Role};
use crate::{Condition, Edge, Position, Units};

/// By thread and position.
pub(crate) fn blockable(geometry: &Geometry) -> Vec<Vec<bool>> {
    let threads = geometry.skeleton.threads();
    let resources = 0..geometry.claims.len() as u32;
    let is_awaited = |r: u32| {
        geometry.role(r) != Role::Ample && !geometry.skeleton.resources()[r as usize].implied
    };
    let mut stuck: Vec<_> = resources.clone().map(is_awaited).collect();
    let mut blockable: Vec<Vec<bool>> = threads
        .iter()
        .map(|thread| thread.positions.iter().map(|at| may_block(geometry, &stuck, at)).collect())
        .collect();
    let mut locks = Lock::all(geometry);
    let mut tallies = Tallies::new(geometry, &blockable, &mut locks);

    let mut pending: Vec<u32> = resources.collect();
    while let Some(resource) = pending.pop() {
        let lock = &mut locks[resource as usize];
        if geometry.role(resource) != Role::Lock
            || lock.held + lock.largest_request > geometry.capacity(resource)
        {
            continue;
        }
        stuck[resource as usize] = false;
        for (thread, position) in std::mem::take(&mut lock.requests) {
            let at = &threads[thread].positions[position as usize];
            if !blockable[thread][position as usize] || may_block(geometry, &stuck, at) {
                continue;
            }
            blockable[thread][position as usize] = false;
            tallies.remove(geometry, thread, position, |resource, freed| {
                locks[resource as usize].held -= u64::from(freed);
                pending.push(resource);
            });
        }
    }
    blockable
}

fn may_block(geometry: &Geometry, stuck: &[bool], at: &Position) -> bool {
    let may_wait = |edge: &Edge| {
        edge.acquires.iter().any(|units| stuck[units.resource as usize])
            || geometry.counters(edge).next().is_some()
    };
    let with = |condition| at.edges.iter().filter(move |edge| edge.condition == condition);
    let sure_edge = !with(Condition::Always).all(may_wait);
    let sure_branch =
        with(Condition::Branch).next().is_some() && !with(Condition::Branch).any(may_wait);
    at.may_end || !(sure_edge || sure_branch)
}

#[derive(Clone, Default)]
struct Lock {
    /// The sum of the threads' largest holdings at blockable positions.
    held: u64,
    largest_request: u64,
    /// The threads and positions with an edge that acquires it.
    requests: Vec<(usize, u32)>,
}

impl Lock {
    fn all(geometry: &Geometry) -> Vec<Self> {
        let mut locks = vec![Self::default(); geometry.claims.len()];
        for (thread, position, edge) in geometry.edges() {
            for units in &edge.acquires {
                let lock = &mut locks[units.resource as usize];
                lock.largest_request = lock.largest_request.max(units.count.into());
                if lock.requests.last() != Some(&(thread, position)) {
                    lock.requests.push((thread, position));
                }
            }
        }
        locks
    }
}

/// For each thread and resource, at how many blockable positions it holds each count.
struct Tallies {
    /// Pairs of a count and a number of positions, with the largest count last.
    tallies: Vec<Vec<(u32, u32)>>,
    /// For each holding at each blockable position, an index into `tallies`.
    entries: Vec<u32>,
    /// By thread and position, an index into `entries`.
    first_entry: Vec<Vec<usize>>,
}

impl Tallies {
    /// Also sums up [`Lock::held`].
    fn new(geometry: &Geometry, blockable: &[Vec<bool>], locks: &mut [Lock]) -> Self {
        let mut all = Self { tallies: Vec::new(), entries: Vec::new(), first_entry: Vec::new() };
        // By resource: the last thread that held it, and that thread's tally.
        let mut latest = vec![(usize::MAX, 0); locks.len()];
        for (thread, blockable) in blockable.iter().enumerate() {
            let mut first_entry = vec![0; blockable.len()];
            for position in (0..blockable.len()).filter(|&position| blockable[position]) {
                first_entry[position] = all.entries.len();
                for &Units { resource, count } in geometry.holdings.at(thread, position as u32) {
                    let (holder, index) = &mut latest[resource as usize];
                    if std::mem::replace(holder, thread) != thread {
                        *index = all.tallies.len();
                        all.tallies.push(Vec::new());
                    }
                    all.entries.push(*index as u32);
                    let tally = &mut all.tallies[*index];
                    locks[resource as usize].held +=
                        u64::from(count.saturating_sub(largest(tally)));
                    match tally.binary_search_by_key(&count, |level| level.0) {
                        Ok(level) => tally[level].1 += 1,
                        Err(level) => tally.insert(level, (count, 1)),
                    }
                }
            }
            all.first_entry.push(first_entry);
        }
        all
    }

    /// Forgets a position, and reports by how much each largest holding falls.
    fn remove(
        &mut self,
        geometry: &Geometry,
        thread: usize,
        position: u32,
        mut falls: impl FnMut(u32, u32),
    ) {
        let entries = &self.entries[self.first_entry[thread][position as usize]..];
        for (units, &index) in geometry.holdings.at(thread, position).iter().zip(entries) {
            let tally = &mut self.tallies[index as usize];
            let before = largest(tally);
            let level = tally.partition_point(|level| level.0 < units.count);
            tally[level].1 -= 1;
            while tally.pop_if(|level| level.1 == 0).is_some() {}
            if largest(tally) < before {
                falls(units.resource, before - largest(tally));
            }
        }
    }
}

fn largest(tally: &[(u32, u32)]) -> u32 {
    tally.last().map_or(0, |level| level.0)
}
