//! One process's part of the search.

use super::link::Link;
use super::message::{Message, Parents, Status, Totals};
use crate::abort::{Abort, stop_reason};
use crate::batch::{Batch, Expander};
use crate::outcome::Outcome;
use crate::parents::ParentIndex;
use crate::plan::{DEADLOCK_TRAILS, Plan};
use crate::witness::{Goal, Tracer, rebuild};
use dihom_base::hash::hash_words;
use dihom_base::limits::StopReason;
use dihom_base::source::Diagnostic;
use dihom_engine::{Error, Halt};
use dihom_language::steps::{Violation, ViolationKind};
use dihom_store::{Layout, Overflow, Store, Writer};
use std::sync::atomic::Ordering::Relaxed;

const BATCH_STATES: u32 = 64;
/// A round ends after about this many words of successors, or states expanded.
const ROUND_WORK: usize = 1 << 15;

/// A state that needs a trail.
struct Site {
    rank: u32,
    index: u32,
    /// `None` for a deadlock.
    failure: Option<usize>,
}

struct Node<'a> {
    plan: &'a Plan<'a>,
    link: &'a mut Link,
    layout: Layout,
    store: Store,
    writer: Writer,
    /// One writer leaves no gaps, so the states are `0..stored`, and those from `next` on are open.
    stored: u32,
    next: u32,
    parents: ParentIndex<Parents>,
    expander: Expander<'a>,
    batch: Batch,
    status: Status,
    transitions: u64,
    deadlocks: u64,
    /// Those of them that are stored.
    deadlock_states: usize,
    sent: u64,
    /// All processes' states that need a trail.
    sites: Vec<Site>,
    outcome: Outcome,
}

/// The reduction must need no rule against ignoring. Every process returns the same outcome.
pub fn search(plan: &Plan<'_>, link: &mut Link) -> Result<Outcome, Abort> {
    let layout = Layout::new(plan.model);
    plan.options.limits.footprint.grows_fallibly.store(true, Relaxed);
    let mut node = Node {
        plan,
        link,
        store: Store::new(layout.bits()),
        writer: Writer::default(),
        stored: 0,
        next: 0,
        parents: ParentIndex::default(),
        expander: Expander::new(plan, &layout)?,
        layout,
        batch: Batch::default(),
        status: Status::default(),
        transitions: 0,
        deadlocks: 0,
        deadlock_states: 0,
        sent: 0,
        sites: Vec::new(),
        outcome: Outcome::new(plan.code.reduction()),
    };
    node.outcome.stop = stop_reason(node.explore())?;
    for site in std::mem::take(&mut node.sites) {
        let violation = node.trail(&site).map_err(Abort::Declined)?;
        node.outcome.violations.push(violation);
    }
    Ok(node.outcome)
}

/// It depends on the values alone, so a wider layout moves no state.
fn owner(state: &[u32], processes: usize) -> usize {
    let sum = state.iter().fold(0_u64, |sum, &value| {
        sum.wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(value.into())
    });
    (((hash_words(&[sum, 1]) >> 32) * processes as u64) >> 32) as usize
}

impl Node<'_> {
    fn explore(&mut self) -> Result<(), Abort> {
        let (initial, options) = (self.plan.code.initial_state(), self.plan.options);
        if self.plan.model.faults_at_start {
            self.plan.announce(ViolationKind::Runtime);
            self.outcome.violations.push(Violation::new(ViolationKind::Runtime, Vec::new()));
        }
        if owner(initial, self.link.size) == self.link.rank {
            let mut packed = vec![0; self.layout.words()];
            self.layout.pack(initial, &mut packed);
            self.insert(&packed);
        }
        loop {
            let mut parcels = self.expand()?;
            let status = self.take_status();
            let messages = self
                .link
                .exchange(|to| Message::Round(status.clone(), std::mem::take(&mut parcels[to])));
            let mut statuses = Vec::new();
            for (sender, message) in (0..).zip(messages.map_err(Abort::Declined)?) {
                let Message::Round(status, parcels) = message else {
                    unreachable!("all keep in step")
                };
                self.receive(sender, &parcels);
                statuses.push(status);
            }
            self.take_stock(&statuses);
            let has_violation = !self.sites.is_empty() || !self.outcome.violations.is_empty();
            if has_violation && !options.all {
                return Err(StopReason::FirstViolation.into());
            }
            if let Some(halt) = statuses.iter().find_map(|status| status.halt) {
                return Err(Abort::Halt(halt));
            }
            if statuses.iter().all(|status| status.idle) {
                return Ok(());
            }
            self.widen(
                &statuses.into_iter().flat_map(|status| status.overflows).collect::<Vec<_>>(),
            );
        }
    }

    /// The successors of some open states, by owner.
    fn expand(&mut self) -> Result<Vec<Vec<u64>>, Abort> {
        let (words, mut work) = (self.layout.words(), 0);
        let mut parcels = vec![Vec::new(); self.link.size];
        let mut state = self.plan.code.initial_state().to_vec();
        self.status.idle = self.next == self.stored;
        while work < ROUND_WORK && self.next < self.stored && self.status.halt.is_none() {
            self.batch.clear();
            let mut parents = self.next..self.next;
            while parents.end < self.stored.min(self.next + BATCH_STATES)
                && self.batch.successors.len() < ROUND_WORK
            {
                self.expander.load(&self.store, &self.layout, parents.end);
                match self.expander.expand(&self.layout, &mut self.batch) {
                    Err(Error::Halt(halt)) => self.status.halt = Some(halt),
                    other => other?,
                }
                parents.end += 1;
            }
            if self.status.halt.is_some() || !self.batch.overflows.is_empty() {
                self.status.overflows = std::mem::take(&mut self.batch.overflows);
                break;
            }
            let starts: Vec<_> = parcels.iter().map(Vec::len).collect();
            parcels.iter_mut().for_each(|parcel| {
                parcel.extend([u64::from(parents.start) << 32 | u64::from(parents.end), 0])
            });
            for successor in self.batch.successors.chunks_exact(words) {
                self.layout.unpack(successor, &mut state);
                let owner = owner(&state, self.link.size);
                parcels[owner][starts[owner] + 1] += 1;
                parcels[owner].extend(successor);
            }
            self.note_batch();
            work += parents.len() + self.batch.successors.len();
            self.next = parents.end;
        }
        let remote = parcels.iter().enumerate().filter(|(to, _)| *to != self.link.rank);
        self.sent += remote.map(|(_, parcel)| size_of_val(&parcel[..]) as u64).sum::<u64>();
        Ok(parcels)
    }

    fn note_batch(&mut self) {
        self.transitions += (self.batch.successors.len() / self.layout.words()) as u64;
        for &(failure, state) in &self.batch.failures {
            let earlier = self.sites.iter().map(|site| site.failure);
            let mut known = earlier.chain(self.status.sites.iter().map(|&(_, failure)| failure));
            if known.all(|other| other != Some(failure)) {
                self.status.sites.push((state, Some(failure)));
            }
        }
        for &(state, is_deadlock) in &self.batch.ends {
            if is_deadlock && !self.plan.options.ignore_deadlocks {
                let mut values = self.plan.code.initial_state().to_vec();
                self.store.unpack(state, &self.layout, &mut values);
                self.deadlocks = self.deadlocks.saturating_add(self.plan.deadlocks_like(&values));
                self.deadlock_states += 1;
                if self.deadlock_states <= DEADLOCK_TRAILS {
                    self.status.sites.push((state, None));
                }
            }
        }
    }

    fn take_status(&mut self) -> Status {
        let bytes = (self.store.bytes() + self.parents.bytes()) as u64;
        let limits = &self.plan.options.limits;
        let halt = self.status.halt.or(limits.exceeded(bytes).map(Halt::Limit));
        let totals = Totals {
            states: self.stored.into(),
            unexpanded: (self.stored - self.next).into(),
            transitions: self.transitions,
            deadlocks: self.deadlocks,
            bytes: bytes.max(limits.footprint.peak()),
            bytes_sent: self.sent,
        };
        // A process that halts takes in nothing more.
        let status = std::mem::replace(&mut self.status, Status { halt, ..Status::default() });
        Status { halt, totals, ..status }
    }

    fn take_stock(&mut self, statuses: &[Status]) {
        let totals = || statuses.iter().map(|status| status.totals);
        let (outcome, options) = (&mut self.outcome, self.plan.options);
        outcome.states = totals().map(|own| own.states).sum();
        outcome.unexpanded = totals().map(|own| own.unexpanded).sum();
        outcome.transitions = totals().map(|own| own.transitions).sum();
        outcome.deadlocks = totals().map(|own| own.deadlocks).fold(0, u64::saturating_add);
        outcome.bytes = totals().map(|own| own.bytes).sum();
        outcome.bytes_sent = Some(totals().map(|own| own.bytes_sent).sum());
        options.limits.progress.states.store(outcome.states, Relaxed);
        options.limits.progress.transitions.store(outcome.transitions, Relaxed);
        options.limits.progress.bytes.store(outcome.bytes, Relaxed);
        for (rank, status) in (0..).zip(statuses) {
            for &(index, failure) in &status.sites {
                self.plan.announce_site(failure);
                let alike = self.sites.iter().filter(|site| site.failure == failure).count();
                let wanted = if failure.is_some() { 1 } else { DEADLOCK_TRAILS };
                let is_first = self.sites.is_empty() && outcome.violations.is_empty();
                if is_first || (options.all && alike < wanted) {
                    self.sites.push(Site { rank, index, failure });
                }
            }
        }
    }

    fn receive(&mut self, rank: u32, mut parcels: &[u64]) {
        while let ([parents, count, rest @ ..], None) = (parcels, self.status.halt) {
            let (states, later) = rest.split_at(*count as usize * self.layout.words());
            let first = self.stored;
            self.insert(states);
            if self.stored > first {
                let states = (parents >> 32) as u32..*parents as u32;
                self.parents.record(first, Parents { rank, states });
            }
            parcels = later;
        }
    }

    fn insert(&mut self, states: &[u64]) {
        while self
            .store
            .insert(states, &mut self.writer, false, |_, is_new| self.stored += u32::from(is_new))
            .is_err()
        {
            self.store.retire(&mut self.writer);
            self.store.compress_if_it_pays(self.allowance());
            let limits = &self.plan.options.limits;
            if let Err(stop) = self.store.grow_within(limits, self.allowance(), 1) {
                self.status.halt = Some(Halt::Limit(stop));
                break;
            }
        }
    }

    fn widen(&mut self, overflows: &[Overflow]) {
        if overflows.is_empty() {
            return;
        }
        self.store.retire(&mut self.writer);
        let wider = self.layout.widened(overflows, self.outcome.states as usize);
        match self.store.repack(&self.layout, &wider, self.allowance()) {
            Ok(()) => self.layout = wider,
            Err(_) => self.status.halt = Some(Halt::Limit(StopReason::Memory)),
        }
        self.expander.adopt(&self.layout);
    }

    /// Whoever holds a state finds the move to it, and names the next holder. So every process must
    /// call this, for the same site.
    fn trail(&mut self, site: &Site) -> Result<Violation, Diagnostic> {
        let mut tracer = Tracer::new(self.plan, &self.store, &self.layout);
        let last = Parents { rank: site.rank, states: site.index..site.index + 1 };
        rebuild(self.plan, last, Goal::of(site.failure), |Parents { rank, states }, goal| {
            let own = (rank as usize == self.link.rank)
                .then(|| tracer.piece(states, goal, |child| self.parents.candidates(child)));
            let messages = self.link.exchange(|_| Message::Trail(own.clone()))?;
            let piece = |message| if let Message::Trail(piece) = message { piece } else { None };
            Ok(messages.into_iter().find_map(piece).expect("one process holds the state"))
        })
    }

    fn allowance(&self) -> usize {
        self.plan.options.limits.allowance(self.store.bytes(), self.parents.bytes())
    }
}
