//! One run, made a step at a time.

use super::{Effects, Interpreter, State};
use dihom_language::program::{Program, Transition};
use dihom_language::steps::{Choice, Step, Violation, ViolationKind};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub struct Simulation<'a> {
    interpreter: Interpreter<'a>,
    state: State,
    steps: Vec<Step>,
    /// Those of the last step, or of the start.
    effects: Effects,
}

/// The same seed gives the same numbers on every machine.
pub struct Dice(ChaCha8Rng);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub fn below(&mut self, bound: usize) -> usize {
        self.0.random_range(0..bound as u32) as usize
    }
}

impl<'a> Simulation<'a> {
    pub fn new(program: &'a Program) -> Self {
        Self::starting(Interpreter::new(program))
    }

    fn starting(interpreter: Interpreter<'a>) -> Self {
        let (state, effects) = interpreter.start();
        Self { interpreter, state, steps: Vec::new(), effects }
    }

    pub fn interpreter(&self) -> Interpreter<'a> {
        self.interpreter
    }

    pub fn state(&self) -> &State {
        &self.state
    }

    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    pub fn effects(&self) -> &Effects {
        &self.effects
    }

    pub fn options(&self) -> Vec<Step> {
        self.interpreter.enabled_steps(&self.state)
    }

    /// Each process that can move is as likely as any other, however many options it has.
    pub fn draw(&self, dice: &mut Dice) -> Option<Step> {
        let (now, mut pids) = (self.interpreter.at(&self.state), Vec::from_iter(self.state.pids()));
        while !pids.is_empty() {
            let pid = pids.swap_remove(dice.below(pids.len()));
            if let Some(step) = draw_among(pid, &now.choices(&self.state, pid), dice) {
                return Some(step);
            }
        }
        None
    }

    /// A further step of the process that moved last, if it has one.
    pub fn draw_again(&self, dice: &mut Dice) -> Option<Step> {
        let pid =
            self.steps.last().map(|step| step.pid).filter(|&it| it < self.state.pids().end)?;
        draw_among(pid, &self.interpreter.at(&self.state).choices(&self.state, pid), dice)
    }

    pub fn transition(&self, step: Step) -> Option<&'a Transition> {
        self.interpreter.transition(&self.state, step)
    }

    /// `None`, with nothing changed, if the step is not enabled.
    pub fn take(&mut self, step: Step) -> Option<&Effects> {
        self.effects = self.interpreter.take(&mut self.state, step)?;
        self.steps.push(step);
        Some(&self.effects)
    }

    /// Undoes up to `count` steps, by taking the others again.
    pub fn go_back(&mut self, count: usize) {
        let Self { steps, .. } = std::mem::replace(self, Self::starting(self.interpreter));
        for &step in &steps[..steps.len().saturating_sub(count)] {
            self.take(step);
        }
    }

    /// What went wrong in the last step, or an invariant that is false after it.
    pub fn failure(&self, is_sought: impl Fn(ViolationKind) -> bool) -> Option<Violation> {
        let violation = |kind| Violation::new(kind, self.steps.clone());
        if self.effects.fault.is_some() {
            return Some(violation(ViolationKind::Runtime));
        }
        if self.effects.assertion_failed && is_sought(ViolationKind::Assertion) {
            return Some(violation(ViolationKind::Assertion));
        }
        if !is_sought(ViolationKind::Claim) {
            return None;
        }
        let &(claim, _) = self.interpreter.false_claims(&self.state).first()?;
        Some(Violation { claim: Some(claim), ..violation(ViolationKind::Claim) })
    }

    pub fn deadlock(&self) -> Option<Violation> {
        self.interpreter.deadlock(&self.state)?;
        Some(Violation::new(ViolationKind::Deadlock, self.steps.clone()))
    }
}

/// An error that lies in where the process stands is not left to chance.
fn draw_among(pid: u32, choices: &[Choice], dice: &mut Dice) -> Option<Step> {
    let choices = if choices.contains(&Choice::Stall) { &[Choice::Stall] } else { choices };
    (!choices.is_empty()).then(|| Step { pid, choice: choices[dice.below(choices.len())] })
}
