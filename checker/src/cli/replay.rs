//! `dihom replay`

use super::arguments::ModelArguments;
use super::{Exit, output};
use crate::check::locks;
use crate::outcome::ViolationKind;
use crate::report::{Model, text};
use crate::source::{Diagnostic, Sources};
use crate::trail::Trail;
use clap::Args;
use std::path::PathBuf;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// A file saved by `dihom check --trail`; its -D and -I options apply unless given here
    trail: PathBuf,
}

pub fn run(arguments: &Arguments, sources: &mut Sources) -> Result<Exit, Diagnostic> {
    let json = std::fs::read(&arguments.trail).map_err(|error| error.to_string());
    let trail = json.and_then(|json| Trail::from_json(&json)).map_err(|cause| {
        Diagnostic::new(format!("cannot read the trail {}: {cause}", arguments.trail.display()))
    })?;
    let options = trail.options(&arguments.model.preprocess_options());
    let program = arguments.model.load(sources, &options)?;
    let locks = if trail.kind() == ViolationKind::Deadlock { locks(&program)? } else { Vec::new() };
    let counterexample = trail.replay(Model { program: &program, sources }, &locks)?;
    let file = sources.path(0).display().to_string();
    output::report(&counterexample, arguments.model.json, |run| text::replay(run, &file))?;
    Ok(Exit::Done)
}
