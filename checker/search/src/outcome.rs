//! What a check found.

use crate::holes;
use dihom_base::limits::StopReason;
use dihom_base::source::Span;
use dihom_language::questions::Question;
use dihom_language::steps::Violation;
use dihom_model::abstraction::{Lock, NonLock};
use dihom_model::symmetry::Obstacle;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug)]
pub struct Outcome {
    pub stop: StopReason,
    /// The name of the reduction that ran.
    pub reduction: String,
    pub states: u64,
    pub transitions: u64,
    /// Stored states whose successors were still to be explored.
    pub unexpanded: u64,
    /// If a shortest counterexample was wanted, whether the limits allowed one.
    pub is_shortest: Option<bool>,
    /// If a checkpoint was due, whether the last one could be written.
    pub checkpoint_saved: Option<bool>,
    /// With several processes, the bytes of states that they sent each other.
    pub bytes_sent: Option<u64>,
    /// The runs followed to their ends, by a search that stores no states.
    pub runs: Option<u64>,
    /// The most bytes that states and tables took.
    pub bytes: u64,
    /// Distinct deadlock states found.
    pub deadlocks: u64,
    /// One for each failing statement and kind, and one for each of the first few deadlock states.
    pub violations: Vec<Violation>,
    /// For each question that was taken up.
    pub answers: Vec<Answer>,
    pub locks: Vec<Lock>,
    pub non_locks: Vec<NonLock>,
    pub holes: holes::Findings,
    /// The names of the threads in each class that the search took for one another.
    pub symmetry: Vec<Vec<String>>,
    pub obstacles: Vec<Obstacle>,
    /// The first `run` whose processes were taken to give up their pids as they finish.
    pub recycling: Option<Span>,
    /// Deadlock and final states, comparable between reductions of one model.
    pub end_states: Vec<Vec<i32>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Answer {
    pub question: Question,
    pub reply: Reply,
    /// `None` for an invariant that was checked along with the assertions.
    pub search: Option<OwnSearch>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Reply {
    Holds,
    Violated,
    /// The search was cut short.
    Open(StopReason),
    /// Why it was not checked.
    Declined(String),
}

/// The last search that was made for one question.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct OwnSearch {
    pub states: u64,
    pub transitions: u64,
    pub reduction: String,
    /// Why that is not the reduction that was asked for.
    pub reason: Option<String>,
    pub symmetry: Vec<Vec<String>>,
}

impl Outcome {
    /// The outcome of a search that has not begun.
    pub fn new(reduction: &str) -> Self {
        Self {
            stop: StopReason::Interrupted,
            reduction: reduction.to_owned(),
            states: 0,
            transitions: 0,
            runs: None,
            checkpoint_saved: None,
            bytes_sent: None,
            unexpanded: 0,
            is_shortest: None,
            bytes: 0,
            deadlocks: 0,
            violations: Vec::new(),
            answers: Vec::new(),
            locks: Vec::new(),
            non_locks: Vec::new(),
            holes: holes::Findings::default(),
            symmetry: Vec::new(),
            obstacles: Vec::new(),
            recycling: None,
            end_states: Vec::new(),
        }
    }
}
