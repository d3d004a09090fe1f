//! The searches. They reach the model through the engine, and a reduction through its one trait.

pub mod bitstate;
mod chains;
pub mod checkpoint;
pub mod cluster;
mod crew;
mod dive;
mod expand;
mod findings;
mod ignoring;
mod layout;
mod pages;
pub mod shortest;
pub mod stateless;
mod store;
mod stored;
mod table;
mod tokens;
mod witness;
mod worker;

pub use stored::search;

use crate::engine::{Code, Halt};
use crate::model::Model;
use crate::outcome::{CheckOptions, StopReason, ViolationKind};
use crate::program::MAX_PROCESSES;
use crate::source::Diagnostic;
use dihom_reduction::{Reduction, ReductionError};
use std::sync::atomic::Ordering::Relaxed;
use table::Full;

/// Deadlock states beyond these are counted, but get no trail.
const DEADLOCK_TRAILS: usize = 5;

pub struct Plan<'a> {
    pub model: &'a Model,
    pub code: &'a Code,
    pub reduction: Prototype,
    pub options: &'a CheckOptions,
    /// Give up if hardly any state is met twice, because a stateless search is then quicker.
    pub yields_to_traces: bool,
    /// Stop asking the reduction where its answers save nothing.
    pub backs_off: bool,
}

impl Plan<'_> {
    /// Makes a violation known at once, so that no limit can lose it while its run is rebuilt.
    fn announce(&self, kind: ViolationKind) {
        // Only its run tells whether this is just a lack of pids.
        if kind != ViolationKind::Runtime || self.model.processes < MAX_PROCESSES {
            self.options.limits.progress.violated.store(true, Relaxed);
        }
    }

    /// The same for a failure by its index, or else a deadlock.
    fn announce_site(&self, failure: Option<usize>) {
        self.announce(failure.map_or(ViolationKind::Deadlock, |at| self.code.failures()[at].kind));
    }
}

/// The reduction that each worker forks its own from.
pub struct Prototype {
    name: String,
    carries_tokens: bool,
    reduction: std::sync::Mutex<Box<dyn Reduction>>,
}

impl Prototype {
    pub fn new(reduction: Box<dyn Reduction>) -> Self {
        Self {
            name: reduction.name().to_owned(),
            carries_tokens: reduction.carries_tokens(),
            reduction: reduction.into(),
        }
    }

    fn name(&self) -> &str {
        &self.name
    }

    fn carries_tokens(&self) -> bool {
        self.carries_tokens
    }

    fn fork(&self) -> Result<Box<dyn Reduction>, ReductionError> {
        self.reduction.lock().unwrap_or_else(std::sync::PoisonError::into_inner).fork()
    }
}

/// Why a search has no outcome.
#[derive(Debug)]
pub enum Abort {
    Halt(Halt),
    Reduction(ReductionError),
    Declined(Diagnostic),
    NoGainFromStates,
}

impl From<Full> for Abort {
    fn from(_: Full) -> Self {
        StopReason::Memory.into()
    }
}

impl From<StopReason> for Abort {
    fn from(reason: StopReason) -> Self {
        Self::Halt(Halt::Limit(reason))
    }
}

fn stop_reason(result: Result<(), Abort>) -> Result<StopReason, Abort> {
    match result {
        Ok(()) => Ok(StopReason::Exhausted),
        Err(Abort::Halt(Halt::Limit(reason))) => Ok(reason),
        Err(Abort::Reduction(error)) => match error.cause().and_then(StopReason::of) {
            Some(reason) => Ok(reason),
            None => Err(Abort::Reduction(error)),
        },
        Err(abort) => Err(abort),
    }
}
