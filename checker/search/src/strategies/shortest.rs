//! The violation that the fewest statements lead to, by Dijkstra's method on the full state graph.

use crate::abort::{Abort, stop_reason};
use crate::outcome::Outcome;
use crate::plan::Plan;
use crate::witness::{Goal, Tracer, rebuild_within};
use dihom_base::limits::StopReason;
use dihom_engine::{Code, End, MoveId, SiteId, Successor, Visitor};
use dihom_language::steps::{Violation, ViolationKind, statements};
use dihom_store::{Layout, Store, Writer};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// What leaves one state.
struct Edges<'a> {
    code: &'a Code,
    layout: &'a Layout,
    packed: Vec<u64>,
    lengths: Vec<usize>,
    failure: Option<Violation>,
}

impl Edges<'_> {
    fn push(&mut self, state: &[u32], length: usize) {
        let start = self.packed.len();
        self.packed.resize(start + self.layout.words(), 0);
        self.layout.pack(state, &mut self.packed[start..]);
        self.lengths.push(length);
    }
}

impl Visitor for Edges<'_> {
    const RECORDS: bool = true;

    fn successor(&mut self, Successor { state, path, .. }: Successor<'_>) {
        self.push(state, statements(self.code.steps(path)));
    }

    fn failure(&mut self, site: SiteId, path: &[MoveId]) {
        self.code.violation(site, path).keep_if_shorter(&mut self.failure);
    }
}

/// The best way known to a state, or on from it to a violation.
#[derive(Clone, Copy)]
struct Way {
    statements: usize,
    /// The last stored state on it.
    via: u32,
}

struct Dijkstra<'a> {
    plan: &'a Plan<'a>,
    layout: &'a Layout,
    store: Store,
    writer: Writer,
    ways: Vec<Way>,
    open: BinaryHeap<Reverse<(usize, u32)>>,
    /// The shortest violation so far, with its steps from the last stored state on.
    best: Option<(Way, Violation)>,
}

/// The reduction must be `none`. The outcome has a violation only if none can be shorter.
pub fn search(plan: &Plan<'_>) -> Result<Outcome, Abort> {
    let layout = &Layout::new(plan.model).widest();
    let mut search = Dijkstra {
        plan,
        layout,
        store: Store::new(layout.bits()),
        writer: Writer::default(),
        ways: Vec::new(),
        open: BinaryHeap::new(),
        best: None,
    };
    let stop = stop_reason(search.explore())?;
    let Dijkstra { store, ways, best, .. } = search;
    let mut outcome = Outcome { stop, states: ways.len() as u64, ..Outcome::new("none") };
    if let (Some((way, ending)), StopReason::Exhausted) = (best, stop) {
        let parents_of = |child: u32| {
            let parent = ways[child as usize].via;
            (child != 0).then_some(parent..parent + 1)
        };
        let tracer = Tracer::new(plan, &store, layout);
        let run = rebuild_within(plan, tracer, way.via, Goal::Itself, parents_of);
        outcome.violations.push(ending.after(run.steps));
    }
    Ok(outcome)
}

impl Dijkstra<'_> {
    fn explore(&mut self) -> Result<(), Abort> {
        let (code, options, layout) = (self.plan.code, self.plan.options, self.layout);
        let mut successors = self.plan.successors()?;
        let mut edges =
            Edges { code, layout, packed: Vec::new(), lengths: Vec::new(), failure: None };
        edges.push(code.initial_state(), 0);
        self.relax(&edges, 0, 0)?;
        if self.plan.model.faults_at_start {
            self.consider(Violation::new(ViolationKind::Runtime, Vec::new()), 0, 0);
        }
        while let Some(Reverse((distance, index))) = self.open.pop() {
            if self.best.as_ref().is_some_and(|(way, _)| way.statements <= distance) {
                break;
            }
            if distance > self.ways[index as usize].statements {
                continue;
            }
            options.limits.check((self.store.bytes() + 32 * self.ways.len()) as u64)?;
            self.store.unpack(index, layout, successors.state_mut());
            edges.packed.clear();
            edges.lengths.clear();
            let end = successors.visit_all(&mut edges)?;
            if end == Some(End::Deadlock) && !options.ignore_deadlocks {
                self.consider(Violation::new(ViolationKind::Deadlock, Vec::new()), index, distance);
            }
            if let Some(failure) = edges.failure.take() {
                self.consider(failure, index, distance);
            }
            self.relax(&edges, index, distance)?;
        }
        Ok(())
    }

    /// `ending` starts in the state `via`, at this `distance`.
    fn consider(&mut self, ending: Violation, via: u32, distance: usize) {
        let statements = distance + ending.length();
        if self.best.as_ref().is_none_or(|(best, _)| statements < best.statements) {
            self.best = Some((Way { statements, via }, ending));
        }
    }

    fn relax(&mut self, edges: &Edges<'_>, via: u32, distance: usize) -> Result<(), Abort> {
        loop {
            let stored = self.store.insert(&edges.packed, &mut self.writer, false);
            for (&index, length) in self.writer.indices().iter().zip(&edges.lengths) {
                let statements = distance + length;
                let unreached = Way { statements: usize::MAX, via: 0 };
                self.ways.resize(self.ways.len().max(index as usize + 1), unreached);
                if statements < self.ways[index as usize].statements {
                    self.ways[index as usize] = Way { statements, via };
                    self.open.push(Reverse((statements, index)));
                }
            }
            if stored.is_ok() {
                return Ok(());
            }
            self.store.retire(&mut self.writer);
            let limits = &self.plan.options.limits;
            self.store.grow_within(limits, limits.allowance(self.store.bytes(), 0), 1)?;
        }
    }
}
