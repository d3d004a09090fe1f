//! The tables behind stubborn sets. Places and steps are numbered across all threads.

use super::effects::{Effect, Effects};
use crate::corners::geometry::{Geometry, Role};
use crate::corners::protection::peak;
use crate::{Skeleton, Thread, Units};
use std::cmp::Reverse;
use std::ops::Range;

pub(super) struct Net {
    /// By thread: its places.
    pub threads: Vec<Range<usize>>,
    pub places: Vec<Place>,
    pub steps: Vec<Step>,
    /// By effect: who has it.
    pub users: Vec<Vec<User>>,
    /// By resource.
    pub locks: Vec<Lock>,
}

#[derive(Default)]
pub(super) struct Place {
    /// Never falls along a step. Places of one thread with equal ranks reach each other.
    pub rank: usize,
    pub holds: Box<[Units]>,
    pub leaving: Range<usize>,
    pub entering: Vec<usize>,
}

pub(super) struct Step {
    pub source: usize,
    /// The locks that it acquires.
    pub takes: Box<[Units]>,
    /// The same, together with those held at its source.
    pub peak: Box<[Units]>,
    pub conflicts: Box<[Effect]>,
    pub enablers: Box<[Effect]>,
}

/// The steps of one thread that have one effect, by falling rank.
pub(super) struct User {
    pub thread: usize,
    pub steps: Vec<usize>,
}

pub(super) struct Lock {
    pub capacity: u64,
    pub claimants: Vec<usize>,
}

impl Place {
    pub fn holding(&self, resource: u32) -> u64 {
        let index = self.holds.binary_search_by_key(&resource, |units| units.resource);
        index.map_or(0, |index| self.holds[index].count.into())
    }
}

impl Net {
    pub fn new(skeleton: &Skeleton) -> Self {
        let geometry = Geometry::of(skeleton);
        let effects = Effects::of(&geometry);
        let locks = (0..).zip(&geometry.claims).map(|(resource, claims)| Lock {
            capacity: geometry.capacity(resource),
            claimants: claims.iter().map(|claim| claim.thread).collect(),
        });
        let mut net = Self {
            threads: Vec::new(),
            places: Vec::new(),
            steps: Vec::new(),
            users: (0..effects.count()).map(|_| Vec::new()).collect(),
            locks: locks.collect(),
        };
        for (t, thread) in skeleton.threads().iter().enumerate() {
            net.add_thread(&effects, t, thread);
        }
        for user in net.users.iter_mut().flatten() {
            user.steps.dedup();
            user.steps.sort_by_key(|&step| Reverse(net.places[net.steps[step].source].rank));
        }
        net
    }

    fn add_thread(&mut self, effects: &Effects<'_>, t: usize, thread: &Thread) {
        let geometry = effects.geometry;
        let locks = |list: &[Units]| {
            let is_lock = |units: &Units| geometry.role(units.resource) == Role::Lock;
            list.iter().copied().filter(is_lock).collect()
        };
        let foreign = |mut minded: Vec<Effect>| {
            minded.retain(|&effect| effects.is_foreign(effect, t));
            minded.sort_unstable();
            minded.dedup();
            minded.into_boxed_slice()
        };
        let first = self.places.len();
        self.places
            .extend(ranks(thread).into_iter().map(|rank| Place { rank, ..Place::default() }));
        self.threads.push(first..self.places.len());
        for (p, at) in (0..).zip(&thread.positions).filter(|&(p, _)| geometry.reachable[t][p]) {
            let source = first + p;
            self.places[source].holds = locks(geometry.holdings.at(t, p as u32));
            self.places[source].leaving = self.steps.len()..self.steps.len() + at.edges.len();
            for edge in &at.edges {
                let step = self.steps.len();
                self.places[first + edge.target as usize].entering.push(step);
                for effect in effects.done_by(edge) {
                    match self.users[effect].last_mut() {
                        Some(user) if user.thread == t => user.steps.push(step),
                        _ => self.users[effect].push(User { thread: t, steps: vec![step] }),
                    }
                }
                self.steps.push(Step {
                    source,
                    takes: locks(&edge.acquires),
                    peak: peak(geometry, t, p as u32, edge).into(),
                    conflicts: foreign(effects.conflicts(at, edge)),
                    enablers: foreign(effects.enablers(edge)),
                });
            }
        }
    }
}

/// Numbers the strongly connected components in topological order.
fn ranks(thread: &Thread) -> Vec<usize> {
    let components = thread.graph().components();
    components.iter().map(|&component| components.len() - component as usize).collect()
}
