//! One search over several processes. Each state belongs to the process that its hash names.
//!
//! In each round every process expands some of its states, sends the successors to their owners,
//! and tells all how it stands. Each then knows the same, and so decides the same: to widen the
//! layout, to stop, or to go on.

mod connect;
mod heartbeat;
mod link;
mod trail;

pub use connect::Connections;
pub use heartbeat::Heartbeat;
pub use link::Link;

use super::expand::{Batch, Expander};
use super::layout::Layout;
use super::store::{Store, Writer};
use super::{Abort, DEADLOCK_TRAILS, Plan, stop_reason};
use crate::engine::Halt;
use crate::hash::hash_words;
use crate::outcome::{Outcome, StopReason, Violation, ViolationKind};
use serde::{Deserialize, Serialize};
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

const BATCH_STATES: u32 = 64;
/// A round ends after about this many words of successors, or states expanded.
const ROUND_WORK: usize = 1 << 15;

#[derive(Clone, Serialize, Deserialize)]
enum Message {
    Identity(String),
    /// The parcels are end to end: two words for the parents and the count, then the states.
    Round(Standing, Vec<u64>),
    Trail(Option<trail::Piece>),
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Standing {
    /// It had nothing to expand.
    idle: bool,
    halt: Option<Halt>,
    misfits: Vec<(u32, u32)>,
    /// New in this round: states that need a trail, each with its failure unless it is a deadlock.
    sites: Vec<(u32, Option<usize>)>,
    /// Its states, unexpanded states, transitions, deadlocks, bytes stored and bytes sent.
    totals: [u64; 6],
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
    /// The first of a run of states, the process that sent them, and the batch that they came from.
    lineage: Vec<(u32, u32, Range<u32>)>,
    expander: Expander<'a>,
    batch: Batch,
    standing: Standing,
    transitions: u64,
    deadlocks: u64,
    sent: u64,
    /// All processes' states that need a trail.
    sites: Vec<(usize, u32, Option<usize>)>,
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
        lineage: Vec::new(),
        expander: Expander::new(plan, &layout).map_err(Abort::Reduction)?,
        layout,
        batch: Batch::default(),
        standing: Standing::default(),
        transitions: 0,
        deadlocks: 0,
        sent: 0,
        sites: Vec::new(),
        outcome: Outcome::new(plan.reduction.name()),
    };
    node.outcome.stop = stop_reason(node.explore())?;
    for (rank, index, failure) in std::mem::take(&mut node.sites) {
        let violation = node.trail(rank, index, failure).map_err(Abort::Declined)?;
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
            self.insert(&packed, 0, 0..0);
        }
        loop {
            let mut parcels = self.expand()?;
            let standing = self.take_standing();
            let messages = self
                .link
                .exchange(|to| Message::Round(standing.clone(), std::mem::take(&mut parcels[to])));
            let mut standings = Vec::new();
            for (sender, message) in (0..).zip(messages.map_err(Abort::Declined)?) {
                let Message::Round(standing, parcels) = message else {
                    unreachable!("all keep in step")
                };
                self.receive(sender, &parcels);
                standings.push(standing);
            }
            self.take_stock(&standings);
            let has_violation = !self.sites.is_empty() || !self.outcome.violations.is_empty();
            if has_violation && !options.all {
                return Err(StopReason::FirstViolation.into());
            }
            standings
                .iter()
                .find_map(|standing| standing.halt)
                .map_or(Ok(()), |halt| Err(Abort::Halt(halt)))?;
            if standings.iter().all(|standing| standing.idle) {
                return Ok(());
            }
            self.widen(
                &standings.into_iter().flat_map(|standing| standing.misfits).collect::<Vec<_>>(),
            );
        }
    }

    /// The successors of some open states, by owner.
    fn expand(&mut self) -> Result<Vec<Vec<u64>>, Abort> {
        let (words, mut work) = (self.layout.words(), 0);
        let mut parcels = vec![Vec::new(); self.link.size];
        let mut state = self.plan.code.initial_state().to_vec();
        self.standing.idle = self.next == self.stored;
        while work < ROUND_WORK && self.next < self.stored && self.standing.halt.is_none() {
            self.batch.clear();
            let mut parents = self.next..self.next;
            while parents.end < self.stored.min(self.next + BATCH_STATES)
                && self.batch.successors.len() < ROUND_WORK
            {
                self.expander.load(&self.store, &self.layout, parents.end);
                match self.expander.expand(&self.layout, &mut self.batch) {
                    Err(Abort::Halt(halt)) => self.standing.halt = Some(halt),
                    other => other?,
                }
                parents.end += 1;
            }
            if self.standing.halt.is_some() || !self.batch.misfits.is_empty() {
                self.standing.misfits = std::mem::take(&mut self.batch.misfits);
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
            let known = self
                .sites
                .iter()
                .map(|site| site.2)
                .chain(self.standing.sites.iter().map(|site| site.1));
            let is_new = known.clone().all(|other| other != Some(failure));
            self.standing.sites.extend(is_new.then_some((state, Some(failure))));
        }
        for &(state, _) in
            self.batch.ends.iter().filter(|end| end.1 && !self.plan.options.ignore_deadlocks)
        {
            self.deadlocks += 1;
            self.standing
                .sites
                .extend((self.deadlocks <= DEADLOCK_TRAILS as u64).then_some((state, None)));
        }
    }

    fn take_standing(&mut self) -> Standing {
        let bytes = (self.store.bytes() + size_of_val(&self.lineage[..])) as u64;
        let limits = &self.plan.options.limits;
        let halt = self.standing.halt.or(limits.exceeded(bytes).map(Halt::Limit));
        let totals = [
            self.stored.into(),
            (self.stored - self.next).into(),
            self.transitions,
            self.deadlocks,
            bytes.max(limits.footprint.peak()),
            self.sent,
        ];
        // A process that halts takes in nothing more.
        let standing =
            std::mem::replace(&mut self.standing, Standing { halt, ..Standing::default() });
        Standing { halt, totals, ..standing }
    }

    fn take_stock(&mut self, standings: &[Standing]) {
        let total =
            |index: usize| standings.iter().map(|standing| standing.totals[index]).sum::<u64>();
        let (outcome, options) = (&mut self.outcome, self.plan.options);
        [
            outcome.states,
            outcome.unexpanded,
            outcome.transitions,
            outcome.deadlocks,
            outcome.bytes,
        ] = [0, 1, 2, 3, 4].map(total);
        outcome.bytes_sent = Some(total(5));
        options.limits.progress.states.store(outcome.states, Relaxed);
        options.limits.progress.transitions.store(outcome.transitions, Relaxed);
        options.limits.progress.bytes.store(outcome.bytes, Relaxed);
        for (rank, standing) in standings.iter().enumerate() {
            for &(index, failure) in &standing.sites {
                self.plan.announce_site(failure);
                let alike = self.sites.iter().filter(|site| site.2 == failure).count();
                let is_first = self.sites.is_empty() && outcome.violations.is_empty();
                if is_first
                    || (options.all && alike < if failure.is_some() { 1 } else { DEADLOCK_TRAILS })
                {
                    self.sites.push((rank, index, failure));
                }
            }
        }
    }

    fn receive(&mut self, sender: u32, mut parcels: &[u64]) {
        while let ([parents, count, rest @ ..], None) = (parcels, self.standing.halt) {
            let (states, later) = rest.split_at(*count as usize * self.layout.words());
            self.insert(states, sender, (parents >> 32) as u32..*parents as u32);
            parcels = later;
        }
    }

    fn insert(&mut self, states: &[u64], sender: u32, parents: Range<u32>) {
        let first = self.stored;
        while self
            .store
            .insert(states, &mut self.writer, false, |_, is_new| self.stored += u32::from(is_new))
            .is_err()
        {
            self.store.retire(&mut self.writer);
            self.store.compress_if_it_pays(self.allowance());
            let limits = &self.plan.options.limits;
            if let Err(stop) = self.store.grow_within(limits, self.allowance(), 1) {
                self.standing.halt = Some(Halt::Limit(stop));
                break;
            }
        }
        self.lineage.extend((self.stored > first).then_some((first, sender, parents)));
    }

    fn widen(&mut self, misfits: &[(u32, u32)]) {
        if misfits.is_empty() {
            return;
        }
        self.store.retire(&mut self.writer);
        let wider = self.layout.widened(misfits, self.outcome.states as usize);
        match self.store.repack(&self.layout, &wider, self.allowance()) {
            Ok(()) => self.layout = wider,
            Err(_) => self.standing.halt = Some(Halt::Limit(StopReason::Memory)),
        }
        self.expander.adopt(&self.layout);
    }

    fn allowance(&self) -> usize {
        self.plan.options.limits.allowance(self.store.bytes(), size_of_val(&self.lineage[..]))
    }
}
