//! What long work may spend, how far it has come, and why it ended.

use crate::footprint::Footprint;
use dihom_reduction::{Budget, Error};
use serde::{Deserialize, Serialize};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex};
use std::time::Instant;

#[derive(Clone, Debug, Default)]
pub struct Limits {
    pub deadline: Option<Instant>,
    /// Bytes for all the work: both what it counts itself, and the `footprint`.
    pub memory: Option<u64>,
    /// Bounds a search that stores no states, the same on every machine. Tests use it.
    pub transitions: Option<u64>,
    /// Set by another thread or a signal handler to end the search.
    pub interrupt: Arc<AtomicBool>,
    /// The search keeps this up to date, for the progress line and the watchdog.
    pub progress: Arc<Progress>,
    pub footprint: Arc<Footprint>,
}

#[derive(Debug, Default)]
pub struct Progress {
    pub states: AtomicU64,
    pub transitions: AtomicU64,
    pub bytes: AtomicU64,
    /// A violation is certain, though the run to it may not have been rebuilt yet.
    pub violated: Arc<AtomicBool>,
    /// The search will save a checkpoint when it stops.
    pub unsaved: AtomicBool,
    /// Locked while it writes one.
    pub saving: Mutex<()>,
    /// The last one was written.
    pub has_saved: AtomicBool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum StopReason {
    /// Everything that had to be explored was.
    Exhausted,
    FirstViolation,
    Timeout,
    Memory,
    Interrupted,
    /// A bitstate search ran to its end, which proves nothing.
    Bitstate,
    /// A run needs a 256th process, but only while finished ones wait to be removed.
    Processes,
    /// Some run goes on beyond the rounds that its loops were unrolled to.
    LoopCut,
}

impl Limits {
    /// The limit that a search which takes `bytes` has reached, if any.
    pub fn exceeded(&self, bytes: u64) -> Option<StopReason> {
        if self.interrupt.load(Relaxed) {
            Some(StopReason::Interrupted)
        } else if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            Some(StopReason::Timeout)
        } else {
            let is_over = |limit| bytes > limit || self.footprint.exceeds(limit);
            self.memory.is_some_and(is_over).then_some(StopReason::Memory)
        }
    }

    /// The same as a result.
    pub fn check(&self, bytes: u64) -> Result<(), StopReason> {
        match self.exceeded(bytes) {
            Some(reason) => Err(reason),
            None => Ok(()),
        }
    }

    /// The same limits, for work on a skeleton.
    pub fn budget(&self) -> Budget {
        let mut budget = Budget::default();
        (budget.deadline, budget.memory) = (self.deadline, self.memory);
        budget.cancel = self.interrupt.clone();
        budget
    }

    /// The bytes that a table of `own` bytes may grow to. The rest of the process takes `beside` by
    /// the search's count, or more if the footprint says so.
    pub fn allowance(&self, own: usize, beside: usize) -> usize {
        let Some(limit) = self.memory else { return usize::MAX };
        let measured = self.footprint.bytes().saturating_sub(own as u64);
        limit.saturating_sub(measured.max(beside as u64)) as usize
    }
}

impl StopReason {
    pub fn is_limit(self) -> bool {
        matches!(self, Self::Timeout | Self::Memory | Self::Interrupted)
    }

    /// The limit that ended work on a skeleton, if it was one.
    pub fn of(error: &Error) -> Option<Self> {
        match error {
            Error::Timeout => Some(Self::Timeout),
            Error::Memory => Some(Self::Memory),
            Error::Cancelled => Some(Self::Interrupted),
            _ => None,
        }
    }
}
