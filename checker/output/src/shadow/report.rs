//! The sizes of the stages.

use super::drawing::Drawing;
use super::words::counted;
use dihom_base::limits::StopReason;
use dihom_geometry::shadow::StageName;
use dihom_reduction::shadow::Stage;
use serde::Serialize;

/// The counts are `None` for a stage that was not finished.
#[derive(Clone, Copy, Default, Serialize)]
struct Size {
    states: Option<u32>,
    transitions: Option<usize>,
}

#[derive(Serialize)]
pub struct Report {
    #[serde(flatten)]
    automaton: Size,
    deterministic: Size,
    minimal: Size,
    complete: bool,
    stop: StopReason,
    pub notes: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub graph: Option<Drawing>,
}

impl Default for Report {
    fn default() -> Self {
        let [automaton, deterministic, minimal] = [Size::default(); 3];
        let stop = StopReason::Exhausted;
        Self {
            automaton,
            deterministic,
            minimal,
            complete: true,
            stop,
            notes: Vec::new(),
            graph: None,
        }
    }
}

impl Report {
    pub fn record(&mut self, name: StageName, stage: &Stage) {
        *match name {
            StageName::Automaton => &mut self.automaton,
            StageName::Deterministic => &mut self.deterministic,
            StageName::Minimal => &mut self.minimal,
        } = Size { states: Some(stage.states()), transitions: Some(stage.arrows().len()) };
    }

    /// A copy without the graph.
    pub fn sizes(&self) -> Self {
        Self { notes: self.notes.clone(), graph: None, ..*self }
    }

    pub fn cut_short(&mut self, stop: StopReason) {
        (self.complete, self.stop) = (false, stop);
    }

    pub fn text(&self) -> String {
        let line = |(name, size): (&str, Size)| match size.states.zip(size.transitions) {
            Some((states, transitions)) => {
                let counts =
                    [counted(states as usize, "state"), counted(transitions, "transition")];
                format!("{name:<15}{}\n", counts.join(", "))
            }
            None => format!("{name:<15}unfinished\n"),
        };
        [
            ("automaton:", self.automaton),
            ("deterministic:", self.deterministic),
            ("minimal:", self.minimal),
        ]
        .map(line)
        .concat()
    }
}
