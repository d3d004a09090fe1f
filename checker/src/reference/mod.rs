//! A plain interpreter of [`Program`], with the meaning that SPIN's verifier gives it.
//!
//! It shares no code with the search, so it can vouch for it: every counterexample is run here
//! before it is shown, and tests compare the two. Prefer the obvious to the fast.

mod evaluate;
mod explore;
mod printf;
mod state;
#[cfg(test)]
mod tests;

pub use explore::{Exploration, Failure, explore, failure_of};
pub use printf::mtype_name;
pub use state::{Cell, Effects, Process, Read, State, Write};

use crate::outcome::{Choice, Step};
use crate::program::{Action, MAX_PROCESSES, Node, Place, ProctypeId, Program, Transition};
use crate::source::Diagnostic;
use evaluate::Evaluator;

/// The error is always a feature of Promela that the interpreter lacks.
type Result<T> = std::result::Result<T, Diagnostic>;

#[derive(Clone, Copy)]
pub struct Interpreter<'a> {
    program: &'a Program,
}

impl<'a> Interpreter<'a> {
    pub fn new(program: &'a Program) -> Result<Self> {
        let proctypes = || program.proctypes.iter();
        let local_channels = proctypes().flat_map(|proctype| &proctype.channels);
        if let Some(channel) = program.channels.iter().chain(local_channels).next() {
            return Err(Diagnostic { span: Some(channel.span), ..unsupported("channels") });
        }
        if let Some(proctype) = proctypes().find(|proctype| proctype.provided.is_some()) {
            return Err(Diagnostic { span: Some(proctype.span), ..unsupported("`provided`") });
        }
        let nodes = proctypes().flat_map(|proctype| &proctype.nodes);
        if let Some(escape) = nodes.flat_map(|node| &node.transitions).find(|each| each.escape) {
            return Err(Diagnostic { span: Some(escape.span), ..unsupported("`unless`") });
        }
        if program.initial.iter().any(|process| process.priority > 1) {
            return Err(unsupported("priorities"));
        }
        Ok(Self { program })
    }

    /// The initial state, and what the initialisers of its processes did.
    pub fn start(&self) -> Result<(State, Effects)> {
        let globals = state::initial_values(self.program, None);
        let mut state = State { globals, processes: Vec::new(), atomic: None };
        let mut effects = Effects::default();
        for process in &self.program.initial {
            self.spawn(&mut state, process.proctype, &[], &mut effects)?;
        }
        Ok((state, effects))
    }

    /// The node where a live process stands.
    pub fn node(&self, state: &State, pid: u32) -> &'a Node {
        let process = &state.processes[pid as usize];
        &self.program.proctypes[process.proctype as usize].nodes[process.node as usize]
    }

    pub fn enabled_steps(&self, state: &State) -> Result<Vec<Step>> {
        let mut steps = Vec::new();
        for pid in state.pids() {
            steps.extend(self.choices(state, pid)?.into_iter().map(|choice| Step { pid, choice }));
        }
        Ok(steps)
    }

    /// Takes a step, or returns `None` and changes nothing if it is not enabled.
    pub fn take(&self, state: &mut State, step: Step) -> Result<Option<Effects>> {
        let Step { pid, choice } = step;
        if !state.pids().contains(&pid) || !self.choices(state, pid)?.contains(&choice) {
            return Ok(None);
        }
        let mut effects = Effects::default();
        state.atomic = None;
        match choice {
            Choice::Exit => drop(state.processes.pop()),
            Choice::Stall => {
                effects.reads = self.awaited(state, pid)?.concat();
                effects.fault("the process blocks inside a d_step".to_owned());
                state.processes[pid as usize].stalled = true;
            }
            Choice::Transition(index) => {
                let transition = &self.node(state, pid).transitions[index as usize];
                self.execute(state, pid, transition, &mut effects)?;
                state.processes[pid as usize].node = transition.target;
                let goes_on = |choices: Vec<Choice>| choices.iter().any(|&c| c != Choice::Exit);
                if transition.atomic && goes_on(self.choices(state, pid)?) {
                    state.atomic = Some(pid);
                }
            }
        }
        Ok(Some(effects))
    }

    /// Lets every process exit that can, and returns the result if it is a deadlock.
    pub fn deadlock(&self, state: &State) -> Result<Option<State>> {
        let mut state = state.clone();
        while let Some(pid) = state.pids().next_back()
            && self.take(&mut state, Step { pid, choice: Choice::Exit })?.is_some()
        {}
        let stuck = self.enabled_steps(&state)?.is_empty()
            && state.pids().any(|pid| !self.has_ended(&state, pid));
        Ok(stuck.then_some(state))
    }

    /// Whether the process may stay where it is for ever.
    pub fn has_ended(&self, state: &State, pid: u32) -> bool {
        state.processes[pid as usize].stalled || self.node(state, pid).valid_end
    }

    /// What each transition of the process reads to decide whether it is executable.
    pub fn awaited(&self, state: &State, pid: u32) -> Result<Vec<Vec<Read>>> {
        let reads = |transition| {
            let mut effects = Effects::default();
            self.is_executable(state, pid, transition, &mut effects)?;
            Ok(effects.reads)
        };
        self.node(state, pid).transitions.iter().map(reads).collect()
    }

    fn choices(&self, state: &State, pid: u32) -> Result<Vec<Choice>> {
        let shut_out = state.atomic.is_some_and(|holder| holder != pid);
        if shut_out || state.processes[pid as usize].stalled {
            return Ok(Vec::new());
        }
        let node = self.node(state, pid);
        if node.transitions.is_empty() {
            let is_highest = pid + 1 == state.pids().end;
            return Ok(if is_highest { vec![Choice::Exit] } else { Vec::new() });
        }
        let mut choices = Vec::new();
        for index in 0..node.transitions.len() as u32 {
            if self.is_enabled(state, pid, index, &mut Vec::new())? {
                choices.push(Choice::Transition(index));
            }
        }
        if choices.is_empty() && node.in_d_step {
            choices.push(Choice::Stall);
        }
        Ok(choices)
    }

    /// `asking` holds the transitions that wait for this answer, so that two `else`s which yield
    /// to each other do not recurse for ever.
    fn is_enabled(
        &self,
        state: &State,
        pid: u32,
        index: u32,
        asking: &mut Vec<u32>,
    ) -> Result<bool> {
        let transitions = &self.node(state, pid).transitions;
        let executable = |index: u32| {
            self.is_executable(state, pid, &transitions[index as usize], &mut Effects::default())
        };
        let mut enabled = executable(index)?;
        asking.push(index);
        for &other in &transitions[index as usize].yields_to {
            enabled = enabled
                && !match transitions[other as usize].action {
                    Action::Else if asking.contains(&other) => false,
                    Action::Else => self.is_enabled(state, pid, other, asking)?,
                    _ => executable(other)?,
                };
        }
        asking.pop();
        Ok(enabled)
    }

    fn is_executable(
        &self,
        state: &State,
        pid: u32,
        transition: &Transition,
        effects: &mut Effects,
    ) -> Result<bool> {
        match &transition.action {
            Action::Guard(condition) => {
                let value = self.evaluator(state, pid, effects).value(condition)?;
                Ok(value != 0 || effects.fault.is_some())
            }
            Action::Send { .. } | Action::Receive { .. } => Err(unsupported("channels")),
            _ => Ok(true),
        }
    }

    fn execute(
        &self,
        state: &mut State,
        pid: u32,
        transition: &Transition,
        effects: &mut Effects,
    ) -> Result<()> {
        match &transition.action {
            Action::Skip | Action::Else => {}
            Action::Guard(condition) => _ = self.evaluator(state, pid, effects).value(condition)?,
            Action::Assign(assignments) => {
                for (place, expr) in assignments {
                    let value = self.evaluator(state, pid, effects).value(expr)?;
                    self.assign(state, pid, place, value, effects)?;
                }
            }
            Action::Assert(condition) => {
                effects.assertion_failed =
                    self.evaluator(state, pid, effects).value(condition)? == 0;
            }
            Action::Print { format, arguments } => {
                let values = self.evaluator(state, pid, effects).values(arguments)?;
                effects.output = printf::format(self.program, format, &values);
            }
            Action::Run { priority: Some(2..), .. } | Action::SetPriority { .. } => {
                return Err(unsupported("priorities"));
            }
            Action::Run { proctype, arguments, pid: result, .. } => {
                let values = self.evaluator(state, pid, effects).values(arguments)?;
                effects.started = self.spawn(state, *proctype, &values, effects)?;
                if let (Some(place), Some(child)) = (result, effects.started) {
                    self.assign(state, pid, place, child as i32, effects)?;
                }
            }
            Action::Send { .. } | Action::Receive { .. } => return Err(unsupported("channels")),
        }
        Ok(())
    }

    fn spawn(
        &self,
        state: &mut State,
        proctype: ProctypeId,
        arguments: &[i32],
        effects: &mut Effects,
    ) -> Result<Option<u32>> {
        if state.processes.len() == MAX_PROCESSES {
            effects.fault(format!("more than {MAX_PROCESSES} processes"));
            return Ok(None);
        }
        let pid = state.pids().end;
        let locals = state::initial_values(self.program, Some(proctype));
        state.processes.push(Process { proctype, node: 0, locals, stalled: false });
        let definition = &self.program.proctypes[proctype as usize];
        for (place, &value) in definition.parameters.iter().zip(arguments) {
            self.assign(state, pid, place, value, effects)?;
        }
        for (place, expr) in &definition.initialisers {
            let was_sound = effects.fault.is_none();
            if was_sound {
                effects.reads.clear();
            }
            let value = self.evaluator(state, pid, effects).value(expr)?;
            self.assign(state, pid, place, value, effects)?;
            if was_sound && effects.fault.is_some() {
                effects.faulty_initialiser = Some(place.variable);
            }
        }
        Ok(Some(pid))
    }

    fn assign(
        &self,
        state: &mut State,
        pid: u32,
        place: &Place,
        value: i32,
        effects: &mut Effects,
    ) -> Result<()> {
        let cell = self.evaluator(state, pid, effects).cell(place)?;
        let new = self.program.variables[cell.variable as usize].int_type.truncate(value);
        effects.writes.push(Write { cell, old: state.get(cell), new });
        state.set(cell, new);
        Ok(())
    }

    fn evaluator<'b>(
        &'b self,
        state: &'b State,
        pid: u32,
        effects: &'b mut Effects,
    ) -> Evaluator<'b> {
        Evaluator { program: self.program, state, pid, effects }
    }
}

fn unsupported(feature: &str) -> Diagnostic {
    Diagnostic::new(format!("not supported yet: {feature}"))
}
