//! Re-runs a counterexample on the reference interpreter, and records what each step did.

use super::cycle::ShownCycle;
use super::deadlock::{Deadlock, Ledger};
use super::lasso;
use super::names::{Change, Input, Location, Message, ProcessName, Statement, Value};
use super::stored::{StoredChoice, StoredKind};
use super::values::View;
use dihom_base::source::{Diagnostic, Span};
use dihom_language::program::Claim;
use dihom_language::steps::{Choice, Step, Violation, ViolationKind};
use dihom_model::abstraction::Lock;
use dihom_reference::{Effects, Interpreter, State, Transfer};
use dihom_search::outcome::Outcome;
use serde::Serialize;

#[derive(Clone, Debug, Serialize)]
pub struct Counterexample {
    #[serde(with = "StoredKind")]
    pub kind: ViolationKind,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub claim: Option<String>,
    pub message: String,
    /// The statement that fails, or where the first process of a deadlock waits.
    pub location: Location,
    #[serde(skip)]
    pub span: Span,
    /// The line of source at that place.
    pub source: String,
    /// What the failing statement read.
    pub values: Vec<Value>,
    /// Of the state where the trail starts.
    pub first_values: Vec<Value>,
    pub trail: Vec<ExplainedStep>,
    /// The steps of the trail from this index on repeat for ever.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cycle_start: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cycle: Option<ShownCycle>,
    /// Also for processes that are stuck, or starve.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub deadlock: Option<Deadlock>,
    /// The run ends in a failure, or in a state that is wrong by itself.
    #[serde(skip)]
    pub is_safety: bool,
}

#[derive(Clone, Debug, Serialize)]
pub struct ExplainedStep {
    #[serde(flatten)]
    pub by: ProcessName,
    pub choice: StoredChoice,
    /// `None` when the process exits.
    #[serde(flatten)]
    pub statement: Option<Statement>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub writes: Vec<Change>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<Box<Message>>,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub output: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub starts: Option<ProcessName>,
    /// A failed assertion or a fault. A run may go on past one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failure: Option<String>,
}

/// The run is not one of this model, or does not end as it claims to.
pub struct ReplayError {
    pub cause: String,
    /// The steps that could be taken.
    pub taken: Vec<ExplainedStep>,
}

const ASSERTION_FAILS: &str = "the assertion fails";

impl ExplainedStep {
    /// The line in the process's own body.
    pub fn line(&self) -> Option<u32> {
        self.statement.as_ref().map(|statement| statement.site().line)
    }

    pub fn step(&self) -> Step {
        Step { pid: self.by.pid, choice: self.choice.into() }
    }

    /// What it did, in phrases.
    pub fn remarks(&self) -> Vec<String> {
        let starts = self.starts.iter().map(|child| format!("starts {child}"));
        let writes = self.writes.iter().map(|change| format!("{} = {}", change.name, change.new));
        let output = self.output.trim_end_matches('\n').replace('\n', "\\n");
        let output = (!output.is_empty()).then(|| format!("prints \"{output}\""));
        let failure = self.failure.iter().map(|cause| format!("<- {cause}"));
        starts.chain(writes).chain(output).chain(failure).collect()
    }
}

/// The counterexamples of a search. One that does not replay is a fault of ours.
pub fn confirm(model: Input, outcome: &Outcome) -> Result<Vec<Counterexample>, Diagnostic> {
    let replay = |violation| {
        explain(model, &outcome.locks, violation).map_err(|error| {
            Diagnostic::new(format!(
                "internal error: the search found a counterexample that does not replay: {}",
                error.cause
            ))
            .help("this is a bug in dihom, not in the model; `--reduction none` may avoid it")
        })
    };
    outcome.violations.iter().map(replay).collect()
}

pub fn explain(
    model: Input,
    locks: &[Lock],
    violation: &Violation,
) -> Result<Counterexample, ReplayError> {
    let refuse = |cause, taken| Err(ReplayError { cause, taken });
    let interpreter = Interpreter::new(model.program);
    let (mut state, mut effects) = interpreter.start();
    let first_values = View { program: model.program, state: &state, viewer: None }.all();
    let mut ledger = Ledger::new(model, locks);
    let mut trail: Vec<ExplainedStep> = Vec::with_capacity(violation.steps.len());
    let mut span = None;
    for (number, &step) in (1_u64..).zip(&violation.steps) {
        if !state.pids().contains(&step.pid) {
            return refuse(format!("step {number}: there is no process {}", step.pid), trail);
        }
        let by = model.process(&state, step.pid);
        let transition = interpreter.transition(&state, step);
        let statement = transition.map(|transition| model.statement(transition));
        let Some(done) = interpreter.take(&mut state, step) else {
            let cause = obstacle(model, &state, step, statement.as_ref());
            return refuse(format!("step {number}: {by} {cause}"), trail);
        };
        effects = done;
        span = transition.map(|transition| transition.span);
        ledger.record(&by, &effects);
        trail.push(describe(model, &state, by, step, statement, &effects));
    }

    let (mut deadlock, mut cycle) = (None, None);
    let mut claim = violation.claim.map(|index| &model.program.claims[index as usize]);
    let is_invariant = violation.cycle.is_none() && claim.is_none_or(|it| it.invariant.is_some());
    let is_safety = violation.cycle.is_none() && violation.kind < ViolationKind::Claim
        || violation.kind == ViolationKind::Claim && is_invariant;
    let ending = match violation.kind {
        _ if !is_safety => match lasso::ending(model, locks, violation) {
            Ok(ending) => {
                effects = Effects { reads: ending.reads, ..Effects::default() };
                (deadlock, cycle) = (ending.waiting, ending.cycle);
                Some((ending.message, ending.span))
            }
            Err(cause) => return refuse(cause, trail),
        },
        ViolationKind::Deadlock => match interpreter.deadlock(&state) {
            Some(end) => {
                let (found, span) = ledger.deadlock(interpreter, &end);
                effects.reads.clear();
                Some((deadlock.insert(found).message(), span))
            }
            None => None,
        },
        ViolationKind::Assertion if effects.assertion_failed => {
            span.map(|span| (ASSERTION_FAILS.to_owned(), span))
        }
        ViolationKind::Runtime => effects.fault.clone().zip(effects.fault_span.or(span)),
        ViolationKind::Assertion => None,
        _ => {
            let mut refuted = interpreter.false_claims(&state).into_iter();
            let found =
                refuted.find(|(index, _)| violation.claim.is_none_or(|claim| claim == *index));
            found.map(|(index, read)| {
                let Claim { name, span, .. } = *claim.insert(&model.program.claims[index as usize]);
                effects = read;
                let message = effects.fault.clone();
                (message.unwrap_or_else(|| format!("the invariant of {name} is false")), *span)
            })
        }
    };
    let Some((message, span)) = ending else {
        let (steps, kind) = (trail.len(), super::text::kind_name(violation.kind));
        return refuse(format!("the run ends after step {steps}, with no {kind}"), trail);
    };
    // The failing statement read its channel before it changed it.
    if let Some(Transfer { old, new, .. }) = effects.transfer
        && let Some(queue) = state.queues.iter_mut().find(|queue| queue.name == new.name)
    {
        queue.messages = old;
    }
    let last = trail.last().filter(|_| violation.kind < ViolationKind::Claim);
    let view = View { program: model.program, state: &state, viewer: last.map(|step| step.by.pid) };
    Ok(Counterexample {
        kind: violation.kind,
        claim: claim.map(|claim| claim.name.clone()),
        message,
        location: model.location(span),
        span,
        source: model.sources.line_text(span).trim().to_owned(),
        values: view.values(&effects.reads, &[]),
        first_values,
        trail,
        cycle_start: violation.cycle_start(),
        cycle,
        deadlock,
        is_safety,
    })
}

pub(crate) fn describe(
    model: Input,
    after: &State,
    by: ProcessName,
    step: Step,
    statement: Option<Statement>,
    effects: &Effects,
) -> ExplainedStep {
    let view = View { program: model.program, state: after, viewer: Some(step.pid) };
    let writes = effects.writes.iter().map(|&write| view.change(write));
    let assertion = effects.assertion_failed.then(|| ASSERTION_FAILS.to_owned());
    ExplainedStep {
        by,
        choice: step.choice.into(),
        statement,
        writes: writes
            .chain(effects.transfer.iter().map(|transfer| view.transfer(transfer)))
            .collect(),
        message: effects.transfer.as_ref().map(|transfer| view.message(transfer).into()),
        output: effects.output.clone(),
        starts: effects.started.map(|child| model.process(after, child)),
        failure: effects.fault.clone().or(assertion),
    }
}

/// Why a live process cannot take a step, as a phrase that follows its name.
fn obstacle(model: Input, state: &State, step: Step, statement: Option<&Statement>) -> String {
    if let Some(holder) = state.atomic.filter(|&holder| holder != step.pid) {
        return format!("cannot move while {} is inside an atomic", model.process(state, holder));
    }
    match (step.choice, statement) {
        (Choice::Exit, _) => "cannot exit here".to_owned(),
        (Choice::Stall, _) => "has no error to stall at".to_owned(),
        (Choice::Transition(index), None) => format!("has no choice {index} here"),
        (Choice::Transition(_), Some(Statement { text, location, .. })) => {
            format!("cannot execute `{text}` at {location}")
        }
    }
}
