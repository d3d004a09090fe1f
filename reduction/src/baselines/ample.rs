//! SPIN's rule: a thread whose next steps are all safe moves alone.

use super::effects::Effects;
use crate::corners::geometry::Geometry;
use crate::{Answer, Position, Query, Reduction, ReductionError, Skeleton};
use std::sync::Arc;

/// Ample sets as SPIN chooses them (Holzmann and Peled), as a baseline.
///
/// A position is *safe* if its edges touch only data that no other thread can disturb or see, and
/// ends of resources that no other thread uses. The first enabled thread at a safe position moves
/// alone; if there is none, all move. Every position is a corner. A clone shares the analysis.
#[derive(Clone, Debug)]
pub struct Ample {
    /// By thread and position.
    safe: Arc<[Vec<bool>]>,
}

impl Ample {
    /// Analyses `skeleton`.
    pub fn new(skeleton: &Skeleton) -> Self {
        let geometry = Geometry::of(skeleton);
        let effects = Effects::of(&geometry);
        let threads = skeleton.threads().iter().enumerate();
        let safe = threads.map(|(t, thread)| {
            thread.positions.iter().map(|at| is_safe(&effects, t, at)).collect()
        });
        Self { safe: safe.collect() }
    }
}

/// As in SPIN, a release is safe only if no other thread releases the same resource.
fn is_safe(effects: &Effects<'_>, thread: usize, at: &Position) -> bool {
    at.edges.iter().all(|edge| {
        let mut minded = effects.conflicts(at, edge).into_iter().chain(effects.releases(edge));
        !minded.any(|effect| effects.is_foreign(effect, thread))
    })
}

impl Reduction for Ample {
    fn name(&self) -> &str {
        "ample"
    }

    fn is_corner(&self, _thread: usize, _position: u32) -> bool {
        true
    }

    fn explore(&mut self, query: &Query<'_>, answer: &mut Answer) -> Result<(), ReductionError> {
        super::validate(self.safe.iter().map(Vec::len), query, answer)?;
        let is_safe = |&thread: &usize| self.safe[thread][query.positions[thread] as usize];
        let alone = match query.seed {
            Some(seed) => is_safe(&seed).then_some(seed),
            None => query.enabled.iter().find(is_safe),
        };
        match alone {
            Some(thread) => {
                answer.threads.clear();
                answer.threads.insert(thread);
            }
            None => answer.threads.copy_from(query.enabled),
        }
        Ok(())
    }

    fn fork(&self) -> Result<Box<dyn Reduction>, ReductionError> {
        Ok(Box::new(self.clone()))
    }
}
