//! The allowed points where every step leads into a hole, whether or not a run gets there.
//!
//! Each thread has a set of positions that it may still be at. A position goes when the least that
//! the others hold leaves no room for it, or the most that they hold cannot block one of its edges.
//! When none goes, one thread's set is split.

use crate::{Budget, Edge, Error, Holdings, Skeleton, Units};
use std::collections::BTreeMap;

/// Beyond these, searching the states is likely to be quicker.
const MAX_CANDIDATES: usize = 4096;
const MAX_REVISIONS: usize = 2_000_000;

/// The positions that a thread may be at, and the least and most that it holds at them.
#[derive(Clone, Default)]
struct Domain {
    positions: Vec<u32>,
    held: BTreeMap<u32, (u32, u32)>,
}

struct Solver<'a> {
    skeleton: &'a Skeleton,
    holdings: Holdings,
    /// By resource, the threads that acquire it.
    users: Vec<Vec<usize>>,
    domains: Vec<Domain>,
    /// By resource, the sums of the domains' least and most.
    held: Vec<(u64, u64)>,
    /// The domains that have been replaced.
    trail: Vec<(usize, Domain)>,
    revisions: usize,
}

/// The candidates in order, or `None` if a resource signals or there are too many.
pub(super) fn of(skeleton: &Skeleton, budget: &Budget) -> Result<Option<Vec<Vec<u32>>>, Error> {
    let (holdings, resources) = (Holdings::of(skeleton), skeleton.resources().len());
    if !(0..resources as u32).all(|resource| holdings.is_conservative(resource)) {
        return Ok(None);
    }
    let threads = skeleton.threads();
    let mut solver = Solver {
        skeleton,
        holdings,
        users: vec![Vec::new(); resources],
        domains: vec![Domain::default(); threads.len()],
        held: vec![(0, 0); resources],
        trail: Vec::new(),
        revisions: 0,
    };
    for (index, thread) in threads.iter().enumerate() {
        for units in thread.edges().flat_map(|(_, edge)| &edge.acquires) {
            let users = &mut solver.users[units.resource as usize];
            if users.last() != Some(&index) {
                users.push(index);
            }
        }
        solver.narrow(index, (0..thread.positions.len() as u32).collect());
    }
    solver.solve(budget)
}

impl Solver<'_> {
    fn solve(&mut self, budget: &Budget) -> Result<Option<Vec<Vec<u32>>>, Error> {
        let (mut found, mut untried) = (Vec::new(), Vec::new());
        let mut stale: Vec<usize> = (0..self.domains.len()).collect();
        loop {
            budget.check(found.len() * self.domains.len() * size_of::<u32>())?;
            if found.len() > MAX_CANDIDATES || self.revisions > MAX_REVISIONS {
                return Ok(None);
            }
            if self.propagate(stale) && self.someone_may_wait() {
                match self.domains.iter().position(|domain| domain.positions.len() > 1) {
                    None => found.push(self.domains.iter().map(|at| at.positions[0]).collect()),
                    Some(thread) => {
                        let positions = self.domains[thread].positions.iter().rev();
                        untried.extend(positions.map(|&at| (self.trail.len(), thread, at)));
                    }
                }
            }
            let Some((mark, thread, position)) = untried.pop() else { return Ok(Some(found)) };
            for (thread, domain) in self.trail.split_off(mark).into_iter().rev() {
                self.replace(thread, domain);
            }
            stale = self.narrow(thread, vec![position]);
        }
    }

    fn someone_may_wait(&self) -> bool {
        self.domains.iter().zip(self.skeleton.threads()).any(|(domain, thread)| {
            domain.positions.iter().any(|&position| !thread.positions[position as usize].may_end)
        })
    }

    /// Whether every thread keeps a position.
    fn propagate(&mut self, mut stale: Vec<usize>) -> bool {
        while let Some(thread) = stale.pop() {
            let before = &self.domains[thread].positions;
            self.revisions += before.len();
            let after: Vec<u32> =
                before.iter().copied().filter(|&p| self.fits(thread, p)).collect();
            if after.is_empty() {
                return false;
            }
            if after.len() < before.len() {
                stale.extend(self.narrow(thread, after));
            }
        }
        true
    }

    fn fits(&self, thread: usize, position: u32) -> bool {
        // The least and the most that is held in all, with the thread at this position.
        let total = |resource: u32| {
            let own = self.domains[thread].held.get(&resource).copied().unwrap_or_default();
            let here = u64::from(self.holdings.count(thread, position, resource));
            let (least, most) = self.held[resource as usize];
            (least - u64::from(own.0) + here, most - u64::from(own.1) + here)
        };
        let capacity = |units: &Units| self.skeleton.resources()[units.resource as usize].capacity;
        let lacks = |u: &Units| total(u.resource).1 + u64::from(u.count) > capacity(u).into();
        let may_wait = |edge: &Edge| edge.acquires.iter().any(lacks);
        let mut held = self.holdings.at(thread, position).iter();
        held.all(|units| total(units.resource).0 <= capacity(units).into())
            && self.skeleton.threads()[thread].positions[position as usize]
                .edges
                .iter()
                .all(may_wait)
    }

    /// Gives the threads that must be looked at again.
    fn narrow(&mut self, thread: usize, positions: Vec<u32>) -> Vec<usize> {
        let mut counts = BTreeMap::<u32, Vec<u32>>::new();
        for units in positions.iter().flat_map(|&position| self.holdings.at(thread, position)) {
            counts.entry(units.resource).or_default().push(units.count);
        }
        let bounds = |(resource, mut counts): (u32, Vec<u32>)| {
            counts.sort_unstable();
            let least = if counts.len() == positions.len() { counts[0] } else { 0 };
            (resource, (least, counts[counts.len() - 1]))
        };
        let held = counts.into_iter().map(bounds).collect();
        let old = self.replace(thread, Domain { positions, held });
        let new = &self.domains[thread].held;
        let changed = old.held.iter().filter(|&(resource, held)| new.get(resource) != Some(held));
        let stale = changed.flat_map(|(&resource, _)| &self.users[resource as usize]);
        let stale = stale.copied().collect();
        self.trail.push((thread, old));
        stale
    }

    fn replace(&mut self, thread: usize, domain: Domain) -> Domain {
        let old = std::mem::replace(&mut self.domains[thread], domain);
        for (&resource, &(least, most)) in &self.domains[thread].held {
            let sums = &mut self.held[resource as usize];
            *sums = (sums.0 + u64::from(least), sums.1 + u64::from(most));
        }
        for (&resource, &(least, most)) in &old.held {
            let sums = &mut self.held[resource as usize];
            *sums = (sums.0 - u64::from(least), sums.1 - u64::from(most));
        }
        old
    }
}
