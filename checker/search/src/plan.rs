//! What a strategy is given.

use crate::abort::Abort;
use crate::options::CheckOptions;
use dihom_engine::{Canonical, Code, Successors};
use dihom_language::program::MAX_PROCESSES;
use dihom_language::steps::ViolationKind;
use dihom_model::Model;
use dihom_model::symmetry::Symmetry;
use dihom_reduction::{Reduction, ThreadSet};
use dihom_store::{Layout, Store};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};

/// Deadlock states beyond these are counted, but get no trail.
pub const DEADLOCK_TRAILS: usize = 5;

pub struct Plan<'a> {
    pub model: &'a Model,
    pub code: &'a Code,
    /// The one that each worker forks its own from.
    pub reduction: Mutex<Box<dyn Reduction>>,
    pub carries_tokens: bool,
    /// If there is one, only canonical states are stored. The corners must be symmetric too.
    pub symmetry: Option<&'a Symmetry>,
    pub options: &'a CheckOptions,
    /// Give up if hardly any state is met twice, because a stateless search is then quicker.
    pub yields_to_traces: bool,
    /// Stop asking the reduction where its answers save nothing.
    pub backs_off: bool,
}

/// Tells how many deadlocks a deadlock state counts for.
pub struct DeadlockCounter<'a> {
    symmetry: Option<&'a Symmetry>,
    canonical: Option<Canonical<'a>>,
}

impl DeadlockCounter<'_> {
    pub fn of(&mut self, state: &[u32]) -> u64 {
        let Some(symmetry) = self.symmetry else { return 1 };
        self.canonical.get_or_insert_with(|| Canonical::new(symmetry)).orbit_size(state)
    }
}

impl<'a> Plan<'a> {
    pub fn new(
        model: &'a Model,
        code: &'a Code,
        reduction: impl Reduction + 'static,
        symmetry: Option<&'a Symmetry>,
        options: &'a CheckOptions,
    ) -> Self {
        Self {
            model,
            code,
            carries_tokens: reduction.carries_tokens(),
            reduction: Mutex::new(Box::new(reduction)),
            symmetry,
            options,
            yields_to_traces: false,
            backs_off: false,
        }
    }

    /// Whether to ignore a thread could hide something.
    pub fn needs_proviso(&self) -> bool {
        self.code.can_fail() && self.model.has_cycle()
    }

    pub fn everyone(&self) -> ThreadSet {
        let mut everyone = ThreadSet::new(self.code.threads());
        (0..self.code.threads()).for_each(|thread| everyone.insert(thread));
        everyone
    }

    /// For one worker.
    pub fn successors(&self) -> Result<Successors<'a>, Abort> {
        let reduction = self.reduction.lock().unwrap_or_else(PoisonError::into_inner).fork();
        let mut successors =
            Successors::new(self.code, &self.options.limits, reduction.map_err(Abort::Reduction)?);
        if self.options.plugin.is_none() {
            successors.remember_answers();
        }
        Ok(successors)
    }

    /// It has the initial state at the index 0, and must be grown before it is added to.
    pub fn first_store(&self, layout: &Layout) -> Result<Store, Abort> {
        let mut initial = vec![0; layout.words()];
        layout.pack(self.code.initial_state(), &mut initial);
        let (first, write) = (0..1, |_, state: &mut [u64]| state.copy_from_slice(&initial));
        Ok(Store::filled_with(
            layout.bits(),
            false,
            std::slice::from_ref(&first),
            usize::MAX,
            write,
        )?)
    }

    /// A search that ends at the first deadlock finds one.
    pub fn deadlock_counter(&self) -> DeadlockCounter<'a> {
        DeadlockCounter { symmetry: self.symmetry.filter(|_| self.options.all), canonical: None }
    }

    /// Makes a violation known at once, so that no limit can lose it while its run is rebuilt.
    pub fn announce(&self, kind: ViolationKind) {
        // Only its run tells whether this is just a lack of pids.
        if kind != ViolationKind::Runtime || self.model.processes < MAX_PROCESSES {
            self.options.limits.progress.violated.store(true, Relaxed);
        }
    }

    /// The same for a failure by its index, or else a deadlock.
    pub fn announce_site(&self, failure: Option<usize>) {
        self.announce(failure.map_or(ViolationKind::Deadlock, |at| self.code.failures()[at].kind));
    }
}
