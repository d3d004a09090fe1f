//! The positions where a thread can wait for ever.
//!
//! In a state where nothing can move, every thread is at such a position, and a lock that one of
//! them lacks is held at such positions. Call a lock *stuck* while the largest holdings at
//! blockable positions leave no room for its largest request. The locks that are lacking in a real
//! deadlock support each other in this way, so they survive in the greatest fixpoint. With locks
//! taken in one order, none does.

use super::geometry::{Geometry, Role};
use crate::{Condition, Edge, Position};

/// By thread and position.
pub(super) fn blockable(geometry: &Geometry) -> Vec<Vec<bool>> {
    let threads = geometry.skeleton.threads();
    let resources = 0..geometry.claims.len() as u32;
    let mut stuck: Vec<_> = resources.clone().map(|r| geometry.role(r) != Role::Ample).collect();
    let mut blockable: Vec<Vec<bool>> = threads
        .iter()
        .map(|thread| thread.positions.iter().map(|at| may_block(geometry, &stuck, at)).collect())
        .collect();
    let mut locks = Lock::all(geometry, &blockable);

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
            for units in geometry.semaphores(geometry.holdings.at(thread, position)) {
                let claim = geometry.claim_index(units.resource, thread);
                if locks[units.resource as usize].refresh(claim, &blockable[thread]) {
                    pending.push(units.resource);
                }
            }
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

struct Lock {
    /// For each claim, the counts held at blockable positions and those positions, largest last.
    holdings: Vec<Vec<(u32, u32)>>,
    /// The sum of the largest counts.
    held: u64,
    largest_request: u64,
    /// The threads and positions with an edge that acquires it.
    requests: Vec<(usize, u32)>,
}

impl Lock {
    fn all(geometry: &Geometry, blockable: &[Vec<bool>]) -> Vec<Self> {
        let unused = |claims: &Vec<_>| Self {
            holdings: vec![Vec::new(); claims.len()],
            held: 0,
            largest_request: 0,
            requests: Vec::new(),
        };
        let mut locks: Vec<_> = geometry.claims.iter().map(unused).collect();
        for (thread, position, edge) in geometry.edges() {
            for units in &edge.acquires {
                let lock = &mut locks[units.resource as usize];
                lock.largest_request = lock.largest_request.max(units.count.into());
                lock.requests.push((thread, position));
            }
        }
        for (thread, blockable) in blockable.iter().enumerate() {
            for position in (0..blockable.len() as u32).filter(|&p| blockable[p as usize]) {
                for units in geometry.semaphores(geometry.holdings.at(thread, position)) {
                    let claim = geometry.claim_index(units.resource, thread);
                    locks[units.resource as usize].holdings[claim].push((units.count, position));
                }
            }
        }
        for lock in &mut locks {
            lock.requests.dedup();
            for holdings in &mut lock.holdings {
                holdings.sort_unstable();
                lock.held += largest(holdings);
            }
        }
        locks
    }

    /// Forgets positions of one claim that no longer block. Tells whether less is held now.
    fn refresh(&mut self, claim: usize, blockable: &[bool]) -> bool {
        let holdings = &mut self.holdings[claim];
        let before = largest(holdings);
        while holdings.pop_if(|&mut (_, position)| !blockable[position as usize]).is_some() {}
        let freed = before - largest(holdings);
        self.held -= freed;
        freed > 0
    }
}

fn largest(holdings: &[(u32, u32)]) -> u64 {
    holdings.last().map_or(0, |&(count, _)| count.into())
}
