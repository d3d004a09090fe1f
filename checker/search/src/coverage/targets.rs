//! Crosses out the statements and premises that some run reaches.
//!
//! Random runs find most. A search then treats each other statement as a failing assertion, and each
//! other premise as the end of an invariant. Every reduction promises to find all of those.
//! Nothing is crossed out unless the reference interpreter has run to it.

use super::Effort;
use crate::assumptions::Assumptions;
use crate::attempt::attempts;
use crate::options::{CheckOptions, Method};
use dihom_base::limits::{Limits, StopReason};
use dihom_base::source::Diagnostic;
use dihom_language::program::{Claim, Expr, Premise, ProctypeId, Program, Transition, UnaryOp};
use dihom_language::steps::{Choice, Step, Violation, ViolationKind};
use dihom_model::specialise;
use dihom_reference::{Dice, Simulation};
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

/// A random run goes to another process at one step in so many, and starts again after its share
/// of the steps.
const SWITCH_ODDS: [usize; 4] = [16, 1, 64, 4];
/// A target that is hit slows a search down, and none may be left. So it starts again without those,
/// each time with this many times the states.
const GROWTH: usize = 16;
const FIRST_STATES: usize = 1 << 13;

#[derive(Default)]
pub struct Targets<'a> {
    /// By process type and number.
    pub statements: BTreeMap<(ProctypeId, u32), &'a Transition>,
    /// A statement stands for all those with the same place in the text.
    pub by_place: bool,
    /// Each after the index of its claim.
    pub premises: Vec<(u32, &'a Premise)>,
}

impl Targets<'_> {
    /// If this gives `Exhausted`, no run reaches what is left.
    pub fn narrow(
        &mut self,
        program: &Program,
        options: &CheckOptions,
        effort: Effort,
    ) -> Result<StopReason, Diagnostic> {
        let mut options = for_probes(options, effort);
        // The check's own search has ended, and with it the tables that can refuse to grow.
        options.limits.footprint.grows_fallibly.store(false, Relaxed);
        if let Err(stop) = self.sample(program, effort.steps, &options.limits) {
            return Ok(stop);
        }
        let mut states = FIRST_STATES;
        while !self.is_empty() {
            options.most_states = Some(states.min(effort.states));
            let stop = self.search(program, &options)?;
            let is_at_bound = stop == StopReason::FirstViolation;
            if !self.is_empty() && (!is_at_bound || states >= effort.states) {
                return Ok(stop);
            }
            states = states.saturating_mul(GROWTH);
        }
        Ok(StopReason::Exhausted)
    }

    fn is_empty(&self) -> bool {
        self.statements.is_empty() && self.premises.is_empty()
    }

    fn sample(
        &mut self,
        program: &Program,
        steps: usize,
        limits: &Limits,
    ) -> Result<(), StopReason> {
        let (dice, mut left) = (&mut Dice::new(0), steps);
        for odds in SWITCH_ODDS.into_iter().cycle() {
            if left == 0 || self.is_empty() {
                break;
            }
            let mut run = self.start(program);
            while left > 0 && run.steps().len() < steps / 2 && !self.is_empty() {
                limits.check(0)?;
                left -= 1;
                let again = if dice.below(odds) > 0 { run.draw_again(dice) } else { None };
                let Some(step) = again.or_else(|| run.draw(dice)) else { break };
                self.take(&mut run, step);
            }
        }
        Ok(())
    }

    fn search(
        &mut self,
        program: &Program,
        options: &CheckOptions,
    ) -> Result<StopReason, Diagnostic> {
        let never = |(_, Premise { condition, span }): &(u32, &Premise)| {
            Claim::always(Expr::Unary(UnaryOp::Not, condition.clone().into()), *span)
        };
        let program =
            &Program { claims: self.premises.iter().map(never).collect(), ..program.clone() };
        let shape = specialise::Options {
            assertions: false,
            probes: self.statements.keys().copied().collect(),
            claims: true,
            simplify: true,
            threads_are_pids: false,
            guesses: true,
            ..Default::default()
        };
        let mut prelude = None;
        let outcome = attempts(program, options, shape, Assumptions::first(options), |attempt| {
            let run = Violation::new(ViolationKind::Assertion, attempt.model.prelude.clone());
            prelude = Some(attempt.model.assign_pids(program, run));
            attempt.run()
        })?;
        // No probe sees the set-up. The rest of a prelude has no probes, and need not be a run.
        if let Some(prelude) = prelude {
            self.follow(program, &prelude.steps);
        }
        for violation in &outcome.violations {
            if !self.follow(program, &violation.steps) {
                return Err(Diagnostic::new(
                    "internal error: the search for unreached statements found a run that does \
                     not replay",
                ));
            }
        }
        Ok(outcome.stop)
    }

    /// Returns whether all the steps could be taken.
    fn follow(&mut self, program: &Program, steps: &[Step]) -> bool {
        let mut run = self.start(program);
        steps.iter().all(|&step| self.take(&mut run, step))
    }

    fn start<'p>(&mut self, program: &'p Program) -> Simulation<'p> {
        let run = Simulation::new(program);
        self.look(&run);
        run
    }

    /// Returns whether the step was enabled.
    fn take(&mut self, run: &mut Simulation<'_>, step: Step) -> bool {
        let proctype = run.state().processes.get(step.pid as usize).map(|it| it.proctype);
        let transition = run.transition(step).filter(|_| step.choice != Choice::Stall);
        if run.take(step).is_none() {
            return false;
        }
        if let Some(key) = proctype.zip(transition.and_then(|it| it.statement))
            && let Some(reached) = self.statements.remove(&key)
            && self.by_place
        {
            self.statements.retain(|_, other| other.span != reached.span);
        }
        self.look(run);
        true
    }

    /// A premise that faults is crossed out too, since its claim then fails.
    fn look(&mut self, run: &Simulation<'_>) {
        if run.state().is_visible() {
            self.premises.retain(|(_, premise)| {
                let (holds, effects) = run.interpreter().observe(run.state(), &premise.condition);
                !holds && effects.fault.is_none()
            });
        }
    }
}

fn for_probes(options: &CheckOptions, effort: Effort) -> CheckOptions {
    let own = effort.time.map(|time| Instant::now() + time);
    let deadline = own.into_iter().chain(options.limits.deadline).min();
    CheckOptions {
        // A probe can keep a loop from becoming a wait, and `traces` takes no loop.
        method: if options.method == Method::Traces { Method::Auto } else { options.method },
        plugin: options.plugin.clone(),
        symmetry: options.symmetry,
        all: true,
        ignore_deadlocks: true,
        // A probe that is hit is no violation, so the watchdog is not to hear of one.
        limits: Limits { deadline, progress: Arc::default(), ..options.limits.clone() },
        threads: options.threads,
        eager_threads: options.eager_threads,
        tiering: options.tiering,
        ..CheckOptions::default()
    }
}
