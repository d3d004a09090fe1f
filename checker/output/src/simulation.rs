//! A run as it is made: each step with its values and messages, and the steps that could come next.

use crate::report::text::list;
use crate::report::{Counterexample, ExplainedStep, Input, Statement, Value, View, describe};
use dihom_base::limits::StopReason;
use dihom_base::source::harmless;
use dihom_language::steps::{Choice, Step};
use dihom_reference::{Dice, Simulation};
use serde::Serialize;

const PLACE_WIDTH: usize = 7;
const STATEMENT_WIDTH: usize = 28;

pub struct Narrator<'a> {
    model: Input<'a>,
    pub run: Simulation<'a>,
    model_file: String,
    name_width: usize,
}

#[derive(Serialize)]
pub struct NarratedStep {
    #[serde(flatten)]
    step: ExplainedStep,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    reads: Vec<Value>,
}

/// Why a simulation ended.
#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum End {
    /// No process can move, and none is blocked where it must not be.
    Finished,
    Violated,
    StepBound,
    /// The user or the reader of the output left.
    Left,
    #[serde(untagged)]
    Limit(StopReason),
}

#[derive(Serialize)]
pub struct SimulationReport {
    pub stop: End,
    pub seed: u64,
    pub steps: usize,
    pub output: String,
    pub first_values: Vec<Value>,
    /// Only on request.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trail: Option<Vec<NarratedStep>>,
    pub violation: Option<Counterexample>,
}

impl<'a> Narrator<'a> {
    pub fn new(model: Input<'a>) -> Self {
        let names = model.program.proctypes.iter().map(|proctype| proctype.name.chars().count());
        Self {
            model,
            run: Simulation::new(model.program),
            model_file: model.sources.path(0).display().to_string(),
            name_width: names.max().unwrap_or(0) + "[0]".len(),
        }
    }

    pub fn values(&self) -> Vec<Value> {
        View { program: self.model.program, state: self.run.state(), viewer: None }.all()
    }

    /// `None` if the step is not enabled.
    pub fn take(&mut self, step: Step) -> Option<NarratedStep> {
        self.run.state().processes.get(step.pid as usize)?;
        let (by, statement) =
            (self.model.process(self.run.state(), step.pid), self.statement(step));
        self.run.take(step)?;
        let (state, effects) = (self.run.state(), self.run.effects());
        let view = View { program: self.model.program, state, viewer: Some(step.pid) };
        // A channel's new contents are among the writes.
        let changed = Vec::from_iter(effects.transfer.iter().map(|transfer| transfer.new.name));
        let reads = view.values(&effects.reads, &changed);
        Some(NarratedStep {
            step: describe(self.model, state, by, step, statement, effects),
            reads,
        })
    }

    /// For the step that was just taken. A rendezvous channel is empty again at once, so only its
    /// message is shown.
    pub fn line(&self, NarratedStep { step, reads }: &NarratedStep) -> String {
        let mut step = step.clone();
        if self.run.effects().transfer.as_ref().is_some_and(|it| it.new.capacity == 0) {
            step.writes.pop();
        }
        let reads = (!reads.is_empty()).then(|| format!("reads {}", list(reads)));
        let message = step.message.as_ref().map(ToString::to_string);
        let remarks = Some(list(step.remarks())).filter(|remarks| !remarks.is_empty());
        let remarks: Vec<_> = [reads, message, remarks].into_iter().flatten().collect();
        let row = self.row(&step.by.to_string(), step.statement.as_ref(), &remarks.join("; "));
        format!("{:>5}  {row}\n", self.run.steps().len())
    }

    /// For an enabled step.
    pub fn option(&self, step: Step) -> String {
        let by = self.model.process(self.run.state(), step.pid).to_string();
        let remark = if step.choice == Choice::Stall { "stops here with an error" } else { "" };
        self.row(&by, self.statement(step).as_ref(), remark)
    }

    fn statement(&self, step: Step) -> Option<Statement> {
        self.run.transition(step).map(|transition| self.model.statement(transition))
    }

    fn row(&self, by: &str, statement: Option<&Statement>, remarks: &str) -> String {
        let place = statement.map(|it| it.place(&self.model_file)).unwrap_or_default();
        let text = match statement {
            None => "(exits)",
            // As the second half of a `P` in a `.pv` program.
            Some(it) if it.text.is_empty() => "(goes on)",
            Some(it) => &it.text,
        };
        let width = self.name_width;
        let row = format!("{by:width$}  {place:PLACE_WIDTH$}  {text:STATEMENT_WIDTH$}  {remarks}");
        harmless(row.trim_end())
    }
}

/// Where the steps of a run come from.
pub enum Script {
    Chance { dice: Box<Dice>, most_steps: usize },
    Trail { steps: Vec<Step>, cycle_start: Option<usize> },
}

impl Script {
    pub fn chance(seed: u64, most_steps: usize) -> Self {
        Self::Chance { dice: Dice::new(seed).into(), most_steps }
    }

    pub fn of(counterexample: &Counterexample) -> Self {
        let steps = counterexample.trail.iter().map(ExplainedStep::step).collect();
        Self::Trail { steps, cycle_start: counterexample.cycle_start }
    }

    pub fn next(&mut self, run: &Simulation) -> Option<Step> {
        match self {
            Self::Chance { dice, .. } => run.draw(dice),
            Self::Trail { steps, .. } => steps.get(run.steps().len()).copied(),
        }
    }

    /// Those among which a user may choose.
    pub fn options(&self, run: &Simulation) -> Vec<Step> {
        match self {
            Self::Chance { .. } => run.options(),
            Self::Trail { steps, .. } => Vec::from_iter(steps.get(run.steps().len()).copied()),
        }
    }
}

/// What a model printed, with its line breaks and tabs, and nothing else that a terminal obeys.
pub fn printed(output: &str) -> String {
    let lines: Vec<_> = output.split('\n').map(harmless).collect();
    lines.join("\n")
}
