//! The ways in which a geometric computation ends early.

use dihom_base::limits::StopReason;
use dihom_base::source::Diagnostic;
use dihom_reduction::Error;
use std::io;

#[derive(Debug)]
pub enum Failure {
    /// A limit or a signal: the result is incomplete.
    Limit(StopReason),
    /// A bad model, or one outside the method's reach.
    Refused(Diagnostic),
    Output(io::Error),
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
