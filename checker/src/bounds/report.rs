//! The result, as JSON and as text.

use super::Interval;
use crate::outcome::StopReason;
use crate::source::harmless;
use dihom_reduction::shadow::{Automaton, Wall};
use serde::Serialize;
use std::collections::BTreeSet;

const STATES_SHOWN: usize = 12;

#[derive(Serialize)]
pub struct Report {
    /// With every thread at a loop head or an end; `None` if no run gets there.
    pub bounds: Option<Vec<Bound>>,
    pub states: Vec<State>,
    pub complete: bool,
    pub stop: StopReason,
}

#[derive(Serialize)]
pub struct Bound {
    pub variable: String,
    #[serde(flatten)]
    pub interval: Interval,
}

/// A state of the automaton, once every thread has run as far as it can.
#[derive(Serialize)]
pub struct State {
    pub state: u32,
    pub description: String,
    pub bounds: Vec<Bound>,
}

impl Report {
    /// An unfinished iteration bounds nothing.
    pub fn cut_short(stop: StopReason) -> Self {
        Self { bounds: None, states: Vec::new(), complete: false, stop }
    }

    pub fn text(&self) -> String {
        let mut lines = Vec::new();
        let row = |bound: &Bound| format!("  {} in {}", bound.variable, bound.interval);
        match &self.bounds {
            None => lines.push("No run leaves every thread at a loop head or an end.".to_owned()),
            Some(bounds) if bounds.is_empty() => return "There is no variable to bound.\n".into(),
            Some(bounds) => {
                lines.push("With every thread at a loop head or an end:".to_owned());
                lines.extend(bounds.iter().map(row));
            }
        }
        for State { state, description, bounds } in self.states.iter().take(STATES_SHOWN) {
            lines.extend([String::new(), format!("State {state}: {description}")]);
            lines.extend(bounds.iter().map(row));
        }
        if self.states.len() > STATES_SHOWN {
            let shown = format!("{STATES_SHOWN} of {} states shown", self.states.len());
            lines.extend([String::new(), format!("{shown}; --json lists them all.")]);
        }
        lines.iter().map(|line| format!("{}\n", harmless(line))).collect()
    }
}

/// The piece that each thread is in, and the threads that the shadow holds back.
pub(super) fn describe(automaton: &Automaton, state: u32) -> String {
    let threads = automaton.skeleton().threads();
    let waiting: BTreeSet<_> = automaton.shadow(state).iter().map(Wall::thread).collect();
    let pieces = automaton.cells()[automaton.cell_of(state)].pieces();
    let parts = threads.iter().zip(pieces).enumerate().map(|(index, (thread, &piece))| {
        let mut labels = (automaton.pieces(index)[piece as usize].steps())
            .map(|(at, edge)| &thread.positions[at as usize].edges[edge as usize].label);
        let verb = if waiting.contains(&index) { "waits in" } else { "runs" };
        match (labels.next(), labels.last()) {
            (Some(first), Some(last)) => format!("{} {verb} `{first}` to `{last}`", thread.name),
            (Some(only), None) => format!("{} {verb} `{only}`", thread.name),
            (None, _) => format!("{} has not moved", thread.name),
        }
    });
    parts.collect::<Vec<_>>().join(", ")
}
