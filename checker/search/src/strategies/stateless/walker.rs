//! One thread of the search. It follows one run, and goes back for the alternatives.

use super::filter::Filter;
use super::recorder::{Alternative, Recorder};
use super::shared::{Found, Shared, Subtree};
use crate::abort::Abort;
use crate::outcome::Outcome;
use crate::plan::{DEADLOCK_TRAILS, DeadlockCounter};
use crate::termination::Termination;
use dihom_base::limits::StopReason;
use dihom_engine::{Canonical, End, Selection, Successors, UndoLog};
use dihom_language::steps::{Step, Violation, ViolationKind};
use std::sync::atomic::Ordering::Relaxed;

const STEPS_BETWEEN_POLLS: u64 = 256;

/// An alternative still to take, with the lengths of the recorder's lists after its state.
struct Pending {
    alternative: Alternative,
    writes: usize,
    moves: usize,
}

/// What the outcome does not count yet.
#[derive(Default)]
struct Tally {
    transitions: u64,
    runs: u64,
    filtered_states: u64,
    was_cut: bool,
}

#[repr(align(128))]
pub struct Walker<'a> {
    shared: &'a Shared<'a>,
    successors: Successors<'a>,
    /// With a symmetry, the filter gets canonical forms, and the run stays as it is.
    canonical: Option<(Canonical<'a>, Vec<u32>)>,
    deadlocks_in: DeadlockCounter<'a>,
    recorder: Recorder<'a>,
    pending: Vec<Pending>,
    /// The steps to the subtree, and those within it, each with the length of `undo` before it.
    prefix: Vec<Step>,
    run: Vec<(Alternative, usize)>,
    undo: UndoLog,
    tally: Tally,
}

impl<'a> Walker<'a> {
    pub fn new(shared: &'a Shared<'a>) -> Result<Self, Abort> {
        Ok(Self {
            shared,
            successors: shared.plan.successors()?,
            canonical: shared.plan.symmetry.map(|it| (Canonical::new(it), Vec::new())),
            deadlocks_in: shared.plan.deadlock_counter(),
            recorder: Recorder::new(shared.plan.code),
            pending: Vec::new(),
            prefix: Vec::new(),
            run: Vec::new(),
            undo: UndoLog::default(),
            tally: Tally::default(),
        })
    }

    pub fn work(&mut self, termination: &Termination) -> Result<(), Abort> {
        let subtrees = &self.shared.subtrees;
        while !termination.is_paused() {
            if let Some(Pending { alternative, writes, moves }) = self.pending.pop() {
                self.recorder.writes.truncate(writes);
                self.recorder.moves.truncate(moves);
                self.take(alternative)?;
            } else if let Some(subtree) =
                termination.find(|| !subtrees.is_empty(), || subtrees.steal().success())
            {
                self.successors.state_mut().copy_from_slice(&subtree.state);
                self.prefix = subtree.steps;
                self.run.clear();
                self.undo = UndoLog::default();
                self.recorder.writes.clear();
                self.recorder.moves.clear();
                self.expand(subtree.token)?;
            } else {
                break;
            }
            if self.tally.transitions >= STEPS_BETWEEN_POLLS || self.run.is_empty() {
                self.poll(termination)?;
            }
        }
        Ok(())
    }

    fn take(&mut self, alternative: Alternative) -> Result<(), Abort> {
        self.tally.transitions += 1;
        let state = self.successors.state_mut();
        if let Some(&(_, undo)) = self.run.get(alternative.depth) {
            self.undo.rewind(state, undo);
            self.run.truncate(alternative.depth);
        }
        let (token, undo) = (alternative.token, self.undo.len());
        self.undo.write(state, &self.recorder.writes[alternative.writes.clone()]);
        self.run.push((alternative, undo));
        self.expand(token)
    }

    fn expand(&mut self, token: u64) -> Result<(), Abort> {
        if let Some(filter) = self.shared.filter {
            if self.bytes() > filter.stack_bytes() || !filter.insert(self.filtered_state()) {
                return Ok(());
            }
            self.tally.filtered_states += 1;
        }
        self.recorder.found.clear();
        self.recorder.depth = self.run.len();
        let end = self.successors.visit_all(&mut self.recorder)?;
        self.tally.was_cut |= self.successors.was_cut();
        for (failure, violation) in std::mem::take(&mut self.recorder.failures) {
            let mut found = self.shared.found();
            if !std::mem::replace(&mut found.has_failed[failure], true) {
                found.report(self.shared.plan, violation.after(self.steps(self.run.len())))?;
            }
        }
        if let Some(end) = end {
            return self.end_of_run(end);
        }
        let Recorder { found, writes, moves, .. } = &self.recorder;
        let pending = |found: &Alternative, token| Pending {
            alternative: Alternative { token, ..found.clone() },
            writes: writes.len(),
            moves: moves.len(),
        };
        let last_first = || found.iter().rev();
        match self.successors.select(token)?.0 {
            Selection::All => self.pending.extend(last_first().map(|found| pending(found, 0))),
            Selection::Threads(threads) => {
                let chosen = last_first().filter(|found| threads.contains(found.thread));
                self.pending.extend(chosen.map(|found| pending(found, 0)));
            }
            Selection::Moves(moves) => {
                for step in moves.iter().rev() {
                    let own = last_first().filter(|found| found.thread == step.thread);
                    self.pending.extend(own.map(|found| pending(found, step.token)));
                }
            }
        }
        Ok(())
    }

    fn filtered_state(&mut self) -> &[u32] {
        let Some((canonical, state)) = &mut self.canonical else { return self.successors.state() };
        self.successors.state().clone_into(state);
        canonical.rearrange(state);
        state
    }

    fn end_of_run(&mut self, end: End) -> Result<(), Abort> {
        let plan = self.shared.plan;
        self.tally.runs += 1;
        let is_deadlock = !plan.options.ignore_deadlocks && end == End::Deadlock;
        if !is_deadlock
            && (!plan.options.keep_end_states || matches!(end, End::Spinning | End::Cut))
        {
            return Ok(());
        }
        let mut found = self.shared.found();
        // A filter lets no state through twice.
        let is_new = self.shared.filter.is_some()
            || found.end_states.insert(plan.model.rolled_up(self.successors.model_state()));
        if is_deadlock && is_new && (plan.options.all || found.outcome.violations.is_empty()) {
            let Outcome { deadlocks, violations, .. } = &mut found.outcome;
            *deadlocks = deadlocks.saturating_add(self.deadlocks_in.of(self.successors.state()));
            let trails = violations.iter().filter(|it| it.kind == ViolationKind::Deadlock);
            if trails.count() < DEADLOCK_TRAILS {
                found.report(
                    plan,
                    Violation::new(ViolationKind::Deadlock, self.steps(self.run.len())),
                )?;
            }
        }
        Ok(())
    }

    /// The run from the initial state to the state at `depth`.
    fn steps(&self, depth: usize) -> Vec<Step> {
        let within =
            self.run[..depth].iter().flat_map(|(alternative, _)| self.steps_of(alternative));
        self.prefix.iter().copied().chain(within).collect()
    }

    fn steps_of(&self, alternative: &Alternative) -> impl Iterator<Item = Step> {
        self.recorder.code.steps(&self.recorder.moves[alternative.moves.clone()])
    }

    /// Leaves the alternative nearest the root, which has the most below it, to another walker.
    fn share(&mut self) {
        let Pending { alternative, .. } = self.pending.remove(0);
        let mut state = self.successors.state().to_vec();
        let undo = self.run.get(alternative.depth).map_or(&[][..], |&(_, undo)| &self.undo[undo..]);
        let writes = undo.iter().rev().chain(&self.recorder.writes[alternative.writes.clone()]);
        writes.for_each(|&(register, value)| state[register as usize] = value);
        let steps =
            self.steps(alternative.depth).into_iter().chain(self.steps_of(&alternative)).collect();
        self.shared.subtrees.push(Subtree { state, token: alternative.token, steps });
        self.tally.transitions += 1;
    }

    fn bytes(&self) -> usize {
        72 * (self.pending.len() + self.run.len())
            + 8 * (self.recorder.writes.len() + self.undo.len() + self.prefix.len())
            + 4 * self.recorder.moves.len()
    }

    /// Returns the search's transitions and bytes.
    pub fn publish(&mut self) -> (u64, u64) {
        let Found { outcome, end_states, has_cut_a_loop, .. } = &mut *self.shared.found();
        let Tally { transitions, runs, filtered_states, was_cut } = std::mem::take(&mut self.tally);
        *has_cut_a_loop |= was_cut;
        outcome.transitions += transitions;
        outcome.runs = outcome.runs.map(|before| before + runs);
        outcome.states += filtered_states;
        let ends = end_states.len() * (4 * self.successors.state().len() + 48);
        let bytes = (ends + self.bytes() + self.shared.filter.map_or(0, Filter::bytes)) as u64;
        outcome.bytes = outcome.bytes.max(bytes);
        let progress = &self.shared.plan.options.limits.progress;
        progress.states.store(outcome.states, Relaxed);
        progress.transitions.store(outcome.transitions, Relaxed);
        progress.bytes.store(bytes, Relaxed);
        (outcome.transitions, bytes)
    }

    fn poll(&mut self, termination: &Termination) -> Result<(), Abort> {
        let (options, (transitions, bytes)) = (self.shared.plan.options, self.publish());
        if termination.has_idle_member()
            && self.pending.len() > 1
            && self.shared.subtrees.is_empty()
        {
            self.share();
        }
        if !termination.is_shared() && options.threads_for(transitions) > 1 {
            termination.pause();
        }
        options.limits.check(bytes)?;
        if options.limits.transitions.is_some_and(|limit| transitions > limit) {
            return Err(StopReason::Timeout.into());
        }
        Ok(())
    }
}
