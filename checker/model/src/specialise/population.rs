//! Which processes each thread may play.

use super::processes::Awareness;
use super::{Options, Process};
use crate::model::{Origin, Pool};
use dihom_base::hash::HashMap;

/// What earlier attempts to build the model have shown about the processes that it starts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Demand {
    Bounded,
    /// Nothing bounds their number.
    Unbounded,
    /// Pools for them would take more threads than there are pids.
    BeyondPools,
}

pub(super) struct Population {
    /// For each thread, the processes that `run` may start on it.
    newcomers: Vec<Vec<Process>>,
    /// For each thread, whether others may start processes after one of its newcomers has begun.
    pub has_rival: Vec<bool>,
    /// The processes at the start that may start others.
    pub initial_parents: usize,
    /// At most one process ever starts others.
    pub single_parent: bool,
    pub removes_finished: bool,
    /// A thread may play one process after another.
    pub reuses_threads: bool,
    /// Threads are not pids: each `run` of each thread has [threads of its own](super::pools).
    pub is_pooled: bool,
    pub pools: HashMap<(u32, Origin), Pool>,
}

impl Population {
    pub fn new(runs_after: &[bool], aware: Awareness, options: &Options, demand: Demand) -> Self {
        let initial_parents = runs_after.iter().filter(|&&runs| runs).count();
        let single_parent = initial_parents == 0 || (initial_parents == 1 && !aware.nested_runs);
        let sees_pids = aware.counts_processes || (initial_parents > 0 && aware.reads_new_pids);
        let is_irregular = initial_parents > 0 && (!single_parent || demand > Demand::Bounded);
        let may_pool = options.may_pool() && !aware.recursive_runs && demand < Demand::BeyondPools;
        let is_pooled = is_irregular && may_pool && !sees_pids;
        Self {
            newcomers: vec![Vec::new(); runs_after.len()],
            has_rival: vec![false; runs_after.len()],
            initial_parents,
            single_parent,
            removes_finished: sees_pids || (is_irregular && !is_pooled),
            reuses_threads: !single_parent || options.vacates_threads,
            is_pooled,
            pools: HashMap::default(),
        }
    }

    pub fn threads(&self) -> usize {
        self.newcomers.len()
    }

    pub fn newcomers(&self, thread: u32) -> Vec<Process> {
        self.newcomers[thread as usize].clone()
    }

    pub fn is_recycled(&self, thread: u32) -> bool {
        self.pools.values().any(|pool| pool.recycles && pool.threads.contains(&thread))
    }

    /// The threads of its pools, and of theirs, in ascending order.
    pub fn descendants(&self, thread: u32) -> Vec<u32> {
        let own = self.pools.iter().filter(|((parent, _), _)| *parent == thread);
        let mut all: Vec<_> = own.flat_map(|(_, pool)| pool.threads.clone()).collect();
        for index in 0..all.len() {
            all.extend(self.descendants(all[index]));
        }
        all.sort_unstable();
        all
    }

    pub fn grow_to(&mut self, threads: usize) {
        self.newcomers.resize(self.threads().max(threads), Vec::new());
        self.has_rival.resize(self.threads(), false);
    }

    /// The value of the occupant cell that stands for `process`.
    pub fn admit(&mut self, process: Process) -> i32 {
        self.grow_to(process.thread as usize + 1);
        let list = &mut self.newcomers[process.thread as usize];
        let index = list.iter().position(|known| *known == process).unwrap_or_else(|| {
            list.push(process);
            list.len() - 1
        });
        index as i32 + 1
    }
}
