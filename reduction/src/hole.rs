//! Holes that a program keeps by a protocol of its own. Each becomes a resource that nobody waits
//! for, so that whatever knows locks knows these too.

use crate::{Excess, Resource, Skeleton, SkeletonError, Units};

/// How much of a hole's capacity a thread takes up while it stands at a position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Load {
    /// An index into [`Skeleton::threads`].
    pub thread: usize,
    /// One of its positions.
    pub position: u32,
    /// At least 1.
    pub units: u32,
}

impl Load {
    /// `thread` takes up `units` at `position`.
    pub fn new(thread: usize, position: u32, units: u32) -> Self {
        Self { thread, position, units }
    }
}

impl Skeleton {
    /// The same skeleton, knowing that in no reachable state do the `loads` of the positions where
    /// the threads stand add up to more than `capacity`. The host must be sure of that.
    ///
    /// The hole is a new last resource that is [`implied`](Resource::implied). An edge takes it
    /// where the load rises and gives it where the load falls, and so protects what it accesses.
    /// A thread holds nothing at its start, so there the load counts for its edges only.
    ///
    /// ```
    /// use dihom_reduction::{Condition, Corners, Edge, Load, Position, Reduction, Skeleton, Thread};
    ///
    /// // Wait for the turn, write the data, and pass the turn on.
    /// let mut edges = [1, 2, 0].map(Edge::to);
    /// (edges[0].reads, edges[0].condition) = (vec![0], Condition::Blocking);
    /// (edges[1].writes, edges[2].writes) = (vec![1], vec![0]);
    /// let worker = Thread::new("worker", edges.map(|edge| Position::new(vec![edge])).into());
    /// let variables = vec!["turn".to_owned(), "data".to_owned()];
    /// let skeleton = Skeleton::new(vec![], variables, vec![worker.clone(), worker])?;
    /// assert!(Corners::new(&skeleton).is_corner(0, 1));
    ///
    /// let inside = [(0, 1), (0, 2), (1, 1), (1, 2)].map(|(thread, at)| Load::new(thread, at, 1));
    /// let skeleton = skeleton.with_hole("turn", 1, &inside)?;
    /// assert!(!Corners::new(&skeleton).is_corner(0, 1));
    /// # Ok::<(), dihom_reduction::SkeletonError>(())
    /// ```
    ///
    /// # Errors
    /// If a position does not exist or is listed twice, or its units are 0 or above the capacity.
    pub fn with_hole(
        mut self,
        name: impl Into<String>,
        capacity: u32,
        loads: &[Load],
    ) -> Result<Self, SkeletonError> {
        let mut by_thread: Vec<_> =
            self.threads.iter().map(|thread| vec![0; thread.positions.len()]).collect();
        for &Load { thread, position, units } in loads {
            let known = by_thread.get_mut(thread).and_then(|own| own.get_mut(position as usize));
            let cause = match known {
                None => "does not exist".to_owned(),
                Some(1..) => "is listed twice".to_owned(),
                Some(_) if !(1..=capacity).contains(&units) => {
                    format!("has {units} units of a hole with the capacity {capacity}")
                }
                Some(known) => {
                    *known = units;
                    continue;
                }
            };
            return Err(SkeletonError(format!("position {position} of thread {thread} {cause}")));
        }
        let resource = self.resources.len() as u32;
        for (thread, load) in self.threads.iter_mut().zip(by_thread) {
            let held = |at: usize| if at == 0 { 0 } else { load[at] };
            for (source, position) in thread.positions.iter_mut().enumerate() {
                for edge in &mut position.edges {
                    let target = edge.target as usize;
                    let peak = load[source].max(load[target]);
                    for (list, at) in [(&mut edge.acquires, source), (&mut edge.releases, target)] {
                        if peak > held(at) {
                            list.push(Units { resource, count: peak - held(at) });
                        }
                    }
                }
            }
        }
        self.resources
            .push(Resource { implied: true, ..Resource::new(name, capacity, Excess::Grows) });
        Ok(self)
    }
}
