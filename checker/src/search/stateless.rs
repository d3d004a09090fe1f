//! Depth-first search that stores only the current run. With a reduction that carries tokens it
//! follows the reduction's tree of runs; with a filter it skips states that seem to have been seen.

use super::bitstate::Filter;
use super::crew::Crew;
use super::{Abort, DEADLOCK_TRAILS, Plan};
use crate::engine::{Code, Machine, MoveId, SiteId, Standstill, Visitor};
use crate::hash::HashSet;
use crate::outcome::{Outcome, Step, StopReason, Violation, ViolationKind};
use crossbeam::deque::Injector;
use dihom_reduction::{Answer, Move, Query, Reduction, ThreadSet};
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard, PoisonError};

const STEPS_BETWEEN_POLLS: u64 = 256;
const SIBLINGS_COMPARED: usize = 8;

/// A way to go on from a state of the current run.
#[derive(Clone)]
struct Successor {
    thread: usize,
    token: u64,
    /// The length of the run at that state.
    depth: usize,
    writes: Range<usize>,
    moves: Range<usize>,
}

/// Keeps what the walks at one state find, on top of what earlier states of the run found.
struct Recorder<'a> {
    code: &'a Code,
    thread: usize,
    depth: usize,
    found: Vec<Successor>,
    writes: Vec<(u32, u32)>,
    moves: Vec<MoveId>,
    has_failed: Vec<bool>,
    failures: Vec<(usize, Violation)>,
}

impl Visitor for Recorder<'_> {
    const RECORDS: bool = true;

    fn successor(&mut self, state: &[u32], changed: &[(u32, u32)], path: &[MoveId]) {
        let (writes, moves) = (self.writes.len(), self.moves.len());
        self.writes
            .extend(changed.iter().map(|&(register, _)| (register, state[register as usize])));
        // Options that end alike are common, and each would double the runs below it.
        let mut siblings = self
            .found
            .iter()
            .rev()
            .take(SIBLINGS_COMPARED)
            .filter(|other| other.thread == self.thread);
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
            self.failures.push((failure, self.code.violation(site, path)));
        }
    }
}

/// A state that one walker leaves to another, with the run to it.
struct Subtree {
    state: Vec<u32>,
    token: u64,
    steps: Vec<Step>,
}

struct Shared<'a> {
    plan: &'a Plan<'a>,
    filter: Option<&'a Filter>,
    subtrees: Injector<Subtree>,
    found: Mutex<Found>,
}

struct Found {
    outcome: Outcome,
    has_failed: Vec<bool>,
    /// Kept only to count them, or on request.
    end_states: HashSet<Box<[u32]>>,
}

#[repr(align(128))]
struct Walker<'a> {
    shared: &'a Shared<'a>,
    machine: Machine<'a>,
    reduction: Box<dyn Reduction>,
    recorder: Recorder<'a>,
    enabled: ThreadSet,
    answer: Answer,
    /// Each with the lengths of the recorder's lists after its state was expanded.
    pending: Vec<(Successor, usize, usize)>,
    /// The steps to the subtree, and those within it, each with the length of `undo` before it.
    prefix: Vec<Step>,
    run: Vec<(Successor, usize)>,
    undo: Vec<(u32, u32)>,
    /// Transitions, runs and filtered states that the outcome does not count yet.
    tally: [u64; 3],
}

pub fn search(plan: &Plan<'_>) -> Result<Outcome, Abort> {
    search_with(plan, None)
}

pub(super) fn search_with(plan: &Plan<'_>, filter: Option<&Filter>) -> Result<Outcome, Abort> {
    let outcome =
        Outcome { runs: filter.is_none().then_some(0), ..Outcome::new(plan.reduction.name()) };
    let found = Found {
        outcome,
        has_failed: vec![false; plan.code.failures().len()],
        end_states: HashSet::default(),
    };
    let shared = Shared { plan, filter, subtrees: Injector::new(), found: found.into() };
    let stop = super::stop_reason(shared.explore())?;
    let Found { outcome, end_states, .. } =
        shared.found.into_inner().unwrap_or_else(PoisonError::into_inner);
    let kept = end_states.iter().filter(|_| plan.options.keep_end_states);
    let end_states = kept.map(|state| state.iter().map(|&value| value as i32).collect()).collect();
    Ok(Outcome { stop, end_states, ..outcome })
}

impl Shared<'_> {
    fn found(&self) -> MutexGuard<'_, Found> {
        self.found.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn explore(&self) -> Result<(), Abort> {
        let plan = self.plan;
        if plan.model.faults_at_start {
            self.found().report(plan, Violation::new(ViolationKind::Runtime, Vec::new()))?;
        }
        let state = plan.code.initial_state().to_vec();
        self.subtrees.push(Subtree { state, token: 0, steps: plan.model.prelude.clone() });
        let mut walkers = Vec::new();
        // A crew pauses without an error when the search has become worth more threads.
        loop {
            while walkers.len() < plan.options.threads_for(self.found().outcome.transitions) {
                walkers.push(Walker::new(self)?);
            }
            let crew = Crew::new(walkers.len());
            let results = crew.run(walkers.iter_mut(), |walker| {
                let result = walker.work(&crew).inspect_err(|_| crew.pause());
                walker.publish();
                result
            });
            results.into_iter().collect::<Result<(), _>>()?;
            if !crew.is_paused() {
                return Ok(());
            }
        }
    }
}

impl Found {
    fn report(&mut self, plan: &Plan<'_>, violation: Violation) -> Result<(), Abort> {
        plan.announce(violation.kind);
        if plan.options.all || self.outcome.violations.is_empty() {
            self.outcome.violations.push(violation);
        }
        if plan.options.all { Ok(()) } else { Err(StopReason::FirstViolation.into()) }
    }
}

impl<'a> Walker<'a> {
    fn new(shared: &'a Shared<'a>) -> Result<Self, Abort> {
        let Plan { code, options, reduction, .. } = shared.plan;
        let (found, writes, moves, failures) = Default::default();
        let has_failed = vec![false; code.failures().len()];
        Ok(Self {
            shared,
            machine: Machine::new(code, &options.limits),
            reduction: reduction.fork().map_err(Abort::Reduction)?,
            recorder: Recorder {
                code,
                thread: 0,
                depth: 0,
                found,
                writes,
                moves,
                has_failed,
                failures,
            },
            enabled: ThreadSet::new(code.threads()),
            answer: Answer::new(code.threads()),
            pending: Vec::new(),
            prefix: Vec::new(),
            run: Vec::new(),
            undo: Vec::new(),
            tally: [0; 3],
        })
    }

    fn work(&mut self, crew: &Crew) -> Result<(), Abort> {
        let subtrees = &self.shared.subtrees;
        while !crew.is_paused() {
            if let Some((successor, writes, moves)) = self.pending.pop() {
                self.recorder.writes.truncate(writes);
                self.recorder.moves.truncate(moves);
                self.take(successor)?;
            } else if let Some(subtree) =
                crew.find(|| !subtrees.is_empty(), || subtrees.steal().success())
            {
                self.machine.state_mut().copy_from_slice(&subtree.state);
                self.prefix = subtree.steps;
                self.run.clear();
                self.undo.clear();
                self.recorder.writes.clear();
                self.recorder.moves.clear();
                self.expand(subtree.token)?;
            } else {
                break;
            }
            if self.tally[0] >= STEPS_BETWEEN_POLLS || self.run.is_empty() {
                self.poll(crew)?;
            }
        }
        Ok(())
    }

    fn take(&mut self, successor: Successor) -> Result<(), Abort> {
        self.tally[0] += 1;
        let state = self.machine.state_mut();
        if let Some(&(_, undo)) = self.run.get(successor.depth) {
            self.undo.drain(undo..).rev().for_each(|(at, value)| state[at as usize] = value);
            self.run.truncate(successor.depth);
        }
        let (token, undo) = (successor.token, self.undo.len());
        for &(register, value) in &self.recorder.writes[successor.writes.clone()] {
            self.undo.push((register, std::mem::replace(&mut state[register as usize], value)));
        }
        self.run.push((successor, undo));
        self.expand(token)
    }

    fn expand(&mut self, token: u64) -> Result<(), Abort> {
        if let Some(filter) = self.shared.filter {
            if self.bytes() > filter.stack_bytes() || !filter.insert(self.machine.state()) {
                return Ok(());
            }
            self.tally[2] += 1;
        }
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
        for (failure, violation) in std::mem::take(&mut self.recorder.failures) {
            let mut found = self.shared.found();
            if !std::mem::replace(&mut found.has_failed[failure], true) {
                found.report(self.shared.plan, violation.after(self.steps(self.run.len())))?;
            }
        }
        if self.enabled.is_empty() {
            return self.end_of_run();
        }
        let mut query = Query::new(self.machine.positions(), &self.enabled);
        query.token = token;
        if timed_out {
            self.answer.threads.copy_from(&self.enabled);
        } else {
            self.reduction.explore(&query, &mut self.answer).map_err(Abort::Reduction)?;
        }
        if timed_out || !self.shared.plan.reduction.carries_tokens() {
            self.answer.moves.clear();
            self.answer.moves.extend(self.answer.threads.iter().map(|thread| Move::new(thread, 0)));
        }
        let (writes, moves) = (self.recorder.writes.len(), self.recorder.moves.len());
        for step in self.answer.moves.iter().rev() {
            let own = self.recorder.found.iter().filter(|found| found.thread == step.thread);
            let with_token = |found: &Successor| Successor { token: step.token, ..found.clone() };
            self.pending.extend(own.rev().map(|found| (with_token(found), writes, moves)));
        }
        Ok(())
    }

    fn walk_all(&mut self) {
        for thread in 0..self.recorder.code.threads() {
            self.recorder.thread = thread;
            if self.machine.walk(thread, &mut self.recorder) {
                self.enabled.insert(thread);
            }
        }
    }

    fn end_of_run(&mut self) -> Result<(), Abort> {
        let (plan, standstill) = (self.shared.plan, self.machine.standstill());
        self.tally[1] += 1;
        let is_deadlock = !plan.options.ignore_deadlocks && standstill == Standstill::Deadlock;
        if !is_deadlock && (!plan.options.keep_end_states || standstill == Standstill::Spinning) {
            return Ok(());
        }
        let mut found = self.shared.found();
        // A filter lets no state through twice.
        let is_new = self.shared.filter.is_some()
            || found.end_states.insert(self.machine.model_state().into());
        if is_deadlock && is_new && (plan.options.all || found.outcome.violations.is_empty()) {
            found.outcome.deadlocks += 1;
            if found.outcome.deadlocks <= DEADLOCK_TRAILS as u64 {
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
        let within = self.run[..depth].iter().flat_map(|(successor, _)| self.steps_of(successor));
        self.prefix.iter().copied().chain(within).collect()
    }

    fn steps_of(&self, successor: &Successor) -> impl Iterator<Item = Step> {
        self.recorder.code.steps(&self.recorder.moves[successor.moves.clone()])
    }

    /// Leaves the alternative nearest the root, which has the most below it, to another walker.
    fn share(&mut self) {
        let (successor, ..) = self.pending.remove(0);
        let mut state = self.machine.state().to_vec();
        let undo = self.run.get(successor.depth).map_or(&[][..], |&(_, undo)| &self.undo[undo..]);
        let writes = undo.iter().rev().chain(&self.recorder.writes[successor.writes.clone()]);
        writes.for_each(|&(register, value)| state[register as usize] = value);
        let steps =
            self.steps(successor.depth).into_iter().chain(self.steps_of(&successor)).collect();
        self.shared.subtrees.push(Subtree { state, token: successor.token, steps });
        self.tally[0] += 1;
    }

    fn bytes(&self) -> usize {
        72 * (self.pending.len() + self.run.len())
            + 8 * (self.recorder.writes.len() + self.undo.len() + self.prefix.len())
            + 4 * self.recorder.moves.len()
    }

    /// Returns the search's transitions and bytes.
    fn publish(&mut self) -> (u64, u64) {
        let Found { outcome, end_states, .. } = &mut *self.shared.found();
        let [transitions, runs, states] = std::mem::take(&mut self.tally);
        outcome.transitions += transitions;
        outcome.runs = outcome.runs.map(|before| before + runs);
        outcome.states += states;
        let ends = end_states.len() * (4 * self.machine.state().len() + 48);
        let bytes = (ends + self.bytes() + self.shared.filter.map_or(0, Filter::bytes)) as u64;
        outcome.bytes = outcome.bytes.max(bytes);
        let progress = &self.shared.plan.options.limits.progress;
        progress.states.store(outcome.states, Relaxed);
        progress.transitions.store(outcome.transitions, Relaxed);
        progress.bytes.store(bytes, Relaxed);
        (outcome.transitions, bytes)
    }

    fn poll(&mut self, crew: &Crew) -> Result<(), Abort> {
        let (options, (transitions, bytes)) = (self.shared.plan.options, self.publish());
        if crew.has_idle_member() && self.pending.len() > 1 && self.shared.subtrees.is_empty() {
            self.share();
        }
        if !crew.is_shared() && options.threads_for(transitions) > 1 {
            crew.pause();
        }
        let spent = options.limits.transitions.is_some_and(|limit| transitions > limit);
        let stop = options.limits.exceeded(bytes).or(spent.then_some(StopReason::Timeout));
        stop.map_or(Ok(()), |reason| Err(reason.into()))
    }
}
