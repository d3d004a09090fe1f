//! `dihom bounds`

use super::arguments::{LimitArguments, ModelArguments};
use super::watchdog::Watchdog;
use super::{Exit, incomplete, output, traces};
use crate::bounds::{Report, analyse};
use crate::geometry::{Failure, Geometry};
use crate::source::{Diagnostic, Severity, Sources};
use clap::Args;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    #[command(flatten)]
    limits: LimitArguments,
}

pub fn run(
    Arguments { model, limits }: &Arguments,
    sources: &mut Sources,
    watchdog: &Watchdog,
) -> Result<Exit, Diagnostic> {
    let (limits, json) = (limits.limits(watchdog), model.json);
    watchdog
        .enforce(&limits, move |stop| incomplete::with_json(&Report::cut_short(stop), json, stop));
    let budget = limits.budget();
    let loaded = Geometry::load(sources, &model.path, &model.preprocess_options(), None, &budget);
    let found = loaded.and_then(|geometry| {
        for warning in &geometry.warnings {
            output::diagnostic(warning, sources, Severity::Warning);
        }
        analyse(&geometry, &budget)
    });
    match &found {
        Ok(report) => {
            watchdog.finish();
            output::report(report, json, Report::text)?;
        }
        Err(Failure::Limit(stop)) => return Ok(watchdog.give_up(*stop)),
        Err(_) => {}
    }
    traces::exit(found.map(drop))
}
