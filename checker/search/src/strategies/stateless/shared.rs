//! What the walkers of one search have in common.

use super::filter::Filter;
use crate::abort::Abort;
use crate::outcome::Outcome;
use crate::plan::Plan;
use crossbeam::deque::Injector;
use dihom_base::hash::HashSet;
use dihom_base::limits::StopReason;
use dihom_language::steps::{Step, Violation};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// A state that one walker leaves to another, with the run to it.
pub struct Subtree {
    pub state: Vec<u32>,
    pub token: u64,
    pub steps: Vec<Step>,
}

pub struct Shared<'a> {
    pub plan: &'a Plan<'a>,
    pub filter: Option<&'a Filter>,
    pub subtrees: Injector<Subtree>,
    pub found: Mutex<Found>,
}

pub struct Found {
    pub outcome: Outcome,
    pub has_failed: Vec<bool>,
    pub has_cut_a_loop: bool,
    /// Kept only to count them, or on request.
    pub end_states: HashSet<Box<[u32]>>,
}

impl Shared<'_> {
    pub fn found(&self) -> MutexGuard<'_, Found> {
        self.found.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Found {
    pub fn report(&mut self, plan: &Plan<'_>, violation: Violation) -> Result<(), Abort> {
        plan.announce(violation.kind);
        if plan.options.all || self.outcome.violations.is_empty() {
            self.outcome.violations.push(violation);
        }
        if plan.options.all { Ok(()) } else { Err(StopReason::FirstViolation.into()) }
    }
}
