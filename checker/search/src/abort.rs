//! The ways in which a strategy ends early.

use dihom_base::limits::StopReason;
use dihom_base::source::Diagnostic;
use dihom_engine::Halt;
use dihom_reduction::ReductionError;
use dihom_store::Full;

/// Why a search has no outcome.
#[derive(Debug)]
pub enum Abort {
    Halt(Halt),
    Reduction(ReductionError),
    Declined(Diagnostic),
    NoGainFromStates,
    /// These positions, by thread, are no corners, but a permutation takes corners to them.
    UnevenCorners(Vec<(usize, u32)>),
}

impl Abort {
    pub fn is_limit(&self) -> bool {
        matches!(self, Self::Halt(Halt::Limit(reason)) if reason.is_limit())
    }
}

impl From<dihom_engine::Error> for Abort {
    fn from(error: dihom_engine::Error) -> Self {
        match error {
            dihom_engine::Error::Halt(halt) => Self::Halt(halt),
            dihom_engine::Error::Reduction(error) => Self::Reduction(error),
        }
    }
}

impl From<Full> for Abort {
    fn from(_: Full) -> Self {
        StopReason::Memory.into()
    }
}

impl From<StopReason> for Abort {
    fn from(reason: StopReason) -> Self {
        Self::Halt(Halt::Limit(reason))
    }
}

/// A limit is an outcome, and no error.
pub fn stop_reason(result: Result<(), Abort>) -> Result<StopReason, Abort> {
    match result {
        Ok(()) => Ok(StopReason::Exhausted),
        Err(Abort::Halt(Halt::Limit(reason))) => Ok(reason),
        Err(Abort::Reduction(error)) => match error.cause().and_then(StopReason::of) {
            Some(reason) => Ok(reason),
            None => Err(Abort::Reduction(error)),
        },
        Err(abort) => Err(abort),
    }
}
