//! `dihom export`

use super::arguments::{ModelArguments, ResourceArguments};
use super::save::Destination;
use super::watchdog::Watchdog;
use super::{Exit, incomplete, output, traces};
use clap::Args;
use dihom_base::source::{Diagnostic, Severity, Sources};
use dihom_geometry::{Failure, Geometry, Loops};
use dihom_reduction::Skeleton;
use serde::Serialize;
use std::path::PathBuf;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// The skeleton file to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    #[command(flatten)]
    limits: ResourceArguments,
}

#[derive(Serialize)]
struct Report {
    threads: usize,
    resources: usize,
    variables: usize,
    bytes: usize,
}

pub fn run(
    arguments: &Arguments,
    sources: &mut Sources,
    watchdog: &Watchdog,
) -> Result<Exit, Diagnostic> {
    let (model, limits) = (&arguments.model, arguments.limits.limits(watchdog));
    watchdog.enforce(&limits, incomplete::bare(model.json));
    let budget = limits.budget();
    let Geometry { skeleton, warnings, .. } = match Geometry::load(
        sources,
        &model.path,
        &model.preprocess_options(),
        Loops::default(),
        &budget,
    ) {
        Ok(geometry) => geometry,
        Err(Failure::Limit(stop)) => return Ok(watchdog.give_up(stop)),
        Err(failure) => return traces::exit(Err(failure)),
    };
    warnings.iter().for_each(|warning| output::diagnostic(warning, sources, Severity::Warning));
    let bytes = skeleton.to_bytes();
    if bytes.len() > Skeleton::MAX_FILE_BYTES {
        let limit = Skeleton::MAX_FILE_BYTES >> 20;
        return Err(Diagnostic::new(format!("the skeleton is over the limit of {limit} MiB")));
    }
    watchdog.finish();
    Destination::new(&arguments.output, sources)?.write(&bytes)?;
    let report = Report {
        threads: skeleton.threads().len(),
        resources: skeleton.resources().len(),
        variables: skeleton.variables().len(),
        bytes: bytes.len(),
    };
    output::report(&report, model.json, |_| String::new())?;
    Ok(Exit::Done)
}
