//! The limits of a geometric computation, and the ways in which it ends early.

use crate::outcome::{Limits, StopReason};
use crate::source::Diagnostic;
use dihom_reduction::{Budget, Error};
use std::io;

#[derive(Debug)]
pub enum Failure {
    /// A limit or a signal: the result is incomplete.
    Limit(StopReason),
    /// A bad model, or one outside the method's reach.
    Refused(Diagnostic),
    Output(io::Error),
}

impl Limits {
    pub fn budget(&self) -> Budget {
        let mut budget = Budget::default();
        (budget.deadline, budget.memory) = (self.deadline, self.memory);
        budget.cancel = self.interrupt.clone();
        budget
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        StopReason::of(&error)
            .map_or_else(|| Diagnostic::new(error.to_string()).into(), Self::Limit)
    }
}

impl From<Diagnostic> for Failure {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::Refused(diagnostic)
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Output(error)
    }
}
