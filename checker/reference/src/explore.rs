//! Every interleaving, one statement at a time: the answer that tests hold the search to.

use super::{Effects, Interpreter, State};
use dihom_language::program::{NodeId, ProctypeId, Program};
use dihom_language::steps::{Choice, Step, Violation, ViolationKind};
use std::collections::{BTreeSet, HashSet};

#[derive(Clone, Debug, Default)]
pub struct Exploration {
    pub states: usize,
    pub deadlock: bool,
    pub failures: BTreeSet<Failure>,
    /// The statements that some run executes, each after its process type.
    pub executed: BTreeSet<(ProctypeId, u32)>,
}

/// A statement that fails an assertion or faults, or a false claim.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Failure {
    pub kind: ViolationKind,
    /// `None` for an initialiser that faults at the start.
    pub node: Option<(ProctypeId, NodeId)>,
    /// `None` for that too, and for a process that blocks inside a `d_step`. For a claim, its
    /// index.
    pub transition: Option<u32>,
}

const AT_START: Failure = Failure { kind: ViolationKind::Runtime, node: None, transition: None };

/// Runs go on past failures. Returns `None` if there are more than `state_limit` states.
pub fn explore(program: &Program, state_limit: usize) -> Option<Exploration> {
    let interpreter = Interpreter::new(program);
    let (start, effects) = interpreter.start();
    let mut found = Exploration::default();
    found.failures.extend(effects.fault.map(|_| AT_START));
    let mut seen = HashSet::from([start.clone()]);
    let mut pending = vec![start];
    while let Some(state) = pending.pop() {
        if seen.len() > state_limit {
            return None;
        }
        let steps = interpreter.enabled_steps(&state);
        // Exits are steps here, so the state after all of them comes up by itself.
        found.deadlock |= steps.is_empty() && interpreter.deadlock(&state).is_some();
        found.failures.extend(false_claims(interpreter, &state));
        for step in steps {
            let mut next = state.clone();
            let effects = interpreter.take(&mut next, step).expect("the step is enabled");
            found.failures.extend(failures(&state, step, &effects));
            if let Choice::Transition(index) = step.choice {
                let proctype = state.processes[step.pid as usize].proctype;
                let transition = &interpreter.node(&state, step.pid).transitions[index as usize];
                found.executed.extend(transition.statement.map(|number| (proctype, number)));
            }
            if seen.insert(next.clone()) {
                pending.push(next);
            }
        }
    }
    found.states = seen.len();
    Some(found)
}

/// What fails at the end of a run, or `None` if the run is impossible or does not end in a failure
/// of its kind. A deadlock is at no statement.
pub fn failure_of(program: &Program, violation: &Violation) -> Option<Failure> {
    let interpreter = Interpreter::new(program);
    let (mut state, effects) = interpreter.start();
    let mut last = Vec::from_iter(effects.fault.map(|_| AT_START));
    for &step in &violation.steps {
        let before = state.clone();
        last = failures(&before, step, &interpreter.take(&mut state, step)?);
    }
    last.extend(
        false_claims(interpreter, &state).filter(|claim| claim.transition == violation.claim),
    );
    last.extend(
        interpreter.deadlock(&state).map(|_| Failure { kind: ViolationKind::Deadlock, ..AT_START }),
    );
    last.into_iter().find(|failure| failure.kind == violation.kind)
}

fn false_claims(interpreter: Interpreter<'_>, state: &State) -> impl Iterator<Item = Failure> {
    let failure =
        |(index, _)| Failure { kind: ViolationKind::Claim, node: None, transition: Some(index) };
    interpreter.false_claims(state).into_iter().map(failure)
}

fn failures(before: &State, step: Step, effects: &Effects) -> Vec<Failure> {
    let process = &before.processes[step.pid as usize];
    let node = Some((process.proctype, process.node));
    let transition = match step.choice {
        Choice::Transition(index) => Some(index),
        Choice::Exit | Choice::Stall => None,
    };
    let assertion = effects.assertion_failed.then_some(ViolationKind::Assertion);
    let fault = effects.fault.as_ref().map(|_| ViolationKind::Runtime);
    assertion.into_iter().chain(fault).map(|kind| Failure { kind, node, transition }).collect()
}
