//! `dihom draw`

use super::arguments::{LimitArguments, ModelArguments};
use super::save::Destination;
use super::watchdog::Watchdog;
use super::{Exit, incomplete, output, traces};
use clap::{Args, ValueEnum, value_parser};
use dihom_base::source::{Diagnostic, Severity, Sources};
use dihom_geometry::shadow::{StageName, caveats, starting_together};
use dihom_geometry::{Failure, Geometry, Loops};
use dihom_output::draw::{Detail, Paths, Request, picture, state_graph};
use dihom_output::shadow::Drawing;
use dihom_reduction::shadow::{Automaton, Scope, Stage};
use dihom_reduction::{Budget, pv};
use serde::Serialize;
use std::path::PathBuf;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "FILE", required_if_eq("json", "true"))]
    output: Option<PathBuf>,
    /// The two or three threads to draw, by name or by number from 0, as in 0,2
    #[arg(long, value_name = "THREADS", value_delimiter = ',')]
    axes: Vec<String>,
    /// Draw a path for each of the first K schedulings
    #[arg(long, value_name = "K", default_value_t = 6, value_parser = value_parser!(u8).range(..=32))]
    paths: u8,
    /// Draw only scheduling K, from 1, with its walls
    #[arg(long, value_name = "K", conflicts_with = "paths", value_parser = value_parser!(u64).range(1..))]
    walls: Option<u64>,
    /// Unroll the loops this often: one number for all threads, or one for each, as in 3,2
    #[arg(long, value_name = "ROUNDS", value_delimiter = ',', default_value = "1")]
    unroll: Vec<u32>,
    /// Also draw the steps that touch no hole
    #[arg(long)]
    all_steps: bool,
    /// Which way to resolve the choices, from 1
    #[arg(long, value_name = "B", default_value_t = 1, value_parser = value_parser!(u64).range(1..))]
    branch: u64,
    /// Write this graph as DOT, in place of the picture
    #[arg(long, value_enum, conflicts_with_all = ["axes", "paths", "walls", "unroll", "all_steps", "branch"])]
    graph: Option<Graph>,
    #[command(flatten)]
    limits: LimitArguments,
}

#[derive(Clone, Copy, ValueEnum)]
enum Graph {
    /// The shadow automaton
    Shadow,
    /// The states under the corner reduction, if they are few
    States,
}

#[derive(Serialize)]
struct Report {
    format: &'static str,
    bytes: usize,
}

pub fn run(
    arguments: &Arguments,
    sources: &mut Sources,
    watchdog: &Watchdog,
) -> Result<Exit, Diagnostic> {
    match write(arguments, sources, watchdog) {
        Err(Failure::Limit(stop)) => Ok(watchdog.give_up(stop)),
        result => traces::exit(result),
    }
}

fn write(arguments: &Arguments, sources: &mut Sources, watchdog: &Watchdog) -> Result<(), Failure> {
    let Arguments { model, output, graph, .. } = arguments;
    let format = if graph.is_some() { "dot" } else { "svg" };
    if let Some(extension) = output.as_ref().and_then(|path| path.extension())
        && ["svg", "dot", "png", "pdf"]
            .iter()
            .any(|&it| it != format && extension.eq_ignore_ascii_case(it))
    {
        let error = format!("this drawing is a .{format} file, not .{}", extension.display());
        let help = "a picture is SVG; --graph writes DOT, which Graphviz's `dot -Tsvg` draws";
        return Err(Diagnostic::new(error).help(help).into());
    }
    let limits = arguments.limits.limits(watchdog);
    watchdog.enforce(&limits, incomplete::bare(model.json));
    let text = match graph {
        None => svg(arguments, sources, &limits.budget())?,
        Some(Graph::Shadow) => shadow(model, sources, &limits.budget())?,
        Some(Graph::States) => {
            state_graph(&model.load(sources, &model.preprocess_options())?, limits)?
        }
    };
    watchdog.finish();
    let report = Report { format, bytes: text.len() };
    if let Some(path) = output {
        Destination::new(path, sources)?.write(&text)?;
    }
    Ok(output::report(
        &report,
        model.json,
        |_| if output.is_some() { String::new() } else { text },
    )?)
}

fn load(
    model: &ModelArguments,
    sources: &mut Sources,
    rounds: Option<&[u32]>,
    budget: &Budget,
) -> Result<Geometry, Failure> {
    let geometry = Geometry::load(
        sources,
        &model.path,
        &model.preprocess_options(),
        Loops { rounds, ..Loops::default() },
        budget,
    )?;
    geometry.warnings.iter().for_each(|it| output::diagnostic(it, sources, Severity::Warning));
    Ok(geometry)
}

fn svg(arguments: &Arguments, sources: &mut Sources, budget: &Budget) -> Result<String, Failure> {
    let Arguments { model, axes, unroll, .. } = arguments;
    let geometry = load(model, sources, Some(unroll), budget)?;
    let paths = arguments.walls.map_or(Paths::First(arguments.paths.into()), Paths::Walled);
    let detail = if arguments.all_steps { Detail::EveryStep } else { Detail::AtHoles };
    let request = Request { axes, branch: arguments.branch, paths, detail };
    let mut picture = picture(&geometry, &request, budget)?;
    // The geometry has lost its loops. A `.pv` program is the only file that was read.
    let had_loops = match &geometry.data {
        Some(data) => data.model.has_cycle(),
        None => pv::Program::parse(sources.text(0)).is_ok_and(|program| program.has_loops()),
    };
    if had_loops {
        let rounds: Vec<_> = unroll.iter().map(u32::to_string).collect();
        picture.note(&format!("Loops are unrolled. Rounds: {}.", rounds.join(", ")));
    }
    Ok(picture.svg())
}

fn shadow(
    model: &ModelArguments,
    sources: &mut Sources,
    budget: &Budget,
) -> Result<String, Failure> {
    let geometry = load(model, sources, None, budget)?;
    let geometry = starting_together(geometry)?;
    let mut automaton = Automaton::new(&geometry.skeleton, Scope::Schedulings, budget)?;
    for caveat in caveats(&automaton, Scope::Schedulings) {
        output::note(&format!("note: {caveat}"));
    }
    let stage = Stage::of(&mut automaton, budget)?;
    Ok(Drawing::new(StageName::Automaton, &stage, &automaton, budget)?.dot(budget)?)
}
