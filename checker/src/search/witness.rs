//! Rebuilds the run to a stored state.
//!
//! No state points to its parent. The store notes only which batch of states added which, and the
//! parent is found by running that batch's segments again.

use super::Search;
use crate::engine::{Code, MoveId, SiteId, Visitor};
use crate::outcome::Step;
use std::ops::Range;

#[derive(Default)]
pub struct Lineage {
    /// The first state that a batch added, and the batch.
    batches: Vec<(u32, Range<u32>)>,
}

impl Lineage {
    pub fn record(&mut self, first_child: u32, parents: Range<u32>) {
        self.batches.push((first_child, parents));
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
enum Goal<'a> {
    State(&'a [u32]),
    Failure(usize),
}

struct Seeker<'a> {
    code: &'a Code,
    goal: Goal<'a>,
    pid: u32,
    found: Option<Vec<Step>>,
}

impl Visitor for Seeker<'_> {
    const RECORDS: bool = true;
    /// So that no trail goes round an idle loop.
    const JOINS_UNRECORDED: u32 = 0;

    fn successor(&mut self, state: &[u32], _: &[(u32, u32)], path: &[MoveId]) {
        if self.found.is_none()
            && matches!(self.goal, Goal::State(wanted) if state.starts_with(wanted))
        {
            self.found = Some(self.code.steps(self.pid, path).collect());
        }
    }

    fn failure(&mut self, site: SiteId, path: &[MoveId]) {
        let failure = self.code.failure_at(site);
        if self.found.is_none() && matches!(self.goal, Goal::Failure(wanted) if wanted == failure) {
            self.found = Some(self.code.steps_to(site, self.pid, path));
        }
    }
}

impl Search<'_> {
    /// The run to the state `index`, and on to `failure` if one is given.
    pub(super) fn witness(&self, mut index: u32, failure: Option<usize>) -> Vec<Step> {
        // The search may have ended at a limit, which must not cut this short.
        let no_limits = crate::outcome::Limits::default();
        let mut machine = crate::engine::Machine::new(self.plan.code, &no_limits);
        let mut packed = vec![0; self.layout.words()];
        let mut child = machine.state().to_vec();
        let mut seek = |candidates: Range<u32>, goal: Goal<'_>| {
            let found = candidates.into_iter().find_map(|parent| {
                self.store.read(parent, &mut packed);
                self.layout.unpack(&packed, machine.state_mut());
                let steps = (0..self.plan.code.threads()).find_map(|thread| {
                    let mut seeker =
                        Seeker { code: self.plan.code, goal, pid: thread as u32, found: None };
                    machine.walk(thread, &mut seeker);
                    seeker.found
                });
                steps.map(|steps| (parent, steps))
            });
            found.expect("segments run the same way twice")
        };
        let mut pieces =
            Vec::from_iter(failure.map(|f| seek(index..index + 1, Goal::Failure(f)).1));
        let mut words = vec![0; self.layout.words()];
        while index != 0 {
            self.store.read(index, &mut words);
            self.layout.unpack(&words, &mut child);
            let (parent, steps) = seek(
                self.lineage.candidates(index),
                Goal::State(&child[..self.plan.code.token_register() as usize]),
            );
            pieces.push(steps);
            index = parent;
        }
        self.plan.model.prelude.iter().copied().chain(pieces.into_iter().rev().flatten()).collect()
    }
}
