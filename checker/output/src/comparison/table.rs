//! The rows of a comparison, and what they say together.

use crate::report::Verdict;
use dihom_base::limits::StopReason;
use serde::{Deserialize, Serialize};

#[derive(Debug, Serialize)]
pub struct Table {
    pub verdict: Verdict,
    pub agree: bool,
    pub disagreements: Vec<Disagreement>,
    pub interrupted: bool,
    /// The macro that grows.
    pub sweep: Option<String>,
    /// Size by size.
    pub rows: Vec<Row>,
}

#[derive(Debug, Serialize)]
pub struct Row {
    pub reduction: String,
    /// Of the macro that grows.
    pub value: Option<i32>,
    #[serde(flatten)]
    pub measurement: Measurement,
}

/// A figure is `None` if the method did not get as far as to give it.
#[derive(Debug, Deserialize, Serialize)]
pub struct Measurement {
    pub verdict: RowVerdict,
    pub stop: Stop,
    pub states: Option<u64>,
    pub transitions: Option<u64>,
    pub seconds: Option<f64>,
    pub peak_bytes: Option<u64>,
    /// What was violated, or why the method declined or stopped.
    pub note: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum RowVerdict {
    Verified,
    Violated,
    Incomplete,
    Declined,
    Failed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Stop {
    Exhausted,
    FirstViolation,
    Timeout,
    Memory,
    Interrupted,
    /// SPIN's stack was too small.
    Depth,
    /// SPIN left out something that the other methods look at.
    Partial,
    Declined,
    /// The plug-in did not load.
    Unavailable,
    Failed,
}

/// At one size, the methods that found a violation, and those that searched it all and found none.
#[derive(Debug, Serialize)]
pub struct Disagreement {
    pub value: Option<i32>,
    pub violated: Vec<String>,
    pub not_violated: Vec<String>,
}

impl Table {
    pub fn new(sweep: Option<String>, rows: Vec<Row>, interrupted: bool) -> Self {
        let sizes = || rows.chunk_by(|a, b| a.value == b.value);
        let has = |rows: &[Row], verdict| rows.iter().any(|it| it.measurement.verdict == verdict);
        let all_verified = !rows.is_empty() && sizes().all(|size| has(size, RowVerdict::Verified));
        let verdict = if has(&rows, RowVerdict::Violated) {
            Verdict::Violated
        } else if all_verified && !interrupted {
            Verdict::Verified
        } else {
            Verdict::Incomplete
        };
        let disagreements: Vec<_> = sizes().filter_map(Disagreement::among).collect();
        Self { verdict, agree: disagreements.is_empty(), disagreements, interrupted, sweep, rows }
    }
}

impl Disagreement {
    fn among(rows: &[Row]) -> Option<Self> {
        let names = |wanted: fn(&Measurement) -> bool| -> Vec<_> {
            let rows = rows.iter().filter(|row| wanted(&row.measurement));
            rows.map(|row| row.reduction.clone()).collect()
        };
        let violated = names(|it| it.verdict == RowVerdict::Violated);
        // An unchecked claim makes such a row incomplete, but does not excuse it.
        let not_violated =
            names(|it| it.verdict != RowVerdict::Violated && it.stop == Stop::Exhausted);
        let disagree = !violated.is_empty() && !not_violated.is_empty();
        disagree.then(|| Self { value: rows[0].value, violated, not_violated })
    }

    pub fn sentence(&self, sweep: Option<&str>) -> String {
        let size = sweep.zip(self.value).map(|(name, value)| format!(" at {name}={value}"));
        format!(
            "the verdicts disagree{}: a violation was found by {}, but not by {}",
            size.unwrap_or_default(),
            self.violated.join(", "),
            self.not_violated.join(", ")
        )
    }
}

impl Measurement {
    pub fn without_figures(stop: Stop, note: impl Into<String>) -> Self {
        let verdict = match stop {
            Stop::Declined => RowVerdict::Declined,
            Stop::Failed | Stop::Unavailable => RowVerdict::Failed,
            _ => RowVerdict::Incomplete,
        };
        let note = Some(note.into());
        Self {
            verdict,
            stop,
            states: None,
            transitions: None,
            seconds: None,
            peak_bytes: None,
            note,
        }
    }

    pub fn cut_short(stop: Stop) -> Self {
        Self::without_figures(stop, stop.explanation().unwrap_or_default())
    }
}

impl RowVerdict {
    pub fn name(self) -> &'static str {
        match self {
            Self::Verified => "verified",
            Self::Violated => "violated",
            Self::Incomplete => "incomplete",
            Self::Declined => "declined",
            Self::Failed => "failed",
        }
    }
}

impl From<Verdict> for RowVerdict {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Verified => Self::Verified,
            Verdict::Violated => Self::Violated,
            Verdict::Incomplete => Self::Incomplete,
        }
    }
}

impl From<StopReason> for Stop {
    fn from(reason: StopReason) -> Self {
        match reason {
            StopReason::Exhausted => Self::Exhausted,
            StopReason::FirstViolation => Self::FirstViolation,
            StopReason::Timeout => Self::Timeout,
            StopReason::Memory => Self::Memory,
            StopReason::Interrupted => Self::Interrupted,
            StopReason::Bitstate | StopReason::Processes | StopReason::LoopCut => Self::Partial,
        }
    }
}

impl Stop {
    /// Whether a larger model would end the same way.
    pub fn is_limit(self) -> bool {
        matches!(self, Self::Timeout | Self::Memory | Self::Depth)
    }

    pub fn explanation(self) -> Option<&'static str> {
        match self {
            Self::Timeout => Some("time limit"),
            Self::Memory => Some("memory limit"),
            Self::Depth => Some("depth limit"),
            Self::Interrupted => Some("interrupted"),
            Self::Partial => Some("partial search"),
            _ => None,
        }
    }
}
