//! One thread of the search. It expands batches of states until none is left, or until something
//! needs all threads to pause.

use super::ignoring::IgnoringProviso;
use crate::abort::Abort;
use crate::batch::{Batch, Expander};
use crate::parents::ParentIndex;
use crate::plan::Plan;
use crate::termination::Termination;
use crossbeam::deque::{self, Stealer};
use dihom_language::steps::ViolationKind;
use dihom_reduction::ThreadSet;
use dihom_store::{Layout, Overflow, Store, Writer};
use std::ops::Range;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

/// States are expanded this many at a time, so that the table's cache misses overlap.
const BATCH_STATES: usize = 64;
const BATCH_WORDS: usize = 1 << 14;
/// Limits are looked at after about this many states and words of successors.
const POLL_WORK: usize = 1 << 12;
const MAX_ENDS: usize = 1 << 14;

/// What the workers of one round share.
pub struct Round<'a> {
    pub store: &'a Store,
    pub layout: &'a Layout,
    pub termination: Termination,
    pub stealers: Vec<Stealer<Range<u32>>>,
    /// The bytes that the search takes beside the store.
    pub beside: AtomicUsize,
    pub until: Option<Instant>,
}

/// Why a worker has paused the round.
pub enum Pause {
    Full,
    Overflows(Vec<Overflow>),
    /// There is something to report, or the round's time is up.
    News,
    Abort(Abort),
}

impl From<dihom_engine::Error> for Pause {
    fn from(error: dihom_engine::Error) -> Self {
        Self::Abort(error.into())
    }
}

/// What a worker has gathered since the search last took it.
#[derive(Default)]
pub struct Harvest {
    pub transitions: u64,
    pub parents: ParentIndex<Range<u32>>,
    pub proviso: IgnoringProviso,
    /// Indices of failures, each with a state from which a segment shows it.
    pub failures: Vec<(usize, u32)>,
    /// The states of interest where nothing can move, and whether each is a deadlock.
    pub ends: Vec<(u32, bool)>,
}

/// Aligned, so that two workers share no cache line.
#[repr(align(128))]
pub struct Worker<'a> {
    plan: &'a Plan<'a>,
    pub expander: Expander<'a>,
    pub batch: Batch,
    pub writer: Writer,
    /// The states to expand: those in hand, those that others may steal, and the newest.
    current: Range<u32>,
    pub queue: deque::Worker<Range<u32>>,
    fresh: Range<u32>,
    /// States to expand again, for threads that were ignored.
    pub again: Vec<(u32, ThreadSet)>,
    needs_proviso: bool,
    has_failed: Vec<bool>,
    pub harvest: Harvest,
    /// What of the harvest's bytes and transitions the other workers know.
    published_bytes: usize,
    published_transitions: u64,
    work_since_poll: usize,
}

impl<'a> Worker<'a> {
    pub fn new(plan: &'a Plan<'a>, layout: &Layout, needs_proviso: bool) -> Result<Self, Abort> {
        Ok(Self {
            plan,
            expander: Expander::new(plan, layout)?,
            batch: Batch::default(),
            writer: Writer::default(),
            current: 0..0,
            queue: deque::Worker::new_fifo(),
            fresh: 0..0,
            again: Vec::new(),
            needs_proviso,
            has_failed: vec![false; plan.code.failures().len()],
            harvest: Harvest::default(),
            published_bytes: 0,
            published_transitions: 0,
            work_since_poll: 0,
        })
    }

    /// The states that it has yet to expand, in order.
    pub fn pending(&mut self) -> Vec<Range<u32>> {
        let queued: Vec<_> = std::iter::from_fn(|| self.queue.pop()).collect();
        queued.iter().for_each(|states| self.queue.push(states.clone()));
        let all = [self.current.clone()].into_iter().chain(queued).chain([self.fresh.clone()]);
        all.filter(|states| !states.is_empty()).collect()
    }

    pub fn run(&mut self, round: &Round<'_>) -> Option<Pause> {
        self.published_bytes = 0;
        self.published_transitions = 0;
        let pause = self.work(round).err();
        if pause.is_some() {
            round.termination.pause();
        }
        round.store.retire(&mut self.writer);
        pause
    }

    fn work(&mut self, round: &Round<'_>) -> Result<(), Pause> {
        self.poll(round)?;
        while !round.termination.is_paused() {
            self.batch.clear();
            if let Some(&(state, ref threads)) = self.again.last() {
                self.expander.load(round.store, round.layout, state);
                self.expander.expand_by(threads, round.layout, &mut self.batch)?;
                self.commit(round, state..state + 1)?;
                self.again.pop();
            } else if self.current.is_empty() {
                let Some(states) = self.next_states(round) else { break };
                self.current = states;
                continue;
            } else {
                self.current.start = self.expand_batch(round)?;
            }
            let news = !self.harvest.failures.is_empty() || !self.harvest.ends.is_empty();
            if (news && !self.plan.options.all) || self.harvest.ends.len() > MAX_ENDS {
                return Err(Pause::News);
            }
            if self.work_since_poll >= POLL_WORK || self.expander.successors.took_long() {
                self.poll(round)?;
            }
        }
        Ok(())
    }

    fn next_states(&mut self, round: &Round<'_>) -> Option<Range<u32>> {
        if let Some(states) = self.queue.pop() {
            return Some(states);
        }
        let newest = std::mem::take(&mut self.fresh);
        if !newest.is_empty() {
            return Some(newest);
        }
        let in_sight = || round.stealers.iter().any(|stealer| !stealer.is_empty());
        let steal = || {
            round.stealers.iter().find_map(|other| {
                other.steal_batch_with_limit_and_pop(&self.queue, usize::MAX / 2).success()
            })
        };
        round.termination.find(in_sight, steal)
    }

    /// Expands some of the current states, and returns the first that is still to be expanded.
    fn expand_batch(&mut self, round: &Round<'_>) -> Result<u32, Pause> {
        let mut end = self.current.start;
        for state in self.current.clone().take(BATCH_STATES) {
            let start = self.batch.successors.len();
            self.expander.expand(round.store, round.layout, state, &mut self.batch)?;
            round.store.foresee(&self.batch.successors[start..]);
            end += 1;
            if self.batch.successors.len() >= BATCH_WORDS {
                break;
            }
        }
        self.commit(round, self.current.start..end)?;
        Ok(end)
    }

    /// Stores what the batch of `parents` found. After a pause the batch is computed again.
    fn commit(&mut self, round: &Round<'_>, parents: Range<u32>) -> Result<(), Pause> {
        for &(failure, state) in &self.batch.failures {
            if !std::mem::replace(&mut self.has_failed[failure], true) {
                self.plan.announce_site(Some(failure));
                self.harvest.failures.push((failure, state));
            }
        }
        if !self.batch.overflows.is_empty() {
            return Err(Pause::Overflows(std::mem::take(&mut self.batch.overflows)));
        }
        let Self { writer, fresh, queue, harvest, batch, .. } = self;
        let stored = round.store.insert(&batch.successors, writer, round.termination.is_shared());
        let indices = writer.indices();
        harvest.parents.record_all(writer.new_states(), &parents);
        for index in writer.new_states() {
            if fresh.end != index || fresh.len() == BATCH_STATES {
                let full = std::mem::replace(fresh, index..index);
                if !full.is_empty() {
                    queue.push(full);
                }
            }
            fresh.end += 1;
        }
        stored.map_err(|_| Pause::Full)?;
        let (words, options) = (round.layout.words(), self.plan.options);
        if self.needs_proviso {
            for (state, span) in &batch.partial {
                let successors = &indices[span.start / words..span.end / words];
                harvest.proviso.record(*state, successors.iter().copied());
            }
        }
        if !options.ignore_deadlocks && batch.ends.iter().any(|&(_, deadlock)| deadlock) {
            self.plan.announce(ViolationKind::Deadlock);
        }
        let wants_all = options.keep_end_states || options.goal.is_some();
        harvest.ends.extend(
            batch
                .ends
                .iter()
                .filter(|(_, deadlock)| wants_all || (*deadlock && !options.ignore_deadlocks)),
        );
        harvest.transitions += indices.len() as u64;
        self.work_since_poll += BATCH_STATES + batch.successors.len();
        Ok(())
    }

    fn poll(&mut self, round: &Round<'_>) -> Result<(), Pause> {
        self.work_since_poll = 0;
        let (own_bytes, transitions) =
            (self.harvest.parents.bytes() + self.harvest.proviso.bytes(), self.harvest.transitions);
        let new_bytes = own_bytes - std::mem::replace(&mut self.published_bytes, own_bytes);
        let new_transitions =
            transitions - std::mem::replace(&mut self.published_transitions, transitions);
        let beside = round.beside.fetch_add(new_bytes, Relaxed) + new_bytes;
        let (limits, bytes) = (&self.plan.options.limits, (round.store.bytes() + beside) as u64);
        limits.progress.states.store(round.store.len() as u64, Relaxed);
        limits.progress.transitions.fetch_add(new_transitions, Relaxed);
        limits.progress.bytes.store(bytes, Relaxed);
        match limits.exceeded(bytes) {
            Some(reason) => Err(Pause::Abort(reason.into())),
            None if transitions > 0 && round.until.is_some_and(|until| Instant::now() >= until) => {
                Err(Pause::News)
            }
            None => Ok(()),
        }
    }
}
