//! The deadlocks of a model, with a run to each.

use super::Request;
use super::report::{Action, DeadlockPoint, Deadlocks};
use crate::geometry::{Failure, Geometry};
use dihom_base::limits::StopReason;
use dihom_language::program::Program;
use dihom_language::steps::ViolationKind;
use dihom_reduction::traces::{Deadlock, deadlocks};
use dihom_reduction::{Edge, Skeleton, Thread};
use dihom_search::check::check;
use dihom_search::options::CheckOptions;

pub fn find(geometry: &Geometry, request: &Request) -> Result<Deadlocks, Failure> {
    if let Some(data) = geometry.data.as_ref().filter(|data| data.steers()) {
        return search(&data.program, request);
    }
    let found = deadlocks(&geometry.skeleton, &request.limits.budget())?;
    let points: Vec<_> = found.iter().map(|it| of_skeleton(&geometry.skeleton, it)).collect();
    Ok(Deadlocks { count: points.len() as u64, from_search: false, points })
}

fn of_skeleton(skeleton: &Skeleton, deadlock: &Deadlock) -> DeadlockPoint {
    let action = |thread: &Thread, edge: &Edge| {
        (!edge.label.is_empty()).then(|| Action(thread.name.clone(), edge.label.clone(), edge.line))
    };
    let mut positions = vec![0; skeleton.threads().len()];
    let run = deadlock.run().iter().filter_map(|&(index, edge)| {
        let (thread, at) = (&skeleton.threads()[index as usize], &mut positions[index as usize]);
        let edge = &thread.positions[*at].edges[edge as usize];
        *at = edge.target as usize;
        action(thread, edge)
    });
    let mut blocked = Vec::new();
    for (thread, &at) in skeleton.threads().iter().zip(deadlock.positions()) {
        let position = &thread.positions[at as usize];
        let edges = position.edges.iter().filter(|_| !position.may_end);
        blocked.extend(edges.filter_map(|edge| action(thread, edge)));
    }
    DeadlockPoint { run: run.collect(), blocked }
}

/// Where data steers the threads, a point of the skeleton may be a deadlock with some values only.
fn search(program: &Program, request: &Request) -> Result<Deadlocks, Failure> {
    let options = CheckOptions {
        all: true,
        ignore_assertions: true,
        ignore_claims: true,
        limits: request.limits.clone(),
        ..CheckOptions::default()
    };
    let mut outcome = check(program, &options)?;
    if outcome.stop != StopReason::Exhausted {
        return Err(Failure::Limit(outcome.stop));
    }
    outcome.violations.retain(|violation| violation.kind == ViolationKind::Deadlock);
    let points = (request.narrate)(program, &outcome)?;
    Ok(Deadlocks { count: outcome.deadlocks, from_search: true, points })
}
