//! `dihom replay`

use super::arguments::{ModelArguments, ResourceArguments};
use super::claims::OtherClaimArguments;
use super::watchdog::Watchdog;
use super::{Exit, incomplete, output};
use clap::Args;
use dihom_base::source::{Diagnostic, Sources};
use dihom_language::steps::ViolationKind::{Deadlock, Starvation, Stuck};
use dihom_output::report::{Input, text};
use dihom_output::trail::Trail;
use dihom_search::check::locks;
use std::path::PathBuf;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// A file saved by `dihom check --trail`; its -D, -I, --ltl and --never options apply unless given here
    trail: PathBuf,
    #[command(flatten)]
    claims: OtherClaimArguments,
    #[command(flatten)]
    limits: ResourceArguments,
}

pub fn run(
    arguments: &Arguments,
    sources: &mut Sources,
    watchdog: &Watchdog,
) -> Result<Exit, Diagnostic> {
    watchdog.enforce(&arguments.limits.limits(watchdog), incomplete::bare(arguments.model.json));
    let json = std::fs::read(&arguments.trail).map_err(|error| error.to_string());
    let trail = json.and_then(|json| Trail::from_json(&json)).map_err(|cause| {
        Diagnostic::new(format!("cannot read the trail {}: {cause}", arguments.trail.display()))
    })?;
    let mut given = arguments.model.preprocess_options();
    given.other_claims = arguments.claims.claims();
    let options = trail.options(&given);
    let program = arguments.model.load(sources, &options)?;
    let is_about_waits = matches!(trail.kind(), Deadlock | Stuck | Starvation);
    let locks = if is_about_waits { locks(&program)? } else { Vec::new() };
    let counterexample = trail.replay(Input { program: &program, sources }, &locks)?;
    let file = sources.path(0).display().to_string();
    // The text of a long run is large, so it is made while the limits hold.
    let text = (!arguments.model.json).then(|| text::replay(&counterexample, &file));
    watchdog.finish();
    output::report(&counterexample, arguments.model.json, |_| text.unwrap_or_default())?;
    Ok(Exit::Done)
}
