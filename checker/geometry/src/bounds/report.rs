//! The result as plain data, which JSON shows as it is.

use super::Interval;
use dihom_base::limits::StopReason;
use dihom_reduction::shadow::{Automaton, Wall};
use serde::Serialize;
use std::collections::BTreeSet;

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
