//! The breadth-first search over stored states. Workers run in rounds; between rounds the store
//! grows, the layout widens, and findings are collected.

mod findings;
mod ignoring;
mod worker;

use super::dive;
use crate::abort::{Abort, stop_reason};
use crate::outcome::Outcome;
use crate::parents::ParentIndex;
use crate::plan::Plan;
use crate::termination::Termination;
use crate::witness::{Goal, Tracer, rebuild_within};
use dihom_base::limits::StopReason;
use dihom_language::steps::{Violation, ViolationKind};
use dihom_reduction::ThreadSet;
use dihom_store::{Layout, Overflow, Store};
use findings::Findings;
use ignoring::IgnoringProviso;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;
pub(super) use worker::Worker;
use worker::{Pause, Round};

/// Dives begin at this many states, and are repeated whenever the number doubles.
const FIRST_DIVE: usize = 1 << 17;
const STATES_PER_DIVE_STEP: usize = 32;
/// A graph of this many states, of which at most one in `TREE_SLACK` was met twice, is a tree.
const TREE_STATES: u64 = 1 << 22;
const TREE_SLACK: u64 = 1_000;

pub(crate) struct Search<'a> {
    pub plan: &'a Plan<'a>,
    pub layout: Layout,
    pub store: Store,
    pub parents: ParentIndex<Range<u32>>,
    pub proviso: IgnoringProviso,
    pub findings: Findings,
    pub workers: Vec<Worker<'a>>,
    pub outcome: Outcome,
    /// Ignoring a thread could hide something.
    needs_proviso: bool,
    next_dive: usize,
}

pub fn search(plan: &Plan<'_>) -> Result<Outcome, Abort> {
    let mut search = Search::new(plan, Layout::new(plan.model))?;
    let result = search.begin().and_then(|()| search.explore(None).map(drop));
    search.finish(result)
}

impl<'a> Search<'a> {
    pub fn new(plan: &'a Plan<'a>, layout: Layout) -> Result<Self, Abort> {
        let needs_proviso = plan.needs_proviso();
        plan.options.limits.footprint.grows_fallibly.store(true, Relaxed);
        Ok(Self {
            plan,
            store: Store::new(layout.bits()),
            parents: ParentIndex::default(),
            proviso: IgnoringProviso::default(),
            findings: Findings::default(),
            workers: vec![Worker::new(plan, &layout, needs_proviso)?],
            layout,
            outcome: Outcome::new(plan.code.reduction()),
            needs_proviso,
            next_dive: FIRST_DIVE,
        })
    }

    pub fn begin(&mut self) -> Result<(), Abort> {
        self.store = self.plan.first_store(&self.layout)?;
        self.workers[0].queue.push(0..1);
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
        self.outcome.deadlocks = self.outcome.deadlocks.saturating_add(self.findings.deadlocks);
        if !self.findings.sites.is_empty() {
            self.parents.sort();
        }
        for (index, failure) in std::mem::take(&mut self.findings.sites) {
            let tracer = Tracer::new(self.plan, &self.store, &self.layout);
            let parents_of = |child| self.parents.candidates(child);
            let violation = rebuild_within(self.plan, tracer, index, Goal::of(failure), parents_of);
            self.outcome.violations.push(violation);
        }
        Ok(Outcome { end_states: self.findings.end_states, ..self.outcome })
    }

    /// Searches to the end and returns `true`, or pauses at about the time `until`.
    pub fn explore(&mut self, until: Option<Instant>) -> Result<bool, Abort> {
        loop {
            let pauses = if self.findings.suffices { Vec::new() } else { self.round(until)? };
            let (mut full, mut overflows, mut abort) = (false, Vec::new(), None);
            let drained = pauses.is_empty();
            for pause in pauses {
                match pause {
                    Pause::Full => full = true,
                    Pause::Overflows(more) => overflows.extend(more),
                    Pause::News => {}
                    Pause::Abort(cause) => abort = abort.or(Some(cause)),
                }
            }
            if self.findings.suffices {
                return Err(StopReason::FirstViolation.into());
            }
            if let Some(abort) = abort {
                return Err(abort);
            }
            if !overflows.is_empty() {
                self.widen(&overflows)?;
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
            self.workers.push(Worker::new(self.plan, &self.layout, self.needs_proviso)?);
        }
        let round = Round {
            store: &self.store,
            layout: &self.layout,
            termination: Termination::new(self.workers.len()),
            stealers: self.workers.iter().map(|worker| worker.queue.stealer()).collect(),
            beside: self.bytes_beside_store().into(),
            until,
        };
        let pauses = round.termination.run(self.workers.iter_mut(), |worker| worker.run(&round));
        for worker in &mut self.workers {
            let harvest = std::mem::take(&mut worker.harvest);
            self.findings.note(self.plan, &self.store, &self.layout, &harvest);
            self.outcome.transitions += harvest.transitions;
            self.parents.append(harvest.parents);
            self.proviso.append(harvest.proviso);
        }
        self.plan.options.limits.progress.transitions.store(self.outcome.transitions, Relaxed);
        self.outcome.bytes =
            self.outcome.bytes.max((self.store.bytes() + self.bytes_beside_store()) as u64);
        Ok(pauses.into_iter().flatten().collect())
    }

    /// Called as the search grows, in case another way is better.
    fn reconsider(&mut self) -> Result<(), Abort> {
        let states = self.store.len();
        if self.plan.options.most_states.is_some_and(|most| states > most) {
            return Err(StopReason::FirstViolation.into());
        }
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
        let everyone = self.plan.everyone();
        let mut result = Ok(());
        for component in self.proviso.terminal_components().into_iter().rev() {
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
            if let Some(threads) = ignored {
                self.workers[0].again.push((component[0], threads));
            }
        }
        result.map(|()| !self.workers[0].again.is_empty())
    }

    /// The threads to move from the first state of a terminal component, if it ignores any.
    ///
    /// A thread that is left out keeps its position, though a permutation may change its number. So
    /// it is ignored only if each state leaves out a thread at a position of that kind.
    fn ignored_in(&mut self, component: &[u32]) -> Result<Option<ThreadSet>, Abort> {
        let Worker { expander, batch, .. } = &mut self.workers[0];
        let mut left_out: Option<Vec<(u64, usize)>> = None;
        for &index in component.iter().rev() {
            self.plan.options.limits.check(0)?;
            batch.clear();
            expander.load(&self.store, &self.layout, index);
            let mut here = expander.left_out(&self.layout, batch)?;
            if let Some(earlier) = &left_out {
                here.retain(|(kind, _)| earlier.binary_search_by_key(kind, |it| it.0).is_ok());
            }
            if here.is_empty() {
                return Ok(None);
            }
            here.sort_unstable();
            left_out = Some(here);
        }
        let mut chosen = ThreadSet::new(self.plan.code.threads());
        for (_, ignored) in left_out.into_iter().flatten() {
            if !chosen.contains(ignored) {
                expander.successors.ask(Some(ignored))?.iter().for_each(|it| chosen.insert(it));
            }
        }
        Ok(Some(chosen))
    }

    fn widen(&mut self, overflows: &[Overflow]) -> Result<(), Abort> {
        let wider = self.layout.widened(overflows, self.store.len());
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
        self.parents.bytes() + self.findings.bytes(self.plan) + self.proviso.bytes()
    }

    /// The bytes that the store may take.
    pub fn allowance(&self) -> usize {
        self.plan.options.limits.allowance(self.store.bytes(), self.bytes_beside_store())
    }
}
