//! `dihom compare`

use super::arguments::{LimitArguments, ModelArguments};
use super::check::{Ignore, Reduction, Symmetry, search_options};
use super::claims::ClaimArguments;
use super::save::Destination;
use super::watchdog::Watchdog;
use super::{Exit, incomplete, output, shell};
use crate::compare::{Sweep, child, measure};
use crate::spin;
use clap::{Args, ValueEnum};
use dihom_base::limits::StopReason;
use dihom_base::source::{Diagnostic, Sources};
use dihom_language::load::is_pv;
use dihom_language::promela::preprocess::PreprocessOptions;
use dihom_language::{promela, pv};
use dihom_output::comparison::{Measurement, Row, RowVerdict, Stop, Table, render};
use dihom_output::html;
use dihom_output::report::{Input, Verdict};
use dihom_search::options::CheckOptions;
use dihom_search::plugin::Plugin;
use std::env;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

#[derive(Args)]
#[command(
    mut_arg("threads", |it| it.default_value("1").help("Give each method at most N threads")),
    mut_arg("timeout", |it| it.default_value("60").help("Give each method this many seconds"))
)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// Run only these, separated by commas [default: all but auto]
    #[arg(long, value_enum, value_name = "METHODS", value_delimiter = ',')]
    reductions: Vec<Reduction>,
    /// Use symmetry with every method that can, or with none [default: only with auto]
    #[arg(long, value_enum, value_name = "USE")]
    symmetry: Option<Symmetry>,
    /// Also run the reduction in this shared library, with all your rights; may be repeated
    #[arg(long, value_name = "LIB")]
    plugin: Vec<PathBuf>,
    /// Also run the installed SPIN, with its own reduction
    #[arg(long)]
    spin: bool,
    /// Search on after the first violation
    #[arg(long)]
    all: bool,
    /// Do not look for these, separated by commas
    #[arg(long, value_enum, value_name = "KINDS", value_delimiter = ',')]
    ignore: Vec<Ignore>,
    /// Repeat for each value of a macro, as in N=2..14; a method that hits a limit drops out
    #[arg(long, value_name = "NAME=FIRST..LAST")]
    sweep: Option<Sweep>,
    /// How to print the table
    #[arg(long, value_enum, default_value = "text", conflicts_with = "json")]
    format: Format,
    /// Also write the result as a web page that needs no network
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// A child gets its parent's arguments, and the index of the one method that it runs.
    #[arg(long, hide = true)]
    child_method: Option<usize>,
    #[arg(long, hide = true, requires = "child_method")]
    child_value: Option<i32>,
    #[command(flatten)]
    claims: ClaimArguments,
    #[command(flatten)]
    limits: LimitArguments,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    Text,
    Markdown,
    Csv,
    Json,
}

#[derive(Clone, Copy, PartialEq)]
enum Contender<'a> {
    BuiltIn(Reduction),
    Plugin(&'a Path),
    Spin,
}

pub fn run(
    arguments: &Arguments,
    sources: &mut Sources,
    watchdog: &Watchdog,
) -> Result<Exit, Diagnostic> {
    if let Some(index) = arguments.child_method {
        let measurement = arguments
            .measure(index, sources, watchdog)
            .unwrap_or_else(|error| Measurement::without_figures(Stop::Failed, error.message));
        watchdog.finish();
        return Ok(answer(&measurement));
    }
    let json = arguments.model.json || arguments.format == Format::Json;
    let sweep = arguments.sweep.as_ref().map(|sweep| sweep.name.clone());
    watchdog.enforce(&arguments.limits.limits(watchdog), move |stop| {
        let table = Table::new(sweep, Vec::new(), stop == StopReason::Interrupted);
        incomplete::with_json(&table, json, stop)
    });
    arguments.load(sources)?;
    let page = arguments.report.as_ref().map(|path| Destination::new(path, sources)).transpose()?;
    // Each row has the limits to itself.
    watchdog.suspend();
    let table = arguments.table(sources.text(0), watchdog);
    let published =
        page.map(|page| page.write(html::compare(&table, sources, &shell::own_command())));
    watchdog.finish();
    output::report(&table, json, |table| match arguments.format {
        Format::Markdown => render::markdown(table),
        Format::Csv => render::csv(table),
        Format::Text | Format::Json => render::text(table),
    })?;
    published.transpose()?;
    exit(&table)
}

fn answer(measurement: &Measurement) -> Exit {
    child::send(measurement).map_or(Exit::Error, |()| Exit::Done)
}

fn exit(table: &Table) -> Result<Exit, Diagnostic> {
    if let Some(disagreement) = table.disagreements.first() {
        return Err(Diagnostic::new(disagreement.sentence(table.sweep.as_deref()))
            .help("one of these methods has a bug; `dihom check --audit` shows what one loses"));
    }
    for Row { reduction, measurement, .. } in &table.rows {
        let note = measurement.note.as_deref().unwrap_or_default();
        match measurement.stop {
            Stop::Unavailable => return Err(Diagnostic::new(note)),
            Stop::Failed => output::note(&format!("warning: {reduction} failed: {note}")),
            _ => {}
        }
    }
    let searched =
        |row: &Row| !matches!(row.measurement.verdict, RowVerdict::Declined | RowVerdict::Failed);
    match table.verdict {
        Verdict::Verified => Ok(Exit::Done),
        Verdict::Violated => Ok(Exit::Violated),
        _ if table.interrupted || table.rows.iter().any(searched) => Ok(Exit::Incomplete),
        _ => Err(Diagnostic::new("no method could check this model").help("each row says why")),
    }
}

impl Arguments {
    fn contenders(&self) -> Vec<Contender<'_>> {
        let mut reductions = self.reductions.clone();
        if reductions.is_empty() {
            reductions.extend(Reduction::value_variants());
            reductions.retain(|&reduction| reduction != Reduction::Auto);
        }
        let plugins = self.plugin.iter().map(|path| Contender::Plugin(path));
        let spin = self.spin.then_some(Contender::Spin);
        let mut distinct = Vec::new();
        for contender in reductions.into_iter().map(Contender::BuiltIn).chain(plugins).chain(spin) {
            if !distinct.contains(&contender) {
                distinct.push(contender);
            }
        }
        distinct
    }

    fn preprocess_options(&self, value: Option<i32>) -> PreprocessOptions {
        let mut options = self.model.preprocess_options();
        options.other_claims = self.claims.other.claims();
        options.defines.extend(self.sweep.as_ref().zip(value).map(|(it, value)| it.define(value)));
        options
    }

    /// Reads the model once, so that a bad one is one error and not a row for each method.
    fn load(&self, sources: &mut Sources) -> Result<(), Diagnostic> {
        let first = self.sweep.as_ref().map(|sweep| *sweep.values.start());
        self.claims.select(&mut self.model.load(sources, &self.preprocess_options(first))?)?;
        let ignore_claims = self.ignore.contains(&Ignore::Claims);
        self.claims.apply(&mut CheckOptions { ignore_claims, ..CheckOptions::default() })?;
        let Some(sweep @ Sweep { name, .. }) = &self.sweep else { return Ok(()) };
        let defines = self.model.preprocess_options().defines;
        // The sweep's own definition is among the sources too, but is no file.
        let files = (0..).zip(sources.paths()).filter(|&(file, path)| file == 0 || path.exists());
        let files = files.map(|(file, _)| sources.text(file));
        let mut texts = files.chain(defines.iter().map(String::as_str));
        let cause = if is_pv(sources, 0) {
            "a .pv program has no macros"
        } else if defines.iter().any(|define| define.split('=').next() == Some(name)) {
            "-D defines it too"
        } else if !texts.any(|text| sweep.is_named_in(text)) {
            "the model does not use it"
        } else {
            return Ok(());
        };
        Err(Diagnostic::new(format!("cannot sweep {name}: {cause}")))
    }

    fn table(&self, text: &str, watchdog: &Watchdog) -> Table {
        let interrupt = watchdog.signals_only().interrupt;
        let mut running: Vec<_> = self.contenders().into_iter().enumerate().collect();
        let mut rows = Vec::new();
        for value in self.sweep.as_ref().map_or(0..=0, |sweep| sweep.values.clone()) {
            let value = self.sweep.is_some().then_some(value);
            running.retain(|&(index, contender)| {
                if interrupt.load(Relaxed) {
                    return false;
                }
                let reduction = contender.name();
                let progress = io::stderr().is_terminal().then(|| {
                    let size = self.sweep.as_ref().zip(value).map(|(it, value)| it.define(value));
                    let label = format!("running {reduction} {}", size.unwrap_or_default());
                    let line = indicatif::ProgressBar::new_spinner();
                    line.set_message(dihom_base::source::harmless(&label));
                    line
                });
                let measurement = self.in_child(index, contender, value, text, watchdog);
                progress.inspect(|line| line.finish_and_clear());
                let stop = measurement.stop;
                rows.push(Row { reduction, value, measurement });
                !stop.is_limit() && stop != Stop::Unavailable
            });
            if running.is_empty() {
                break;
            }
        }
        let sweep = self.sweep.as_ref().map(|sweep| sweep.name.clone());
        Table::new(sweep, rows, interrupt.load(Relaxed))
    }

    fn in_child(
        &self,
        index: usize,
        contender: Contender,
        value: Option<i32>,
        text: &str,
        watchdog: &Watchdog,
    ) -> Measurement {
        let mut limits = self.limits.limits(watchdog);
        if contender == Contender::Spin {
            // Its time starts once `pan` is compiled, which only the child knows.
            limits.deadline = None;
        }
        let measured = env::current_exe().and_then(|program| {
            let mut command = Command::new(program);
            command.arg("compare").arg(format!("--child-method={index}"));
            command.args(value.map(|value| format!("--child-value={value}")));
            command.args(env::args_os().skip(2));
            child::run(command, text, &limits)
        });
        measured.unwrap_or_else(|error| {
            Measurement::without_figures(Stop::Failed, format!("cannot run a process: {error}"))
        })
    }

    /// The child's work.
    fn measure(
        &self,
        index: usize,
        sources: &mut Sources,
        watchdog: &Watchdog,
    ) -> Result<Measurement, Diagnostic> {
        let contender = self.contenders().get(index).copied();
        let contender = contender.ok_or_else(|| Diagnostic::new("there is no such method"))?;
        let text = child::receive()
            .map_err(|error| Diagnostic::new(format!("cannot receive the model: {error}")))?;
        let mut options = CheckOptions {
            all: self.all,
            threads: self.limits.threads(),
            ..search_options(&self.ignore, &self.limits, watchdog)
        };
        options.symmetry =
            Symmetry::is_on(self.symmetry, contender == Contender::BuiltIn(Reduction::Auto));
        self.claims.apply(&mut options)?;
        let progress = options.limits.progress.clone();
        watchdog.enforce(&options.limits, move |stop| answer(&measure::so_far(&progress, stop)));
        let (path, preprocess) = (&self.model.path, self.preprocess_options(self.child_value));
        let file = sources.add(path, text);
        let program = &mut match is_pv(sources, file) {
            true => pv::load(sources, file)?.0,
            false => promela::load(sources, file, &preprocess)?,
        };
        self.claims.select(program)?;
        match contender {
            Contender::BuiltIn(reduction) => options.method = reduction.method(),
            Contender::Plugin(library) => match Plugin::load(library) {
                Ok(plugin) => options.plugin = Some(Arc::new(plugin)),
                Err(error) => {
                    return Ok(Measurement::without_figures(Stop::Unavailable, error.message));
                }
            },
            Contender::Spin if is_pv(sources, file) => {
                return Ok(Measurement::without_figures(Stop::Declined, "SPIN reads only Promela"));
            }
            Contender::Spin => {
                let text = spin::expanded(sources, &preprocess)?;
                let folder = tempfile::tempdir().map_err(|error| {
                    Diagnostic::new(format!("cannot make a temporary folder: {error}"))
                })?;
                watchdog.remove_on_exit(folder.path());
                watchdog.delegate(self.limits.timeout());
                return measure::spin(Input { program, sources }, &text, folder.path(), &options);
            }
        }
        measure::search(Input { program, sources }, &options)
    }
}

impl Contender<'_> {
    fn name(self) -> String {
        match self {
            Self::BuiltIn(reduction) => {
                reduction.to_possible_value().expect("none is skipped").get_name().to_owned()
            }
            Self::Plugin(path) => format!("plugin {}", path.display()),
            Self::Spin => "spin".to_owned(),
        }
    }
}
