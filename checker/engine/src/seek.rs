//! Finds the statements of a move again, for a trail. A search keeps only its two ends.

use crate::canonical::{Canonical, identity};
use crate::code::{Code, MoveId, SiteId};
use crate::successors::Successors;
use crate::visitor::{Successor, Visitor};
use dihom_language::steps::{Step, Violation, statements};
use dihom_model::symmetry::{Images, Member, Symmetry};
use serde::{Deserialize, Serialize};

/// A state of a run, and the stored state that stands for it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Waypoint {
    stored: Vec<u32>,
    /// The permutation that takes the stored state to the run's.
    images: Vec<Member>,
}

impl Waypoint {
    /// Where the two are the same.
    pub fn new(state: &[u32]) -> Self {
        Self { stored: state.to_vec(), images: identity().to_vec() }
    }

    /// The run's state.
    pub fn state(&self, symmetry: &Symmetry) -> Vec<u32> {
        symmetry.permute(&self.stored, &std::array::from_fn(|member| self.images[member]))
    }
}

/// Finds the permutation that takes some successor to a stored state.
struct Matcher<'a> {
    canonical: Canonical<'a>,
    stored: &'a [u32],
    images: Option<Images>,
}

impl Visitor for Matcher<'_> {
    fn successor(&mut self, Successor { state, .. }: Successor<'_>) {
        let mut state = state[..self.stored.len()].to_vec();
        self.canonical.rearrange(&mut state);
        if state == self.stored {
            self.images.get_or_insert(*self.canonical.images());
        }
    }

    fn failure(&mut self, _: SiteId, _: &[MoveId]) {}
}

/// Keeps the shortest way to a state, or to a failure.
struct Seeker<'a> {
    code: &'a Code,
    state: Option<&'a [u32]>,
    steps: Option<Vec<Step>>,
    failure: Option<usize>,
    violation: Option<Violation>,
}

impl<'a> Seeker<'a> {
    fn new(code: &'a Code) -> Self {
        Self { code, state: None, steps: None, failure: None, violation: None }
    }
}

impl Visitor for Seeker<'_> {
    const RECORDS: bool = true;
    /// So that no trail goes round an idle loop.
    const JOINS_UNRECORDED: u32 = 0;

    fn successor(&mut self, Successor { state, path, .. }: Successor<'_>) {
        if self.state.is_some_and(|wanted| state.starts_with(wanted)) {
            let length = statements(self.code.steps(path));
            if self.steps.as_ref().is_none_or(|best| length < statements(best.iter().copied())) {
                self.steps = Some(self.code.steps(path).collect());
            }
        }
    }

    fn failure(&mut self, site: SiteId, path: &[MoveId]) {
        if self.failure == Some(self.code.failure_at(site)) {
            self.code.violation(site, path).keep_if_shorter(&mut self.violation);
        }
    }
}

impl Successors<'_> {
    /// The move to `next`, from this state or from the image of it that the run passes. A run that
    /// is rebuilt in this way from its end is in the model's own pids, since no permutation changes
    /// the initial state.
    pub fn way_to(
        &mut self,
        next: &Waypoint,
        symmetry: Option<&Symmetry>,
        reach: usize,
    ) -> Option<(Waypoint, Vec<Step>)> {
        let Some(symmetry) = symmetry else {
            let steps = self.steps_to(&next.stored, reach)?;
            return Some((Waypoint::new(self.model_state()), steps));
        };
        let mut matcher =
            Matcher { canonical: Canonical::new(symmetry), stored: &next.stored, images: None };
        let _ = self.visit_all(&mut matcher);
        let mut here = Waypoint::new(self.model_state());
        for (member, &image) in matcher.images?[..symmetry.threads.len()].iter().enumerate() {
            here.images[member] = next.images[image as usize];
        }
        self.state_mut()[..here.stored.len()].copy_from_slice(&here.state(symmetry));
        Some((here, self.steps_to(&next.state(symmetry), 0)?))
    }

    /// The shortest move to the model state `wanted`, or else a chain of at most `reach` moves.
    pub fn steps_to(&mut self, wanted: &[u32], reach: usize) -> Option<Vec<Step>> {
        let code = self.machine.code;
        let mut seeker = Seeker { state: Some(wanted), ..Seeker::new(code) };
        // What was found before an error is still a way there.
        let _ = self.visit_all(&mut seeker);
        let by_chain = |thread| self.chain_to(wanted, thread, reach);
        seeker.steps.or_else(|| (0..code.threads()).find_map(by_chain))
    }

    /// The shortest way within one move to the failure with this index.
    pub fn way_to_failure(&mut self, failure: usize) -> Option<Violation> {
        let mut seeker = Seeker { failure: Some(failure), ..Seeker::new(self.machine.code) };
        let _ = self.visit_all(&mut seeker);
        seeker.violation
    }
}
