//! The one interface between a search and a reduction.

use crate::{Error, ThreadSet};
use std::fmt;

/// Tells a search what must be explored.
///
/// The search stores only states where every thread is at a *corner*. One move runs one thread
/// along a *segment*, from its corner to the next, by every path that the data allows. A thread is
/// *enabled* if at least one of those paths runs through.
///
/// A search that follows the answers reaches every state of the full search in which no thread can
/// move. To fail the same assertions too, it must ignore no thread for ever: in each terminal
/// strongly connected component of its graph every enabled thread must move somewhere, and for one
/// that does not, it asks again with that thread as the [`Query::seed`].
pub trait Reduction: Send {
    /// The name that reports show.
    fn name(&self) -> &str;

    /// Whether a move of `thread` ends at `position`. True at least for the start, for pinned
    /// positions, for positions with no edge, and for one position on every cycle.
    fn is_corner(&self, thread: usize, position: u32) -> bool;

    /// Whether the reduction has a state of its own, a *token*. The search then starts with the
    /// token 0, follows [`Answer::moves`] instead of [`Answer::threads`], counts the token as part
    /// of a state, and needs no rule against ignoring. There may be no move though threads are
    /// enabled.
    fn carries_tokens(&self) -> bool {
        false
    }

    /// Fills `answer` with the enabled threads that must move: at least one, if any is enabled.
    ///
    /// # Errors
    /// If the query does not fit the skeleton.
    fn explore(&mut self, query: &Query<'_>, answer: &mut Answer) -> Result<(), ReductionError>;

    /// Another handle on the same reduction, for another worker thread.
    ///
    /// # Errors
    /// If the reduction cannot serve one more worker.
    fn fork(&self) -> Result<Box<dyn Reduction>, ReductionError>;
}

/// A stored state, as far as a reduction may know it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Query<'a> {
    /// Each thread's corner.
    pub positions: &'a [u32],
    /// The threads with a segment that runs through.
    pub enabled: &'a ThreadSet,
    /// An enabled thread that the answer must include.
    pub seed: Option<usize>,
    /// The token of the [`Move`] that led here, if the reduction carries tokens.
    pub token: u64,
}

impl<'a> Query<'a> {
    /// A query with no seed.
    pub fn new(positions: &'a [u32], enabled: &'a ThreadSet) -> Self {
        Self { positions, enabled, seed: None, token: 0 }
    }
}

/// What must be explored from a state. A search makes one and reuses it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer {
    /// The threads to move; a subset of [`Query::enabled`].
    pub threads: ThreadSet,
    /// The moves to make instead, if the reduction [carries tokens](Reduction::carries_tokens).
    pub moves: Vec<Move>,
}

/// Run an enabled thread's segment, and ask about each successor with this token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Move {
    /// The thread to move.
    pub thread: usize,
    /// The reduction's own state afterwards.
    pub token: u64,
}

impl Move {
    /// A move of `thread`.
    pub fn new(thread: usize, token: u64) -> Self {
        Self { thread, token }
    }
}

impl Answer {
    /// An empty answer for a skeleton with this many threads.
    pub fn new(threads: usize) -> Self {
        Self { threads: ThreadSet::new(threads), moves: Vec::new() }
    }
}

/// Why a reduction could not be built, or could not answer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ReductionError {
    message: String,
    cause: Option<Error>,
}

impl ReductionError {
    /// An error with this text.
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), cause: None }
    }

    /// The limit or the refusal behind it, if it came from work on the skeleton.
    pub fn cause(&self) -> Option<&Error> {
        self.cause.as_ref()
    }
}

impl From<Error> for ReductionError {
    fn from(error: Error) -> Self {
        Self { message: error.to_string(), cause: Some(error) }
    }
}

impl fmt::Display for ReductionError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for ReductionError {}

/// The reference: every position is a corner, and every enabled thread moves.
#[derive(Clone, Copy, Debug, Default)]
pub struct Unreduced;

impl Reduction for Unreduced {
    fn name(&self) -> &str {
        "none"
    }

    fn is_corner(&self, _thread: usize, _position: u32) -> bool {
        true
    }

    fn explore(&mut self, query: &Query<'_>, answer: &mut Answer) -> Result<(), ReductionError> {
        if answer.threads.words().len() != query.enabled.words().len() {
            return Err(ReductionError::new("the answer was made for another number of threads"));
        }
        answer.threads.copy_from(query.enabled);
        Ok(())
    }

    fn fork(&self) -> Result<Box<dyn Reduction>, ReductionError> {
        Ok(Box::new(*self))
    }
}
