//! `dihom traces`

use super::arguments::{LimitArguments, ModelArguments};
use super::save::Destination;
use super::streaming::Stream;
use super::watchdog::Watchdog;
use super::{Exit, incomplete, output, shell};
use clap::{Args, ValueEnum};
use dihom_base::limits::Limits;
use dihom_base::source::{Diagnostic, Severity, Sources};
use dihom_geometry::traces::{self, Listing, Report, Request, analyse};
use dihom_geometry::{Failure, Geometry, Loops};
use dihom_output::html::Recorder;
use dihom_output::report::Input;
use dihom_output::traces::{Json, deadlock_points};
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// Only count the schedulings: list no run, and look for no deadlock
    #[arg(long, group = "listing")]
    count: bool,
    /// List only the first K schedulings
    #[arg(long, value_name = "K", group = "listing")]
    first: Option<u64>,
    /// List K different schedulings, drawn uniformly
    #[arg(long, value_name = "K", group = "listing")]
    sample: Option<u64>,
    /// The same seed gives the same sample [default: 0]
    #[arg(long, value_name = "S", requires = "sample")]
    seed: Option<u64>,
    /// How to find the schedulings
    #[arg(long, value_enum, default_value = "auto")]
    method: Method,
    /// Show these too, separated by commas
    #[arg(long, value_enum, value_name = "STAGES", value_delimiter = ',')]
    show: Vec<Stage>,
    /// Compute the Betti numbers of the trace space
    #[arg(long)]
    homology: bool,
    /// Unroll the loops this often: one number for all threads, or one for each, as in 3,2,2
    #[arg(long, value_name = "ROUNDS", value_delimiter = ',')]
    unroll: Option<Vec<u32>>,
    /// Also write the result as a web page that needs no network
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    #[command(flatten)]
    limits: LimitArguments,
}

#[derive(Clone, Copy, ValueEnum)]
enum Method {
    /// Chosen by the program's shape
    Auto,
    /// The paper's: components of the alive matrices
    Matrices,
}

#[derive(Clone, Copy, ValueEnum)]
enum Stage {
    /// The forbidden region as holes
    Holes,
    /// The minimal dead matrices
    Dead,
    /// The maximal alive matrices
    Alive,
    /// Their connected components
    Components,
    /// The forbidden, doomed and unreachable regions
    Regions,
}

impl From<Method> for traces::Method {
    fn from(choice: Method) -> Self {
        match choice {
            Method::Auto => Self::Auto,
            Method::Matrices => Self::Matrices,
        }
    }
}

impl From<Stage> for traces::Stage {
    fn from(choice: Stage) -> Self {
        match choice {
            Stage::Holes => Self::Holes,
            Stage::Dead => Self::Dead,
            Stage::Alive => Self::Alive,
            Stage::Components => Self::Components,
            Stage::Regions => Self::Regions,
        }
    }
}

pub fn run(
    arguments: &Arguments,
    sources: &mut Sources,
    watchdog: &Watchdog,
) -> Result<Exit, Diagnostic> {
    exit(report(arguments, sources, watchdog))
}

fn report(
    arguments: &Arguments,
    sources: &mut Sources,
    watchdog: &Watchdog,
) -> Result<(), Failure> {
    let Arguments { model, unroll, .. } = arguments;
    let (limits, json) = (arguments.limits.limits(watchdog), model.json);
    watchdog.enforce(&limits, move |stop| {
        if json {
            let _ = Json::new(io::stdout().lock()).end(stop);
        }
        incomplete::note(stop)
    });
    let options = model.preprocess_options();
    let geometry = match Geometry::load(
        sources,
        &model.path,
        &options,
        Loops { rounds: unroll.as_deref(), follows_counters: true },
        &limits.budget(),
    ) {
        Err(Failure::Limit(stop)) if json => {
            watchdog.finish();
            Json::new(io::stdout().lock()).end(stop)?;
            return Err(Failure::Limit(stop));
        }
        loaded => loaded?,
    };
    for warning in &geometry.warnings {
        output::diagnostic(warning, sources, Severity::Warning);
    }
    let page = arguments.report.as_ref().map(|path| Destination::new(path, sources)).transpose()?;
    let listing = match (arguments.first, arguments.sample) {
        (Some(size), _) => Listing::First(size),
        (_, Some(size)) => Listing::Sample { size, seed: arguments.seed.unwrap_or(0) },
        _ => Listing::All,
    };
    let stages: Vec<_> = arguments.show.iter().map(|&stage| stage.into()).collect();
    let request = Request {
        listing: (!arguments.count).then_some(listing),
        method: arguments.method.into(),
        stages: &stages,
        homology: arguments.homology,
        decisions: !model.json,
        threads: if page.is_some() { 1 } else { arguments.limits.threads() },
        // A deadlock is no verdict here, so the watchdog is not to hear of one.
        limits: Limits { progress: Arc::default(), ..limits },
        announce: &|message| output::note(&format!("note: {message}")),
        narrate: &|program, outcome| deadlock_points(Input { program, sources }, outcome),
    };
    let printed = &mut Stream::new(json, watchdog);
    let Some(page) = page else { return analyse(&geometry, &request, printed) };
    let mut recorder = Recorder::new(printed);
    let result = analyse(&geometry, &request, &mut recorder);
    if !matches!(result, Err(Failure::Refused(_))) {
        page.write(recorder.page(&geometry, sources, &shell::own_command()))?;
    }
    result
}

/// How a command on a [`Geometry`] ends. A reader that has gone away is no error.
pub(super) fn exit(result: Result<(), Failure>) -> Result<Exit, Diagnostic> {
    match result {
        Ok(()) => Ok(Exit::Done),
        Err(Failure::Refused(diagnostic)) => Err(diagnostic),
        Err(Failure::Output(error)) => {
            output::unless_reader_left::<()>(Err(error)).map(|_| Exit::Done)
        }
        Err(Failure::Limit(stop)) => Ok(incomplete::note(stop)),
    }
}
