//! Rebuilds the run to a stored state, backwards and one move at a time.

use crate::batch::chain_reach;
use crate::plan::Plan;
use dihom_base::limits::Limits;
use dihom_engine::{Successors, Waypoint};
use dihom_language::steps::{Violation, ViolationKind};
use dihom_model::symmetry::Symmetry;
use dihom_store::{Layout, Store};
use serde::{Deserialize, Serialize};
use std::convert::Infallible;
use std::ops::Range;
use std::sync::LazyLock;

/// The search may have ended at a limit, which must not cut this short.
static NO_LIMITS: LazyLock<Limits> = LazyLock::new(Limits::default);

/// Where a piece of the run must lead from a stored state.
#[derive(Clone, Copy)]
pub enum Goal<'a> {
    /// Nowhere: the run ends in that state.
    Itself,
    Failure(usize),
    State(&'a Waypoint),
}

impl Goal<'_> {
    /// A failure by its index, or else a deadlock.
    pub fn of(failure: Option<usize>) -> Self {
        failure.map_or(Self::Itself, Self::Failure)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Piece<Candidates> {
    /// A deadlock, unless the goal was a failure. Only that of the last piece has a meaning.
    run: Violation,
    /// The state where it starts, unless that is the initial one, and where its parent is.
    start: Option<(Waypoint, Candidates)>,
}

/// Finds pieces among the states of one store.
pub struct Tracer<'a> {
    successors: Successors<'a>,
    symmetry: Option<&'a Symmetry>,
    store: &'a Store,
    layout: &'a Layout,
}

impl<'a> Tracer<'a> {
    pub fn new(plan: &Plan<'a>, store: &'a Store, layout: &'a Layout) -> Self {
        let successors = Successors::unreduced(plan.code, &NO_LIMITS);
        Self { successors, symmetry: plan.symmetry, store, layout }
    }

    /// The way to `goal` from the first of `candidates` that has one.
    pub fn piece<Candidates>(
        &mut self,
        mut candidates: Range<u32>,
        goal: Goal<'_>,
        parents_of: impl FnOnce(u32) -> Option<Candidates>,
    ) -> Piece<Candidates> {
        let found = candidates.find_map(|index| Some((index, self.way(index, goal)?)));
        let (index, (start, run)) = found.expect("segments run the same way twice");
        Piece { run, start: parents_of(index).map(|parents| (start, parents)) }
    }

    fn way(&mut self, from: u32, goal: Goal<'_>) -> Option<(Waypoint, Violation)> {
        let successors = &mut self.successors;
        self.store.unpack(from, self.layout, successors.state_mut());
        let (start, steps) = match goal {
            Goal::Itself => (Waypoint::new(successors.model_state()), Vec::new()),
            Goal::Failure(failure) => {
                let violation = successors.way_to_failure(failure)?;
                return Some((Waypoint::new(successors.model_state()), violation));
            }
            Goal::State(next) => {
                successors.way_to(next, self.symmetry, chain_reach(self.layout))?
            }
        };
        Some((start, Violation::new(ViolationKind::Deadlock, steps)))
    }
}

/// The whole run to `goal` from one of `last`. `piece` asks whoever holds the candidates.
pub fn rebuild<Candidates, Error>(
    plan: &Plan<'_>,
    last: Candidates,
    goal: Goal<'_>,
    mut piece: impl FnMut(Candidates, Goal<'_>) -> Result<Piece<Candidates>, Error>,
) -> Result<Violation, Error> {
    let Piece { run: ending, mut start } = piece(last, goal)?;
    let (mut moves, mut waypoints) = (Vec::new(), Vec::new());
    while let Some((waypoint, candidates)) = start {
        let earlier = piece(candidates, Goal::State(&waypoint))?;
        moves.push(earlier.run.steps);
        start = earlier.start;
        if plan.symmetry.is_some() {
            waypoints.push(waypoint);
        }
    }
    let run = ending.after(moves.into_iter().rev().flatten());
    let run = in_order_of_pids(plan, &run, waypoints.iter().rev(), goal).unwrap_or(run);
    Ok(run.after(plan.model.prelude.iter().copied()))
}

/// The image of a run in which like threads first move in the order of their pids, as a reader
/// expects. `None` without symmetry, or if another copy's statement would fail there.
fn in_order_of_pids<'a>(
    plan: &Plan<'_>,
    run: &Violation,
    waypoints: impl Iterator<Item = &'a Waypoint>,
    goal: Goal<'_>,
) -> Option<Violation> {
    let symmetry = plan.symmetry?;
    let images = symmetry.ordering(run.steps.iter().map(|step| step.pid));
    let (mut successors, mut steps) = (Successors::unreduced(plan.code, &NO_LIMITS), Vec::new());
    for waypoint in waypoints {
        let next = symmetry.permute(&waypoint.state(symmetry), &images);
        steps.extend(successors.steps_to(&next, 0)?);
        successors.state_mut()[..next.len()].copy_from_slice(&next);
    }
    match goal {
        Goal::Failure(failure) => Some(successors.way_to_failure(failure)?.after(steps)),
        _ => Some(Violation::new(run.kind, steps)),
    }
}

/// The same where one store holds every state.
pub fn rebuild_within(
    plan: &Plan<'_>,
    mut tracer: Tracer<'_>,
    last: u32,
    goal: Goal<'_>,
    parents_of: impl Fn(u32) -> Option<Range<u32>>,
) -> Violation {
    let Ok(violation) = rebuild(plan, last..last + 1, goal, |candidates, goal| {
        Ok::<_, Infallible>(tracer.piece(candidates, goal, &parents_of))
    });
    violation
}
