//! What an edge does to other threads, and what they can do to it.

use crate::corners::geometry::{Geometry, Role};
use crate::{Condition, Edge, Position, Units};

/// The index of a read or a write of one variable, or an acquire or a release of one resource.
pub(super) type Effect = usize;

pub(super) struct Effects<'a> {
    pub geometry: &'a Geometry<'a>,
    /// By effect: the threads that have it, ascending.
    threads: Vec<Vec<usize>>,
}

fn access(variable: usize, writes: bool) -> Effect {
    2 * variable + usize::from(writes)
}

impl<'a> Effects<'a> {
    pub fn of(geometry: &'a Geometry<'a>) -> Self {
        let mut effects = Self { geometry, threads: Vec::new() };
        let mut threads = vec![Vec::new(); effects.count()];
        for (thread, _, edge) in geometry.edges() {
            for effect in effects.done_by(edge) {
                if threads[effect].last() != Some(&thread) {
                    threads[effect].push(thread);
                }
            }
        }
        effects.threads = threads;
        effects
    }

    pub fn count(&self) -> usize {
        2 * (self.geometry.variables() + self.geometry.skeleton.resources().len())
    }

    fn acquire(&self, units: Units) -> Effect {
        2 * (self.geometry.variables() + units.resource as usize)
    }

    fn release(&self, units: Units) -> Effect {
        self.acquire(units) + 1
    }

    pub fn releases(&self, edge: &Edge) -> impl Iterator<Item = Effect> {
        self.geometry.semaphores(&edge.releases).map(|units| self.release(units))
    }

    pub fn done_by(&self, edge: &Edge) -> impl Iterator<Item = Effect> {
        let data = self.geometry.accesses(edge).map(|it| access(it.variable, it.writes));
        let acquires = self.geometry.semaphores(&edge.acquires).map(|units| self.acquire(units));
        data.chain(acquires).chain(self.releases(edge))
    }

    /// Whether a thread other than `thread` has `effect` anywhere.
    pub fn is_foreign(&self, effect: Effect, thread: usize) -> bool {
        self.threads[effect].iter().any(|&other| other != thread)
    }

    /// What does not commute with `edge`, or may enable it, while its thread is enabled `at` its
    /// source. Positions tell whether a lock is free, so a release of one is left to the caller.
    pub fn conflicts(&self, at: &Position, edge: &Edge) -> Vec<Effect> {
        let mut minded = Vec::new();
        for it in self.geometry.accesses(edge) {
            minded.push(access(it.variable, true));
            if it.writes {
                minded.push(access(it.variable, false));
            }
        }
        for units in self.geometry.semaphores(&edge.acquires) {
            minded.push(self.acquire(units));
            // An acquire that goes ahead of a release lowers the peak, and could hide an overflow.
            if let Role::Signal { wraps } = self.geometry.role(units.resource)
                && (wraps || !is_taken_by_all(at, units))
            {
                minded.push(self.release(units));
            }
        }
        minded
    }

    /// What must happen before `edge`, if it is disabled though its locks are free.
    pub fn enablers(&self, edge: &Edge) -> Vec<Effect> {
        let signals = self.geometry.semaphores(&edge.acquires);
        let signals = signals.filter(|units| self.geometry.role(units.resource) != Role::Lock);
        let mut minded: Vec<_> = signals.map(|units| self.release(units)).collect();
        if edge.condition != Condition::Always || self.geometry.counters(edge).next().is_some() {
            let reads = self.geometry.accesses(edge).filter(|it| !it.writes);
            minded.extend(reads.map(|it| access(it.variable, true)));
        }
        minded
    }
}

/// If so, a thread that is enabled `at` this position shows that the units are free.
fn is_taken_by_all(at: &Position, units: Units) -> bool {
    /// Wider positions count as unknown, which keeps the set-up linear.
    const MAX_EDGES: usize = 64;
    at.edges.len() <= MAX_EDGES && at.edges.iter().all(|edge| edge.acquires.contains(&units))
}
