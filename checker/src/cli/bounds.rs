//! `dihom bounds`

use super::arguments::{LimitArguments, ModelArguments};
use super::signals::Signals;
use super::{Exit, output, traces};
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
    signals: &Signals,
) -> Result<Exit, Diagnostic> {
    let budget = limits.limits(signals).budget();
    let loaded = Geometry::load(sources, &model.path, &model.preprocess_options(), None, &budget);
    let found = loaded.and_then(|geometry| {
        for warning in &geometry.warnings {
            output::diagnostic(warning, sources, Severity::Warning);
        }
        let _shield = signals.shield();
        analyse(&geometry, &budget)
    });
    match &found {
        Ok(report) => output::report(report, model.json, Report::text)?,
        Err(Failure::Limit(stop)) => {
            output::report(&Report::cut_short(*stop), model.json, |_| String::new())?;
        }
        Err(_) => {}
    }
    traces::exit(found.map(drop))
}
