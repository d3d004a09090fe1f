//! Bug hunting in a fixed amount of memory, after Holzmann: a state is remembered only as a few bits.
//! Two states may share them, so the hunt can miss states and proves nothing.

use super::stateless::{self, Filter};
use crate::abort::Abort;
use crate::outcome::Outcome;
use crate::plan::Plan;
use dihom_base::limits::StopReason;
use std::sync::atomic::Ordering::Relaxed;

/// Of the memory, this part is for the runs in progress. Deeper states are passed over.
const STACK_SHARE: usize = 8;

/// Takes `bytes` in all, or what set-up has left of the memory limit.
pub fn search(plan: &Plan<'_>, bytes: usize) -> Result<Outcome, Abort> {
    let limits = &plan.options.limits;
    let bytes = bytes.min(limits.allowance(0, 0));
    limits.footprint.grows_fallibly.store(true, Relaxed);
    let stacks = bytes / STACK_SHARE;
    let Some(filter) = Filter::new(bytes - 2 * stacks, stacks / plan.options.threads.max(1)) else {
        return Ok(Outcome { stop: StopReason::Memory, ..Outcome::new(plan.code.reduction()) });
    };
    let mut outcome = stateless::search_with(plan, Some(&filter))?;
    if outcome.stop == StopReason::Exhausted {
        outcome.stop = StopReason::Bitstate;
    }
    Ok(outcome)
}
