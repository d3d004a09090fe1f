//! Rebuilds the run to a stored state.
//!
//! No state points to its parent. The store notes only which batch of states added which, and the
//! parent is found by running that batch's segments again.

use super::chains;
use super::layout::Layout;
use super::stored::Search;
use crate::engine::{Code, Machine, MoveId, SiteId, Visitor};
use crate::outcome::{Limits, Violation, ViolationKind};
use std::ops::Range;

#[derive(Default)]
pub struct Lineage {
    /// The first of a run of states that a batch added, and the batch.
    batches: Vec<(u32, Range<u32>)>,
}

impl Lineage {
    pub fn record(&mut self, first_child: u32, parents: Range<u32>) {
        self.batches.push((first_child, parents));
    }

    pub fn append(&mut self, other: Self) {
        self.batches.extend(other.batches);
    }

    pub fn entries(&self) -> &[(u32, Range<u32>)] {
        &self.batches
    }

    /// Must be called before a witness is made.
    pub fn sort(&mut self) {
        self.batches.sort_unstable_by_key(|(first, _)| *first);
    }

    pub fn bytes(&self) -> usize {
        12 * self.batches.len()
    }

    fn candidates(&self, child: u32) -> Range<u32> {
        let later = self.batches.partition_point(|(first, _)| *first <= child);
        self.batches[later - 1].1.clone()
    }
}

#[derive(Clone, Copy)]
pub enum Goal<'a> {
    State(&'a [u32]),
    Failure(usize),
}

struct Seeker<'a> {
    code: &'a Code,
    goal: Goal<'a>,
    /// For a state, only the steps have a meaning.
    found: Option<Violation>,
}

impl Visitor for Seeker<'_> {
    const RECORDS: bool = true;
    /// So that no trail goes round an idle loop.
    const JOINS_UNRECORDED: u32 = 0;

    fn successor(&mut self, state: &[u32], _: &[(u32, u32)], path: &[MoveId]) {
        if matches!(self.goal, Goal::State(wanted) if state.starts_with(wanted)) {
            self.keep_shorter(Violation::new(
                ViolationKind::Deadlock,
                self.code.steps(path).collect(),
            ));
        }
    }

    fn failure(&mut self, site: SiteId, path: &[MoveId]) {
        if matches!(self.goal, Goal::Failure(wanted) if wanted == self.code.failure_at(site)) {
            self.keep_shorter(self.code.violation(site, path));
        }
    }
}

impl Seeker<'_> {
    fn keep_shorter(&mut self, other: Violation) {
        self.found = self.found.take().into_iter().chain([other]).min_by_key(Violation::length);
    }
}

/// The shortest way from the machine's state to the goal in one move, or else by a chain of moves
/// that a search with this `layout` may have passed over.
pub fn seek(
    machine: &mut Machine<'_>,
    code: &Code,
    layout: &Layout,
    goal: Goal<'_>,
) -> Option<Violation> {
    let mut seeker = Seeker { code, goal, found: None };
    machine.walk_everyone(&mut seeker);
    seeker.found.or_else(|| {
        let Goal::State(wanted) = goal else { return None };
        let steps = chains::seek(machine, code, wanted, chains::reach(layout))?;
        Some(Violation::new(ViolationKind::Deadlock, steps))
    })
}

impl Search<'_> {
    /// The deadlock in the state `index`, or else `failure` just after it, with the run there.
    pub(super) fn witness(&self, mut index: u32, failure: Option<usize>) -> Violation {
        // The search may have ended at a limit, which must not cut this short.
        let (code, no_limits) = (self.plan.code, Limits::default());
        let mut machine = Machine::new(code, &no_limits);
        let mut child = machine.state().to_vec();
        let mut packed = vec![0; self.layout.words()];
        let mut unpack = |index, state: &mut [u32]| {
            self.store.read(index, &mut packed);
            self.layout.unpack(&packed, state);
        };
        unpack(index, machine.state_mut());
        let violation = match failure {
            Some(failure) => seek(&mut machine, code, &self.layout, Goal::Failure(failure)),
            None => Some(Violation::new(ViolationKind::Deadlock, Vec::new())),
        };
        let mut pieces = Vec::new();
        while index != 0 {
            unpack(index, &mut child);
            let goal = Goal::State(&child[..code.token_register() as usize]);
            let found = self.lineage.candidates(index).find_map(|parent| {
                unpack(parent, machine.state_mut());
                Some((parent, seek(&mut machine, code, &self.layout, goal)?.steps))
            });
            let (parent, steps) = found.expect("segments run the same way twice");
            pieces.push(steps);
            index = parent;
        }
        let earlier =
            self.plan.model.prelude.iter().copied().chain(pieces.into_iter().rev().flatten());
        violation.expect("segments run the same way twice").after(earlier)
    }
}
