//! Makes a run of the program of a run of its model, where the model lets processes stand elsewhere.

use dihom_language::program::Program;
use dihom_language::steps::{Choice, Step, Violation, ViolationKind};
use dihom_model::Model;
use dihom_reference::{Interpreter, State};
use std::collections::BTreeMap;

/// For each process. A wait of the model stands for fewer.
const MAX_STEPS_TO_BLOCK: usize = 4096;

/// `violation` must be in pids.
pub fn in_program(program: &Program, model: &Model, violation: Violation) -> Violation {
    if !model.has_loose_starts && !model.merges_waits {
        return violation;
    }
    let interpreter = Interpreter::new(program);
    let mut run = Run { program, interpreter, state: interpreter.start().0, steps: Vec::new() };
    let mut put_off = BTreeMap::<u32, Vec<Step>>::new();
    let mut rest = &violation.steps[..];
    while let Some(&Step { pid, .. }) = rest.first() {
        let own = rest.iter().take_while(|step| step.pid == pid).count();
        let mut turn = put_off.remove(&pid).unwrap_or_default();
        turn.extend(&rest[..own]);
        rest = &rest[own..];
        let must_yield = !rest.is_empty() || violation.kind == ViolationKind::Claim;
        match run.take_turn(&turn, must_yield) {
            Some(left) => put_off.insert(pid, left.to_vec()),
            // The report will say that it does not replay.
            None => return violation,
        };
    }
    if violation.kind == ViolationKind::Deadlock {
        run.go_on_to_block();
    }
    Violation { steps: run.steps, ..violation }
}

struct Run<'a> {
    program: &'a Program,
    interpreter: Interpreter<'a>,
    state: State,
    steps: Vec<Step>,
}

impl Run<'_> {
    fn take(&mut self, step: Step) -> Option<()> {
        self.interpreter.take(&mut self.state, step)?;
        self.steps.push(step);
        Some(())
    }

    /// Takes steps of one process. If it `must_yield` after them and would keep control, gives back
    /// those from the start of its atomic sequence.
    fn take_turn<'s>(&mut self, turn: &'s [Step], must_yield: bool) -> Option<&'s [Step]> {
        let (whole, last) = turn.split_at(self.start_of_open_sequence(turn)?);
        whole.iter().try_for_each(|&step| self.take(step))?;
        let before =
            (must_yield && !last.is_empty()).then(|| (self.state.clone(), self.steps.len()));
        last.iter().try_for_each(|&step| self.take(step))?;
        match before.filter(|_| self.state.atomic.is_some() && self.state.offer.is_none()) {
            Some((state, length)) => {
                self.state = state;
                self.steps.truncate(length);
                Some(last)
            }
            None => Some(&[]),
        }
    }

    /// The index from which on every step of the turn leaves its process in an atomic sequence.
    fn start_of_open_sequence(&self, turn: &[Step]) -> Option<usize> {
        let process = self.state.processes.get(turn[0].pid as usize)?;
        let nodes = &self.program.proctypes[process.proctype as usize].nodes;
        let (mut node, mut start) = (process.node, 0);
        for (index, step) in turn.iter().enumerate() {
            let Choice::Transition(option) = step.choice else { return Some(turn.len()) };
            let transition = nodes[node as usize].transitions.get(option as usize)?;
            node = transition.target;
            if !transition.atomic {
                start = index + 1;
            }
        }
        Some(start)
    }

    /// Lets each process take the idle steps that lie between it and where it blocks.
    fn go_on_to_block(&mut self) {
        let (length, most) = (self.steps.len(), MAX_STEPS_TO_BLOCK * self.state.processes.len());
        for _ in 0..most {
            let steps = self.interpreter.enabled_steps(&self.state);
            match steps.into_iter().find(|step| step.choice != Choice::Exit) {
                Some(step) => self.take(step),
                None => return,
            };
        }
        self.steps.truncate(length);
    }
}
