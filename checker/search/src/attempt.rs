//! One attempt at a check: specialise, abstract, build the reduction, compile, and search.

use crate::abort::Abort;
use crate::assumptions::Assumptions;
use crate::options::{CheckOptions, Method};
use crate::outcome::Outcome;
use crate::plan::Plan;
use crate::plugin::Loaded;
use crate::strategies::{bitstate, checkpoint, stateless, stored};
use crate::{holes, runs, symmetry};
use dihom_base::limits::StopReason;
use dihom_base::source::Diagnostic;
use dihom_engine::{Halt, compile};
use dihom_language::program::{MAX_CHANNELS, MAX_PROCESSES, Program, Transition};
use dihom_language::steps::{Violation, ViolationKind};
use dihom_model::Model;
use dihom_model::abstraction::{Abstraction, CornersAfterStarts};
use dihom_model::specialise::{self, Analysis, specialise_within};
use dihom_model::symmetry::{Symmetry, put_in_order};
use dihom_reduction::shadow::Laps;
use dihom_reduction::traces::Representatives;
use dihom_reduction::{Ample, Corners, Error, Reduction, Skeleton, Stubborn, Unreduced};
use dihom_reference::Interpreter;

/// Makes attempts with `run` until the assumptions of one hold. With `every_run`, the model has no
/// prelude and no merged steps, which would lengthen some runs.
pub fn check_by(
    program: &Program,
    options: &CheckOptions,
    every_run: bool,
    run: impl FnMut(&Attempt<'_>) -> Result<Outcome, Abort>,
) -> Result<Outcome, Diagnostic> {
    let shape = specialise::Options {
        assertions: !options.ignore_assertions,
        claims: !options.ignore_claims,
        simplify: !every_run,
        prelude: !every_run,
        threads_are_pids: false,
        guesses: true,
        ..Default::default()
    };
    let resumed = checkpoint::assumptions(program, options)?;
    attempts(program, options, shape, resumed.unwrap_or_else(|| Assumptions::first(options)), run)
}

/// The same for a model of any `shape`, from these assumptions on.
pub fn attempts(
    program: &Program,
    options: &CheckOptions,
    mut shape: specialise::Options,
    mut assumed: Assumptions,
    mut run: impl FnMut(&Attempt<'_>) -> Result<Outcome, Abort>,
) -> Result<Outcome, Diagnostic> {
    let mut pinned = Vec::new();
    loop {
        shape.spare_threads = assumed.spare_threads;
        shape.crowded.clone_from(&assumed.crowded);
        shape.analyses.clone_from(&assumed.analyses);
        let unroll = |mut model: Model| match options.unroll {
            Some(rounds) => model.unroll(rounds, &options.limits).map(|()| model),
            None => Ok(model),
        };
        let with_symmetry = |mut model: Model| {
            let found = symmetry::find(program, &mut model, &assumed.analyses, options)?;
            Ok((model, found))
        };
        let model = specialise_within(program, shape.clone(), &options.limits)?;
        // A cycle through a thread that is used again need not be one in pids.
        if shape.keeps_cycles && model.as_ref().is_ok_and(|it| it.pools.recycling().is_some()) {
            shape.threads_are_pids = true;
            continue;
        }
        let (model, (symmetry, obstacles)) = match model.and_then(unroll).and_then(with_symmetry) {
            Ok(found) => found,
            Err(stop) => return Ok(Outcome { stop, ..Outcome::new(&options.method.name()) }),
        };
        let symmetry = symmetry.as_ref();
        if symmetry.is_some() && !options.symmetry {
            return Err(Diagnostic::new(
                "cannot resume with `--symmetry off`: the checkpoint was made with symmetry",
            ));
        }
        let mut abstraction = symmetry::abstraction(program, &model, symmetry, &assumed.wrapped);
        let mut holes = holes::Findings::default();
        if assumed.analyses.contains(&Analysis::Holes) {
            let subject = holes::Subject { program, model: &model, symmetry, options };
            holes = match holes::add(subject, &mut abstraction) {
                Ok(found) => found,
                Err(stop) => return Ok(Outcome { stop, ..Outcome::new(&options.method.name()) }),
            };
        }
        abstraction.pin(&pinned);
        let attempt = Attempt {
            program,
            model: &model,
            abstraction: &abstraction,
            symmetry,
            assumed: &assumed,
            options,
        };
        match run(&attempt) {
            // Only the count needs them apart.
            Ok(Outcome { deadlocks: 1.., stop, .. })
                if model.merges_waits && options.all && !stop.is_limit() =>
            {
                assumed.drop(Analysis::MergedWaits);
                pinned.clear();
            }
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
                return Ok(Outcome { locks, non_locks, holes, obstacles, recycling, ..outcome });
            }
            Err(Abort::Halt(Halt::Wrapped(cell))) => assumed.wrapped.push(cell),
            Err(Abort::Halt(Halt::OutOfThreads(run))) => {
                if model.pools.of_run.is_empty() {
                    assumed.spare_threads *= 2;
                } else {
                    assumed.crowded.push(run);
                }
                assumed.wrapped.clear();
                pinned.clear();
            }
            Err(Abort::Halt(Halt::Failure)) => assumed.drop(Analysis::NoFailures),
            Err(Abort::Halt(Halt::UnforeseenKey)) => {
                assumed.drop(Analysis::Keys);
                pinned.clear();
            }
            // A plug-in may pay no heed to pins.
            Err(Abort::UnevenCorners(missing)) if pinned.contains(&missing[0]) => {
                assumed.drop(Analysis::Symmetry);
            }
            Err(Abort::UnevenCorners(missing)) => pinned.extend(missing),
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
    pub symmetry: Option<&'a Symmetry>,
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
                self.search(self.guarded_corners(), search)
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

    pub fn at_corners(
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

    /// Corners with a static rule against ignoring.
    fn guarded_corners(&self) -> Corners {
        let corners = Corners::guarding_cycles(&self.abstraction.skeleton);
        match self.symmetry {
            Some(symmetry) => corners.guarding_alike(|thread, at| symmetry.kind(thread, at)),
            None => corners,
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
        // A token means something only for the threads as they are.
        let symmetry = self.symmetry.filter(|_| !reduction.carries_tokens());
        let missing = symmetry.map(|it| symmetry::missing_corners(model, it, &reduction));
        if let Some(missing) = missing.filter(|missing| !missing.is_empty()) {
            return Err(Abort::UnevenCorners(missing));
        }
        let mut code = compile(model, &reduction, watched).with_tiering(options.tiering);
        if symmetry.is_some() && self.assumed.analyses.contains(&Analysis::NoFailures) {
            code = code.halting_at_faults(options.all);
        }
        if is(Method::Shadow) {
            code = code.along(Laps::new(&abstraction.skeleton, &options.limits.budget()));
        }
        let backs_off = is(Method::Auto);
        let mut outcome = search(&Plan {
            yields_to_traces: backs_off && self.may_turn_to_traces(),
            backs_off,
            ..Plan::new(model, &code, reduction, symmetry, options)
        })?;
        let violations = outcome.violations.into_iter();
        let violations =
            violations.map(|it| Violation { steps: put_in_order(model, it.steps), ..it });
        let violations = violations.map(|it| model.assign_pids(program, it));
        outcome.violations = violations.map(|it| runs::in_program(program, model, it)).collect();
        outcome.symmetry = symmetry::class_names(model, symmetry);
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
