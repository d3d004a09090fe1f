//! `dihom export`

use super::arguments::ModelArguments;
use super::save::Destination;
use super::{Exit, output, traces};
use crate::geometry::Geometry;
use crate::source::{Diagnostic, Severity, Sources};
use clap::Args;
use dihom_reduction::{Budget, Skeleton};
use serde::Serialize;
use std::path::PathBuf;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// The skeleton file to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

#[derive(Serialize)]
struct Report {
    threads: usize,
    resources: usize,
    variables: usize,
    bytes: usize,
}

pub fn run(arguments: &Arguments, sources: &mut Sources) -> Result<Exit, Diagnostic> {
    let (model, budget) = (&arguments.model, Budget::default());
    let Geometry { skeleton, warnings, .. } =
        match Geometry::load(sources, &model.path, &model.preprocess_options(), None, &budget) {
            Ok(geometry) => geometry,
            Err(failure) => return traces::exit(Err(failure)),
        };
    warnings.iter().for_each(|warning| output::diagnostic(warning, sources, Severity::Warning));
    let bytes = skeleton.to_bytes();
    if bytes.len() > Skeleton::MAX_FILE_BYTES {
        let limit = Skeleton::MAX_FILE_BYTES >> 20;
        return Err(Diagnostic::new(format!("the skeleton is over the limit of {limit} MiB")));
    }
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
