//! Reductions loaded from shared libraries. A plug-in is trusted with the process, but not with
//! the shape of its answers.

mod host;
mod library;

pub use host::host;
pub use library::Plugin;

use dihom_base::graph::Graph;
use dihom_reduction::{Answer, Query, Reduction, ReductionError, Skeleton, Thread};
use library::{Analysis, Worker};
use std::sync::Arc;

/// A plug-in's reduction of one skeleton.
pub struct Loaded {
    worker: Worker,
    /// By thread and position. Asked for once, so that they cannot change after their check.
    corners: Arc<[Vec<bool>]>,
}

impl Loaded {
    pub fn new(plugin: &Arc<Plugin>, skeleton: &Skeleton) -> Result<Self, ReductionError> {
        let analysis = Arc::new(Analysis::new(plugin, skeleton)?);
        let corners_of = |(index, thread): (u32, &Thread)| {
            let positions = 0..thread.positions.len() as u32;
            let corners: Vec<_> =
                positions.map(|at| analysis.is_corner(index, at)).collect::<Result<_, _>>()?;
            match missing_corner(thread, &corners) {
                None => Ok(corners),
                Some((position, why)) => Err(ReductionError::new(format!(
                    "the reduction `{}` gave an impossible answer: position {position} of thread \
                     {index}, {}, is no corner, but {why}",
                    plugin.name(),
                    thread.name
                ))),
            }
        };
        let corners = (0..).zip(skeleton.threads()).map(corners_of).collect::<Result<_, _>>()?;
        Ok(Self { worker: Worker::new(&analysis)?, corners })
    }
}

/// A position that must be a corner and is not, with the reason. Whether a thread can wait for ever
/// somewhere else depends on the other threads, so only the search can tell.
fn missing_corner(thread: &Thread, corners: &[bool]) -> Option<(u32, &'static str)> {
    let inside = |at: u32| !corners[at as usize];
    let segments = thread.positions.iter().map(|position| {
        position.edges.iter().map(|edge| edge.target).filter(|&target| inside(target))
    });
    let segments = Graph::of(segments);
    let component = segments.components();
    (0..).zip(&thread.positions).filter(|&(at, _)| inside(at)).find_map(|(at, position)| {
        let leads_back = |&next: &u32| component[next as usize] == component[at as usize];
        let reasons = [
            (at == 0, "the thread starts there"),
            (position.pinned, "it is pinned"),
            (position.edges.is_empty(), "the thread ends there"),
            (segments.targets(at).iter().any(leads_back), "it lies on a cycle that has none"),
        ];
        reasons.into_iter().find_map(|(applies, why)| applies.then_some((at, why)))
    })
}

impl Reduction for Loaded {
    fn name(&self) -> &str {
        self.worker.analysis().plugin().name()
    }

    fn is_corner(&self, thread: usize, position: u32) -> bool {
        self.corners[thread][position as usize]
    }

    /// The search checks the answer, as it does for every reduction.
    fn explore(&mut self, query: &Query<'_>, answer: &mut Answer) -> Result<(), ReductionError> {
        self.worker.explore(query, &mut answer.threads)
    }

    fn fork(&self) -> Result<Box<dyn Reduction>, ReductionError> {
        let worker = Worker::new(self.worker.analysis())?;
        Ok(Box::new(Self { worker, corners: Arc::clone(&self.corners) }))
    }
}

#[cfg(test)]
mod tests {
    use super::missing_corner;
    use dihom_reduction::{Edge, Position, Thread};

    #[test]
    fn a_pinned_position_must_be_a_corner() {
        let step_to = |target| Position::new(vec![Edge::to(target)]);
        let mut thread = Thread::new("t", vec![step_to(1), step_to(0)]);
        assert_eq!(missing_corner(&thread, &[true, false]), None);
        thread.positions[1].pinned = true;
        assert_eq!(missing_corner(&thread, &[true, false]), Some((1, "it is pinned")));
    }
}
