//! Builds the graph in rounds. In each, every worker expands its own share of the pending states.

use super::components::Scene;
use super::expand::{Batch, Expander};
use super::graph::{Edge, Graph, Labels, Row, Status};
use super::monitors::Monitors;
use super::proviso;
use super::rules::Rules;
use crate::abort::Abort;
use crate::outcome::Outcome;
use crate::plan::Plan;
use dihom_base::parallel::in_parallel;
use dihom_language::questions::Fairness;
use dihom_store::{Layout, Overflow, Store, Writer};
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};

/// The states that a worker expands in a round, and in a round that it has to itself.
const ROUND_STATES: usize = 1 << 14;
const LONE_STATES: usize = 1 << 10;
const BATCH_STATES: usize = 32;
/// One state in so many is expanded depth first, which closes long cycles in a large graph.
const DIVE_SHARE: usize = 16;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Task {
    pub state: u32,
    /// It was expanded in part before.
    pub in_full: bool,
}

pub struct Explorer<'a> {
    pub plan: &'a Plan<'a>,
    pub(super) rules: &'a Rules,
    monitors: &'a Monitors,
    pub layout: Layout,
    pub store: Store,
    pub graph: Graph,
    workers: Vec<Worker<'a>>,
    /// The states whose status is `Open`.
    open: Vec<u32>,
    expanded: usize,
    edges: usize,
    peak_bytes: usize,
}

/// Aligned, so that two workers share no cache line.
#[repr(align(128))]
struct Worker<'a> {
    expander: Expander<'a>,
    queue: VecDeque<Task>,
    writer: Writer,
    batch: Batch,
    tasks: Vec<Task>,
    /// What it has found in this round.
    rows: Vec<(u32, Row)>,
    edges: Vec<Edge>,
}

struct Round<'a> {
    plan: &'a Plan<'a>,
    store: &'a Store,
    layout: &'a Layout,
    labels: Mutex<Labels>,
    quota: usize,
    dives: bool,
    is_shared: bool,
    is_paused: AtomicBool,
}

enum Pause {
    Full,
    Overflows(Vec<Overflow>),
    Abort(Abort),
}

impl<'a> Explorer<'a> {
    /// It must be grown before it can advance.
    pub(super) fn new(
        plan: &'a Plan<'a>,
        rules: &'a Rules,
        monitors: &'a Monitors,
    ) -> Result<Self, Abort> {
        let layout = Layout::new(plan.model);
        plan.options.limits.footprint.grows_fallibly.store(true, Relaxed);
        let mut first = Worker::new(Expander::new(plan, rules, monitors, &layout)?);
        first.queue.push_back(Task { state: 0, in_full: false });
        Ok(Self {
            plan,
            rules,
            monitors,
            store: plan.first_store(&layout)?,
            layout,
            graph: Graph::default(),
            workers: vec![first],
            open: Vec::new(),
            expanded: 0,
            edges: 0,
            peak_bytes: 0,
        })
    }

    /// Goes on from what an earlier search had.
    pub fn adopt(&mut self, layout: Layout, store: Store, graph: Graph, pending: VecDeque<Task>) {
        self.workers[0].expander.adopt(&layout);
        self.workers[0].queue = pending;
        let states = (0..).zip(&graph.rows);
        self.open =
            states.filter(|(_, row)| row.status == Status::Open).map(|(state, _)| state).collect();
        self.expanded = graph.rows.iter().filter(|row| row.status != Status::Unexpanded).count();
        self.edges = graph.chunks.iter().map(Vec::len).sum();
        (self.layout, self.store, self.graph) = (layout, store, graph);
    }

    pub fn pending(&self) -> impl Iterator<Item = &Task> {
        self.workers.iter().flat_map(|worker| &worker.queue)
    }

    pub fn expanded(&self) -> usize {
        self.expanded
    }

    pub fn outcome(&self) -> Outcome {
        Outcome {
            states: self.store.len() as u64,
            transitions: self.edges as u64,
            unexpanded: (self.store.len() - self.expanded) as u64,
            bytes: self.peak_bytes as u64,
            ..Outcome::new(self.plan.code.reduction())
        }
    }

    pub(super) fn scene(&self, fairness: Fairness) -> Scene<'_> {
        Scene {
            graph: &self.graph,
            fairness,
            is_strict: false,
            processes: self.plan.model.processes,
            symmetry: self.plan.symmetry,
            limits: &self.plan.options.limits,
            threads: self.plan.options.threads_for(self.store.len() as u64),
            bytes: self.store.bytes() + self.graph_bytes(),
        }
    }

    pub fn grow(&mut self) -> Result<(), Abort> {
        self.store.compress_if_it_pays(self.allowance());
        Ok(self.store.grow_within(
            &self.plan.options.limits,
            self.allowance(),
            self.workers.len(),
        )?)
    }

    /// Runs one round, which ends early once about `goal` states are expanded in all. Returns
    /// whether the graph is whole.
    pub fn advance(&mut self, goal: usize) -> Result<bool, Abort> {
        if self.pending().next().is_none() {
            let open = std::mem::take(&mut self.open);
            let again = proviso::to_expand(&mut self.graph, &open, self.rules.follows_keys);
            if again.is_empty() {
                return Ok(true);
            }
            self.workers[0]
                .queue
                .extend(again.into_iter().map(|state| Task { state, in_full: true }));
        }
        let (mut is_full, mut overflows) = (false, Vec::new());
        for pause in self.round(goal)? {
            match pause {
                Pause::Full => is_full = true,
                Pause::Overflows(more) => overflows.extend(more),
                Pause::Abort(abort) => return Err(abort),
            }
        }
        let (limits, bytes) = (&self.plan.options.limits, self.store.bytes() + self.graph_bytes());
        self.peak_bytes = self.peak_bytes.max(bytes);
        limits.progress.states.store(self.store.len() as u64, Relaxed);
        limits.progress.transitions.store(self.edges as u64, Relaxed);
        limits.progress.bytes.store(bytes as u64, Relaxed);
        limits.check(bytes as u64)?;
        if !overflows.is_empty() {
            let wider = self.layout.widened(&overflows, self.store.len());
            self.store.repack(&self.layout, &wider, self.allowance())?;
            self.workers.iter_mut().for_each(|worker| worker.expander.adopt(&wider));
            self.layout = wider;
        }
        if is_full || !overflows.is_empty() {
            self.grow()?;
        }
        Ok(false)
    }

    fn round(&mut self, goal: usize) -> Result<Vec<Pause>, Abort> {
        while self.workers.len() < self.plan.options.threads_for(self.store.len() as u64) {
            self.workers.push(Worker::new(Expander::new(
                self.plan,
                self.rules,
                self.monitors,
                &self.layout,
            )?));
        }
        let active = self.share_out();
        let most = if active < self.workers.len() { LONE_STATES } else { ROUND_STATES };
        let round = Round {
            plan: self.plan,
            store: &self.store,
            layout: &self.layout,
            labels: Mutex::new(std::mem::take(&mut self.graph.labels)),
            quota: most.min(goal.saturating_sub(self.expanded).div_ceil(active).max(BATCH_STATES)),
            dives: self.expanded >= LONE_STATES,
            is_shared: active > 1,
            is_paused: AtomicBool::new(false),
        };
        let pauses = in_parallel(self.workers[..active].iter_mut(), |worker| worker.run(&round));
        self.graph.labels = round.labels.into_inner().unwrap_or_else(PoisonError::into_inner);
        let end =
            self.workers.iter().flat_map(|it| &it.edges).map(|edge| edge.target as usize + 1).max();
        self.graph.rows.resize(self.graph.rows.len().max(end.unwrap_or(1)), Row::default());
        for worker in self.workers.iter_mut().filter(|worker| !worker.rows.is_empty()) {
            for (state, row) in worker.rows.drain(..) {
                let row = Row { chunk: self.graph.chunks.len() as u32, ..row };
                let old = std::mem::replace(&mut self.graph.rows[state as usize], row);
                self.expanded += usize::from(old.status == Status::Unexpanded);
                self.open.extend((row.status == Status::Open).then_some(state));
            }
            self.edges += worker.edges.len();
            self.graph.chunks.push(worker.edges.drain(..).collect());
        }
        Ok(pauses.into_iter().flatten().collect())
    }

    /// Evens out the queues of as many workers as have enough to do, and returns how many those are.
    fn share_out(&mut self) -> usize {
        let pending: usize = self.workers.iter().map(|worker| worker.queue.len()).sum();
        let each = if self.plan.options.eager_threads { 1 } else { BATCH_STATES };
        let active = (pending / each).clamp(1, self.workers.len());
        let (share, mut spare) = (pending.div_ceil(active), Vec::new());
        let is_short =
            |worker: &Worker<'_>| worker.queue.len() < share.min(ROUND_STATES).div_ceil(2);
        let is_uneven = self.workers[..active].iter().any(is_short);
        for (index, worker) in
            self.workers.iter_mut().enumerate().filter(|it| is_uneven || it.0 >= active)
        {
            let kept = if index < active { share.min(worker.queue.len()) } else { 0 };
            spare.extend(worker.queue.drain(kept..));
        }
        for worker in &mut self.workers[..active] {
            let wanted = share.saturating_sub(worker.queue.len());
            worker.queue.extend(spare.drain(spare.len().saturating_sub(wanted)..));
        }
        active
    }

    fn graph_bytes(&self) -> usize {
        let pending: usize = self.workers.iter().map(|worker| worker.queue.capacity()).sum();
        self.graph.bytes() + size_of::<Edge>() * (self.edges + pending)
    }

    pub fn allowance(&self) -> usize {
        self.plan.options.limits.allowance(self.store.bytes(), self.graph_bytes())
    }
}

impl<'a> Worker<'a> {
    fn new(expander: Expander<'a>) -> Self {
        let (queue, writer, batch, tasks, rows, edges) = Default::default();
        Self { expander, queue, writer, batch, tasks, rows, edges }
    }

    fn run(&mut self, round: &Round<'_>) -> Option<Pause> {
        let mut pause = None;
        while self.rows.len() < round.quota
            && !self.queue.is_empty()
            && !round.is_paused.load(Relaxed)
        {
            if round.dives && self.rows.len() < round.quota / DIVE_SHARE {
                self.tasks.extend(self.queue.pop_back());
            } else {
                self.tasks.extend(self.queue.drain(..BATCH_STATES.min(self.queue.len())));
            }
            pause = self.expand_tasks(round).err();
            if pause.is_some() {
                round.is_paused.store(true, Relaxed);
                self.tasks.iter().rev().for_each(|&task| self.queue.push_front(task));
            }
            self.tasks.clear();
        }
        round.store.retire(&mut self.writer);
        pause
    }

    fn expand_tasks(&mut self, round: &Round<'_>) -> Result<(), Pause> {
        let Self { expander, queue, writer, batch, tasks, rows, edges } = self;
        batch.successors.clear();
        batch.labels.clear();
        batch.rows.clear();
        for task in &*tasks {
            let start = batch.successors.len();
            let expanded = expander.expand(
                (task.state, task.in_full),
                (round.store, round.layout),
                &round.labels,
                batch,
            );
            expanded.map_err(|error| Pause::Abort(error.into()))?;
            round.store.foresee(&batch.successors[start..]);
            if expander.successors.took_long() {
                round.plan.options.limits.check(0).map_err(|stop| Pause::Abort(stop.into()))?;
            }
        }
        if !batch.overflows.is_empty() {
            return Err(Pause::Overflows(std::mem::take(&mut batch.overflows)));
        }
        let first = edges.len();
        let stored = round.store.insert(&batch.successors, writer, round.is_shared);
        let targets = writer.indices().iter().zip(&batch.labels);
        edges.extend(targets.map(|(&target, &label)| Edge { target, label }));
        queue.extend(writer.new_states().map(|state| Task { state, in_full: false }));
        // The edges so far stay, unused, so that each stored state gets a row.
        stored.map_err(|_| Pause::Full)?;
        let placed = batch.rows.iter().map(|&row| Row { start: first as u32 + row.start, ..row });
        rows.extend(tasks.iter().map(|task| task.state).zip(placed));
        Ok(())
    }
}
