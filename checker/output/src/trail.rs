//! A counterexample in a file. `docs/trails.md` gives the format.

use crate::report::{
    Counterexample, ExplainedStep, Input, ReplayError, StoredChoice, StoredKind, explain,
};
use dihom_base::source::Diagnostic;
use dihom_language::program::Program;
use dihom_language::promela::preprocess::{OtherClaims, PreprocessOptions};
use dihom_language::questions::Fairness;
use dihom_language::steps::{Cycle, Step, Violation, ViolationKind};
use dihom_model::abstraction::Lock;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::path::PathBuf;

const FORMAT: &str = "dihom-trail";
/// A trail that needs nothing of version 2 is written as version 1.
const VERSION: u64 = 2;

#[derive(Debug)]
pub struct Trail {
    header: Header,
    steps: Vec<StoredStep>,
}

/// What every version starts with.
#[derive(Debug, Serialize, Deserialize)]
struct Signature {
    format: String,
    version: u64,
}

#[derive(Debug, Serialize, Deserialize)]
struct Header {
    #[serde(with = "StoredKind")]
    kind: ViolationKind,
    defines: Vec<String>,
    include_dirs: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    other_claims: Option<OtherClaims>,
    /// The name of the claim, unless it is an invariant.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    claim: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    cycle: Option<StoredCycle>,
}

#[derive(Debug, Serialize, Deserialize)]
struct StoredCycle {
    start: usize,
    fairness: Fairness,
    waiting: Vec<u32>,
}

#[derive(Deserialize)]
struct Steps {
    /// Read one by one, so that an error can name its step.
    steps: Vec<Value>,
}

#[derive(Debug, Serialize, Deserialize)]
struct StoredStep {
    pid: u32,
    process: String,
    choice: StoredChoice,
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<u32>,
}

impl Trail {
    pub fn new(counterexample: &Counterexample, options: &PreprocessOptions) -> Self {
        let store = |step: &ExplainedStep| StoredStep {
            pid: step.by.pid,
            process: step.by.process.clone(),
            choice: step.choice,
            line: step.line(),
        };
        let header = Header {
            kind: counterexample.kind,
            defines: options.defines.clone(),
            include_dirs: options
                .include_dirs
                .iter()
                .map(|dir| dir.display().to_string())
                .collect(),
            other_claims: options.other_claims.clone(),
            claim: counterexample.claim.clone().filter(|_| !counterexample.is_safety),
            cycle: counterexample.cycle_start.zip(counterexample.cycle.as_ref()).map(
                |(start, it)| StoredCycle {
                    start,
                    fairness: it.fairness,
                    waiting: it.waiting.iter().map(|it| it.pid).collect(),
                },
            ),
        };
        Self { header, steps: counterexample.trail.iter().map(store).collect() }
    }

    /// JSON with one step on each line.
    pub fn to_json(&self) -> String {
        fn json(value: &impl Serialize) -> String {
            serde_json::to_string(value).expect("a trail holds only strings and numbers")
        }
        let fields = |object: String| object[1..object.len() - 1].to_owned();
        let is_plain =
            matches!(self.header, Header { other_claims: None, claim: None, cycle: None, .. });
        let version = if is_plain { 1 } else { VERSION };
        let signature = fields(json(&Signature { format: FORMAT.to_owned(), version }));
        let header = fields(json(&self.header));
        let steps: Vec<_> = self.steps.iter().map(|step| format!("\n  {}", json(step))).collect();
        format!("{{{signature},\n {header},\n \"steps\":[{}\n]}}\n", steps.join(","))
    }

    pub fn from_json(json: &[u8]) -> Result<Self, String> {
        let Signature { format, version } = serde_json::from_slice(json)
            .map_err(|error| format!("it is damaged, or not a dihom trail: {error}"))?;
        if format != FORMAT {
            return Err(format!("its format is {format:?}, not {FORMAT:?}"));
        }
        if !(1..=VERSION).contains(&version) {
            let advice = if version > VERSION { "; use a newer dihom" } else { "" };
            return Err(format!(
                "it has version {version}, and this dihom reads 1 to {VERSION}{advice}"
            ));
        }
        let damaged = |error| format!("it is damaged: {error}");
        let header = serde_json::from_slice(json).map_err(damaged)?;
        let Steps { steps } = serde_json::from_slice(json).map_err(damaged)?;
        let read = |(number, step): (u64, Value)| {
            serde_json::from_value(step)
                .map_err(|error| format!("step {number} is damaged: {error}"))
        };
        Ok(Self { header, steps: (1..).zip(steps).map(read).collect::<Result<_, _>>()? })
    }

    /// The options that the trail was made with, under those in `given`.
    pub fn options(&self, given: &PreprocessOptions) -> PreprocessOptions {
        let name = |define: &str| define.split(['=', '(']).next().map(str::to_owned);
        let is_given = |define| given.defines.iter().any(|other| name(other) == name(define));
        let kept = self.header.defines.iter().filter(|define| !is_given(define.as_str()));
        let stored_dirs = self.header.include_dirs.iter().map(PathBuf::from);
        PreprocessOptions {
            defines: kept.chain(&given.defines).cloned().collect(),
            include_dirs: given.include_dirs.iter().cloned().chain(stored_dirs).collect(),
            other_claims: given.other_claims.clone().or_else(|| self.header.other_claims.clone()),
        }
    }

    pub fn kind(&self) -> ViolationKind {
        self.header.kind
    }

    pub fn replay(&self, model: Input, locks: &[Lock]) -> Result<Counterexample, Diagnostic> {
        let violation =
            self.violation(model.program).map_err(|cause| ReplayError { cause, taken: Vec::new() });
        let cause = match violation.and_then(|violation| explain(model, locks, &violation)) {
            Ok(counterexample) => match self.first_difference(&counterexample.trail) {
                None => return Ok(counterexample),
                Some(difference) => difference,
            },
            Err(ReplayError { cause, taken }) => self.first_difference(&taken).unwrap_or(cause),
        };
        Err(Diagnostic::new(format!("the trail does not fit the model: {cause}"))
            .help("if the model or its -D options have changed, run `dihom check --trail` again"))
    }

    fn violation(&self, program: &Program) -> Result<Violation, String> {
        let step = |stored: &StoredStep| Step { pid: stored.pid, choice: stored.choice.into() };
        let mut violation = Violation::new(self.kind(), self.steps.iter().map(step).collect());
        if let Some(name) = &self.header.claim {
            let index = program.claims.iter().position(|claim| claim.name == *name);
            violation.claim =
                Some(index.ok_or_else(|| format!("there is no claim `{name}`"))? as u32);
        }
        if let Some(StoredCycle { start, fairness, ref waiting }) = self.header.cycle {
            let length = self
                .steps
                .len()
                .checked_sub(start)
                .ok_or("its cycle starts after its last step")?;
            violation.cycle = Some(Cycle { length, fairness, waiting: waiting.clone() });
        }
        Ok(violation)
    }

    fn first_difference(&self, taken: &[ExplainedStep]) -> Option<String> {
        let differ = |(stored, step): &(&StoredStep, &ExplainedStep)| {
            stored.process != step.by.process || stored.line != step.line()
        };
        let (number, (stored, step)) =
            (1_u64..).zip(self.steps.iter().zip(taken)).find(|(_, pair)| differ(pair))?;
        let at =
            |line: Option<u32>| line.map(|line| format!(" at line {line}")).unwrap_or_default();
        Some(format!(
            "step {number}: the trail has {}[{}]{}, but the model has {}{}",
            stored.process,
            stored.pid,
            at(stored.line),
            step.by,
            at(step.line())
        ))
    }
}
