//! What a check is asked to do, and what it found.

use crate::footprint::Footprint;
use crate::plugin::Plugin;
use crate::program::VariableId;
use crate::source::Span;
use serde::{Deserialize, Serialize};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

#[derive(Clone, Debug, Default)]
pub struct CheckOptions {
    pub method: Method,
    /// Reduces in place of the `method`.
    pub plugin: Option<Arc<Plugin>>,
    /// Search on after the first violation.
    pub all: bool,
    pub ignore_deadlocks: bool,
    pub ignore_assertions: bool,
    pub ignore_claims: bool,
    pub limits: Limits,
    /// Use at most this many threads; 0 counts as 1.
    pub threads: usize,
    /// Use them from the start, not only once the search is large. Tests do.
    pub eager_threads: bool,
    /// Replace the counterexample by one with the fewest statements.
    pub shortest: bool,
    /// Hunt for violations in this many bytes, storing no state exactly.
    pub bitstate: Option<usize>,
    pub checkpoints: Option<Checkpointing>,
    /// Fill [`Outcome::end_states`]. Audits and tests use it to compare reductions.
    pub keep_end_states: bool,
    /// A search that stores states stops at this end state, with the run to it as its last violation.
    pub goal: Option<Vec<i32>>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Method {
    #[default]
    Auto,
    Corners,
    Traces,
    Shadow,
    Ample,
    Stubborn,
    None,
}

#[derive(Clone, Debug)]
pub struct Checkpointing {
    pub save: Option<PathBuf>,
    pub resume: Option<PathBuf>,
    pub interval: Duration,
    /// Tells this model from others.
    pub model: String,
    /// Told when a checkpoint cannot be written. The search goes on.
    pub warn: fn(&str),
}

#[derive(Clone, Debug, Default)]
pub struct Limits {
    pub deadline: Option<Instant>,
    /// Bytes for all the work: both what it counts itself, and the `footprint`.
    pub memory: Option<u64>,
    /// Bounds a search that stores no states, the same on every machine. Tests use it.
    pub transitions: Option<u64>,
    /// Set by another thread or a signal handler to end the search.
    pub interrupt: Arc<AtomicBool>,
    /// The search keeps this up to date, for the progress line and the watchdog.
    pub progress: Arc<Progress>,
    pub footprint: Arc<Footprint>,
}

#[derive(Debug, Default)]
pub struct Progress {
    pub states: AtomicU64,
    pub transitions: AtomicU64,
    pub bytes: AtomicU64,
    /// A violation is certain, though the run to it may not have been rebuilt yet.
    pub violated: Arc<AtomicBool>,
    /// The search will save a checkpoint when it stops.
    pub unsaved: AtomicBool,
    /// Locked while it writes one.
    pub saving: Mutex<()>,
    /// The last one was written.
    pub has_saved: AtomicBool,
}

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
    pub locks: Vec<Lock>,
    pub non_locks: Vec<NonLock>,
    /// The first `run` whose processes were taken to give up their pids as they finish.
    pub recycling: Option<Span>,
    /// Deadlock and final states, comparable between reductions of one model.
    pub end_states: Vec<Vec<i32>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum StopReason {
    /// Everything that had to be explored was.
    Exhausted,
    FirstViolation,
    Timeout,
    Memory,
    Interrupted,
    /// A bitstate search ran to its end, which proves nothing.
    Bitstate,
    /// A run needs a 256th process, but only while finished ones wait to be removed.
    Processes,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Violation {
    pub kind: ViolationKind,
    /// For a claim, its index. It is false in the state that the run ends in.
    pub claim: Option<u32>,
    /// A run from the initial state. It ends in the deadlock, or with the statement that fails;
    /// it is empty if a process's initialiser faults at the start.
    pub steps: Vec<Step>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub enum ViolationKind {
    Deadlock,
    Assertion,
    Runtime,
    Claim,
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

/// One element of a global variable that was recognised as a lock or a semaphore.
#[derive(Clone, Debug)]
pub struct Lock {
    pub variable: VariableId,
    pub element: u32,
    /// The units that are free at the start. A write that moves the variable away from its
    /// initial value takes a lock of capacity 1, and one that moves it back gives it.
    pub capacity: u32,
    /// Its value then; for a channel, its length.
    pub initial: i32,
    /// For counting locks: taking a unit adds 1 to the variable, instead of subtracting 1.
    pub counts_up: bool,
    /// One process may release what another took.
    pub signals: bool,
}

/// One element of a global variable that the model uses, but not as a lock.
#[derive(Clone, Debug)]
pub struct NonLock {
    pub variable: VariableId,
    pub element: u32,
    /// A phrase that follows the variable's name, such as "is also read here".
    pub reason: String,
    pub span: Span,
}

/// The statements among `steps`. The removal of a finished process is none.
pub fn statements(steps: impl Iterator<Item = Step>) -> usize {
    steps.filter(|step| step.choice != Choice::Exit).count()
}

impl Method {
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

impl CheckOptions {
    /// The options that decide what is explored and reported. Checkpoints store this text.
    pub fn meaning(&self) -> String {
        let flags = [
            (self.all, " --all"),
            (self.ignore_deadlocks, " --ignore deadlocks"),
            (self.ignore_assertions, " --ignore assertions"),
            (self.ignore_claims, " --ignore claims"),
        ];
        let flags: String =
            flags.iter().filter_map(|&(is_set, flag)| is_set.then_some(flag)).collect();
        format!("--reduction {}{flags}", self.method.name())
    }

    /// The threads worth using once a search has done this much.
    pub fn threads_for(&self, states: u64) -> usize {
        const LARGE: u64 = 50_000;
        if self.eager_threads || states >= LARGE { self.threads.max(1) } else { 1 }
    }

    /// Looks for everything, and stops at nothing.
    pub fn exhaustive(method: Method) -> Self {
        Self { method, all: true, keep_end_states: true, ..Self::default() }
    }
}

impl Limits {
    /// The limit that a search which takes `bytes` has reached, if any.
    pub fn exceeded(&self, bytes: u64) -> Option<StopReason> {
        if self.interrupt.load(std::sync::atomic::Ordering::Relaxed) {
            Some(StopReason::Interrupted)
        } else if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            Some(StopReason::Timeout)
        } else {
            let is_over = |limit| bytes > limit || self.footprint.exceeds(limit);
            self.memory.is_some_and(is_over).then_some(StopReason::Memory)
        }
    }

    /// The bytes that a table of `own` bytes may grow to. The rest of the process takes `beside` by
    /// the search's count, or more if the footprint says so.
    pub fn allowance(&self, own: usize, beside: usize) -> usize {
        let Some(limit) = self.memory else { return usize::MAX };
        let measured = self.footprint.bytes().saturating_sub(own as u64);
        limit.saturating_sub(measured.max(beside as u64)) as usize
    }
}

impl Violation {
    pub fn new(kind: ViolationKind, steps: Vec<Step>) -> Self {
        Self { kind, claim: None, steps }
    }

    pub fn length(&self) -> usize {
        statements(self.steps.iter().copied())
    }

    /// The same violation, reached by `earlier` and then its own steps.
    #[must_use]
    pub fn after(self, earlier: impl IntoIterator<Item = Step>) -> Self {
        Self { steps: earlier.into_iter().chain(self.steps).collect(), ..self }
    }
}

impl StopReason {
    pub fn is_limit(self) -> bool {
        matches!(self, Self::Timeout | Self::Memory | Self::Interrupted)
    }

    /// The limit that ended work on a skeleton, if it was one.
    pub fn of(error: &dihom_reduction::Error) -> Option<Self> {
        use dihom_reduction::Error;
        match error {
            Error::Timeout => Some(Self::Timeout),
            Error::Memory => Some(Self::Memory),
            Error::Cancelled => Some(Self::Interrupted),
            _ => None,
        }
    }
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
            locks: Vec::new(),
            non_locks: Vec::new(),
            recycling: None,
            end_states: Vec::new(),
        }
    }
}
