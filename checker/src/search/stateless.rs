//! Follows a reduction's tree of runs depth first, storing only the current run.

use super::{Abort, DEADLOCK_TRAILS, Plan};
use crate::engine::{Code, Halt, Machine, MoveId, SiteId, Standstill, Visitor};
use crate::hash::HashSet;
use crate::outcome::{Outcome, StopReason, Violation, ViolationKind};
use dihom_reduction::{Answer, Move, Query, Reduction, ThreadSet};
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

const STEPS_BETWEEN_POLLS: u64 = 1024;
const SIBLINGS_COMPARED: usize = 8;

/// A way to go on from a state of the current run.
#[derive(Clone)]
struct Successor {
    thread: u32,
    token: u64,
    /// The length of the run at that state.
    depth: usize,
    writes: Range<usize>,
    moves: Range<usize>,
}

/// Keeps what the walks at one state find, on top of what earlier states of the run found.
struct Recorder<'a> {
    code: &'a Code,
    thread: u32,
    depth: usize,
    found: Vec<Successor>,
    writes: Vec<(u32, u32)>,
    moves: Vec<MoveId>,
    has_failed: Vec<bool>,
    failures: Vec<Violation>,
}

impl Visitor for Recorder<'_> {
    const RECORDS: bool = true;

    fn successor(&mut self, state: &[u32], changed: &[(u32, u32)], path: &[MoveId]) {
        let (writes, moves) = (self.writes.len(), self.moves.len());
        self.writes
            .extend(changed.iter().map(|&(register, _)| (register, state[register as usize])));
        // Options that end alike are common, and each would double the runs below it.
        let mut siblings = self.found.iter().rev().take(SIBLINGS_COMPARED);
        if siblings.any(|other| self.writes[other.writes.clone()] == self.writes[writes..]) {
            return self.writes.truncate(writes);
        }
        self.moves.extend(path);
        let (writes, moves) = (writes..self.writes.len(), moves..self.moves.len());
        self.found.push(Successor {
            thread: self.thread,
            token: 0,
            depth: self.depth,
            writes,
            moves,
        });
    }

    fn failure(&mut self, site: SiteId, path: &[MoveId]) {
        let failure = self.code.failure_at(site);
        if !std::mem::replace(&mut self.has_failed[failure], true) {
            self.failures.push(self.code.violation(site, path));
        }
    }
}

/// A step of the current run, and the sizes to go back to.
struct Taken {
    successor: Successor,
    undo: usize,
}

struct Walker<'a> {
    plan: &'a Plan<'a>,
    machine: Machine<'a>,
    reduction: Box<dyn Reduction>,
    recorder: Recorder<'a>,
    enabled: ThreadSet,
    answer: Answer,
    /// Each with the lengths of the recorder's lists after its state was expanded.
    pending: Vec<(Successor, usize, usize)>,
    run: Vec<Taken>,
    undo: Vec<(u32, u32)>,
    /// Kept only to count them, or on request.
    end_states: HashSet<Box<[u32]>>,
    outcome: Outcome,
}

pub fn search(plan: &Plan<'_>) -> Result<Outcome, Abort> {
    let (code, threads) = (plan.code, plan.code.threads());
    let mut walker = Walker {
        plan,
        machine: Machine::new(code, &plan.options.limits),
        reduction: plan.reduction.fork().map_err(Abort::Reduction)?,
        recorder: Recorder {
            code,
            thread: 0,
            depth: 0,
            found: Vec::new(),
            writes: Vec::new(),
            moves: Vec::new(),
            has_failed: vec![false; code.failures().len()],
            failures: Vec::new(),
        },
        enabled: ThreadSet::new(threads),
        answer: Answer::new(threads),
        pending: Vec::new(),
        run: Vec::new(),
        undo: Vec::new(),
        end_states: HashSet::default(),
        outcome: Outcome { runs: Some(0), ..Outcome::new(plan.reduction.name()) },
    };
    walker.outcome.stop = super::stop_reason(walker.explore())?;
    if plan.options.keep_end_states {
        let signed = |state: &[u32]| state.iter().map(|&value| value as i32).collect();
        walker.outcome.end_states = walker.end_states.iter().map(|state| signed(state)).collect();
    }
    Ok(walker.outcome)
}

impl Walker<'_> {
    fn explore(&mut self) -> Result<(), Abort> {
        if self.plan.model.faults_at_start {
            self.report(Violation::new(ViolationKind::Runtime, Vec::new()))?;
        }
        self.expand(0)?;
        while let Some((successor, writes, moves)) = self.pending.pop() {
            if self.outcome.transitions.is_multiple_of(STEPS_BETWEEN_POLLS) {
                self.poll()?;
            }
            self.outcome.transitions += 1;
            let state = self.machine.state_mut();
            if let Some(taken) = self.run.get(successor.depth) {
                self.undo
                    .drain(taken.undo..)
                    .rev()
                    .for_each(|(at, value)| state[at as usize] = value);
                self.run.truncate(successor.depth);
            }
            self.recorder.writes.truncate(writes);
            self.recorder.moves.truncate(moves);
            let (token, undo) = (successor.token, self.undo.len());
            for &(register, value) in &self.recorder.writes[successor.writes.clone()] {
                self.undo.push((register, std::mem::replace(&mut state[register as usize], value)));
            }
            self.run.push(Taken { successor, undo });
            self.expand(token)?;
        }
        Ok(())
    }

    fn expand(&mut self, token: u64) -> Result<(), Abort> {
        self.enabled.clear();
        self.recorder.found.clear();
        self.recorder.depth = self.run.len();
        self.walk_all();
        let timed_out = self.enabled.is_empty() && self.machine.set_timeout(true);
        if timed_out {
            self.walk_all();
            self.machine.set_timeout(false);
        }
        self.machine.take_halt().map_or(Ok(()), |halt| Err(Abort::Halt(halt)))?;
        for violation in std::mem::take(&mut self.recorder.failures) {
            self.report(violation)?;
        }
        if self.enabled.is_empty() {
            return self.end_of_run();
        }
        let mut query = Query::new(self.machine.positions(), &self.enabled);
        query.token = token;
        if timed_out {
            self.answer.moves.clear();
            self.answer.moves.extend(self.enabled.iter().map(|thread| Move::new(thread, 0)));
        } else {
            self.reduction.explore(&query, &mut self.answer).map_err(Abort::Reduction)?;
        }
        let (writes, moves) = (self.recorder.writes.len(), self.recorder.moves.len());
        for step in self.answer.moves.iter().rev() {
            let own =
                self.recorder.found.iter().filter(|found| found.thread as usize == step.thread);
            let with_token = |found: &Successor| Successor { token: step.token, ..found.clone() };
            self.pending.extend(own.rev().map(|found| (with_token(found), writes, moves)));
        }
        Ok(())
    }

    fn walk_all(&mut self) {
        for thread in 0..self.plan.code.threads() {
            self.recorder.thread = thread as u32;
            if self.machine.walk(thread, &mut self.recorder) {
                self.enabled.insert(thread);
            }
        }
    }

    fn end_of_run(&mut self) -> Result<(), Abort> {
        let options = self.plan.options;
        self.outcome.runs = self.outcome.runs.map(|runs| runs + 1);
        let standstill = self.machine.standstill();
        if standstill == Standstill::Spinning {
            return Ok(());
        }
        let is_deadlock = !options.ignore_deadlocks && standstill == Standstill::Deadlock;
        let is_new = (is_deadlock || options.keep_end_states)
            && self.end_states.insert(self.machine.model_state().into());
        if is_deadlock && is_new {
            self.outcome.deadlocks += 1;
            if self.outcome.deadlocks <= DEADLOCK_TRAILS as u64 {
                self.report(Violation::new(ViolationKind::Deadlock, Vec::new()))?;
            }
        }
        Ok(())
    }

    /// Notes a violation that the current run, followed by its own steps, leads to.
    fn report(&mut self, violation: Violation) -> Result<(), Abort> {
        let run = self.run.iter().flat_map(|Taken { successor, .. }| {
            self.plan.code.steps(&self.recorder.moves[successor.moves.clone()])
        });
        self.outcome
            .violations
            .push(violation.after(self.plan.model.prelude.iter().copied().chain(run)));
        if self.plan.options.all { Ok(()) } else { Err(StopReason::FirstViolation.into()) }
    }

    fn poll(&mut self) -> Result<(), Abort> {
        let limits = &self.plan.options.limits;
        let ends = self.end_states.len() * (4 * self.machine.state().len() + 48);
        let bytes = (ends + 64 * self.pending.len() + 8 * self.recorder.writes.len()) as u64;
        self.outcome.bytes = self.outcome.bytes.max(bytes);
        limits.progress.transitions.store(self.outcome.transitions, Relaxed);
        limits.progress.bytes.store(bytes, Relaxed);
        if limits.transitions.is_some_and(|limit| self.outcome.transitions > limit) {
            return Err(StopReason::Timeout.into());
        }
        limits.exceeded(bytes).map_or(Ok(()), |reason| Err(Abort::Halt(Halt::Limit(reason))))
    }
}
