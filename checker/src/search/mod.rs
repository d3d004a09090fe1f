//! The breadth-first search over stored states. The store is its own queue.

mod dive;
mod expand;
mod ignoring;
mod layout;
pub mod stateless;
mod store;
mod tokens;
mod witness;

use crate::engine::{Code, Halt};
use crate::hash::{HashSet, hash_words};
use crate::model::Model;
use crate::outcome::{CheckOptions, Outcome, StopReason, Violation, ViolationKind};
use crate::source::Diagnostic;
use dihom_reduction::{Reduction, ReductionError, ThreadSet};
use expand::{Batch, Expander};
use ignoring::Debts;
use layout::Layout;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use store::{Full, Store};
use witness::Lineage;

/// States are expanded this many at a time, so that the table's cache misses overlap.
const BATCH_STATES: usize = 64;
const BATCH_WORDS: usize = 1 << 14;
/// Deadlock states beyond these are counted, but get no trail.
const DEADLOCK_TRAILS: usize = 5;
/// States that may be packed again, beyond twice those stored, before every field is widened.
const REPACK_ALLOWANCE: usize = 50_000;
/// Dives begin at this many states, and are repeated whenever the number doubles.
const FIRST_DIVE: usize = 1 << 17;
const STATES_PER_DIVE_STEP: usize = 16;
/// A graph of this many states, of which at most one in `TREE_SLACK` was met twice, is a tree.
const TREE_STATES: u64 = 1 << 22;
const TREE_SLACK: u64 = 1_000;

pub struct Plan<'a> {
    pub model: &'a Model,
    pub code: &'a Code,
    pub reduction: &'a dyn Reduction,
    pub options: &'a CheckOptions,
    /// Give up if hardly any state is met twice, because a stateless search is then quicker.
    pub yields_to_traces: bool,
}

/// Why a search has no outcome.
#[derive(Debug)]
pub enum Abort {
    Halt(Halt),
    Reduction(ReductionError),
    Declined(Diagnostic),
    NoGainFromStates,
}

impl From<Full> for Abort {
    fn from(_: Full) -> Self {
        StopReason::Memory.into()
    }
}

impl From<StopReason> for Abort {
    fn from(reason: StopReason) -> Self {
        Self::Halt(Halt::Limit(reason))
    }
}

struct Search<'a> {
    plan: &'a Plan<'a>,
    layout: Layout,
    store: Store,
    lineage: Lineage,
    /// `None` where ignoring a thread can hide nothing.
    debts: Option<Debts>,
    expander: Expander<'a>,
    batch: Batch,
    hashes: Vec<u64>,
    indices: Vec<u32>,
    repacked: usize,
    /// With tokens, one end state is stored many times, and counts once.
    distinct_ends: Option<HashSet<Box<[u32]>>>,
    /// For each of the code's failures, a state from which a segment shows it.
    failed_from: Vec<Option<u32>>,
    /// The states that need a trail, each with its failure unless it is a deadlock.
    findings: Vec<(u32, Option<usize>)>,
    outcome: Outcome,
}

pub fn search(plan: &Plan<'_>) -> Result<Outcome, Abort> {
    let layout = Layout::new(plan.model);
    let mut search = Search {
        plan,
        store: Store::new(layout.bytes()),
        lineage: Lineage::default(),
        debts: (plan.code.can_fail() && plan.model.has_cycle()).then(Debts::default),
        expander: Expander::new(plan, &layout).map_err(Abort::Reduction)?,
        layout,
        batch: Batch::default(),
        hashes: Vec::new(),
        indices: Vec::new(),
        repacked: 0,
        distinct_ends: plan.reduction.carries_tokens().then(HashSet::default),
        failed_from: vec![None; plan.code.failures().len()],
        findings: Vec::new(),
        outcome: Outcome::new(plan.reduction.name()),
    };
    search.outcome.stop = stop_reason(search.explore())?;
    search.outcome.states = search.store.len() as u64;
    for (index, failure) in std::mem::take(&mut search.findings) {
        search.outcome.violations.push(search.witness(index, failure));
    }
    Ok(search.outcome)
}

fn stop_reason(result: Result<(), Abort>) -> Result<StopReason, Abort> {
    match result {
        Ok(()) => Ok(StopReason::Exhausted),
        Err(Abort::Halt(Halt::Limit(reason))) => Ok(reason),
        Err(Abort::Reduction(error)) => match error.cause().and_then(StopReason::of) {
            Some(reason) => Ok(reason),
            None => Err(Abort::Reduction(error)),
        },
        Err(abort) => Err(abort),
    }
}

impl Search<'_> {
    fn explore(&mut self) -> Result<(), Abort> {
        let mut initial = vec![0; self.layout.words()];
        self.layout.pack(self.plan.code.initial_state(), &mut initial);
        self.store.reserve(1, self.allowance())?;
        self.store.insert(&initial, hash_words(&initial));
        if self.plan.model.faults_at_start {
            self.outcome.violations.push(Violation::new(ViolationKind::Runtime, Vec::new()));
            self.stop_if_first()?;
        }
        let (mut next, mut next_dive) = (0, FIRST_DIVE);
        while next < self.store.len() as u32 {
            while next < self.store.len() as u32 {
                next = self.expand_batch(next)?;
                if self.store.len() >= next_dive {
                    self.reconsider(next_dive / STATES_PER_DIVE_STEP)?;
                    next_dive *= 2;
                }
            }
            for component in self.debts.as_mut().map(Debts::terminal_components).unwrap_or_default()
            {
                self.move_the_ignored(&component)?;
            }
        }
        Ok(())
    }

    /// Called when the search has grown large, in case another way is better.
    fn reconsider(&mut self, budget: usize) -> Result<(), Abort> {
        let states = self.store.len() as u64;
        if self.plan.yields_to_traces
            && states > TREE_STATES
            && self.outcome.transitions < states + states / TREE_SLACK
        {
            return Err(Abort::NoGainFromStates);
        }
        if self.plan.options.all {
            return Ok(());
        }
        let Some(violation) = dive::dive(self.plan, budget)? else { return Ok(()) };
        self.outcome.deadlocks += u64::from(violation.kind == ViolationKind::Deadlock);
        self.outcome.violations.push(violation);
        self.stop_if_first()
    }

    /// Expands some states from `first` on, and returns the first that is still to be expanded.
    fn expand_batch(&mut self, first: u32) -> Result<u32, Abort> {
        let last = self.store.len().min(first as usize + BATCH_STATES) as u32;
        let mut end = first;
        self.batch.clear();
        while end < last && self.batch.successors.len() < BATCH_WORDS {
            self.expander.load(&self.store, &self.layout, end);
            self.expander.expand(&self.layout, &mut self.batch)?;
            end += 1;
        }
        Ok(if self.commit(first..end)? { end } else { first })
    }

    /// Expands one state of a terminal component again, for the threads that move nowhere in it.
    fn move_the_ignored(&mut self, component: &[u32]) -> Result<(), Abort> {
        let threads = self.plan.code.threads();
        let mut moved = ThreadSet::new(threads);
        for &index in component.iter().rev() {
            self.poll()?;
            self.batch.clear();
            self.expander.load(&self.store, &self.layout, index);
            self.expander.walk_all(&self.layout, &mut self.batch)?;
            self.expander.ask(None)?.iter().for_each(|thread| moved.insert(thread));
            if self.expander.enabled.iter().all(|thread| moved.contains(thread)) {
                return Ok(());
            }
        }
        let root = component[0];
        let mut chosen = ThreadSet::new(threads);
        for thread in 0..threads {
            if self.expander.enabled.contains(thread)
                && !moved.contains(thread)
                && !chosen.contains(thread)
            {
                self.expander.ask(Some(thread))?.iter().for_each(|thread| chosen.insert(thread));
            }
        }
        loop {
            self.expander.retain(&mut self.batch, &chosen);
            if self.commit(root..root + 1)? {
                return Ok(());
            }
            self.batch.clear();
            self.expander.load(&self.store, &self.layout, root);
            self.expander.walk_all(&self.layout, &mut self.batch)?;
        }
    }

    /// Stores what the batch of `parents` found. Returns `false` if it must be computed again.
    fn commit(&mut self, parents: Range<u32>) -> Result<bool, Abort> {
        if !self.batch.misfits.is_empty() {
            self.widen()?;
            return Ok(false);
        }
        self.note_findings()?;
        let words = self.layout.words();
        let count = self.batch.successors.len() / words;
        self.store.reserve(count, self.allowance())?;
        let first_child = self.store.len();
        // A constant width lets the compiler unroll hashing and comparing.
        match words {
            1 => self.insert_successors(1),
            2 => self.insert_successors(2),
            _ => self.insert_successors(words),
        }
        if self.store.len() > first_child {
            self.lineage.record(first_child as u32, parents);
        }
        if let Some(debts) = &mut self.debts {
            for (state, span) in &self.batch.partial {
                debts.record(
                    *state,
                    self.indices[span.start / words..span.end / words].iter().copied(),
                );
            }
        }
        self.outcome.transitions += count as u64;
        self.poll()?;
        Ok(true)
    }

    #[inline(always)]
    fn insert_successors(&mut self, words: usize) {
        let successors = self.batch.successors.chunks_exact(words);
        self.hashes.clear();
        self.hashes.extend(successors.clone().map(hash_words));
        self.store.warm(&self.hashes);
        self.indices.clear();
        for (state, &hash) in successors.zip(&self.hashes) {
            self.indices.push(self.store.insert(state, hash));
        }
    }

    fn note_findings(&mut self) -> Result<(), Abort> {
        for at in 0..self.batch.failures.len() {
            let (failure, index) = self.batch.failures[at];
            if self.failed_from[failure].replace(index).is_none() {
                self.findings.push((index, Some(failure)));
                self.stop_if_first()?;
            }
        }
        for at in 0..self.batch.ends.len() {
            let (index, is_deadlock) = self.batch.ends[at];
            self.expander.load(&self.store, &self.layout, index);
            let state = self.expander.machine.model_state();
            if self.distinct_ends.as_mut().is_some_and(|ends| !ends.insert(state.into())) {
                continue;
            }
            let is_here = |goal: &Vec<i32>| goal.iter().zip(state).all(|(&a, &b)| a as u32 == b);
            if self.plan.options.goal.as_ref().is_some_and(is_here) {
                self.findings.push((index, None));
                return Err(StopReason::FirstViolation.into());
            }
            if self.plan.options.keep_end_states {
                self.outcome.end_states.push(state.iter().map(|&value| value as i32).collect());
            }
            if is_deadlock && !self.plan.options.ignore_deadlocks {
                self.outcome.deadlocks += 1;
                if self.outcome.deadlocks <= DEADLOCK_TRAILS as u64 {
                    self.findings.push((index, None));
                }
                self.stop_if_first()?;
            }
        }
        Ok(())
    }

    fn stop_if_first(&self) -> Result<(), Abort> {
        if self.plan.options.all { Ok(()) } else { Err(StopReason::FirstViolation.into()) }
    }

    fn widen(&mut self) -> Result<(), Abort> {
        self.repacked += self.store.len();
        let generous = self.repacked > 2 * self.store.len() + REPACK_ALLOWANCE;
        if generous {
            self.repacked = 0;
        }
        let wider = self.layout.widened(&self.batch.misfits, generous);
        let mut state = self.plan.code.initial_state().to_vec();
        let allowance = self.allowance();
        self.store.convert(wider.bytes(), allowance, |old, new| {
            self.layout.unpack(old, &mut state);
            wider.pack(&state, new);
        })?;
        self.layout = wider;
        self.expander.adopt(&self.layout);
        Ok(self.store.reindex()?)
    }

    fn bytes_beside_store(&self) -> usize {
        let end_bytes = 4 * self.plan.code.initial_state().len() + 48;
        self.lineage.bytes()
            + self.outcome.end_states.len() * end_bytes
            + self.distinct_ends.as_ref().map_or(0, |ends| ends.len() * end_bytes)
            + self.debts.as_ref().map_or(0, Debts::bytes)
    }

    /// The bytes that the store may take.
    fn allowance(&self) -> usize {
        let limit = self.plan.options.limits.memory.map_or(usize::MAX, |bytes| bytes as usize);
        limit.saturating_sub(self.bytes_beside_store())
    }

    fn poll(&mut self) -> Result<(), Abort> {
        let limits = &self.plan.options.limits;
        let bytes = (self.store.bytes() + self.bytes_beside_store()) as u64;
        self.outcome.bytes = self.outcome.bytes.max(bytes);
        limits.progress.states.store(self.store.len() as u64, Relaxed);
        limits.progress.transitions.store(self.outcome.transitions, Relaxed);
        limits.progress.bytes.store(bytes, Relaxed);
        limits.exceeded(bytes).map_or(Ok(()), |reason| Err(reason.into()))
    }
}
