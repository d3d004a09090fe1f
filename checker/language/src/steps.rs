//! A run of a program as its steps, and what can go wrong at the end of one.

use crate::questions::Fairness;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Violation {
    pub kind: ViolationKind,
    /// For a claim, its index.
    pub claim: Option<u32>,
    /// A run from the initial state. It ends in the deadlock, or with the statement that fails;
    /// it is empty if a process's initialiser faults at the start.
    pub steps: Vec<Step>,
    /// If the violation lies in how the run goes on for ever.
    pub cycle: Option<Cycle>,
}

/// The last steps of a run, which are repeated.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cycle {
    /// 0 if the run ends, and so repeats its last state.
    pub length: usize,
    pub fairness: Fairness,
    /// The pids of the processes that are stuck, or starve.
    pub waiting: Vec<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub enum ViolationKind {
    Deadlock,
    Assertion,
    Runtime,
    Claim,
    Acceptance,
    NonProgress,
    Stuck,
    Starvation,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Step {
    pub pid: u32,
    pub choice: Choice,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Choice {
    /// An index into the transitions of the node where the process stands. A rendezvous is two
    /// steps: the send, and at once the receive.
    Transition(u32),
    /// The process with the highest pid, at the end of its body, is removed. A run leaves these
    /// out where the model cannot tell the difference.
    Exit,
    /// A fault that lies in where the process stands, as when it is blocked inside a `d_step`.
    /// It never moves again; others go on, and it counts as properly ended.
    Stall,
}

/// The statements among `steps`. The removal of a finished process is none.
pub fn statements(steps: impl Iterator<Item = Step>) -> usize {
    steps.filter(|step| step.choice != Choice::Exit).count()
}

impl Violation {
    pub fn new(kind: ViolationKind, steps: Vec<Step>) -> Self {
        Self { kind, claim: None, steps, cycle: None }
    }

    /// The index of the cycle's first step.
    pub fn cycle_start(&self) -> Option<usize> {
        self.cycle.as_ref().map(|cycle| self.steps.len() - cycle.length)
    }

    pub fn length(&self) -> usize {
        statements(self.steps.iter().copied())
    }

    /// Takes the place of `best`, unless that is as short.
    pub fn keep_if_shorter(self, best: &mut Option<Self>) {
        if best.as_ref().is_none_or(|best| self.length() < best.length()) {
            *best = Some(self);
        }
    }

    /// The same violation, reached by `earlier` and then its own steps.
    #[must_use]
    pub fn after(self, earlier: impl IntoIterator<Item = Step>) -> Self {
        Self { steps: earlier.into_iter().chain(self.steps).collect(), ..self }
    }
}
