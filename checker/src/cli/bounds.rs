//! `dihom bounds`

use super::arguments::{LimitArguments, ModelArguments};
use super::watchdog::Watchdog;
use super::{Exit, incomplete, output, traces};
use clap::Args;
use dihom_base::source::{Diagnostic, Severity, Sources};
use dihom_geometry::bounds::{Report, analyse};
use dihom_geometry::{Failure, Geometry, Loops};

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
    let loaded = Geometry::load(
        sources,
        &model.path,
        &model.preprocess_options(),
        Loops::default(),
        &budget,
    );
    let found = loaded.and_then(|geometry| {
        for warning in &geometry.warnings {
            output::diagnostic(warning, sources, Severity::Warning);
        }
        analyse(&geometry, &budget)
    });
    match &found {
        Ok(report) => {
            watchdog.finish();
            output::report(report, json, dihom_output::bounds::text)?;
        }
        Err(Failure::Limit(stop)) => return Ok(watchdog.give_up(*stop)),
        Err(_) => {}
    }
    traces::exit(found.map(drop))
}
