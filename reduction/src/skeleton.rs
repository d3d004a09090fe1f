//! A program without its data values: one control-flow graph for each thread.

use dihom_common::graph::Graph;
use std::fmt;

/// What a host tells a reduction about its program.
///
/// Threads, positions, resources and variables are named by their indices.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Skeleton {
    pub(crate) resources: Vec<Resource>,
    variables: Vec<String>,
    pub(crate) threads: Vec<Thread>,
}

/// A lock or a semaphore.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Resource {
    /// The name shown to users.
    pub name: String,
    /// The units that are free at the start; the paper's κ.
    pub capacity: u32,
    /// What a release does when all `capacity` units are free already.
    pub excess: Excess,
    /// Nobody ever waits for it: its units are free whenever all else lets an edge take them. It
    /// stands for [a hole](Skeleton::with_hole) that the program keeps by other means.
    pub implied: bool,
}

/// What becomes of a release that would raise a resource above its capacity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Excess {
    /// The release waits, as in the `.pv` notation.
    Waits,
    /// The count grows, and cannot overflow.
    Grows,
    /// The count grows, and may overflow the host's integer. A reduction keeps the largest count
    /// reachable; a host that sees an overflow must start again with the resource as a variable.
    Wraps,
}

/// A control-flow graph. The thread starts at position 0.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Thread {
    /// The name shown to users.
    pub name: String,
    /// The places where other threads may interleave with this one.
    pub positions: Vec<Position>,
}

/// A place between two steps of a thread.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Position {
    /// The steps that leave it.
    pub edges: Vec<Edge>,
    /// Staying here for ever is no deadlock.
    pub may_end: bool,
    /// The host needs to see states with the thread here, so no step may run through it.
    pub pinned: bool,
}

/// One indivisible step. It acquires first, then accesses data, then releases.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Edge {
    /// The position that it leads to.
    pub target: u32,
    /// What it takes, all at once (`P`). Each resource is listed at most once.
    pub acquires: Vec<Units>,
    /// What it gives (`V`). Each resource is listed at most once.
    pub releases: Vec<Units>,
    /// The variables that it may read, its condition included.
    pub reads: Vec<u32>,
    /// The variables that it may write.
    pub writes: Vec<u32>,
    /// Those of `writes` that can only enable steps of other threads: whatever the others could
    /// have done before this step they can do after it, and with the same outcome.
    pub enabling: Vec<u32>,
    /// How data decides whether it can be taken.
    pub condition: Condition,
    /// It may fail an assertion, so it must be reached with all data that it can be reached with.
    pub observed: bool,
    /// The step in the user's own words.
    pub label: String,
    /// The source line, from 1; 0 if there is none.
    pub line: u32,
}

/// Some units of one resource.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Units {
    /// An index into [`Skeleton::resources`].
    pub resource: u32,
    /// How many; at least 1.
    pub count: u32,
}

/// How data, shared or private to the thread, decides whether an edge can be taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Condition {
    /// Data never disables the edge.
    #[default]
    Always,
    /// Data may disable the edge, but never all the `Branch` edges of its position at once.
    Branch,
    /// Data may disable the edge.
    Blocking,
}

/// Why the parts given to [`Skeleton::new`] do not fit together.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SkeletonError(pub(crate) String);

impl fmt::Display for SkeletonError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for SkeletonError {}

impl Skeleton {
    /// Puts a skeleton together. `variables` holds the names of the shared variables.
    ///
    /// # Errors
    /// If a thread has no position, an index is out of range, or a list of [`Units`] is malformed.
    pub fn new(
        resources: Vec<Resource>,
        variables: Vec<String>,
        threads: Vec<Thread>,
    ) -> Result<Self, SkeletonError> {
        let skeleton = Self { resources, variables, threads };
        for (t, thread) in skeleton.threads.iter().enumerate() {
            if thread.positions.is_empty() {
                return Err(SkeletonError(format!("thread {t} has no position")));
            }
            for (p, position) in thread.positions.iter().enumerate() {
                for (e, edge) in position.edges.iter().enumerate() {
                    skeleton.validate(thread, edge).map_err(|cause| {
                        SkeletonError(format!("thread {t}, position {p}, edge {e}: {cause}"))
                    })?;
                }
            }
        }
        Ok(skeleton)
    }

    fn validate(&self, thread: &Thread, edge: &Edge) -> Result<(), String> {
        if edge.target as usize >= thread.positions.len() {
            return Err(format!("there is no position {}", edge.target));
        }
        let mut accessed = edge.reads.iter().chain(&edge.writes);
        if let Some(variable) = accessed.find(|&&v| v as usize >= self.variables.len()) {
            return Err(format!("there is no variable {variable}"));
        }
        if let Some(variable) = edge.enabling.iter().find(|v| !edge.writes.contains(v)) {
            return Err(format!("it enables by variable {variable}, which it does not write"));
        }
        for list in [&edge.acquires, &edge.releases] {
            for (i, &Units { resource, count }) in list.iter().enumerate() {
                if resource as usize >= self.resources.len() {
                    return Err(format!("there is no resource {resource}"));
                }
                if count == 0 {
                    return Err(format!("it names zero units of resource {resource}"));
                }
                if list[..i].iter().any(|earlier| earlier.resource == resource) {
                    return Err(format!("it lists resource {resource} twice"));
                }
            }
        }
        Ok(())
    }

    /// The locks and semaphores.
    pub fn resources(&self) -> &[Resource] {
        &self.resources
    }

    /// The names of the shared variables.
    pub fn variables(&self) -> &[String] {
        &self.variables
    }

    /// The threads.
    pub fn threads(&self) -> &[Thread] {
        &self.threads
    }
}

impl Resource {
    /// A resource with `capacity` free units at the start.
    pub fn new(name: impl Into<String>, capacity: u32, excess: Excess) -> Self {
        Self { name: name.into(), capacity, excess, implied: false }
    }
}

impl Thread {
    /// The positions, joined by the edges.
    pub(crate) fn graph(&self) -> Graph {
        Graph::of(self.positions.iter().map(|at| at.edges.iter().map(|edge| edge.target)))
    }

    /// A thread that starts at the first of `positions`.
    pub fn new(name: impl Into<String>, positions: Vec<Position>) -> Self {
        Self { name: name.into(), positions }
    }

    /// The reachable positions, each before those that it leads to; `None` if there is a loop.
    pub(crate) fn topological_order(&self) -> Option<Vec<u32>> {
        let targets = |at: u32| self.positions[at as usize].edges.iter().map(|edge| edge.target);
        let mut entering = vec![0_usize; self.positions.len()];
        let (mut pending, mut reached) = (vec![0], 1);
        while let Some(at) = pending.pop() {
            for target in targets(at) {
                entering[target as usize] += 1;
                if entering[target as usize] == 1 && target != 0 {
                    pending.push(target);
                    reached += 1;
                }
            }
        }
        let mut order = Vec::from_iter((entering[0] == 0).then_some(0));
        let mut next = 0;
        while let Some(&at) = order.get(next) {
            for target in targets(at) {
                entering[target as usize] -= 1;
                if entering[target as usize] == 0 {
                    order.push(target);
                }
            }
            next += 1;
        }
        (order.len() == reached).then_some(order)
    }

    /// Every edge, with the position that it leaves.
    pub fn edges(&self) -> impl Iterator<Item = (u32, &Edge)> {
        (0..).zip(&self.positions).flat_map(|(p, at)| at.edges.iter().map(move |edge| (p, edge)))
    }
}

impl Position {
    /// A position with these steps. It is a proper end if there are none.
    pub fn new(edges: Vec<Edge>) -> Self {
        Self { may_end: edges.is_empty(), edges, pinned: false }
    }
}

impl Edge {
    /// A step to `target` that does nothing yet.
    pub fn to(target: u32) -> Self {
        Self { target, ..Self::default() }
    }

    /// The same step, also taking `count` units of `resource`.
    #[must_use]
    pub fn acquiring(mut self, resource: u32, count: u32) -> Self {
        self.acquires.push(Units { resource, count });
        self
    }

    /// The same step, also giving `count` units of `resource`.
    #[must_use]
    pub fn releasing(mut self, resource: u32, count: u32) -> Self {
        self.releases.push(Units { resource, count });
        self
    }
}
