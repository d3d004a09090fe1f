//! `dihom replay`

use super::arguments::{ModelArguments, ResourceArguments};
use super::claims::OtherClaimArguments;
use super::stepping::{Stepper, ViewArguments};
use super::watchdog::Watchdog;
use super::{Exit, habits, incomplete, output};
use clap::Args;
use dihom_base::source::{Diagnostic, Sources};
use dihom_language::steps::ViolationKind::{Deadlock, Starvation, Stuck};
use dihom_output::report::{Input, text};
use dihom_output::simulation::{End, Script};
use dihom_output::trail::Trail;
use dihom_search::check::locks;
use std::path::PathBuf;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// A file saved by `dihom check --trail` or `dihom simulate --trail`; its -D, -I, --ltl and --never options apply unless given here
    trail: PathBuf,
    #[command(flatten)]
    view: ViewArguments,
    /// Print what the model prints, in place of the steps
    #[arg(long, conflicts_with_all = ["verbose", "interactive", "json"])]
    printed: bool,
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
    let Arguments { view, model: ModelArguments { json, path, .. }, .. } = arguments;
    view.refuse_piped_model(path)?;
    let limits = arguments.limits.limits(watchdog);
    watchdog.enforce(&limits, incomplete::bare(*json));
    let trail = arguments.read_trail()?;
    let mut given = arguments.model.preprocess_options();
    given.other_claims = arguments.claims.claims();
    let options = trail.options(&given);
    let program = arguments.model.load(sources, &options)?;
    let is_about_waits = matches!(trail.kind(), Deadlock | Stuck | Starvation);
    let locks = if is_about_waits { locks(&program)? } else { Vec::new() };
    let model = Input { program: &program, sources };
    let counterexample = trail.replay(model, &locks)?;
    let file = sources.path(0).display().to_string();
    // The text of a long run is large, so it is made while the limits hold.
    let text = if *json {
        String::new()
    } else if view.shows_steps() || arguments.printed {
        match Stepper::new(model, Script::of(&counterexample), view, &limits).run()? {
            End::Violated => text::ending(&counterexample, &file),
            End::Limit(stop) => return Ok(watchdog.give_up(stop)),
            _ => String::new(),
        }
    } else {
        text::replay(&counterexample, &file)
    };
    watchdog.finish();
    output::report(&counterexample, *json, |_| text)?;
    Ok(Exit::Done)
}

impl Arguments {
    fn read_trail(&self) -> Result<Trail, Diagnostic> {
        let refusal = |cause: String| {
            Diagnostic::new(format!("cannot read the trail {}: {cause}", self.trail.display()))
        };
        let bytes = std::fs::read(&self.trail).map_err(|error| refusal(error.to_string()))?;
        if habits::is_spin_trail(&bytes) {
            let cause = "SPIN wrote it, and its steps are numbers that only SPIN knows";
            return Err(refusal(cause.to_owned()).help(habits::new_trail(&self.model)));
        }
        Trail::from_json(&bytes).map_err(refusal)
    }
}
