//! The corner reduction: store only the points where a run must choose its way round a hole.
//!
//! `protection` and `blockable` decide where `placement` puts the corners. `segments`, `effects`,
//! `shelter` and `horizons` fill the `tables`, from which `frozen` answers each query.

pub(crate) mod blockable;
pub(crate) mod depth_first;
mod effects;
mod frozen;
pub(crate) mod geometry;
mod guard;
mod horizons;
mod placement;
pub(crate) mod protection;
mod segments;
mod shelter;
mod tables;

use crate::{Answer, Query, Reduction, ReductionError, Skeleton};
use dihom_common::hash::HashSet;
use frozen::Scratch;
use std::fmt;
use std::sync::Arc;
use tables::{INSIDE, Tables};

/// The reduction for every skeleton, with loops, branches, races and signalling.
///
/// It joins the steps between two *corners* into one move, and at each state moves only a set of
/// threads that the others cannot disturb. An answer depends on its query alone.
///
/// ```
/// use dihom_reduction::{Corners, Edge, Excess, Position, Reduction, Resource, Skeleton, Thread};
///
/// let worker = Thread::new("worker", vec![
///     Position::new(vec![Edge::to(1).acquiring(0, 1)]),
///     Position::new(vec![Edge::to(0).releasing(0, 1)]),
/// ]);
/// let mutex = Resource::new("mutex", 1, Excess::Waits);
/// let skeleton = Skeleton::new(vec![mutex], vec![], vec![worker.clone(), worker])?;
///
/// // No state needs to be stored while the mutex is held.
/// assert!(!Corners::new(&skeleton).is_corner(0, 1));
/// # Ok::<(), dihom_reduction::SkeletonError>(())
/// ```
pub struct Corners {
    tables: Arc<Tables>,
    scratch: Scratch,
    /// By thread and position: where a chosen thread makes every enabled one move.
    guard: Option<Arc<[Vec<bool>]>>,
}

impl Corners {
    /// Analyses `skeleton`. Forks share the result.
    pub fn new(skeleton: &Skeleton) -> Self {
        Self::sharing(Arc::new(Tables::new(skeleton)))
    }

    /// The same for a host that cannot find terminal components, and so has no rule of its own
    /// against ignoring a thread.
    ///
    /// If the skeleton has an observed edge, or a signalling resource that may wrap, then every
    /// enabled thread is chosen whenever a chosen one stands at one of a fixed set of corners that
    /// cuts all its cycles. That can cost many more states.
    pub fn guarding_cycles(skeleton: &Skeleton) -> Self {
        let corners = Self::new(skeleton);
        let threads = skeleton.threads().iter().enumerate();
        let cuts = threads.map(|(t, thread)| guard::cut(thread, |at| corners.is_corner(t, at)));
        Self { guard: guard::is_needed(skeleton).then(|| cuts.collect()), ..corners }
    }

    /// Fits [`guarding_cycles`](Self::guarding_cycles) to a host that permutes like threads, which
    /// could otherwise step round the fixed corners. `kind` takes a thread and a position, and must
    /// be equal where a permutation takes one such pair to another.
    #[must_use]
    pub fn guarding_alike(mut self, kind: impl Fn(usize, u32) -> u64) -> Self {
        let Some(guard) = &self.guard else { return self };
        let kinds = |thread: usize| (0..guard[thread].len() as u32).map(move |at| (thread, at));
        let all = (0..guard.len()).flat_map(kinds);
        let guarded = all.filter(|&(thread, at)| guard[thread][at as usize]);
        let guarded: HashSet<_> = guarded.map(|(thread, at)| kind(thread, at)).collect();
        let widen =
            |thread| kinds(thread).map(|(_, at)| guarded.contains(&kind(thread, at))).collect();
        self.guard = Some((0..guard.len()).map(widen).collect());
        self
    }

    fn sharing(tables: Arc<Tables>) -> Self {
        Self { scratch: Scratch::new(&tables), tables, guard: None }
    }

    /// Checks the query, and notes each thread's corner.
    fn locate(&mut self, query: &Query<'_>, answer: &Answer) -> Result<(), String> {
        let threads = self.tables.corner_at.len();
        if query.positions.len() != threads {
            let given = query.positions.len();
            return Err(format!("the query has {given} positions for {threads} threads"));
        }
        let enabled = query.enabled.words();
        if enabled.len() != threads.div_ceil(64) {
            return Err("the enabled set was made for another number of threads".into());
        }
        if answer.threads.words().len() != enabled.len() {
            return Err("the answer was made for another number of threads".into());
        }
        let beyond = enabled.get(threads / 64).map_or(0, |word| word >> (threads % 64));
        if beyond != 0 {
            let thread = threads + beyond.trailing_zeros() as usize;
            return Err(format!(
                "thread {thread} is enabled, but there are only {threads} threads"
            ));
        }
        if let Some(seed) = query.seed.filter(|&seed| !query.enabled.contains(seed)) {
            return Err(format!("the seed, thread {seed}, is not enabled"));
        }
        let places = self.tables.corner_at.iter().zip(query.positions).zip(&mut self.scratch.at);
        for (thread, ((corner_at, &position), at)) in places.enumerate() {
            *at = match corner_at.get(position as usize) {
                None => return Err(format!("thread {thread} has no position {position}")),
                Some(&INSIDE) => {
                    return Err(format!("position {position} of thread {thread} is no corner"));
                }
                Some(&corner) => corner,
            };
        }
        Ok(())
    }
}

impl Reduction for Corners {
    fn name(&self) -> &str {
        "corners"
    }

    fn is_corner(&self, thread: usize, position: u32) -> bool {
        let corner = self.tables.corner_at.get(thread).and_then(|at| at.get(position as usize));
        corner != Some(&INSIDE)
    }

    fn explore(&mut self, query: &Query<'_>, answer: &mut Answer) -> Result<(), ReductionError> {
        self.locate(query, answer).map_err(ReductionError::new)?;
        answer.threads.copy_from(query.enabled);
        frozen::choose(
            &self.tables,
            &mut self.scratch,
            query.enabled,
            query.seed,
            &mut answer.threads,
        );
        if let Some(guard) = &self.guard
            && answer.threads.iter().any(|thread| guard[thread][query.positions[thread] as usize])
        {
            answer.threads.copy_from(query.enabled);
        }
        Ok(())
    }

    fn fork(&self) -> Result<Box<dyn Reduction>, ReductionError> {
        Ok(Box::new(self.clone()))
    }
}

/// A clone shares the analysis.
impl Clone for Corners {
    fn clone(&self) -> Self {
        Self { guard: self.guard.clone(), ..Self::sharing(Arc::clone(&self.tables)) }
    }
}

impl fmt::Debug for Corners {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Corners")
            .field("corners", &self.tables.corners.len())
            .finish_non_exhaustive()
    }
}
