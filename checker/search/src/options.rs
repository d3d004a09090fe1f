//! What a check is asked to do.

use crate::plugin::Plugin;
use dihom_base::limits::Limits;
pub use dihom_engine::Tiering;
use dihom_language::program::Program;
use dihom_language::questions::{Fairness, Question};
use dihom_model::specialise::Analysis;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

#[derive(Clone, Debug, Default)]
pub struct CheckOptions {
    pub method: Method,
    /// Reduces in place of the `method`.
    pub plugin: Option<Arc<Plugin>>,
    /// Store one state of those that differ only by a swap of like threads.
    pub symmetry: bool,
    /// Find the lines that keep threads from being alike.
    pub explain_symmetry: bool,
    /// Search on after the first violation.
    pub all: bool,
    pub ignore_deadlocks: bool,
    pub ignore_assertions: bool,
    pub ignore_claims: bool,
    /// What to look for beside the claims.
    pub find: Vec<Question>,
    /// `None` means no fairness, but weak fairness for starvation.
    pub fairness: Option<Fairness>,
    pub limits: Limits,
    /// A violation is known already, so the search ends at about so many states.
    pub most_states: Option<usize>,
    /// Use at most this many threads; 0 counts as 1.
    pub threads: usize,
    /// Use them from the start, not only once the search is large. Tests do.
    pub eager_threads: bool,
    /// When to compile to native code.
    pub tiering: Tiering,
    /// Analyses to leave out. Tests hold each to the search without it.
    pub without: Vec<Analysis>,
    /// Replace the counterexample by one with the fewest statements.
    pub shortest: bool,
    /// For `traces`: follow each loop for at most this many rounds.
    pub unroll: Option<u32>,
    /// Hunt for violations in this many bytes, storing no state exactly.
    pub bitstate: Option<usize>,
    pub checkpoints: Option<Checkpointing>,
    /// Fill [`end_states`](crate::outcome::Outcome::end_states). Audits and tests use it to compare reductions.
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
        let find: String = self.find.iter().map(|it| format!(" --find {}", it.option())).collect();
        let fairness = self.fairness.map(|it| format!(" --fairness {}", it.name()));
        format!("--reduction {}{flags}{find}{}", self.method.name(), fairness.unwrap_or_default())
    }

    /// Those that a check of `program` must answer.
    pub fn questions(&self, program: &Program) -> Vec<Question> {
        let claims = (0..program.claims.len() as u32).filter(|_| !self.ignore_claims);
        claims.map(Question::Claim).chain(self.find.iter().copied()).collect()
    }

    pub fn fairness_for(&self, question: Question) -> Fairness {
        match question {
            Question::Stuck => Fairness::None,
            Question::Starvation => self.fairness.unwrap_or(Fairness::Weak),
            _ => self.fairness.unwrap_or(Fairness::None),
        }
    }

    /// The threads worth using once a search has done this much.
    pub fn threads_for(&self, states: u64) -> usize {
        const LARGE: u64 = 50_000;
        if self.eager_threads || states >= LARGE { self.threads.max(1) } else { 1 }
    }

    /// The same check with no reduction of any kind.
    #[must_use]
    pub fn unreduced(&self) -> Self {
        Self { method: Method::None, plugin: None, unroll: None, symmetry: false, ..self.clone() }
    }

    /// Looks for everything, and stops at nothing.
    pub fn exhaustive(method: Method) -> Self {
        Self { method, all: true, keep_end_states: true, ..Self::default() }
    }
}
