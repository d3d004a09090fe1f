//! Computes the successors that the reduction asks for, for a batch of states.

use super::layout::Layout;
use super::store::Store;
use super::{Abort, Plan, chains};
use crate::engine::{Machine, MoveId, SiteId, Standstill, Visitor};
use crate::outcome::Method;
use dihom_reduction::{Answer, Query, Reduction, ReductionError, ThreadSet};
use std::ops::Range;

/// What the states of a batch lead to. Nothing of it counts until the batch is committed.
#[derive(Default)]
pub struct Batch {
    /// Packed states, end to end.
    pub successors: Vec<u64>,
    /// The states where an enabled thread was left out, each with its words in `successors`.
    pub partial: Vec<(u32, Range<usize>)>,
    /// The states where nothing can move, and whether that is a deadlock.
    pub ends: Vec<(u32, bool)>,
    /// Indices of failures, each with a state from which a segment shows it.
    pub failures: Vec<(usize, u32)>,
    /// Registers and values that the layout cannot hold. If there are any, the batch is void.
    pub misfits: Vec<(u32, u32)>,
}

impl Batch {
    pub fn clear(&mut self) {
        self.successors.clear();
        self.partial.clear();
        self.ends.clear();
        self.failures.clear();
        self.misfits.clear();
    }
}

pub struct Expander<'a> {
    carries_tokens: bool,
    pub(super) plan: &'a Plan<'a>,
    pub machine: Machine<'a>,
    pub(super) reduction: Box<dyn Reduction>,
    /// The state that the machine is in, packed, and its index.
    loaded: Vec<u64>,
    incoming: Vec<u64>,
    index: u32,
    /// Only `timeout` lets anything move there. No reduction is asked about such a state.
    timed_out: bool,
    trial: Trial,
    pub enabled: ThreadSet,
    pub(super) answer: Answer,
    /// Each enabled thread's words among the batch's successors.
    pub(super) spans: Vec<(usize, Range<usize>)>,
}

/// Measures what the reduction's answers save. Where that is next to nothing, asking costs more than
/// it gains, and for a while every thread moves.
#[derive(Default)]
struct Trial {
    asked: u32,
    offered: usize,
    saved: usize,
    resting: u32,
}

impl Trial {
    const LENGTH: u32 = 1 << 15;
    const REST: u32 = 1 << 18;
    /// Answers are worth having if they leave out one thread in this many.
    const WORTHWHILE: usize = 50;

    fn note(&mut self, enabled: usize, chosen: usize) {
        (self.asked, self.offered, self.saved) =
            (self.asked + 1, self.offered + enabled, self.saved + enabled - chosen);
        if self.asked == Self::LENGTH {
            let resting = if self.saved * Self::WORTHWHILE < self.offered { Self::REST } else { 0 };
            *self = Self { resting, ..Self::default() };
        }
    }
}

struct Packer<'a> {
    plan: &'a Plan<'a>,
    layout: &'a Layout,
    parent: &'a [u64],
    index: u32,
    batch: &'a mut Batch,
}

impl Visitor for Packer<'_> {
    #[inline(always)]
    fn successor(&mut self, state: &[u32], changed: &[(u32, u32)], _: &[MoveId]) {
        let start = self.batch.successors.len();
        match *self.parent {
            [word] => self.batch.successors.push(word),
            [first, second] => self.batch.successors.extend([first, second]),
            _ => self.batch.successors.extend_from_slice(self.parent),
        }
        let packed = &mut self.batch.successors[start..];
        for &(register, _) in changed {
            let value = state[register as usize];
            if !self.layout.set(packed, register, value) {
                self.batch.misfits.push((register, value));
            }
        }
    }

    fn failure(&mut self, site: SiteId, _: &[MoveId]) {
        let failure = self.plan.code.failure_at(site);
        if self.batch.failures.iter().all(|&(known, _)| known != failure) {
            self.batch.failures.push((failure, self.index));
        }
    }
}

impl<'a> Expander<'a> {
    pub fn new(plan: &'a Plan<'a>, layout: &Layout) -> Result<Self, ReductionError> {
        let threads = plan.code.threads();
        let mut expander = Self {
            carries_tokens: plan.reduction.carries_tokens(),
            plan,
            machine: Machine::new(plan.code, &plan.options.limits),
            reduction: plan.reduction.fork()?,
            loaded: Vec::new(),
            incoming: Vec::new(),
            index: 0,
            timed_out: false,
            trial: Trial::default(),
            enabled: ThreadSet::new(threads),
            answer: Answer::new(threads),
            spans: Vec::new(),
        };
        expander.adopt(layout);
        Ok(expander)
    }

    /// Must be called when the layout changes.
    pub fn adopt(&mut self, layout: &Layout) {
        self.loaded = vec![0; layout.words()];
        self.incoming = self.loaded.clone();
        layout.unpack(&self.loaded, self.machine.state_mut());
    }

    #[inline(always)]
    pub fn load(&mut self, store: &Store, layout: &Layout, index: u32) {
        store.read(index, &mut self.incoming);
        layout.unpack_changes(&self.loaded, &self.incoming, self.machine.state_mut());
        std::mem::swap(&mut self.loaded, &mut self.incoming);
        self.index = index;
    }

    /// Appends the successors of the loaded state by every thread, and notes who is enabled.
    #[inline(always)]
    pub fn walk_all(&mut self, layout: &Layout, batch: &mut Batch) -> Result<(), Abort> {
        self.enabled.clear();
        self.spans.clear();
        let mut packer =
            Packer { plan: self.plan, layout, parent: &self.loaded, index: self.index, batch };
        self.timed_out = false;
        loop {
            for thread in 0..self.plan.code.threads() {
                let start = packer.batch.successors.len();
                if self.machine.walk(thread, &mut packer) {
                    self.enabled.insert(thread);
                    self.spans.push((thread, start..packer.batch.successors.len()));
                }
            }
            if !self.spans.is_empty() || self.timed_out || !self.machine.set_timeout(true) {
                break;
            }
            self.timed_out = true;
        }
        if self.timed_out {
            self.machine.set_timeout(false);
        }
        if let Some(halt) = self.machine.take_halt() {
            return Err(Abort::Halt(halt));
        }
        match self.spans.is_empty().then(|| self.machine.standstill()) {
            None | Some(Standstill::Spinning) => {}
            Some(Standstill::WithinSegment) => {
                return Err(
                    self.impossible("its corners leave out a position where a thread waits")
                );
            }
            Some(end) => batch.ends.push((self.index, end == Standstill::Deadlock)),
        }
        Ok(())
    }

    /// The threads that must move from the loaded state, after `walk_all`.
    #[inline(always)]
    pub fn ask(&mut self, seed: Option<usize>) -> Result<&ThreadSet, Abort> {
        let mut query = Query::new(self.machine.positions(), &self.enabled);
        query.seed = seed;
        self.reduction.explore(&query, &mut self.answer).map_err(Abort::Reduction)?;
        let chosen = &self.answer.threads;
        if chosen
            .words()
            .iter()
            .zip(self.enabled.words())
            .any(|(chosen, enabled)| chosen & !enabled != 0)
        {
            return Err(self.impossible("it chose a thread that cannot move"));
        }
        if chosen.is_empty() || seed.is_some_and(|seed| !chosen.contains(seed)) {
            return Err(self.impossible("it left out a thread that had to move"));
        }
        Ok(&self.answer.threads)
    }

    /// Drops the last state's successors by the threads that `keep` refuses.
    pub fn retain(&self, batch: &mut Batch, keep: &ThreadSet) -> Range<usize> {
        let start = self.spans.first().map_or(batch.successors.len(), |(_, span)| span.start);
        let mut end = start;
        for (_, span) in self.spans.iter().filter(|(thread, _)| keep.contains(*thread)) {
            batch.successors.copy_within(span.clone(), end);
            end += span.len();
        }
        batch.successors.truncate(end);
        start..end
    }

    /// Appends the successors of the loaded state that must be explored.
    #[inline(always)]
    pub fn expand(&mut self, layout: &Layout, batch: &mut Batch) -> Result<(), Abort> {
        self.walk_all(layout, batch)?;
        if self.carries_tokens {
            return self.follow_tokens(layout, batch);
        }
        if self.timed_out {
            return Ok(());
        }
        if self.spans.len() <= 1 {
            return self.pass_over_if_forced(layout, batch, self.spans.first().cloned());
        }
        if self.trial.resting > 0 {
            self.trial.resting -= 1;
            return Ok(());
        }
        let chosen = self.ask(None)?.len();
        if self.plan.backs_off {
            self.trial.note(self.spans.len(), chosen);
        }
        if chosen < self.spans.len() {
            let kept = self.retain(batch, &self.answer.threads);
            batch.partial.push((self.index, kept.clone()));
            let mover = self.answer.threads.iter().next().map(|thread| (thread, kept));
            return self.pass_over_if_forced(layout, batch, mover);
        }
        Ok(())
    }

    /// `kept` has the words of all successors, and the first thread that leads to one.
    #[inline(always)]
    fn pass_over_if_forced(
        &mut self,
        layout: &Layout,
        batch: &mut Batch,
        kept: Option<(usize, Range<usize>)>,
    ) -> Result<(), Abort> {
        match kept {
            Some((thread, words))
                if chains::reach(layout) > 0
                    && words.len() == layout.words()
                    && self.plan.options.method != Method::None =>
            {
                self.follow_chain(thread, layout, batch)
            }
            _ => Ok(()),
        }
    }

    pub(super) fn impossible(&self, why: &str) -> Abort {
        let name = self.reduction.name();
        Abort::Reduction(ReductionError::new(format!(
            "the reduction `{name}` gave an impossible answer: {why}"
        )))
    }
}
