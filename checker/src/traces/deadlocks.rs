//! The deadlocks of a model, with a run to each.

use super::report::{Action, DeadlockPoint, Deadlocks};
use crate::check::check;
use crate::geometry::{Failure, Geometry};
use crate::outcome::{CheckOptions, Limits, StopReason, ViolationKind};
use crate::report::{CheckReport, Counterexample, Model, ProcessName, Statement};
use crate::source::Sources;
use dihom_reduction::traces::{Deadlock, deadlocks};
use dihom_reduction::{Edge, Skeleton, Thread};
use std::time::Duration;

pub fn find(geometry: &Geometry, sources: &Sources, limits: &Limits) -> Result<Deadlocks, Failure> {
    if let Some(data) = geometry.data.as_ref().filter(|data| data.steers()) {
        return search(Model { program: &data.program, sources }, limits);
    }
    let found = deadlocks(&geometry.skeleton, &limits.budget())?;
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
fn search(model: Model, limits: &Limits) -> Result<Deadlocks, Failure> {
    let options = CheckOptions {
        all: true,
        ignore_assertions: true,
        ignore_claims: true,
        limits: limits.clone(),
        ..CheckOptions::default()
    };
    let mut outcome = check(model.program, &options)?;
    if outcome.stop != StopReason::Exhausted {
        return Err(Failure::Limit(outcome.stop));
    }
    outcome.violations.retain(|violation| violation.kind == ViolationKind::Deadlock);
    let report = CheckReport::new(model, &options, &outcome, Duration::ZERO)?;
    let points = report.violations.iter().map(of_counterexample).collect();
    Ok(Deadlocks { count: outcome.deadlocks, from_search: true, points })
}

fn of_counterexample(counterexample: &Counterexample) -> DeadlockPoint {
    let action = |by: &ProcessName, statement: &Statement| {
        let Statement { text, .. } = statement;
        (!text.is_empty()).then(|| Action(by.to_string(), text.clone(), statement.site().line))
    };
    let run = counterexample.trail.iter();
    let run = run.filter_map(|step| action(&step.by, step.statement.as_ref()?));
    let stuck = counterexample.deadlock.iter().flat_map(|deadlock| &deadlock.processes);
    let blocked = stuck.filter(|process| !process.ended).flat_map(|process| {
        process.blocked_at.iter().filter_map(|statement| action(&process.name, statement))
    });
    DeadlockPoint { run: run.collect(), blocked: blocked.collect() }
}
