//! Finds the statements of a move again, for a trail. A search keeps only its two ends.

use crate::code::{Code, MoveId, SiteId};
use crate::successors::Successors;
use crate::visitor::{Successor, Visitor};
use dihom_language::steps::{Step, Violation, statements};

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
