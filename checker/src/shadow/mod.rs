//! What `dihom shadow` shows: the stages of the shadow automaton, as sizes and as graphs.

pub mod dot;
mod drawing;
mod reach;
mod words;

pub use drawing::Drawing;
pub use reach::{admit, caveats};

use crate::outcome::StopReason;
use clap::ValueEnum;
use dihom_reduction::shadow::{Automaton, Stage};
use dihom_reduction::{Budget, Error};
use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum StageName {
    /// The shadow automaton itself
    Automaton,
    /// Its determinisation
    Deterministic,
    /// Its quotient by connexity, determinised and minimised
    Minimal,
}

/// Makes the stages up to `last`, and shows each to `visit` as soon as it is made.
pub fn build<E: From<Error>>(
    automaton: &mut Automaton,
    last: StageName,
    budget: &Budget,
    mut visit: impl FnMut(StageName, &Stage, &Automaton) -> Result<(), E>,
) -> Result<(), E> {
    let whole = Stage::of(automaton, budget)?;
    visit(StageName::Automaton, &whole, automaton)?;
    if last >= StageName::Deterministic {
        visit(StageName::Deterministic, &whole.determinised(budget)?, automaton)?;
    }
    if last >= StageName::Minimal {
        visit(StageName::Minimal, &whole.quotiented(automaton).minimised(budget)?, automaton)?;
    }
    Ok(())
}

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

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
