//! The violation that the fewest statements lead to, by Dijkstra's method on the full state graph.

use super::layout::Layout;
use super::store::{Store, Writer};
use super::witness::{Goal, seek};
use super::{Abort, Plan, stop_reason};
use crate::engine::{Code, Machine, MoveId, SiteId, Standstill, Visitor};
use crate::outcome::{Outcome, StopReason, Violation, ViolationKind, statements};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// What leaves one state.
struct Steps<'a> {
    code: &'a Code,
    layout: &'a Layout,
    packed: Vec<u64>,
    lengths: Vec<usize>,
    failure: Option<Violation>,
}

impl Visitor for Steps<'_> {
    const RECORDS: bool = true;

    fn successor(&mut self, state: &[u32], _: &[(u32, u32)], path: &[MoveId]) {
        let start = self.packed.len();
        self.packed.resize(start + self.layout.words(), 0);
        self.layout.pack(&state[..self.code.initial_state().len()], &mut self.packed[start..]);
        self.lengths.push(statements(self.code.steps(path)));
    }

    fn failure(&mut self, site: SiteId, path: &[MoveId]) {
        let found = self.failure.take().into_iter().chain([self.code.violation(site, path)]);
        self.failure = found.min_by_key(Violation::length);
    }
}

struct Dijkstra<'a> {
    plan: &'a Plan<'a>,
    layout: Layout,
    store: Store,
    /// For each state, the fewest statements known to lead to it, and the state before.
    reached: Vec<(usize, u32)>,
    /// The shortest violation so far: its length, the last stored state, and the rest.
    best: Option<(usize, u32, Violation)>,
}

/// The reduction must be `none`. The outcome has a violation only if none can be shorter.
pub fn search(plan: &Plan<'_>) -> Result<Outcome, Abort> {
    let layout = Layout::new(plan.model).widest();
    let mut search = Dijkstra {
        plan,
        store: Store::new(layout.bits()),
        layout,
        reached: Vec::new(),
        best: None,
    };
    let stop = stop_reason(search.explore())?;
    let mut outcome = Outcome { stop, states: search.reached.len() as u64, ..Outcome::new("none") };
    if let Some((_, index, violation)) =
        search.best.take().filter(|_| stop == StopReason::Exhausted)
    {
        outcome.violations.push(search.run_to(index, violation));
    }
    Ok(outcome)
}

impl Dijkstra<'_> {
    fn explore(&mut self) -> Result<(), Abort> {
        let (code, options, layout) = (self.plan.code, self.plan.options, self.layout.clone());
        let mut machine = Machine::new(code, &options.limits);
        let mut steps =
            Steps { code, layout: &layout, packed: Vec::new(), lengths: Vec::new(), failure: None };
        let (mut writer, mut open) = (Writer::default(), BinaryHeap::new());
        steps.successor(code.initial_state(), &[], &[]);
        self.relax(&steps, (0, 0), &mut writer, &mut open)?;
        if self.plan.model.faults_at_start {
            self.best = Some((0, 0, Violation::new(ViolationKind::Runtime, Vec::new())));
        }
        while let Some(Reverse((distance, index))) = open.pop() {
            if self.best.as_ref().is_some_and(|best| best.0 <= distance) {
                break;
            }
            if distance > self.reached[index as usize].0 {
                continue;
            }
            options
                .limits
                .exceeded((self.store.bytes() + 32 * self.reached.len()) as u64)
                .map_or(Ok(()), Err)?;
            self.load(index, machine.state_mut());
            steps.packed.clear();
            steps.lengths.clear();
            let moved = machine.walk_everyone(&mut steps);
            machine.take_halt().map_or(Ok(()), |halt| Err(Abort::Halt(halt)))?;
            let deadlocked =
                !moved && !options.ignore_deadlocks && machine.standstill() == Standstill::Deadlock;
            let deadlock = deadlocked.then(|| Violation::new(ViolationKind::Deadlock, Vec::new()));
            let here = deadlock
                .into_iter()
                .chain(steps.failure.take())
                .map(|found| (distance + found.length(), index, found));
            self.best = self.best.take().into_iter().chain(here).min_by_key(|best| best.0);
            self.relax(&steps, (distance, index), &mut writer, &mut open)?;
        }
        Ok(())
    }

    fn relax(
        &mut self,
        steps: &Steps<'_>,
        (distance, parent): (usize, u32),
        writer: &mut Writer,
        open: &mut BinaryHeap<Reverse<(usize, u32)>>,
    ) -> Result<(), Abort> {
        loop {
            let mut lengths = steps.lengths.iter();
            let added = |index: u32, _| {
                let distance = distance + lengths.next().unwrap_or(&0);
                self.reached.resize(self.reached.len().max(index as usize + 1), (usize::MAX, 0));
                if distance < self.reached[index as usize].0 {
                    self.reached[index as usize] = (distance, parent);
                    open.push(Reverse((distance, index)));
                }
            };
            if self.store.insert(&steps.packed, writer, false, added).is_ok() {
                return Ok(());
            }
            self.store.retire(writer);
            let limits = &self.plan.options.limits;
            self.store.grow_within(limits, limits.allowance(self.store.bytes(), 0), 1)?;
        }
    }

    fn load(&self, index: u32, state: &mut [u32]) {
        let mut packed = vec![0; self.layout.words()];
        self.store.read(index, &mut packed);
        self.layout.unpack(&packed, state);
    }

    fn run_to(&self, mut index: u32, violation: Violation) -> Violation {
        let no_limits = crate::outcome::Limits::default();
        let mut machine = Machine::new(self.plan.code, &no_limits);
        let (mut child, mut pieces) = (machine.state().to_vec(), Vec::new());
        while index != 0 {
            self.load(index, &mut child);
            index = self.reached[index as usize].1;
            self.load(index, machine.state_mut());
            pieces.extend(
                seek(&mut machine, self.plan.code, &self.layout, Goal::State(&child))
                    .map(|found| found.steps),
            );
        }
        violation.after(pieces.into_iter().rev().flatten())
    }
}
