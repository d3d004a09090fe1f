//! Who moves in the cycle of a lasso, who never does, and why that is fair.

use super::classes::fold_pids;
use super::names::{Input, ProcessName};
use dihom_language::questions::Fairness;
use dihom_language::steps::{Cycle, ViolationKind};
use dihom_reference::{Interpreter, Readiness, State, Turn};
use serde::Serialize;

#[derive(Clone, Debug, Serialize)]
pub struct ShownCycle {
    /// 0 if the run ends, and so repeats its last state.
    pub steps: usize,
    pub fairness: Fairness,
    /// Those that are alive at its start.
    pub processes: Vec<ShownTurn>,
    /// Those that are stuck, or starve.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub waiting: Vec<ProcessName>,
}

#[derive(Clone, Debug, Serialize)]
pub struct ShownTurn {
    #[serde(flatten)]
    pub name: ProcessName,
    pub part: Part,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Part {
    Moves,
    /// It is at a valid end.
    Ended,
    Blocked,
    SometimesReady,
    AlwaysReady,
}

impl ShownCycle {
    pub(super) fn new(model: Input, start: &State, cycle: &Cycle, turns: &[Turn]) -> Self {
        let interpreter = Interpreter::new(model.program);
        let shown = |turn: &Turn| {
            let part = match turn.readiness {
                _ if turn.steps > 0 => Part::Moves,
                Readiness::Never if interpreter.has_ended(start, turn.pid) => Part::Ended,
                Readiness::Never => Part::Blocked,
                Readiness::Sometimes => Part::SometimesReady,
                Readiness::Always => Part::AlwaysReady,
            };
            ShownTurn { name: model.process(start, turn.pid), part }
        };
        Self {
            steps: cycle.length,
            fairness: cycle.fairness,
            processes: turns.iter().map(shown).collect(),
            waiting: cycle.waiting.iter().map(|&pid| model.process(start, pid)).collect(),
        }
    }

    /// As lines, for the terminal and the page alike.
    pub fn lines(&self, kind: ViolationKind) -> Vec<String> {
        let with = |part| {
            let names: Vec<_> = self
                .processes
                .iter()
                .filter(|it| it.part == part)
                .map(|it| it.name.to_string())
                .collect();
            (!names.is_empty()).then(|| fold_pids(&names))
        };
        if self.steps == 0 {
            let blocked =
                with(Part::Blocked).map(|names| format!("; blocked: {names}")).unwrap_or_default();
            let end = format!("the run ends here, and its last state repeats for ever{blocked}");
            return Vec::from_iter((kind != ViolationKind::Stuck).then_some(end));
        }
        let parts = [
            (Part::Moves, "moves in the cycle"),
            (Part::Ended, "never moves, at a valid end"),
            (Part::Blocked, "never moves, blocked throughout"),
            (Part::SometimesReady, "never moves, ready only at times"),
            (Part::AlwaysReady, "never moves, though ready throughout"),
        ];
        let lines =
            parts.into_iter().filter_map(|(part, says)| Some(format!("{says}: {}", with(part)?)));
        let fairness = match (with(Part::AlwaysReady), with(Part::SometimesReady)) {
            _ if kind == ViolationKind::Stuck => "no other order of steps would help",
            (Some(_), _) => {
                "this run is unfair, as a ready process is never scheduled; `--fairness weak` leaves such runs out"
            }
            (None, Some(_)) => {
                "this run is weakly fair, as no process stays ready without moving; `--fairness strong` leaves it out"
            }
            (None, None) => "this run is strongly fair, as every process moves that ever could",
        };
        lines.chain([fairness.to_owned()]).collect()
    }
}
