//! The stages of the shadow automaton, and what it leaves out of a program.

use crate::geometry::Geometry;
use dihom_base::source::Diagnostic;
use dihom_reduction::shadow::{Automaton, Scope, Stage};
use dihom_reduction::{Budget, Condition, Error, Holdings};
use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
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

/// The automaton needs threads that all start together, so those of an inner `|` become one.
pub fn starting_together(geometry: Geometry) -> Result<Geometry, Diagnostic> {
    geometry.with_forks_interleaved().unwrap_or(Ok(geometry))
}

/// The ways in which the automaton's paths may differ from the program's schedulings.
pub fn caveats(automaton: &Automaton, scope: Scope) -> Vec<String> {
    let skeleton = automaton.skeleton();
    let mut notes = Vec::new();
    let mut edges = skeleton.threads().iter().flat_map(|thread| thread.edges());
    if edges.any(|(_, edge)| edge.condition != Condition::Always) {
        notes.push("conditions on data were left out, so some paths may be no real runs".into());
    }
    let holdings = Holdings::of(skeleton);
    let signals = (0..).zip(skeleton.resources()).filter(|&(at, _)| !holdings.is_conservative(at));
    let names: Vec<_> = signals.map(|(_, resource)| resource.name.as_str()).collect();
    if !names.is_empty() {
        notes.push(format!(
            "waiting on signalling semaphores ({}) was left out, so some paths may be no real runs",
            names.join(", ")
        ));
    }
    let matrices = || automaton.cells().iter().flat_map(|cell| cell.matrices());
    if scope == Scope::Schedulings && matrices().any(|it| it.walls().count() > it.rows()) {
        notes.push(
            "with capacities above 1 the paper's automaton can miss schedulings; --every-scheduling misses none".into(),
        );
    }
    notes
}
