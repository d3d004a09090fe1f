//! `dihom traces`

use super::arguments::{LimitArguments, ModelArguments};
use super::save::Destination;
use super::streaming::Stream;
use super::watchdog::Watchdog;
use super::{Exit, incomplete, output};
use crate::geometry::{Failure, Geometry};
use crate::html::Recorder;
use crate::outcome::Limits;
use crate::source::{Diagnostic, Severity, Sources};
use crate::traces::{Json, Listing, Method, Report, Request, Stage, analyse};
use clap::Args;
use std::io::{self, ErrorKind};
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
    let geometry = match Geometry::load_unrolled(
        sources,
        &model.path,
        &options,
        unroll.as_deref(),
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
    let request = Request {
        listing: (!arguments.count).then_some(listing),
        method: arguments.method,
        stages: &arguments.show,
        homology: arguments.homology,
        decisions: !model.json,
        threads: if page.is_some() { 1 } else { arguments.limits.threads() },
        // A deadlock is no verdict here, so the watchdog is not to hear of one.
        limits: Limits { progress: Arc::default(), ..limits },
        announce: &|message| output::note(&format!("note: {message}")),
    };
    let printed = &mut Stream::new(json, watchdog);
    let Some(page) = page else { return analyse(&geometry, sources, &request, printed) };
    let mut recorder = Recorder::new(printed);
    let result = analyse(&geometry, sources, &request, &mut recorder);
    if !matches!(result, Err(Failure::Refused(_))) {
        page.write(recorder.page(&geometry, &sources.path(0).display().to_string()))?;
    }
    result
}

/// How a command on a [`Geometry`] ends. A reader that has gone away is no error.
pub(super) fn exit(result: Result<(), Failure>) -> Result<Exit, Diagnostic> {
    match result {
        Ok(()) => Ok(Exit::Done),
        Err(Failure::Refused(diagnostic)) => Err(diagnostic),
        Err(Failure::Output(error)) if error.kind() == ErrorKind::BrokenPipe => Ok(Exit::Done),
        Err(Failure::Output(error)) => {
            Err(Diagnostic::new(format!("cannot write to standard output: {error}")))
        }
        Err(Failure::Limit(stop)) => Ok(incomplete::note(stop)),
    }
}
