//! `dihom shadow`

use super::arguments::{LimitArguments, ModelArguments};
use super::save::Destination;
use super::watchdog::Watchdog;
use super::{Exit, incomplete, output, traces};
use clap::{Args, ValueEnum};
use dihom_base::limits::StopReason;
use dihom_base::source::{Diagnostic, Severity, Sources};
use dihom_geometry::shadow::{StageName, build, caveats, starting_together};
use dihom_geometry::{Failure, Geometry, Loops};
use dihom_output::shadow::{Drawing, Report};
use dihom_reduction::Error;
use dihom_reduction::shadow::{Automaton, Scope};
use std::io::{self, Write};
use std::path::PathBuf;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// Write this stage as a graph [default with --format or -o: minimal]
    #[arg(long, value_enum)]
    stage: Option<Stage>,
    /// The graph's format [default: json if FILE ends in .json, else dot]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// Write the graph to FILE, and the sizes to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Label by one wall on each hole: larger, but misses no scheduling with capacities above 1
    #[arg(long)]
    every_scheduling: bool,
    #[command(flatten)]
    limits: LimitArguments,
}

#[derive(Clone, Copy, ValueEnum)]
enum Stage {
    /// The shadow automaton itself
    Automaton,
    /// Its determinisation
    Deterministic,
    /// Its quotient by connexity, determinised and minimised
    Minimal,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Dot,
    Json,
}

impl Arguments {
    fn drawn(&self) -> Option<StageName> {
        match self.stage {
            Some(Stage::Automaton) => Some(StageName::Automaton),
            Some(Stage::Deterministic) => Some(StageName::Deterministic),
            Some(Stage::Minimal) => Some(StageName::Minimal),
            None if self.format.is_some() || self.output.is_some() => Some(StageName::Minimal),
            None => None,
        }
    }

    /// Whether a graph takes the place of the sizes.
    fn prints_graph(&self) -> bool {
        self.drawn().is_some() && self.output.is_none() && !self.model.json
    }

    /// Prints the sizes of the stages that `report` has by now.
    fn fallback(&self, report: &Report) -> impl FnOnce(StopReason) -> Exit + Send + use<> {
        let (mut report, json, prints_graph) =
            (report.sizes(), self.model.json, self.prints_graph());
        move |stop| {
            report.cut_short(stop);
            if !prints_graph {
                let _ = output::report(&report, json, Report::text);
            }
            incomplete::note(stop)
        }
    }

    fn format(&self) -> Format {
        let extension = self.output.as_ref().and_then(|path| path.extension());
        self.format.unwrap_or(if extension.is_some_and(|it| it == "json") {
            Format::Json
        } else {
            Format::Dot
        })
    }
}

pub fn run(
    arguments: &Arguments,
    sources: &mut Sources,
    watchdog: &Watchdog,
) -> Result<Exit, Diagnostic> {
    if arguments.model.json && arguments.format == Some(Format::Dot) && arguments.output.is_none() {
        let clash = Diagnostic::new("--json and --format dot cannot share standard output");
        return Err(clash.help("send the graph to a file with -o FILE"));
    }
    let mut report = Report::default();
    let result = fill(&mut report, arguments, sources, watchdog);
    watchdog.finish();
    match result {
        Ok(()) => {}
        Err(Failure::Limit(stop)) => report.cut_short(stop),
        Err(_) => return traces::exit(result),
    }
    if !arguments.prints_graph() {
        output::report(&report, arguments.model.json, Report::text)?;
    }
    traces::exit(result)
}

fn fill(
    report: &mut Report,
    arguments: &Arguments,
    sources: &mut Sources,
    watchdog: &Watchdog,
) -> Result<(), Failure> {
    let (model, limits) = (&arguments.model, arguments.limits.limits(watchdog));
    watchdog.enforce(&limits, arguments.fallback(report));
    let budget = limits.budget();
    let geometry = Geometry::load(
        sources,
        &model.path,
        &model.preprocess_options(),
        Loops::default(),
        &budget,
    )?;
    geometry.warnings.iter().for_each(|it| output::diagnostic(it, sources, Severity::Warning));
    let geometry = starting_together(geometry)?;
    let file =
        arguments.output.as_deref().map(|path| Destination::new(path, sources)).transpose()?;
    let scope =
        if arguments.every_scheduling { Scope::EveryScheduling } else { Scope::Schedulings };
    let mut automaton =
        Automaton::new(&geometry.skeleton, scope, &budget).map_err(|error| match error {
            Error::Declined(reason) => Diagnostic::new(format!(
                "the shadow automaton of this model is out of reach: {reason}"
            ))
            .into(),
            limit => Failure::from(limit),
        })?;
    report.notes = caveats(&automaton, scope);
    report.notes.iter().for_each(|note| output::note(&format!("note: {note}")));
    let last = arguments.drawn().filter(|_| arguments.prints_graph()).unwrap_or(StageName::Minimal);
    build(&mut automaton, last, &budget, |name, stage, automaton| {
        report.record(name, stage);
        watchdog.fall_back_on(arguments.fallback(report));
        if arguments.drawn() != Some(name) {
            return Ok(());
        }
        let drawing = Drawing::new(name, stage, automaton, &budget)?;
        let text = || match arguments.format() {
            Format::Dot => drawing.dot(&budget),
            Format::Json => Ok(drawing.json()),
        };
        match &file {
            Some(file) => file.write(&text()?)?,
            None if model.json => report.graph = Some(drawing),
            None => {
                let text = text()?;
                watchdog.finish();
                io::stdout().lock().write_all(text.as_bytes())?;
            }
        }
        Ok(())
    })
}
