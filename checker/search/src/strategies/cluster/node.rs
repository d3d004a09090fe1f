//! One process's part of the search.

use super::ignoring::Proviso;
use super::link::Link;
use super::message::{Message, Parcel, Parents, Status, Totals};
use super::worker::{Queue, Router, Task, Worker};
use crate::abort::{Abort, stop_reason};
use crate::outcome::Outcome;
use crate::parents::ParentIndex;
use crate::plan::{DEADLOCK_TRAILS, Plan};
use crate::witness::{Goal, Tracer, rebuild};
use dihom_base::limits::StopReason;
use dihom_base::parallel::in_parallel;
use dihom_base::source::Diagnostic;
use dihom_engine::{Error, Halt};
use dihom_language::steps::{Violation, ViolationKind};
use dihom_store::{Layout, Overflow, Store};
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;

/// A thread is started for no fewer states than these.
const THREAD_STATES: usize = 1 << 10;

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
    tasks: Queue<Task>,
    workers: Vec<Worker<'a>>,
    parents: ParentIndex<Parents>,
    proviso: Proviso,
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

/// Every process returns the same outcome.
pub fn search(plan: &Plan<'_>, link: &mut Link) -> Result<Outcome, Abort> {
    let layout = Layout::new(plan.model);
    plan.options.limits.footprint.grows_fallibly.store(true, Relaxed);
    let mut node = Node {
        plan,
        link,
        store: Store::new(layout.bits()),
        tasks: Queue(Mutex::default()),
        workers: Vec::new(),
        parents: ParentIndex::default(),
        proviso: Proviso::default(),
        layout,
        status: Status::default(),
        transitions: 0,
        deadlocks: 0,
        deadlock_states: 0,
        sent: 0,
        sites: Vec::new(),
        outcome: Outcome::new(plan.code.reduction()),
    };
    node.outcome.stop = stop_reason(node.explore())?;
    node.parents.sort();
    for site in std::mem::take(&mut node.sites) {
        let violation = node.trail(&site).map_err(Abort::Declined)?;
        node.outcome.violations.push(violation);
    }
    Ok(node.outcome)
}

impl Node<'_> {
    fn explore(&mut self) -> Result<(), Abort> {
        let (initial, options) = (self.plan.code.initial_state(), self.plan.options);
        if self.plan.model.faults_at_start {
            self.plan.announce(ViolationKind::Runtime);
            self.outcome.violations.push(Violation::new(ViolationKind::Runtime, Vec::new()));
        }
        let mut packed = vec![0; self.layout.words()];
        self.layout.pack(initial, &mut packed);
        if Router::new(&self.layout, self.link.size).owner(&self.layout, &packed) == self.link.rank
        {
            match self.plan.first_store(&self.layout) {
                Ok(store) => {
                    self.store = store;
                    self.tasks.lock().push_back(Task { states: 0..1, in_full: false });
                }
                Err(_) => self.status.halt = Some(Halt::Limit(StopReason::Memory)),
            }
        }
        loop {
            let mut parcels = self.expand()?;
            let (status, own) = (self.take_status(), std::mem::take(&mut parcels[self.link.rank]));
            let messages = self
                .link
                .exchange(|to| Message::Round(status.clone(), std::mem::take(&mut parcels[to])));
            let mut statuses = Vec::new();
            for (sender, message) in messages.map_err(Abort::Declined)?.into_iter().enumerate() {
                let Message::Round(status, arrived) = message else {
                    unreachable!("all keep in step")
                };
                parcels[sender] = arrived;
                statuses.push(status);
            }
            parcels[self.link.rank] = own;
            self.receive(&parcels);
            self.take_stock(&statuses);
            let has_violation = !self.sites.is_empty() || !self.outcome.violations.is_empty();
            if has_violation && !options.all {
                return Err(StopReason::FirstViolation.into());
            }
            if let Some(halt) = statuses.iter().find_map(|status| status.halt) {
                return Err(Abort::Halt(halt));
            }
            if statuses.iter().all(|status| status.idle) {
                if !statuses.iter().any(|status| status.has_partial) {
                    return Ok(());
                }
                let roots = std::mem::take(&mut self.proviso).roots(self.link, &options.limits)?;
                let again =
                    roots.into_iter().map(|state| Task { states: state..state + 1, in_full: true });
                self.tasks.lock().extend(again);
            }
            self.widen(
                &statuses.into_iter().flat_map(|status| status.overflows).collect::<Vec<_>>(),
            );
        }
    }

    fn unexpanded(&self) -> usize {
        self.tasks.lock().iter().map(|task| task.states.len()).sum()
    }

    /// How many workers so many states keep busy.
    fn workers_for(&self, states: usize) -> usize {
        let each = if self.plan.options.eager_threads { 1 } else { THREAD_STATES };
        (states / each).clamp(1, self.workers.len())
    }

    /// The successors of some open states, by owner.
    fn expand(&mut self) -> Result<Vec<Vec<Parcel>>, Abort> {
        while self.workers.len() < self.plan.options.threads_for(self.store.len() as u64) {
            self.workers.push(Worker::new(self.plan, &self.layout, self.link.size)?);
        }
        let open = self.unexpanded();
        self.status.idle = open == 0;
        let active = if self.status.halt.is_some() { 0 } else { self.workers_for(open) };
        let expand =
            |worker: &mut Worker<'_>| worker.expand(&self.tasks, &self.store, &self.layout);
        for result in in_parallel(self.workers[..active].iter_mut(), expand) {
            match result {
                Err(Error::Halt(halt)) => self.status.halt = Some(halt),
                other => other?,
            }
        }
        self.gather();
        let mut parcels = vec![Vec::new(); self.link.size];
        for worker in &mut self.workers[..active] {
            for (to, parcel) in worker.parcels.iter_mut().map(std::mem::take).enumerate() {
                if to != self.link.rank {
                    self.sent += parcel.bytes() as u64;
                }
                parcels[to].push(parcel);
            }
        }
        Ok(parcels)
    }

    /// Takes over what the workers have found.
    fn gather(&mut self) {
        for index in 0..self.workers.len() {
            let mut harvest = std::mem::take(&mut self.workers[index].harvest);
            self.transitions += harvest.transitions;
            self.status.overflows.extend(harvest.overflows);
            self.proviso.append(&mut harvest.proviso);
            self.parents.append(harvest.parents);
            let fresh = harvest.fresh.into_iter().map(|states| Task { states, in_full: false });
            self.tasks.lock().extend(fresh);
            harvest
                .failures
                .into_iter()
                .for_each(|(failure, state)| self.note_failure(failure, state));
            if !self.plan.options.ignore_deadlocks {
                self.note_deadlocks(&harvest.deadlocks);
            }
        }
    }

    fn note_failure(&mut self, failure: usize, state: u32) {
        let earlier = self.sites.iter().map(|site| site.failure);
        let mut known = earlier.chain(self.status.sites.iter().map(|&(_, failure)| failure));
        if known.all(|other| other != Some(failure)) {
            self.status.sites.push((state, Some(failure)));
        }
    }

    fn note_deadlocks(&mut self, states: &[u32]) {
        let (mut values, mut deadlocks_in) = (Vec::new(), self.plan.deadlock_counter());
        for &state in states {
            values.resize(self.layout.registers(), 0);
            self.store.unpack(state, &self.layout, &mut values);
            self.deadlocks = self.deadlocks.saturating_add(deadlocks_in.of(&values));
            self.deadlock_states += 1;
            if self.deadlock_states <= DEADLOCK_TRAILS {
                self.status.sites.push((state, None));
            }
        }
    }

    fn take_status(&mut self) -> Status {
        let bytes = (self.store.bytes() + self.bytes_beside_store()) as u64;
        let limits = &self.plan.options.limits;
        let halt = self.status.halt.or(limits.exceeded(bytes).map(Halt::Limit));
        let totals = Totals {
            states: self.store.len() as u64,
            unexpanded: self.unexpanded() as u64,
            transitions: self.transitions,
            deadlocks: self.deadlocks,
            bytes: bytes.max(limits.footprint.peak()),
            bytes_sent: self.sent,
        };
        // A process that halts takes in nothing more.
        let status = std::mem::replace(&mut self.status, Status { halt, ..Status::default() });
        Status { halt, totals, has_partial: !self.proviso.partial.is_empty(), ..status }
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

    /// Stores the parcels, which are by sender.
    fn receive(&mut self, parcels: &[Vec<Parcel>]) {
        let (deliveries, words) = (Queue(Mutex::default()), self.layout.words());
        let mut states = 0;
        for (rank, parcel) in
            (0..).zip(parcels).flat_map(|(rank, own)| own.iter().map(move |it| (rank, it)))
        {
            deliveries.lock().extend((0..parcel.batches.len()).map(|batch| (rank, parcel, batch)));
            states += parcel.states.len() / words;
        }
        let active = self.workers_for(states);
        while self.status.halt.is_none() {
            let store =
                |worker: &mut Worker<'_>| worker.store(&deliveries, &self.store, words, active > 1);
            in_parallel(self.workers[..active].iter_mut(), store);
            self.gather();
            if deliveries.lock().is_empty() {
                break;
            }
            self.store.compress_if_it_pays(self.allowance());
            let limits = &self.plan.options.limits;
            if let Err(stop) = self.store.grow_within(limits, self.allowance(), self.workers.len())
            {
                self.status.halt = Some(Halt::Limit(stop));
            }
        }
    }

    fn widen(&mut self, overflows: &[Overflow]) {
        if overflows.is_empty() {
            return;
        }
        let wider = self.layout.widened(overflows, self.outcome.states as usize);
        match self.store.repack(&self.layout, &wider, self.allowance()) {
            Ok(()) => self.layout = wider,
            Err(_) => self.status.halt = Some(Halt::Limit(StopReason::Memory)),
        }
        self.workers.iter_mut().for_each(|worker| worker.adopt(&self.layout));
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

    fn bytes_beside_store(&self) -> usize {
        self.parents.bytes() + self.proviso.bytes()
    }

    fn allowance(&self) -> usize {
        self.plan.options.limits.allowance(self.store.bytes(), self.bytes_beside_store())
    }
}
