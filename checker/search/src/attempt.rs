//! One attempt at a check: specialise, abstract, build the reduction, compile, and search.

use crate::abort::Abort;
use crate::assumptions::Assumptions;
use crate::options::{CheckOptions, Method};
use crate::outcome::Outcome;
use crate::plan::Plan;
use crate::plugin::Loaded;
use crate::strategies::{bitstate, checkpoint, stateless, stored};
use dihom_base::limits::StopReason;
use dihom_base::source::Diagnostic;
use dihom_engine::{Halt, compile};
use dihom_language::program::{MAX_CHANNELS, MAX_PROCESSES, Program, Transition};
use dihom_language::steps::{Violation, ViolationKind};
use dihom_model::Model;
use dihom_model::abstraction::{Abstraction, CornersAfterStarts};
use dihom_model::specialise::{self, Analysis, specialise_within};
use dihom_reduction::shadow::Laps;
use dihom_reduction::traces::Representatives;
use dihom_reduction::{Ample, Corners, Error, Reduction, Skeleton, Stubborn, Unreduced};
use dihom_reference::Interpreter;
use std::sync::Mutex;

/// Makes attempts with `run` until the assumptions of one hold. With `every_run`, the model has no
/// prelude and no merged steps, which would lengthen some runs.
pub fn check_by(
    program: &Program,
    options: &CheckOptions,
    every_run: bool,
    mut run: impl FnMut(&Attempt<'_>) -> Result<Outcome, Abort>,
) -> Result<Outcome, Diagnostic> {
    let mut shape = specialise::Options {
        assertions: !options.ignore_assertions,
        claims: !options.ignore_claims,
        simplify: !every_run,
        prelude: !every_run,
        threads_are_pids: false,
        ..Default::default()
    };
    let mut assumed = checkpoint::assumptions(program, options)?.unwrap_or_default();
    loop {
        shape.spare_threads = assumed.spare_threads;
        shape.crowded.clone_from(&assumed.crowded);
        shape.analyses.clone_from(&assumed.analyses);
        let unroll = |mut model: Model| match options.unroll {
            Some(rounds) => model.unroll(rounds, &options.limits).map(|()| model),
            None => Ok(model),
        };
        let model =
            match specialise_within(program, shape.clone(), &options.limits)?.and_then(unroll) {
                Ok(model) => model,
                Err(stop) => return Ok(Outcome { stop, ..Outcome::new(&options.method.name()) }),
            };
        let abstraction = Abstraction::of(program, &model, &assumed.wrapped, &|_| 0);
        let attempt = Attempt {
            program,
            model: &model,
            abstraction: &abstraction,
            assumed: &assumed,
            options,
        };
        match run(&attempt) {
            Ok(mut outcome) => {
                let found = outcome.violations.len();
                let recycling = model
                    .pools
                    .recycling()
                    .and_then(|run| run.transition(program))
                    .map(Transition::site);
                if model.processes == MAX_PROCESSES
                    || model.queues.len() > MAX_CHANNELS
                    || recycling.is_some()
                {
                    outcome
                        .violations
                        .retain(|violation| !is_crowded_by_the_finished(program, violation));
                }
                if outcome.violations.len() < found {
                    outcome.stop = StopReason::Processes;
                    // The count may include deadlocks that only such a `run` leads to.
                    let shown =
                        outcome.violations.iter().filter(|it| it.kind == ViolationKind::Deadlock);
                    outcome.deadlocks = shown.count() as u64;
                }
                let Abstraction { locks, non_locks, .. } = abstraction;
                return Ok(Outcome { locks, non_locks, recycling, ..outcome });
            }
            Err(Abort::Halt(Halt::Wrapped(cell))) => assumed.wrapped.push(cell),
            Err(Abort::Halt(Halt::OutOfThreads(run))) => {
                if model.pools.of_run.is_empty() {
                    assumed.spare_threads *= 2;
                } else {
                    assumed.crowded.push(run);
                }
                assumed.wrapped.clear();
            }
            Err(Abort::Reduction(error)) => return Err(Diagnostic::new(error.to_string())),
            Err(Abort::Declined(diagnostic)) => return Err(diagnostic),
            Err(Abort::Halt(Halt::Limit(_)) | Abort::NoGainFromStates) => {
                unreachable!("an attempt handles these")
            }
        }
    }
}

/// Whether a `run` on the way fails while finished processes still take up pids. That shows a limit of the
/// search and no fault of the model: SPIN, which removes them early, may never get there.
fn is_crowded_by_the_finished(program: &Program, violation: &Violation) -> bool {
    let interpreter = Interpreter::new(program);
    let (mut state, _) = interpreter.start();
    violation.steps.iter().any(|&step| {
        let effects = interpreter.take(&mut state, step).unwrap_or_default();
        let has_finished = |pid| interpreter.node(&state, pid).transitions.is_empty();
        effects.too_many_processes && state.pids().any(has_finished)
    })
}

pub struct Attempt<'a> {
    pub program: &'a Program,
    pub model: &'a Model,
    pub abstraction: &'a Abstraction,
    pub assumed: &'a Assumptions,
    pub options: &'a CheckOptions,
}

impl Attempt<'_> {
    pub fn run(&self) -> Result<Outcome, Abort> {
        let skeleton = &self.abstraction.skeleton;
        let CheckOptions { method, bitstate, checkpoints, .. } = self.options;
        if *method == Method::Traces && (bitstate.is_some() || checkpoints.is_some()) {
            return Err(Abort::Declined(Diagnostic::new(
                "`traces` takes neither `--bitstate` nor checkpoints",
            )));
        }
        let search = |plan: &Plan<'_>| match (bitstate, checkpoints) {
            (Some(bytes), _) => bitstate::search(plan, *bytes),
            (_, Some(settings)) => checkpoint::search(plan, settings, self.assumed),
            _ => stored::search(plan),
        };
        if let Some(plugin) = &self.options.plugin {
            let reduction = Loaded::new(plugin, skeleton).map_err(Abort::Reduction)?;
            return self.search(reduction, search);
        }
        match self.options.method {
            // Laps are made of single steps, and all of them are followed.
            Method::None | Method::Shadow => self.search(Unreduced, search),
            // A hunt has no graph in which to find the threads that it ignores.
            Method::Auto | Method::Corners if bitstate.is_some() => {
                self.search(Corners::guarding_cycles(skeleton), search)
            }
            Method::Corners => self.at_corners(search),
            Method::Ample => self.search(Ample::new(skeleton), search),
            Method::Stubborn => self.search(Stubborn::new(skeleton), search),
            Method::Traces => self.along_traces(),
            Method::Auto => {
                let loop_free = self.may_turn_to_traces();
                match self.at_corners(search) {
                    Err(Abort::NoGainFromStates) => self.along_traces(),
                    Ok(stored) if loop_free && stored.stop == StopReason::Memory => {
                        let stateless = self.along_traces()?;
                        let knows_more = stateless.stop == StopReason::Exhausted
                            || stateless.violations.len() >= stored.violations.len();
                        Ok(if knows_more { stateless } else { stored })
                    }
                    other => other,
                }
            }
        }
    }

    fn at_corners(
        &self,
        search: impl FnOnce(&Plan<'_>) -> Result<Outcome, Abort>,
    ) -> Result<Outcome, Abort> {
        let has_starts = !self.abstraction.vacancies.is_empty();
        if has_starts && self.assumed.analyses.contains(&Analysis::Parents) {
            self.search(CornersAfterStarts::new(self.abstraction), search)
        } else {
            self.search(Corners::new(&self.abstraction.skeleton), search)
        }
    }

    fn may_turn_to_traces(&self) -> bool {
        self.options.checkpoints.is_none() && !self.model.has_cycle()
    }

    fn along_traces(&self) -> Result<Outcome, Abort> {
        let skeleton = &self.abstraction.skeleton;
        let reduction = Representatives::new(skeleton).map_err(|e| declined(skeleton, &e))?;
        self.search(reduction, stateless::search)
    }

    pub fn search(
        &self,
        reduction: impl Reduction + 'static,
        search: impl FnOnce(&Plan<'_>) -> Result<Outcome, Abort>,
    ) -> Result<Outcome, Abort> {
        let Self { program, model, abstraction, options, .. } = *self;
        let is = |method| options.method == method && options.plugin.is_none();
        // With no reduction, an overflow is an ordinary step.
        let watched = if is(Method::None) { &[][..] } else { &abstraction.watched };
        let mut code = compile(model, &reduction, watched);
        if is(Method::Shadow) {
            code = code.along(Laps::new(&abstraction.skeleton, &options.limits.budget()));
        }
        let backs_off = is(Method::Auto);
        let mut outcome = search(&Plan {
            model,
            code: &code,
            carries_tokens: reduction.carries_tokens(),
            reduction: Mutex::new(Box::new(reduction)),
            options,
            yields_to_traces: backs_off && self.may_turn_to_traces(),
            backs_off,
        })?;
        let violations = outcome.violations.into_iter();
        outcome.violations = violations.map(|it| model.assign_pids(program, it)).collect();
        Ok(outcome)
    }
}

fn declined(skeleton: &Skeleton, error: &Error) -> Abort {
    let reason = match error {
        Error::Loops { thread } => format!(
            "{} has a loop, or a pid that another process may reuse",
            skeleton.threads()[*thread].name
        ),
        other => other.to_string(),
    };
    let diagnostic =
        Diagnostic::new(format!("the reduction `traces` cannot check this model: {reason}"));
    Abort::Declined(diagnostic.help(
        "`--unroll 2` follows each loop for two rounds, and `--reduction corners` takes any model",
    ))
}
