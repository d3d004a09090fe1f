//! `dihom check`

use super::arguments::{LimitArguments, ModelArguments};
use super::cluster::ClusterArguments;
use super::long::LongSearchArguments;
use super::save::Destination;
use super::signals::Signals;
use super::{Exit, output, progress};
use crate::audit::audit;
use crate::check::{check, check_across};
use crate::html;
use crate::outcome::{CheckOptions, Method};
use crate::plugin::Plugin;
use crate::report::{CheckReport, Model, Verdict, text};
use crate::source::{Diagnostic, Severity, Sources};
use crate::trail::Trail;
use clap::{Args, ValueEnum};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// How to leave out runs that cannot change the verdict
    #[arg(long, value_enum, value_name = "METHOD", default_value = "auto")]
    reduction: Reduction,
    /// Use the reduction in this shared library, which runs with all your rights
    #[arg(long, value_name = "LIB", conflicts_with = "reduction")]
    plugin: Option<PathBuf>,
    /// Search again with no reduction, and show what the reduction lost; implies --all
    #[arg(long)]
    audit: bool,
    /// Search on after the first violation
    #[arg(long)]
    all: bool,
    /// Show a counterexample with as few statements as there can be; takes a second, unreduced search
    #[arg(long, conflicts_with_all = ["all", "audit"])]
    shortest: bool,
    /// Do not look for these, separated by commas
    #[arg(long, value_enum, value_name = "KINDS", value_delimiter = ',')]
    ignore: Vec<Ignore>,
    /// Save the first counterexample, for `dihom replay`
    #[arg(long, value_name = "FILE")]
    trail: Option<PathBuf>,
    /// Say why each other shared variable was not recognised as a lock
    #[arg(long)]
    explain_locks: bool,
    /// Also write the result as a web page that needs no network
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    #[command(flatten)]
    limits: LimitArguments,
    #[command(flatten)]
    long: LongSearchArguments,
    #[command(flatten)]
    cluster: ClusterArguments,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Reduction {
    Auto,
    Corners,
    Traces,
    Shadow,
    Ample,
    Stubborn,
    None,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Ignore {
    Deadlocks,
    Assertions,
    Claims,
}

pub fn run(
    arguments: &Arguments,
    sources: &mut Sources,
    signals: &Signals,
) -> Result<Exit, Diagnostic> {
    let mut options = arguments.options(signals);
    options.plugin = arguments.plugin.as_deref().map(Plugin::load).transpose()?.map(Arc::new);
    let preprocess = arguments.model.preprocess_options();
    let program = arguments.model.load(sources, &preprocess)?;
    let model = Model { program: &program, sources };
    let destination = arguments.trail.as_ref().map(|path| Destination::new(path, sources));
    let destination = destination.transpose()?;
    if arguments.report.is_some() && arguments.report == arguments.trail {
        return Err(Diagnostic::new("--report and --trail name the same file"));
    }
    let page = arguments.report.as_ref().map(|path| Destination::new(path, sources)).transpose()?;

    let identity = format!("{} {}", sources.checksum(), preprocess.defines.join(" "));
    arguments.long.apply(&mut options, sources, &identity, arguments.limits.has_memory())?;
    if !arguments.limits.has_memory() {
        options.limits.memory =
            options.limits.memory.map(|all| all / arguments.cluster.local_processes());
    }
    let identity = format!("{identity} {} {}", options.meaning(), env!("CARGO_PKG_VERSION"));
    let mut cluster = arguments.cluster.join(&arguments.model.path, &identity)?;

    let shield = signals.shield();
    let start = Instant::now();
    let (outcome, audit) = progress::showing(&options.limits.progress, || {
        if let Some(cluster) = &mut cluster {
            check_across(&program, &options, &mut cluster.link).map(|outcome| (outcome, None))
        } else if arguments.audit {
            audit(&program, &options).map(|(outcome, audit)| (outcome, Some(audit)))
        } else {
            check(&program, &options).map(|outcome| (outcome, None))
        }
    })?;
    let elapsed = start.elapsed();
    drop(cluster);
    if arguments.cluster.is_started_by_another() {
        return Ok(Exit::Done);
    }
    let mut report = CheckReport::new(model, &options, &outcome, elapsed)?;
    if let Some(warning) = report.warning() {
        output::diagnostic(&warning, sources, Severity::Warning);
    }
    if let Some(audit) = audit {
        report.audited(model, &outcome.locks, audit)?;
    }
    if arguments.explain_locks {
        report.explain_locks(model, &outcome.non_locks);
    }
    let saved = destination.zip(report.violations.first()).map(|(destination, counterexample)| {
        destination.write(Trail::new(counterexample, &preprocess).to_json())
    });
    let published = page.map(|page| page.write(html::check(model, &report, &outcome)));
    drop(shield);

    // The verdict is printed even if the trail could not be saved.
    let file = sources.path(0).display().to_string();
    output::report(&report, arguments.model.json, |report| text::check(report, &file))?;
    saved.transpose()?;
    published.transpose()?;
    Ok(match report.verdict {
        Verdict::Verified => Exit::Done,
        Verdict::Violated => Exit::Violated,
        Verdict::Incomplete => Exit::Incomplete,
    })
}

impl Arguments {
    fn options(&self, signals: &Signals) -> CheckOptions {
        CheckOptions {
            method: self.reduction.method(),
            all: self.all,
            shortest: self.shortest,
            ..search_options(&self.ignore, &self.limits, signals)
        }
    }
}

/// The options that `check` and `compare` read alike.
pub fn search_options(
    ignore: &[Ignore],
    limits: &LimitArguments,
    signals: &Signals,
) -> CheckOptions {
    CheckOptions {
        ignore_deadlocks: ignore.contains(&Ignore::Deadlocks),
        ignore_assertions: ignore.contains(&Ignore::Assertions),
        ignore_claims: ignore.contains(&Ignore::Claims),
        threads: limits.threads(),
        limits: limits.limits(signals),
        ..CheckOptions::default()
    }
}

impl Reduction {
    pub fn method(self) -> Method {
        match self {
            Self::Auto => Method::Auto,
            Self::Corners => Method::Corners,
            Self::Traces => Method::Traces,
            Self::Shadow => Method::Shadow,
            Self::Ample => Method::Ample,
            Self::Stubborn => Method::Stubborn,
            Self::None => Method::None,
        }
    }
}
