//! Random deep runs beside the search, to meet violations that lie far below its front.
//!
//! A dive stores nothing and proves nothing; it can only end a long search early.

use crate::abort::Abort;
use crate::plan::Plan;
use dihom_base::hash::hash_words;
use dihom_engine::{Code, End, MoveId, SiteId, Successor, Successors, Visitor};
use dihom_language::steps::{Violation, ViolationKind};

/// Short runs explain best, so each depth is tried in turn.
const DEPTHS: [usize; 3] = [200, 1_000, 10_000];
/// One step in this many goes to a random thread; the others stay with the last one.
const SWITCH_ODDS: [u64; 4] = [1, 4, 16, 64];

struct Diver<'a> {
    code: &'a Code,
    draws: u64,
    /// One of the successors seen in this visit, its thread, and the moves to it.
    next: Vec<u32>,
    thread: usize,
    path: Vec<MoveId>,
    seen: u64,
    failed: Option<Violation>,
}

impl Diver<'_> {
    fn below(&mut self, bound: u64) -> u64 {
        self.draws += 1;
        hash_words(&[self.draws]) % bound
    }
}

impl Visitor for Diver<'_> {
    const RECORDS: bool = true;

    fn successor(&mut self, Successor { thread, state, path, .. }: Successor<'_>) {
        self.seen += 1;
        if self.below(self.seen) == 0 {
            self.next.copy_from_slice(state);
            self.thread = thread;
            path.clone_into(&mut self.path);
        }
    }

    fn failure(&mut self, site: SiteId, path: &[MoveId]) {
        self.failed.get_or_insert_with(|| self.code.violation(site, path));
    }
}

/// Dives from the initial state for about `budget` steps in all. The budget is the seed too.
pub fn dive(plan: &Plan<'_>, mut budget: usize) -> Result<Option<Violation>, Abort> {
    let (code, threads) = (plan.code, plan.code.threads() as u64);
    let mut successors = Successors::unreduced(code, &plan.options.limits);
    let (draws, next) = ((budget as u64) << 24, code.initial_state().to_vec());
    let mut diver = Diver { code, draws, next, thread: 0, path: Vec::new(), seen: 0, failed: None };
    for round in 0.. {
        let (mut steps, mut last) = (plan.model.prelude.clone(), 0);
        successors.state_mut().copy_from_slice(code.initial_state());
        for _ in 0..DEPTHS[round % DEPTHS.len()] {
            let stays = diver.below(SWITCH_ODDS[round % SWITCH_ODDS.len()]) != 0;
            let first = if stays { last } else { diver.below(threads) as usize };
            diver.seen = 0;
            let end = successors.visit_next_enabled(first, &mut diver)?;
            if let Some(violation) = diver.failed.take() {
                return Ok(Some(violation.after(steps)));
            }
            if end == Some(End::Deadlock) && !plan.options.ignore_deadlocks {
                return Ok(Some(Violation::new(ViolationKind::Deadlock, steps)));
            }
            budget = budget.saturating_sub(1);
            if end.is_some() {
                break;
            }
            last = diver.thread;
            steps.extend(code.steps(&diver.path));
            successors.state_mut().copy_from_slice(&diver.next);
        }
        if budget == 0 || plan.options.limits.exceeded(0).is_some() {
            break;
        }
    }
    Ok(None)
}
