//! Why the successors of a state are not to be had.

use dihom_base::limits::StopReason;
use dihom_model::{CellId, Origin};
use dihom_reduction::ReductionError;

#[derive(Debug)]
pub enum Error {
    Halt(Halt),
    /// The reduction failed, or broke its side of the interface.
    Reduction(ReductionError),
}

/// Why a search cannot go on with this code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Halt {
    Wrapped(CellId),
    /// This `run` has no thread for its process.
    OutOfThreads(Origin),
    Limit(StopReason),
    /// Something fails, and the symmetry was proved only for runs in which nothing does.
    Failure,
    /// A local that picks a lock has a value that no position stands for.
    UnforeseenKey,
}
