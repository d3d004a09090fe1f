//! Reads what `pan` prints. Its exit code says nothing.

use super::Library;
use super::process::Finished;
use dihom_base::limits::StopReason;
use dihom_base::source::Diagnostic;
use dihom_output::report::Verdict;
use rustix::process::Signal;
use serde::Serialize;
use std::os::unix::process::ExitStatusExt;

const KEPT_LINES: usize = 12;

/// One search by `pan`.
#[derive(Clone, Debug, Serialize)]
pub struct Run {
    pub verdict: Verdict,
    /// What cut the search short: `timeout`, `memory`, `interrupted`, `depth` or `lossy`.
    pub limit: Option<&'static str>,
    pub states: u64,
    pub transitions: u64,
    pub errors: u64,
    /// In `pan`'s words.
    pub first_error: Option<String>,
    /// Without generating and compiling, or attempts with too small a stack.
    pub seconds: f64,
    pub peak_bytes: u64,
    /// Where it ended. The time and the memory are those of this phase.
    pub phase: Phase,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Phase {
    Generating,
    Compiling,
    Searching,
}

impl Run {
    /// A limit was reached while the verifier was built.
    pub(super) fn unbuilt(phase: Phase, reason: StopReason, finished: &Finished) -> Self {
        Self {
            verdict: Verdict::Incomplete,
            limit: Some(limit_name(reason)),
            states: 0,
            transitions: 0,
            errors: 0,
            first_error: None,
            seconds: finished.seconds,
            peak_bytes: finished.peak_bytes,
            phase,
        }
    }
}

fn limit_name(reason: StopReason) -> &'static str {
    match reason {
        StopReason::Timeout => "timeout",
        StopReason::Memory => "memory",
        _ => "interrupted",
    }
}

/// The start of a program's output, to show when it fails.
#[derive(Default)]
pub struct Excerpt(Vec<String>);

impl Excerpt {
    pub fn add(&mut self, line: &str) {
        if self.0.len() < KEPT_LINES && !line.trim().is_empty() {
            self.0.push(line.trim().chars().take(300).collect());
        }
    }

    pub fn error(&self, what: &str) -> Diagnostic {
        Diagnostic::new(format!("{what}: {}", self.0.join("; ")))
    }
}

#[derive(Default)]
pub struct Output {
    pub too_shallow: bool,
    pub vector_too_small: bool,
    pub first_error: Option<String>,
    /// Why the bridge found that it must not reduce. It then ends the search.
    pub declined: Option<String>,
    out_of_memory: bool,
    pub not_completed: bool,
    exact: bool,
    errors: Option<u64>,
    states: Option<u64>,
    transitions: u64,
    failure: Option<Diagnostic>,
    excerpt: Excerpt,
}

impl Output {
    pub fn read(&mut self, line: &str) {
        self.excerpt.add(line);
        let line = line.trim();
        let (first, rest) = line.split_once(' ').unwrap_or((line, ""));
        let count = first.parse::<f64>().ok().map(|count| count as u64);
        if let Some(reason) = line.strip_prefix("dihom: unreduced: ") {
            self.declined = Some(reason.to_owned());
        } else if let Some(cause) = line.strip_prefix("dihom: no library: ") {
            self.failure = Some(Library::missing(cause));
        } else if let Some(cause) = line.strip_prefix("dihom: failed: ") {
            self.failure = Some(Diagnostic::new(format!("the bridge to SPIN failed: {cause}")));
        } else if line.starts_with("pan") && line.contains("VECTORSZ") && line.contains("too small")
        {
            self.vector_too_small = true;
        } else if first == "pan:1:" {
            let message = rest.rsplit_once(" (at depth").map_or(rest, |(message, _)| message);
            self.first_error = Some(message.to_owned());
        } else if first == "State-vector" {
            self.errors = rest.rsplit_once("errors: ").and_then(|(_, errors)| errors.parse().ok());
        } else if rest.starts_with("states, stored") {
            self.states = count;
        } else if rest.starts_with("transitions (") {
            self.transitions = count.unwrap_or(0);
        }
        self.too_shallow |= line == "error: max search depth too small";
        self.not_completed |= line == "Warning: Search not completed";
        self.exact |= line == "Full statespace search for:";
        self.out_of_memory |= line == "pan: out of memory" || line == "pan: reached -DMEMLIM bound";
    }

    pub fn conclude(mut self, finished: &Finished) -> Result<Run, Diagnostic> {
        if let Some(failure) = self.failure {
            return Err(failure);
        }
        if finished.status.signal() == Some(Signal::FPE.as_raw()) {
            self.first_error.get_or_insert_with(|| "pan crashed on a division".to_owned());
        }
        let reported = self.errors.is_some() && self.states.is_some();
        let limit = match finished.stop.filter(|_| self.not_completed || !reported) {
            Some(reason) => Some(limit_name(reason)),
            None if self.out_of_memory => Some("memory"),
            None if self.too_shallow => Some("depth"),
            None if reported && !self.exact => Some("lossy"),
            None if self.not_completed && self.first_error.is_none() => Some("interrupted"),
            None => None,
        };
        let verdict = match (&self.first_error, limit) {
            _ if self.vector_too_small => return Err(self.excerpt.error("a state is too large")),
            (Some(_), _) => Verdict::Violated,
            (None, Some(_)) => Verdict::Incomplete,
            (None, None) if reported && self.errors == Some(0) => Verdict::Verified,
            (None, None) => {
                return Err(self.excerpt.error(&format!("pan failed ({})", finished.status)));
            }
        };
        Ok(Run {
            verdict,
            limit,
            states: self.states.unwrap_or(0),
            transitions: self.transitions,
            errors: self.errors.unwrap_or(self.first_error.is_some().into()),
            first_error: self.first_error,
            seconds: finished.seconds,
            peak_bytes: finished.peak_bytes,
            phase: Phase::Searching,
        })
    }
}
