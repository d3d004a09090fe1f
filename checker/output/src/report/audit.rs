//! The result of an audit.

use super::explain::{ExplainedStep, explain};
use super::names::{Input, Value, variable_name};
use super::values::View;
use dihom_base::limits::StopReason;
use dihom_base::source::Diagnostic;
use dihom_language::program::Meaning;
use dihom_language::steps::{Step, Violation, ViolationKind};
use dihom_model::abstraction::Lock;
use dihom_reference::{Interpreter, Read};
use dihom_search::audit::{Audit, LostState};
use serde::Serialize;

#[derive(Clone, Debug, Serialize)]
pub struct AuditReport {
    pub result: AuditResult,
    pub unreduced_states: u64,
    pub lost_states: u64,
    pub lost_failures: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lost_state: Option<ShownState>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum AuditResult {
    Passed,
    Failed,
    Incomplete,
}

#[derive(Clone, Debug, Serialize)]
pub struct ShownState {
    pub values: Vec<Value>,
    #[serde(flatten)]
    pub run: Option<RunToEnd>,
}

#[derive(Clone, Debug, Serialize)]
pub struct RunToEnd {
    pub deadlock: bool,
    pub trail: Vec<ExplainedStep>,
}

impl AuditReport {
    /// `stop` is what ended the searches.
    pub(super) fn new(
        model: Input,
        locks: &[Lock],
        audit: Audit,
        stop: StopReason,
    ) -> Result<Self, Diagnostic> {
        let Audit { unreduced_states, lost_states, lost_state, lost_failures } = audit;
        let result = match stop {
            _ if lost_states + lost_failures > 0 => AuditResult::Failed,
            StopReason::Exhausted => AuditResult::Passed,
            _ => AuditResult::Incomplete,
        };
        let lost_state = lost_state.map(|state| show(model, locks, state)).transpose()?;
        Ok(Self { result, unreduced_states, lost_states, lost_failures, lost_state })
    }
}

fn show(model: Input, locks: &[Lock], state: LostState) -> Result<ShownState, Diagnostic> {
    let (program, interpreter) = (model.program, Interpreter::new(model.program));
    let (mut end, _) = interpreter.start();
    for &step in state.run.iter().flatten() {
        interpreter.take(&mut end, step);
    }
    let view = View { program, state: &end, viewer: None };
    let mut values = Vec::new();
    for &Read { cell, value } in &state.globals {
        let name = variable_name(program, cell);
        // The search numbers channels in its own way, so only the run can name one.
        let value = match program.variables[cell.variable as usize].meaning {
            Meaning::Channel if state.run.is_none() => continue,
            Meaning::Channel => view.spell(Meaning::Channel, end.get(cell)),
            meaning => view.spell(meaning, value),
        };
        // The signals behind a fork in a `.pv` program have a `#`, which no user's name has.
        if !name.contains('#') {
            values.push(Value { name, value });
        }
    }
    let run = state.run.map(|steps| replay(model, locks, steps)).transpose()?;
    Ok(ShownState { values, run })
}

/// A run that can be taken in full and ends in no deadlock ends in a final state.
fn replay(model: Input, locks: &[Lock], steps: Vec<Step>) -> Result<RunToEnd, Diagnostic> {
    let length = steps.len();
    match explain(model, locks, &Violation::new(ViolationKind::Deadlock, steps)) {
        Ok(counterexample) => Ok(RunToEnd { deadlock: true, trail: counterexample.trail }),
        Err(error) if error.taken.len() == length => {
            Ok(RunToEnd { deadlock: false, trail: error.taken })
        }
        Err(error) => Err(Diagnostic::new(format!(
            "internal error: the run to a lost state does not replay: {}",
            error.cause
        ))),
    }
}
