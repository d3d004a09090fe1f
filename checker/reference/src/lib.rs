//! A plain interpreter of [`Program`], with the meaning that SPIN's verifier gives it.
//!
//! It shares no code with the search, so it can vouch for it: every counterexample is run here
//! before it is shown, and tests compare the two. Prefer the obvious to the fast.

#![forbid(unsafe_code)]

mod breaches;
mod choices;
mod evaluate;
mod execute;
mod explore;
mod lasso;
mod lifetimes;
mod printf;
mod repetition;
mod schedule;
mod simulation;
mod state;
mod trace;
mod word;

pub use explore::{Exploration, Failure, explore, failure_of};
pub use lasso::{Cause, Finding, confirm, confirm_alone};
pub use printf::mtype_name;
pub use repetition::close;
pub use schedule::{Readiness, Turn};
pub use simulation::{Dice, Simulation};
pub use state::{Cell, Effects, Process, Queue, Read, State, Transfer, Write};
pub use word::{Letter, Word};

use dihom_language::program::{Expr, Node, Program, Transition};
use dihom_language::steps::{Choice, Step};

#[derive(Clone, Copy)]
pub struct Interpreter<'a> {
    program: &'a Program,
    uses_last: bool,
    uses_timeout: bool,
    /// The value of `timeout`.
    timed_out: bool,
    /// `enabled` is being worked out, and is false within that.
    peeking: bool,
    /// A claim is being evaluated, for no process.
    in_claim: bool,
}

impl<'a> Interpreter<'a> {
    pub fn new(program: &'a Program) -> Self {
        let (mut uses_last, mut uses_timeout) = (false, false);
        let mut note = |expr: &Expr| {
            uses_last |= *expr == Expr::Last;
            uses_timeout |= *expr == Expr::Timeout;
        };
        program.proctypes.iter().for_each(|proctype| proctype.walk_relevant(&mut note));
        program.claims.iter().flat_map(|claim| claim.expressions()).for_each(|p| p.walk(&mut note));
        Self { program, uses_last, uses_timeout, timed_out: false, peeking: false, in_claim: false }
    }

    /// The initial state, and what the initialisers of its processes did.
    pub fn start(&self) -> (State, Effects) {
        let mut state = State::before_processes(self.program);
        let mut effects = Effects::default();
        for process in &self.program.initial {
            self.spawn(&mut state, process.proctype, process.priority, &[], &mut effects);
        }
        (state, effects)
    }

    /// The node where a live process stands.
    pub fn node(&self, state: &State, pid: u32) -> &'a Node {
        let process = &state.processes[pid as usize];
        &self.program.proctypes[process.proctype as usize].nodes[process.node as usize]
    }

    /// The statement that `step` would execute in `state`, or at which it would stall.
    pub fn transition(&self, state: &State, step: Step) -> Option<&'a Transition> {
        state.processes.get(step.pid as usize)?;
        let transitions = &self.node(state, step.pid).transitions;
        match step.choice {
            Choice::Transition(index) => transitions.get(index as usize),
            Choice::Stall => transitions.first(),
            Choice::Exit => None,
        }
    }

    pub fn enabled_steps(&self, state: &State) -> Vec<Step> {
        self.at(state).steps(state)
    }

    fn steps(&self, state: &State) -> Vec<Step> {
        let own =
            |pid| self.choices(state, pid).into_iter().map(move |choice| Step { pid, choice });
        state.pids().flat_map(own).collect()
    }

    /// This interpreter with the value that `timeout` has in `state`.
    fn at(&self, state: &State) -> Self {
        Self {
            timed_out: state.timed_out || (self.uses_timeout && self.steps(state).is_empty()),
            ..*self
        }
    }

    /// Takes a step, or returns `None` and changes nothing if it is not enabled.
    pub fn take(&self, state: &mut State, step: Step) -> Option<Effects> {
        let (Step { pid, choice }, now) = (step, self.at(state));
        if !state.pids().contains(&pid) || !now.choices(state, pid).contains(&choice) {
            return None;
        }
        let mut effects = match choice {
            Choice::Transition(index) if state.offer.is_some() => {
                now.breach_by_accepting(state, pid, index).unwrap_or_default()
            }
            _ => Effects::default(),
        };
        let (mut goes_on, mut within_d_step) = (false, false);
        (state.atomic, state.offer) = (None, None);
        match choice {
            Choice::Exit => state.remove_process(self.program),
            Choice::Stall => {
                effects = now.breach(state, pid).unwrap_or_else(|| Effects {
                    reads: self.awaited(state, pid).concat(),
                    fault: Some("the process blocks inside a d_step".to_owned()),
                    ..Effects::default()
                });
                state.processes[pid as usize].stalled = true;
            }
            Choice::Transition(index) => {
                let transition = &self.node(state, pid).transitions[index as usize];
                let breach = std::mem::take(&mut effects);
                now.execute(state, pid, transition, &mut effects);
                if breach.fault.is_some() {
                    (effects.fault, effects.fault_span) = (breach.fault, breach.fault_span);
                }
                state.processes[pid as usize].node = transition.target;
                (goes_on, within_d_step) = (transition.atomic, self.node(state, pid).in_d_step);
            }
        }
        state.timed_out = now.timed_out && within_d_step;
        if self.uses_last && !within_d_step {
            state.last = pid;
        }
        if goes_on && self.choices(state, pid).iter().any(|&choice| choice != Choice::Exit) {
            state.atomic = Some(pid);
        }
        Some(effects)
    }

    /// Lets every process exit that can, and gives those steps.
    pub fn take_exits(&self, state: &mut State) -> Vec<Step> {
        let exit = || {
            let step = Step { pid: state.pids().next_back()?, choice: Choice::Exit };
            self.take(state, step).map(|_| step)
        };
        std::iter::from_fn(exit).collect()
    }

    /// Does that, and returns the result if it is a deadlock.
    pub fn deadlock(&self, state: &State) -> Option<State> {
        let mut state = state.clone();
        self.take_exits(&mut state);
        let stuck = self.enabled_steps(&state).is_empty()
            && state.pids().any(|pid| !self.has_ended(&state, pid));
        stuck.then_some(state)
    }

    /// Whether the process may stay where it is for ever.
    pub fn has_ended(&self, state: &State, pid: u32) -> bool {
        state.processes[pid as usize].stalled || self.node(state, pid).valid_end
    }

    /// What each transition of the process reads to decide whether it is executable.
    pub fn awaited(&self, state: &State, pid: u32) -> Vec<Vec<Read>> {
        let reads = |transition| {
            let mut effects = Effects::default();
            self.is_executable(state, pid, transition, &mut effects);
            effects.reads
        };
        self.node(state, pid).transitions.iter().map(reads).collect()
    }

    /// The value of an expression for a process, unless it faults.
    pub fn value(&self, state: &State, pid: u32, expr: &Expr) -> Option<i32> {
        let mut effects = Effects::default();
        let value = self.evaluator(state, pid, &mut effects).value(expr);
        effects.fault.is_none().then_some(value)
    }

    /// Whether an expression of a claim is true, with what it read and its fault.
    pub fn observe(&self, state: &State, expr: &Expr) -> (bool, Effects) {
        let mut effects = Effects::default();
        let observer = Self { in_claim: true, ..self.at(state) };
        (observer.evaluator(state, 0, &mut effects).value(expr) != 0, effects)
    }

    /// The invariants that are false or fault, each with what it read.
    pub fn false_claims(&self, state: &State) -> Vec<(u32, Effects)> {
        let claims = (0..).zip(&self.program.claims).filter(|_| state.is_visible());
        let refuted = claims.filter_map(|(index, claim)| {
            let (holds, effects) = self.observe(state, claim.invariant.as_ref()?);
            (!holds || effects.fault.is_some()).then_some((index, effects))
        });
        refuted.collect()
    }
}
