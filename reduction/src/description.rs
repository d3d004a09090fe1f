//! A skeleton as the plain structs of `dihom.h`, shared by the C library and the plug-in loader.
//!
//! The layout is part of the C ABI, and the comments go into the header. It is no Rust API.

#![allow(missing_docs, reason = "a count beside its array needs no comment")]

use crate::{Condition, Edge, Excess, Position, Skeleton, Units};
use std::any::Any;
use std::ffi::c_char;

/// The version of this ABI. It changes only if programs built for the old one would break.
pub const DIHOM_ABI_VERSION: u32 = 1;
/// As the seed of `dihom_worker_explore`: any choice will do.
pub const DIHOM_NO_SEED: u32 = 0xFFFF_FFFF;

/// A release that would exceed the capacity waits.
pub const DIHOM_EXCESS_WAITS: u32 = 0;
/// A release may exceed the capacity, and the count cannot overflow.
pub const DIHOM_EXCESS_GROWS: u32 = 1;
/// A release may exceed the capacity, and the host's integer may overflow.
pub const DIHOM_EXCESS_WRAPS: u32 = 2;

/// Data never disables the edge.
pub const DIHOM_CONDITION_ALWAYS: u32 = 0;
/// Data may disable the edge, but never all such edges of its position at once.
pub const DIHOM_CONDITION_BRANCH: u32 = 1;
/// Data may disable the edge.
pub const DIHOM_CONDITION_BLOCKING: u32 = 2;

/// A whole skeleton. Threads, positions, resources and variables are named by their indices.
#[repr(C)]
pub struct Description {
    /// The locks and semaphores.
    pub resources: *const CResource,
    pub resource_count: usize,
    /// The names of the shared variables.
    pub variables: *const *const c_char,
    pub variable_count: usize,
    pub threads: *const CThread,
    pub thread_count: usize,
}

/// A lock or a semaphore.
#[repr(C)]
pub struct CResource {
    pub name: *const c_char,
    /// The units that are free at the start.
    pub capacity: u32,
    /// One of `DIHOM_EXCESS_*`.
    pub excess: u32,
}

/// A control-flow graph. The thread starts at position 0.
#[repr(C)]
pub struct CThread {
    pub name: *const c_char,
    pub positions: *const CPosition,
    pub position_count: usize,
}

/// A place between two steps of a thread.
#[repr(C)]
pub struct CPosition {
    pub edges: *const CEdge,
    pub edge_count: usize,
    /// Staying here for ever is no deadlock.
    pub may_end: bool,
    /// The host needs to see states with the thread here, so it must be a corner.
    pub pinned: bool,
}

/// One indivisible step. It acquires first, then accesses data, then releases.
#[repr(C)]
pub struct CEdge {
    /// The position that it leads to.
    pub target: u32,
    /// One of `DIHOM_CONDITION_*`.
    pub condition: u32,
    /// What it takes, all at once (P). Each resource is listed at most once.
    pub acquires: *const CUnits,
    pub acquire_count: usize,
    /// What it gives (V). Each resource is listed at most once.
    pub releases: *const CUnits,
    pub release_count: usize,
    /// The variables that it may read, its condition included.
    pub reads: *const u32,
    pub read_count: usize,
    /// The variables that it may write.
    pub writes: *const u32,
    pub write_count: usize,
    /// The step in the user's own words.
    pub label: *const c_char,
    /// The source line, from 1; 0 if there is none.
    pub line: u32,
    /// It may fail an assertion.
    pub observed: bool,
}

/// Some units of one resource.
#[repr(C)]
pub struct CUnits {
    pub resource: u32,
    /// At least 1.
    pub count: u32,
}

/// A `Description`, with the arrays that it points into.
pub struct Described {
    description: Description,
    _arrays: Arrays,
}

impl Described {
    pub fn new(skeleton: &Skeleton) -> Self {
        let mut arrays = Arrays::default();
        let description = Description {
            resources: arrays.each(skeleton.resources(), |arrays, resource| CResource {
                name: arrays.text(&resource.name),
                capacity: resource.capacity,
                excess: match resource.excess {
                    Excess::Waits => DIHOM_EXCESS_WAITS,
                    Excess::Grows => DIHOM_EXCESS_GROWS,
                    Excess::Wraps => DIHOM_EXCESS_WRAPS,
                },
            }),
            resource_count: skeleton.resources().len(),
            variables: arrays.each(skeleton.variables(), |arrays, name| arrays.text(name)),
            variable_count: skeleton.variables().len(),
            threads: arrays.each(skeleton.threads(), |arrays, thread| CThread {
                name: arrays.text(&thread.name),
                positions: arrays.each(&thread.positions, Arrays::position),
                position_count: thread.positions.len(),
            }),
            thread_count: skeleton.threads().len(),
        };
        Self { description, _arrays: arrays }
    }

    pub fn get(&self) -> &Description {
        &self.description
    }
}

#[derive(Default)]
struct Arrays(Vec<Box<dyn Any>>);

impl Arrays {
    fn keep<T: 'static>(&mut self, items: Vec<T>) -> *const T {
        if items.is_empty() {
            return std::ptr::null();
        }
        let start = items.as_ptr();
        self.0.push(Box::new(items));
        start
    }

    fn each<S, T: 'static>(&mut self, items: &[S], to: impl Fn(&mut Self, &S) -> T) -> *const T {
        let items = items.iter().map(|item| to(self, item)).collect();
        self.keep(items)
    }

    fn text(&mut self, text: &str) -> *const c_char {
        self.keep([text.as_bytes(), &[0]].concat()).cast()
    }

    fn units(&mut self, list: &[Units]) -> *const CUnits {
        self.each(list, |_, &Units { resource, count }| CUnits { resource, count })
    }

    fn position(&mut self, position: &Position) -> CPosition {
        CPosition {
            edges: self.each(&position.edges, Self::edge),
            edge_count: position.edges.len(),
            may_end: position.may_end,
            pinned: position.pinned,
        }
    }

    fn edge(&mut self, edge: &Edge) -> CEdge {
        CEdge {
            target: edge.target,
            condition: match edge.condition {
                Condition::Always => DIHOM_CONDITION_ALWAYS,
                Condition::Branch => DIHOM_CONDITION_BRANCH,
                Condition::Blocking => DIHOM_CONDITION_BLOCKING,
            },
            acquires: self.units(&edge.acquires),
            acquire_count: edge.acquires.len(),
            releases: self.units(&edge.releases),
            release_count: edge.releases.len(),
            reads: self.keep(edge.reads.clone()),
            read_count: edge.reads.len(),
            writes: self.keep(edge.writes.clone()),
            write_count: edge.writes.len(),
            label: self.text(&edge.label),
            line: edge.line,
            observed: edge.observed,
        }
    }
}
