//! One thread of a process. It expands states and sorts their successors by owner, and it stores
//! the successors that arrive.

use super::ignoring::{Edge, Proviso};
use super::message::{IN_FULL, Parcel, Parents};
use crate::abort::Abort;
use crate::batch::{Batch, Expander};
use crate::parents::ParentIndex;
use crate::plan::Plan;
use dihom_base::hash::hash_words;
use dihom_engine::Error;
use dihom_reduction::ThreadSet;
use dihom_store::{Layout, Overflow, Store, Writer};
use std::collections::VecDeque;
use std::ops::{Range, RangeInclusive};
use std::sync::{Mutex, MutexGuard, PoisonError};

const BATCH_STATES: u32 = 128;
/// A worker's round ends after about this many words of successors, or states expanded. It is fewer
/// where memory is short, since a parcel is copied several times on its way.
const ROUND_WORK: RangeInclusive<u64> = 1 << 12..=1 << 17;
const BYTES_FOR_A_WORD: u64 = 1 << 10;

/// States to expand. They are `in_full` if the rule against ignoring wants that.
#[derive(Clone)]
pub struct Task {
    pub states: Range<u32>,
    pub in_full: bool,
}

/// A batch of a parcel, from the process with this rank.
pub type Delivery<'a> = (u32, &'a Parcel, usize);

pub struct Queue<T>(pub Mutex<VecDeque<T>>);

impl<T> Queue<T> {
    pub fn lock(&self) -> MutexGuard<'_, VecDeque<T>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn pop(&self) -> Option<T> {
        self.lock().pop_front()
    }
}

/// What a worker has gathered since its process last took it.
#[derive(Default)]
pub struct Harvest {
    pub transitions: u64,
    /// Indices of failures, each with a state from which a segment shows it.
    pub failures: Vec<(usize, u32)>,
    pub deadlocks: Vec<u32>,
    pub overflows: Vec<Overflow>,
    pub proviso: Proviso,
    pub parents: ParentIndex<Parents>,
    /// The states that it has stored.
    pub fresh: Vec<Range<u32>>,
}

/// Names the owner of a state. That depends on its values alone, so a wider layout moves no state.
pub struct Router {
    processes: u64,
    weights: Vec<u64>,
    /// The last state, which is much like the next, and the weighted sum of its values.
    packed: Vec<u64>,
    state: Vec<u32>,
    sum: u64,
}

impl Router {
    pub fn new(layout: &Layout, processes: usize) -> Self {
        let weights: Vec<_> =
            (0..layout.registers() as u64).map(|it| hash_words(&[it]) | 1).collect();
        let (packed, mut state) = (vec![0; layout.words()], vec![0; layout.registers()]);
        layout.unpack(&packed, &mut state);
        let terms =
            state.iter().zip(&weights).map(|(&value, weight)| weight.wrapping_mul(value.into()));
        let sum = terms.fold(0, u64::wrapping_add);
        Self { processes: processes as u64, weights, packed, state, sum }
    }

    #[inline(always)]
    pub fn owner(&mut self, layout: &Layout, packed: &[u64]) -> usize {
        layout.changes(&self.packed, packed, |register, value| {
            let old = std::mem::replace(&mut self.state[register as usize], value);
            let step = u64::from(value).wrapping_sub(old.into());
            self.sum = self.sum.wrapping_add(step.wrapping_mul(self.weights[register as usize]));
        });
        self.packed.iter_mut().zip(packed).for_each(|(last, word)| *last = *word);
        (((hash_words(&[self.sum, 1]) >> 32) * self.processes) >> 32) as usize
    }
}

/// Aligned, so that two workers share no cache line.
#[repr(align(128))]
pub struct Worker<'a> {
    expander: Expander<'a>,
    router: Router,
    batch: Batch,
    writer: Writer,
    everyone: ThreadSet,
    needs_proviso: bool,
    round_work: usize,
    /// By owner.
    pub parcels: Vec<Parcel>,
    pub harvest: Harvest,
}

impl<'a> Worker<'a> {
    pub fn new(plan: &Plan<'a>, layout: &Layout, processes: usize) -> Result<Self, Abort> {
        let affordable = plan.options.limits.memory.unwrap_or(u64::MAX) / BYTES_FOR_A_WORD;
        Ok(Self {
            round_work: affordable.clamp(*ROUND_WORK.start(), *ROUND_WORK.end()) as usize,
            expander: Expander::new(plan, layout)?,
            router: Router::new(layout, processes),
            batch: Batch::default(),
            writer: Writer::default(),
            everyone: plan.everyone(),
            needs_proviso: plan.needs_proviso(),
            parcels: vec![Parcel::default(); processes],
            harvest: Harvest::default(),
        })
    }

    pub fn adopt(&mut self, layout: &Layout) {
        self.expander.adopt(layout);
        self.router = Router::new(layout, self.parcels.len());
    }

    /// Fills the parcels for one round. What it does not finish goes back into the queue.
    pub fn expand(
        &mut self,
        tasks: &Queue<Task>,
        store: &Store,
        layout: &Layout,
    ) -> Result<(), Error> {
        let mut work = 0;
        while work < self.round_work && !self.expander.successors.took_long() {
            let Some(task) = Self::take(tasks) else { break };
            let expanded = self.expand_batch(&task, store, layout);
            let done = match expanded {
                Ok(end) if self.batch.overflows.is_empty() => task.states.start..end,
                _ => task.states.start..task.states.start,
            };
            if done != task.states {
                tasks.lock().push_front(Task { states: done.end..task.states.end, ..task });
            }
            if done.is_empty() {
                self.harvest.overflows.append(&mut self.batch.overflows);
                return expanded.map(drop);
            }
            work += done.len() + self.batch.successors.len();
            self.commit(done, layout);
        }
        Ok(())
    }

    fn take(tasks: &Queue<Task>) -> Option<Task> {
        let mut tasks = tasks.lock();
        let Task { states, in_full } = tasks.pop_front()?;
        let end = states.end.min(states.start.saturating_add(BATCH_STATES));
        if end < states.end {
            tasks.push_front(Task { states: end..states.end, in_full });
        }
        Some(Task { states: states.start..end, in_full })
    }

    /// Returns the first state that is still to be expanded.
    fn expand_batch(&mut self, task: &Task, store: &Store, layout: &Layout) -> Result<u32, Error> {
        self.batch.clear();
        for state in task.states.clone() {
            if self.batch.successors.len() >= self.round_work {
                return Ok(state);
            }
            if task.in_full {
                self.expander.load(store, layout, state);
                self.expander.expand_by(&self.everyone, layout, &mut self.batch)?;
            } else {
                self.expander.expand(store, layout, state, &mut self.batch)?;
            }
        }
        Ok(task.states.end)
    }

    fn commit(&mut self, parents: Range<u32>, layout: &Layout) {
        let Self { batch, harvest, parcels, router, .. } = self;
        let (words, mut partial) = (layout.words(), batch.partial.iter().peekable());
        for (number, successor) in batch.successors.chunks_exact(words).enumerate() {
            let parcel = &mut parcels[router.owner(layout, successor)];
            parcel.states.extend(successor.iter().copied());
            if self.needs_proviso {
                while partial.next_if(|(_, span)| span.end <= number * words).is_some() {}
                let source = partial.peek().filter(|(_, span)| span.start <= number * words);
                parcel
                    .sources
                    .push(source.map_or(IN_FULL, |(state, _)| (state - parents.start) as u8));
            }
        }
        for parcel in parcels {
            let start = parcel.batches.last().map_or(0, |(_, states)| states.end);
            let states = start..(parcel.states.len() / words) as u32;
            if !states.is_empty() {
                parcel.batches.push((parents.clone(), states));
            }
        }
        if self.needs_proviso {
            harvest.proviso.partial.extend(batch.partial.iter().map(|(state, _)| state));
        }
        harvest.transitions += (batch.successors.len() / words) as u64;
        harvest.failures.extend(&batch.failures);
        harvest.deadlocks.extend(batch.ends.iter().filter(|end| end.1).map(|end| end.0));
    }

    /// Stores deliveries until none is left. One that has no room goes back into the queue.
    pub fn store(
        &mut self,
        deliveries: &Queue<Delivery<'_>>,
        store: &Store,
        words: usize,
        is_shared: bool,
    ) {
        while let Some(delivery @ (rank, parcel, batch)) = deliveries.pop() {
            let (parents, states) = &parcel.batches[batch];
            let (start, end) = (states.start as usize, states.end as usize);
            let stored = store.insert(
                &parcel.states[start * words..end * words],
                &mut self.writer,
                is_shared,
            );
            let (harvest, batch) = (&mut self.harvest, Parents { rank, states: parents.clone() });
            harvest.parents.record_all(self.writer.new_states(), &batch);
            for index in self.writer.new_states() {
                match harvest.fresh.last_mut() {
                    Some(run) if run.end == index => run.end += 1,
                    _ => harvest.fresh.push(index..index + 1),
                }
            }
            if stored.is_err() {
                deliveries.lock().push_front(delivery);
                break;
            }
            let sources = parcel.sources.get(start..end).unwrap_or_default();
            for (&target, &source) in self.writer.indices().iter().zip(sources) {
                if source != IN_FULL {
                    harvest.proviso.edges.push(Edge {
                        target,
                        rank,
                        source: parents.start + u32::from(source),
                    });
                }
            }
        }
        store.retire(&mut self.writer);
    }
}
