//! The breadth-first search over stored states. Workers run in rounds; between rounds the store
//! grows, the layout widens, and findings are collected.

use super::crew::Crew;
use super::findings::Findings;
use super::ignoring::Debts;
use super::layout::Layout;
use super::store::Store;
use super::witness::Lineage;
use super::worker::{Pause, Round, Worker};
use super::{Abort, Plan, dive, stop_reason};
use crate::outcome::{Outcome, StopReason, Violation, ViolationKind};
use dihom_reduction::ThreadSet;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

/// Dives begin at this many states, and are repeated whenever the number doubles.
const FIRST_DIVE: usize = 1 << 17;
const STATES_PER_DIVE_STEP: usize = 32;
/// A graph of this many states, of which at most one in `TREE_SLACK` was met twice, is a tree.
const TREE_STATES: u64 = 1 << 22;
const TREE_SLACK: u64 = 1_000;

pub(super) struct Search<'a> {
    pub plan: &'a Plan<'a>,
    pub layout: Layout,
    pub store: Store,
    pub lineage: Lineage,
    pub debts: Debts,
    pub findings: Findings,
    pub workers: Vec<Worker<'a>>,
    pub outcome: Outcome,
    /// Ignoring a thread could hide something.
    keeps_debts: bool,
    next_dive: usize,
}

pub fn search(plan: &Plan<'_>) -> Result<Outcome, Abort> {
    let mut search = Search::new(plan, Layout::new(plan.model))?;
    let result = search.begin().and_then(|()| search.explore(None).map(drop));
    search.finish(result)
}

impl<'a> Search<'a> {
    pub fn new(plan: &'a Plan<'a>, layout: Layout) -> Result<Self, Abort> {
        let keeps_debts = plan.code.can_fail() && plan.model.has_cycle();
        plan.options.limits.footprint.grows_fallibly.store(true, Relaxed);
        Ok(Self {
            plan,
            store: Store::new(layout.bits()),
            lineage: Lineage::default(),
            debts: Debts::default(),
            findings: Findings::default(),
            workers: vec![Worker::new(plan, &layout, keeps_debts)?],
            layout,
            outcome: Outcome::new(plan.reduction.name()),
            keeps_debts,
            next_dive: FIRST_DIVE,
        })
    }

    pub fn begin(&mut self) -> Result<(), Abort> {
        let mut initial = vec![0; self.layout.words()];
        self.layout.pack(self.plan.code.initial_state(), &mut initial);
        let (first, write) = (0..1, |_, state: &mut [u64]| state.copy_from_slice(&initial));
        self.store = Store::filled_with(
            self.layout.bits(),
            false,
            std::slice::from_ref(&first),
            usize::MAX,
            write,
        )?;
        self.workers[0].queue.push(first);
        self.note_fault_at_start();
        self.grow()
    }

    pub fn note_fault_at_start(&mut self) {
        if self.plan.model.faults_at_start {
            self.plan.announce(ViolationKind::Runtime);
            self.outcome.violations.push(Violation::new(ViolationKind::Runtime, Vec::new()));
            self.findings.suffices |= !self.plan.options.all;
        }
    }

    pub fn finish(mut self, result: Result<(), Abort>) -> Result<Outcome, Abort> {
        self.outcome.stop = stop_reason(result)?;
        self.outcome.states = self.store.len() as u64;
        self.outcome.unexpanded =
            self.workers.iter_mut().flat_map(Worker::pending).map(|run| run.len() as u64).sum();
        self.outcome.deadlocks += self.findings.deadlocks;
        if !self.findings.sites.is_empty() {
            self.lineage.sort();
        }
        for (index, failure) in std::mem::take(&mut self.findings.sites) {
            self.outcome.violations.push(self.witness(index, failure));
        }
        Ok(Outcome { end_states: self.findings.end_states, ..self.outcome })
    }

    /// Searches to the end and returns `true`, or pauses at about the time `until`.
    pub fn explore(&mut self, until: Option<Instant>) -> Result<bool, Abort> {
        loop {
            let pauses = if self.findings.suffices { Vec::new() } else { self.round(until)? };
            let (mut full, mut misfits, mut abort) = (false, Vec::new(), None);
            let drained = pauses.is_empty();
            for pause in pauses {
                match pause {
                    Pause::Full => full = true,
                    Pause::Misfits(more) => misfits.extend(more),
                    Pause::News => {}
                    Pause::Abort(cause) => abort = abort.or(Some(cause)),
                }
            }
            if self.findings.suffices {
                return Err(StopReason::FirstViolation.into());
            }
            abort.map_or(Ok(()), Err)?;
            if !misfits.is_empty() {
                self.widen(&misfits)?;
            } else if full {
                self.reconsider()?;
                self.grow()?;
            } else if drained && !self.move_the_ignored()? {
                return Ok(true);
            }
            if until.is_some_and(|until| Instant::now() >= until) {
                return Ok(false);
            }
        }
    }

    fn round(&mut self, until: Option<Instant>) -> Result<Vec<Pause>, Abort> {
        while self.workers.len() < self.plan.options.threads_for(self.store.len() as u64) {
            self.workers.push(Worker::new(self.plan, &self.layout, self.keeps_debts)?);
        }
        let round = Round {
            store: &self.store,
            layout: &self.layout,
            crew: Crew::new(self.workers.len()),
            stealers: self.workers.iter().map(|worker| worker.queue.stealer()).collect(),
            beside: self.bytes_beside_store().into(),
            until,
        };
        let pauses = round.crew.run(self.workers.iter_mut(), |worker| worker.run(&round));
        for worker in &mut self.workers {
            let harvest = std::mem::take(&mut worker.harvest);
            self.findings.note(self.plan, &self.store, &self.layout, &harvest);
            self.outcome.transitions += harvest.transitions;
            self.lineage.append(harvest.lineage);
            self.debts.append(harvest.debts);
        }
        self.plan.options.limits.progress.transitions.store(self.outcome.transitions, Relaxed);
        self.outcome.bytes =
            self.outcome.bytes.max((self.store.bytes() + self.bytes_beside_store()) as u64);
        Ok(pauses.into_iter().flatten().collect())
    }

    /// Called as the search grows, in case another way is better.
    fn reconsider(&mut self) -> Result<(), Abort> {
        let states = self.store.len();
        self.store.compress_if_it_pays(self.allowance());
        if states < self.next_dive {
            return Ok(());
        }
        self.next_dive = 2 * states;
        let is_tree = self.outcome.transitions < states as u64 + states as u64 / TREE_SLACK;
        if self.plan.yields_to_traces && states as u64 > TREE_STATES && is_tree {
            return Err(Abort::NoGainFromStates);
        }
        if !self.plan.options.all
            && let Some(violation) = dive::dive(self.plan, states / STATES_PER_DIVE_STEP)?
        {
            self.plan.announce(violation.kind);
            self.outcome.deadlocks += u64::from(violation.kind == ViolationKind::Deadlock);
            self.outcome.violations.push(violation);
            return Err(StopReason::FirstViolation.into());
        }
        Ok(())
    }

    /// Has one state of each terminal component expanded again, for the threads that move nowhere
    /// in it. Returns whether there is one.
    fn move_the_ignored(&mut self) -> Result<bool, Abort> {
        let mut everyone = ThreadSet::new(self.plan.code.threads());
        (0..self.plan.code.threads()).for_each(|thread| everyone.insert(thread));
        let mut result = Ok(());
        for component in self.debts.terminal_components().into_iter().rev() {
            // After a limit the rest are to be expanded in full, so that the search can be resumed.
            let ignored = if result.is_ok() {
                self.ignored_in(&component)
            } else {
                Ok(Some(everyone.clone()))
            };
            let ignored = ignored.unwrap_or_else(|abort| {
                result = Err(abort);
                Some(everyone.clone())
            });
            self.workers[0].again.extend(ignored.map(|threads| (component[0], threads)));
        }
        result.map(|()| !self.workers[0].again.is_empty())
    }

    /// The threads to move from the first state of a terminal component, if it ignores any.
    fn ignored_in(&mut self, component: &[u32]) -> Result<Option<ThreadSet>, Abort> {
        let Worker { expander, batch, .. } = &mut self.workers[0];
        let mut moved = ThreadSet::new(self.plan.code.threads());
        let mut chosen = moved.clone();
        for &index in component.iter().rev() {
            self.plan.options.limits.exceeded(0).map_or(Ok(()), Err)?;
            batch.clear();
            expander.load(&self.store, &self.layout, index);
            expander.walk_all(&self.layout, batch)?;
            expander.ask(None)?.iter().for_each(|thread| moved.insert(thread));
            if expander.enabled.iter().all(|thread| moved.contains(thread)) {
                return Ok(None);
            }
        }
        for thread in expander.enabled.clone().iter().filter(|&thread| !moved.contains(thread)) {
            if !chosen.contains(thread) {
                expander.ask(Some(thread))?.iter().for_each(|thread| chosen.insert(thread));
            }
        }
        Ok(Some(chosen))
    }

    fn widen(&mut self, misfits: &[(u32, u32)]) -> Result<(), Abort> {
        let wider = self.layout.widened(misfits, self.store.len());
        self.store.repack(&self.layout, &wider, self.allowance())?;
        self.layout = wider;
        self.workers.iter_mut().for_each(|worker| worker.expander.adopt(&self.layout));
        self.grow()
    }

    pub fn grow(&mut self) -> Result<(), Abort> {
        let limits = &self.plan.options.limits;
        Ok(self.store.grow_within(limits, self.allowance(), self.workers.len())?)
    }

    fn bytes_beside_store(&self) -> usize {
        self.lineage.bytes() + self.findings.bytes(self.plan) + self.debts.bytes()
    }

    /// The bytes that the store may take.
    pub fn allowance(&self) -> usize {
        self.plan.options.limits.allowance(self.store.bytes(), self.bytes_beside_store())
    }
}
