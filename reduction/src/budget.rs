//! Limits on long work, and the ways in which it can end without a result.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

/// What a computation may spend. The default has no limit.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Budget {
    /// Stop at this time.
    pub deadline: Option<Instant>,
    /// Stop before the computation's own tables take more bytes than this.
    pub memory: Option<u64>,
    /// Stop soon after another thread sets this.
    pub cancel: Arc<AtomicBool>,
}

/// Why a computation on a skeleton has no result.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// [`Budget::deadline`] passed.
    Timeout,
    /// [`Budget::memory`] would be exceeded.
    Memory,
    /// [`Budget::cancel`] was set.
    Cancelled,
    /// The method needs a program without loops, and this thread has one.
    Loops {
        /// The thread's index.
        thread: usize,
    },
    /// The program or the request is outside the method's reach, for this reason.
    Declined(String),
}

impl Budget {
    /// Whether work that now takes `bytes` may go on. It reads the clock, so call it in batches.
    ///
    /// # Errors
    /// The limit that has been reached.
    pub fn check(&self, bytes: usize) -> Result<(), Error> {
        if self.cancel.load(Ordering::Relaxed) {
            Err(Error::Cancelled)
        } else if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            Err(Error::Timeout)
        } else if bytes as u64 > self.memory.unwrap_or(u64::MAX) {
            // Not `is_some_and`, which compiles to a jump that Valgrind calls uninitialised.
            Err(Error::Memory)
        } else {
            Ok(())
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Timeout => f.write_str("the time limit was reached"),
            Self::Memory => f.write_str("the memory limit was reached"),
            Self::Cancelled => f.write_str("the work was interrupted"),
            Self::Loops { thread } => write!(f, "thread {thread} has a loop"),
            Self::Declined(reason) => f.write_str(reason),
        }
    }
}

impl std::error::Error for Error {}
