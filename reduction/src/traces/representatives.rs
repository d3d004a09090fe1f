//! Representatives on demand, for a host that knows the data and stores no states.
//!
//! Where several threads must be tried, they are tried in order, and the runs that let a later one
//! go first raise a *wall* against each earlier one: it may not move until some step has conflicted
//! with its own, because any run in which it does deforms into one already made. The token is the
//! set of walled threads. This is Godefroid's sleep sets, on top of corners and frozen sets.

use crate::{Answer, Corners, Error, Move, Query, Reduction, ReductionError, Skeleton, Thread};
use dihom_common::hash::HashMap;
use std::sync::Arc;

/// Threads beyond these are never walled, which costs runs but loses none.
const WALLED_THREADS: usize = u64::BITS as usize;

/// A reduction that answers with a tree of runs, for programs without loops.
///
/// A host follows every [`Answer::moves`] from the token 0, and need not remember states. It reaches
/// each state of the full search in which nothing can move, and fails the same assertions, whatever
/// the branches and guards on data.
#[derive(Debug)]
pub struct Representatives {
    corners: Corners,
    /// For each thread and position: what the segments from there do.
    footprints: Arc<Vec<Vec<Footprint>>>,
}

/// Sorted keys. A variable `v` is `2v`, and a resource `r` is `2r + 1`.
#[derive(Clone, Debug, Default)]
struct Footprint {
    uses: Vec<u64>,
    changes: Vec<u64>,
}

impl Representatives {
    /// Analyses `skeleton`.
    ///
    /// # Errors
    /// [`Error::Loops`], if a thread has a loop.
    pub fn new(skeleton: &Skeleton) -> Result<Self, Error> {
        let corners = Corners::new(skeleton);
        let mut footprints = Vec::new();
        for (index, thread) in skeleton.threads().iter().enumerate() {
            let order = thread.topological_order().ok_or(Error::Loops { thread: index })?;
            let mut rank = vec![0; thread.positions.len()];
            order.iter().enumerate().for_each(|(i, &at)| rank[at as usize] = i);
            let is_corner = |at| corners.is_corner(index, at);
            let mut own = vec![Footprint::default(); thread.positions.len()];
            for at in order.iter().copied().filter(|&at| is_corner(at)) {
                own[at as usize] = Footprint::from(thread, at, &rank, is_corner);
            }
            footprints.push(own);
        }
        Ok(Self { corners, footprints: Arc::new(footprints) })
    }
}

impl Footprint {
    /// A resource that every path takes and then returns is used, but not changed.
    fn from(thread: &Thread, corner: u32, rank: &[usize], is_corner: impl Fn(u32) -> bool) -> Self {
        let mut footprint = Self::default();
        let mut frontier = std::collections::BTreeMap::new();
        frontier.insert((rank[corner as usize], corner), HashMap::<u64, i64>::default());
        while let Some(((_, at), held)) = frontier.pop_first() {
            for edge in &thread.positions[at as usize].edges {
                footprint.uses.extend(edge.reads.iter().map(|&v| 2 * u64::from(v)));
                footprint.changes.extend(edge.writes.iter().map(|&v| 2 * u64::from(v)));
                let mut held = held.clone();
                for (list, sign) in [(&edge.acquires, 1), (&edge.releases, -1)] {
                    for units in list {
                        let key = 2 * u64::from(units.resource) + 1;
                        footprint.uses.push(key);
                        *held.entry(key).or_default() += sign * i64::from(units.count);
                    }
                }
                held.retain(|_, count| *count != 0);
                if is_corner(edge.target) {
                    footprint.changes.extend(held.keys());
                    continue;
                }
                let known = frontier.entry((rank[edge.target as usize], edge.target));
                let known = known.or_insert_with(|| held.clone());
                let differs = |key: &&u64| known.get(key) != held.get(key);
                footprint.changes.extend(known.keys().chain(held.keys()).filter(differs));
            }
        }
        footprint.uses.extend(&footprint.changes);
        for keys in [&mut footprint.uses, &mut footprint.changes] {
            keys.sort_unstable();
            keys.dedup();
        }
        footprint
    }

    fn disturbs(&self, other: &Self) -> bool {
        self.changes.iter().any(|key| other.uses.binary_search(key).is_ok())
    }
}

impl Reduction for Representatives {
    fn name(&self) -> &str {
        "traces"
    }

    fn is_corner(&self, thread: usize, position: u32) -> bool {
        self.corners.is_corner(thread, position)
    }

    fn carries_tokens(&self) -> bool {
        true
    }

    fn explore(&mut self, query: &Query<'_>, answer: &mut Answer) -> Result<(), ReductionError> {
        self.corners.explore(query, answer)?;
        let footprint = |thread: usize| &self.footprints[thread][query.positions[thread] as usize];
        let bit = |thread: usize| if thread < WALLED_THREADS { 1 << thread } else { 0 };
        let mut walled = query.token;
        answer.moves.clear();
        for thread in answer.threads.iter().filter(|&thread| query.token & bit(thread) == 0) {
            let own = footprint(thread);
            let stays = |&other: &usize| {
                walled & bit(other) != 0
                    && !own.disturbs(footprint(other))
                    && !footprint(other).disturbs(own)
            };
            let token = (0..self.footprints.len().min(WALLED_THREADS)).filter(stays).map(bit).sum();
            answer.moves.push(Move::new(thread, token));
            walled |= bit(thread);
        }
        Ok(())
    }

    fn fork(&self) -> Result<Box<dyn Reduction>, ReductionError> {
        let (corners, footprints) = (self.corners.clone(), Arc::clone(&self.footprints));
        Ok(Box::new(Self { corners, footprints }))
    }
}
