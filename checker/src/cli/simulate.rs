//! `dihom simulate`

use super::arguments::{ModelArguments, ResourceArguments};
use super::check::Ignore;
use super::save::Destination;
use super::stepping::{Record, Stepper, ViewArguments};
use super::watchdog::Watchdog;
use super::{Exit, incomplete, output};
use clap::Args;
use dihom_base::source::{Diagnostic, Sources};
use dihom_language::steps::{Violation, ViolationKind};
use dihom_output::report::{Counterexample, Input, explain, text};
use dihom_output::simulation::{End, Script, SimulationReport};
use dihom_output::trail::Trail;
use dihom_search::check::locks;
use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;

/// A seed that we choose is short enough to type.
const SEEDS: u64 = 1_000_000_000;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// The same seed gives the same run [default: a new one, which is shown]
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// Stop after this many steps
    #[arg(long, value_name = "N", default_value_t = 100_000)]
    steps: usize,
    #[command(flatten)]
    view: ViewArguments,
    /// Do not stop at these, separated by commas
    #[arg(long, value_enum, value_name = "KINDS", value_delimiter = ',')]
    ignore: Vec<Ignore>,
    /// If the run fails, save it for `dihom replay`
    #[arg(long, value_name = "FILE")]
    trail: Option<PathBuf>,
    #[command(flatten)]
    limits: ResourceArguments,
}

pub fn run(
    arguments: &Arguments,
    sources: &mut Sources,
    watchdog: &Watchdog,
) -> Result<Exit, Diagnostic> {
    let Arguments { view, model: ModelArguments { json, path, .. }, .. } = arguments;
    view.refuse_piped_model(path)?;
    let limits = arguments.limits.limits(watchdog);
    watchdog.enforce(&limits, incomplete::bare(*json));
    let preprocess = arguments.model.preprocess_options();
    let program = arguments.model.load(sources, &preprocess)?;
    let destination = arguments.trail.as_ref().map(|path| Destination::new(path, sources));
    let destination = destination.transpose()?;

    let model = Input { program: &program, sources };
    let seed = arguments.seed.unwrap_or_else(|| RandomState::new().hash_one(()) % SEEDS);
    let mut stepper = Stepper::new(model, Script::chance(seed, arguments.steps), view, &limits);
    stepper.ignored = arguments.ignore.iter().map(|it| it.kind()).collect();
    stepper.record = json.then(Record::default);
    let first_values = stepper.narrator.values();
    let stop = stepper.run()?;
    let violation = stepper.violation().filter(|_| stop == End::Violated);
    let violation = violation.map(|violation| explained(model, &violation)).transpose()?;
    let Record { output, trail } = stepper.record.take().unwrap_or_default();
    let (steps, trail) = (stepper.narrator.run.steps().len(), view.verbose.then_some(trail));
    let report = SimulationReport { stop, seed, steps, output, first_values, trail, violation };
    let trail = report.violation.as_ref().map(|it| Trail::new(it, &preprocess).to_json());
    watchdog.finish();

    let saved = destination.zip(trail).map(|(destination, text)| destination.write(text));
    let file = sources.path(0).display().to_string();
    output::report(&report, *json, |report| {
        report.violation.iter().map(|violation| text::ending(violation, &file)).collect()
    })?;
    saved.transpose()?;
    let after = format!("after {}, with --seed {seed}", text::count(steps as u64, "step"));
    let (exit, summary) = match stop {
        End::Finished => (Exit::Done, format!("the run ended {after}")),
        End::Violated => (Exit::Violated, format!("the run failed {after}")),
        End::StepBound => (Exit::Done, format!("stopped {after}; --steps allows more")),
        End::Left => (Exit::Done, format!("stopped {after}")),
        End::Limit(stop) => (incomplete::note(stop), format!("stopped {after}")),
    };
    output::note(&summary);
    Ok(exit)
}

fn explained(model: Input, violation: &Violation) -> Result<Counterexample, Diagnostic> {
    // A model that is too large to analyse can still be run.
    let locks = match violation.kind {
        ViolationKind::Deadlock => locks(model.program).unwrap_or_default(),
        _ => Vec::new(),
    };
    explain(model, &locks, violation).map_err(|error| {
        Diagnostic::new(format!("internal error: the run does not replay: {}", error.cause))
    })
}
