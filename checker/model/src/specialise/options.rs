//! How a model is to be specialised.

use crate::model::Origin;
use dihom_language::program::{ProctypeId, VariableId, Waits};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

#[derive(Clone, Debug)]
pub struct Options {
    /// Keep assertions. Without them a run goes on as if each held.
    pub assertions: bool,
    /// These statements, each after its process type, fail like an assertion whenever they are
    /// executed, unless that is in the prelude.
    pub probes: BTreeSet<(ProctypeId, u32)>,
    /// Add a monitor for each claim that is an invariant.
    pub claims: bool,
    /// Keep the globals that nothing reads.
    pub keep_unread: bool,
    /// Turn loops that retry a lock into waits, and merge local steps.
    pub simplify: bool,
    /// Endless runs matter: no loop becomes a wait. The claims only tell what is observed, and the
    /// caller reads the prelude's word itself.
    pub keeps_cycles: bool,
    /// The removal of a finished process is a step, even where nothing else can tell.
    pub keeps_removals: bool,
    /// For [`Model::waits`](crate::Model::waits).
    pub waits: Option<Waits>,
    /// Run the start of an `init` ahead of the search.
    pub prelude: bool,
    /// Each process that `run` starts begins at its thread's first position, and leaves the thread
    /// there. This is for a host that cannot tell an unused thread from one that was left.
    pub vacates_threads: bool,
    /// Thread `t` must play the process with the pid `t`.
    pub threads_are_pids: bool,
    /// Threads for new processes, where their number cannot be known in advance.
    pub spare_threads: usize,
    /// The `run`s whose pools proved too small, once for each time.
    pub crowded: Vec<Origin>,
    /// Locals that must not be folded into positions.
    pub unfolded: Vec<VariableId>,
    /// Fold counters into many more positions, for a method that cannot take loops.
    pub unrolls_long_loops: bool,
    /// The search can start again, so the model may rest on a guess that it checks.
    pub guesses: bool,
    pub analyses: Vec<Analysis>,
}

/// An analysis that changes the states of a model, but not its meaning. A checkpoint names those
/// that its search used, by their indices here, so new ones go last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Analysis {
    /// Find the threads of processes that are started in loops, or by other started processes.
    Parents,
    /// Fold a counter that runs over a long array of locks.
    LockLoops,
    /// Store one state of those that differ only by a swap of like threads.
    Symmetry,
    /// Take it that no run goes on after a failure, which lets more threads be swapped.
    NoFailures,
    /// Make one choice of the loop that a `select` stands for, which lets more be swapped too.
    Selections,
    /// Fold a local that is read from shared data and picks a lock from an array.
    Keys,
    /// Make a wait of any loop that retries, and free a wait from private statements before it.
    Waits,
    /// Also of a loop that can block at several positions. Their deadlock states become one.
    MergedWaits,
    /// Make a cell of a process that only answers handshakes.
    Servers,
    /// Take for a lock all cells whose values follow from where their users stand.
    Holders,
    /// Explore a protocol by itself, and let its holes protect the data inside them.
    Holes,
}

impl Analysis {
    pub const ALL: [Self; 11] = [
        Self::Parents,
        Self::LockLoops,
        Self::Symmetry,
        Self::NoFailures,
        Self::Selections,
        Self::Keys,
        Self::Waits,
        Self::MergedWaits,
        Self::Servers,
        Self::Holders,
        Self::Holes,
    ];
}

impl Default for Options {
    fn default() -> Self {
        Self {
            assertions: true,
            probes: BTreeSet::new(),
            claims: false,
            keep_unread: false,
            simplify: false,
            keeps_cycles: false,
            keeps_removals: false,
            waits: None,
            prelude: true,
            vacates_threads: false,
            threads_are_pids: true,
            spare_threads: 4,
            crowded: Vec::new(),
            unfolded: Vec::new(),
            unrolls_long_loops: false,
            guesses: false,
            analyses: Analysis::ALL.to_vec(),
        }
    }
}

impl Options {
    pub(super) fn uses(&self, analysis: Analysis) -> bool {
        self.analyses.contains(&analysis)
    }

    pub(super) fn may_pool(&self) -> bool {
        self.uses(Analysis::Parents) && !self.threads_are_pids
    }
}
