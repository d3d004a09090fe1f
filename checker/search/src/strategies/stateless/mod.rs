//! Depth-first search that stores only the current run. With a reduction that carries tokens it
//! follows the reduction's tree of runs; with a filter it skips states that seem to have been seen.

mod filter;
mod recorder;
mod shared;
mod walker;

pub(super) use filter::Filter;

use crate::abort::{Abort, stop_reason};
use crate::outcome::Outcome;
use crate::plan::Plan;
use crate::termination::Termination;
use crossbeam::deque::Injector;
use dihom_base::hash::HashSet;
use dihom_base::limits::StopReason;
use dihom_language::steps::{Violation, ViolationKind};
use shared::{Found, Shared, Subtree};
use std::sync::PoisonError;
use walker::Walker;

pub fn search(plan: &Plan<'_>) -> Result<Outcome, Abort> {
    search_with(plan, None)
}

pub(super) fn search_with(plan: &Plan<'_>, filter: Option<&Filter>) -> Result<Outcome, Abort> {
    let outcome =
        Outcome { runs: filter.is_none().then_some(0), ..Outcome::new(plan.code.reduction()) };
    let found = Found {
        outcome,
        has_failed: vec![false; plan.code.failures().len()],
        has_cut_a_loop: false,
        end_states: HashSet::default(),
    };
    let shared = Shared { plan, filter, subtrees: Injector::new(), found: found.into() };
    let mut stop = stop_reason(explore(&shared))?;
    let Found { outcome, end_states, has_cut_a_loop, .. } =
        shared.found.into_inner().unwrap_or_else(PoisonError::into_inner);
    if has_cut_a_loop && stop == StopReason::Exhausted {
        stop = StopReason::LoopCut;
    }
    let kept = end_states.iter().filter(|_| plan.options.keep_end_states);
    let end_states = kept.map(|state| state.iter().map(|&value| value as i32).collect()).collect();
    Ok(Outcome { stop, end_states, ..outcome })
}

fn explore(shared: &Shared<'_>) -> Result<(), Abort> {
    let plan = shared.plan;
    if plan.model.faults_at_start {
        shared.found().report(plan, Violation::new(ViolationKind::Runtime, Vec::new()))?;
    }
    let state = plan.code.initial_state().to_vec();
    shared.subtrees.push(Subtree { state, token: 0, steps: plan.model.prelude.clone() });
    let mut walkers = Vec::new();
    // The walkers pause without an error when the search has become worth more threads.
    loop {
        while walkers.len() < plan.options.threads_for(shared.found().outcome.transitions) {
            walkers.push(Walker::new(shared)?);
        }
        let termination = Termination::new(walkers.len());
        let results = termination.run(walkers.iter_mut(), |walker| {
            let result = walker.work(&termination).inspect_err(|_| termination.pause());
            walker.publish();
            result
        });
        results.into_iter().collect::<Result<(), _>>()?;
        if !termination.is_paused() {
            return Ok(());
        }
    }
}
