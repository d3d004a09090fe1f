//! `dihom check`

use super::arguments::{LimitArguments, ModelArguments};
use super::claims::ClaimArguments;
use super::cluster::{Cluster, ClusterArguments};
use super::long::LongSearchArguments;
use super::save::Destination;
use super::watchdog::Watchdog;
use super::{Exit, incomplete, output, progress, shell};
use clap::{Args, ValueEnum};
use dihom_base::source::{Diagnostic, Severity, Sources};
use dihom_language::program::Program;
use dihom_language::steps::ViolationKind;
use dihom_output::html;
use dihom_output::report::{CheckReport, Input, Verdict, text};
use dihom_output::trail::Trail;
use dihom_search::audit::audit;
use dihom_search::check::{check, check_across};
use dihom_search::coverage::{self, Effort};
use dihom_search::options::{CheckOptions, Method, Tiering};
use dihom_search::outcome::Outcome;
use dihom_search::plugin::Plugin;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// How to leave out runs that cannot change the verdict
    #[arg(long, value_enum, value_name = "METHOD", default_value = "auto")]
    reduction: Reduction,
    /// With --reduction traces: follow each loop for at most this many rounds
    #[arg(long, value_name = "ROUNDS", conflicts_with = "audit")]
    unroll: Option<u32>,
    /// Store one of the states that differ only by a swap of like processes [default: auto; off with another --reduction or a --plugin]
    #[arg(long, value_enum, value_name = "USE")]
    symmetry: Option<Symmetry>,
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
    /// List the statements that no run executes
    #[arg(long, conflicts_with_all = ["unroll", "bitstate", "hosts", "processes"])]
    unreached: bool,
    /// Say why each other shared variable was not recognised as a lock
    #[arg(long)]
    explain_locks: bool,
    /// Say which line keeps two processes that look alike from being swapped
    #[arg(long)]
    explain_symmetry: bool,
    /// Never compile the model to native code; long searches are slower
    #[arg(long)]
    interpret: bool,
    /// Also write the result as a web page that needs no network
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    #[command(flatten)]
    claims: ClaimArguments,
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
pub enum Symmetry {
    Auto,
    Off,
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
    watchdog: &Watchdog,
) -> Result<Exit, Diagnostic> {
    if arguments.unroll.is_some() && arguments.reduction != Reduction::Traces {
        return Err(Diagnostic::new("--unroll needs --reduction traces")
            .help("the other reductions follow loops for as long as they run"));
    }
    let mut options = arguments.options(watchdog);
    arguments.claims.apply(&mut options)?;
    if options.explain_symmetry && !options.symmetry {
        return Err(Diagnostic::new("--explain-symmetry needs --symmetry auto"));
    }
    if !arguments.limits.has_memory() {
        options.limits.memory =
            options.limits.memory.map(|all| all / arguments.cluster.local_processes());
    }
    let (began, json) = (Instant::now(), arguments.model.json);
    // What is known, should a limit end the command before it has its own report.
    let fallback = |model: Input<'_>, options: &CheckOptions, outcome: &Outcome| {
        CheckReport::new(model, options, outcome, Duration::ZERO)
            .map(|known| incomplete::check(known, &options.limits, began, json))
    };
    let not_begun = Outcome::new(&options.method.name());
    let unread = Input { program: &Program::default(), sources };
    watchdog.enforce(&options.limits, fallback(unread, &options, &not_begun)?);

    options.plugin = arguments.plugin.as_deref().map(Plugin::load).transpose()?.map(Arc::new);
    let cluster = arguments.cluster.start(&arguments.model.path, watchdog)?;
    let mut preprocess = arguments.model.preprocess_options();
    preprocess.other_claims = arguments.claims.other.claims();
    let mut program = arguments.model.load(sources, &preprocess)?;
    arguments.claims.select(&mut program)?;
    let model = Input { program: &program, sources };
    watchdog.fall_back_on(fallback(model, &options, &not_begun)?);
    let destination = arguments.trail.as_ref().map(|path| Destination::new(path, sources));
    let destination = destination.transpose()?;
    if arguments.report.is_some() && arguments.report == arguments.trail {
        return Err(Diagnostic::new("--report and --trail name the same file"));
    }
    if arguments.report.iter().chain(&arguments.trail).any(|path| arguments.long.uses(path)) {
        return Err(Diagnostic::new("--report or --trail would replace the checkpoint"));
    }
    let page = arguments.report.as_ref().map(|path| Destination::new(path, sources)).transpose()?;

    let (defines, claims) = (preprocess.defines.join(" "), arguments.claims.selection());
    let identity = format!("{} {defines}{claims}", sources.checksum());
    let lock =
        arguments.long.apply(&mut options, sources, &identity, arguments.limits.has_memory())?;
    if let Some(lock) = &lock {
        watchdog.remove_on_exit(&lock.path);
    }
    let version = env!("CARGO_PKG_VERSION");
    let identity = format!("{identity} {} {} {version}", options.meaning(), options.symmetry);

    let mut start = Instant::now();
    let searched = progress::showing(&options.limits.progress, || {
        if let Some(cluster) = &cluster {
            let mut link = cluster.link(&identity)?;
            start = Instant::now();
            let outcome = check_across(&program, &options, &mut link)?;
            // A limit that ends set-up is not known to the others.
            cluster.say_farewell(outcome.stop);
            Ok((outcome, None))
        } else if arguments.audit {
            audit(&program, &options).map(|(outcome, audit)| (outcome, Some(audit)))
        } else {
            check(&program, &options).map(|outcome| (outcome, None))
        }
    });
    let elapsed = start.elapsed();
    let (mut outcome, audit) = match searched {
        Ok(searched) => searched,
        Err(error) => {
            let stop = cluster.as_ref().and_then(Cluster::farewell).ok_or(error)?;
            return Ok(watchdog.give_up(stop));
        }
    };
    drop(cluster);
    if arguments.cluster.is_started_by_another() {
        return Ok(Exit::Done);
    }

    // A long run can take more to explain than it took to find.
    let violations = std::mem::take(&mut outcome.violations);
    watchdog.fall_back_on(fallback(model, &options, &outcome)?);
    outcome.violations = violations;
    let violated = &options.limits.progress.violated;
    if outcome.stop.is_limit() && outcome.violations.is_empty() && violated.load(Relaxed) {
        // An earlier attempt found it, and the limit came before this one did.
        return Ok(watchdog.give_up(outcome.stop));
    }
    violated.store(!outcome.violations.is_empty(), Relaxed);
    let mut report = CheckReport::new(model, &options, &outcome, elapsed)?;
    if let Some(warning) = report.warning(&outcome) {
        output::diagnostic(&warning, sources, Severity::Warning);
    }
    if let Some(audit) = audit {
        report.audited(model, &outcome.locks, audit)?;
    }
    if arguments.unreached && !report.stop.is_limit() {
        watchdog.fall_back_on(incomplete::before_unreached(report.clone(), json, sources));
        let is_enough = report.verdict == Verdict::Violated && !options.all;
        let effort = if is_enough { Effort::AFTER_VIOLATION } else { Effort::FULL };
        report.add_unreached(model, coverage::unreached(&program, &options, effort)?);
    }
    if arguments.explain_locks {
        report.explain_locks(model, &outcome);
    }
    if arguments.explain_symmetry {
        report.explain_symmetry(model, &outcome.obstacles);
    }
    let trail = destination.zip(report.violations.first()).map(|(destination, counterexample)| {
        (destination, Trail::new(counterexample, &preprocess).to_json())
    });
    options.limits.footprint.sample();
    report.bytes = report.bytes.max(options.limits.footprint.peak());
    let with_page = |report: &CheckReport| {
        let text = || html::check(model, report, &outcome, &shell::own_command());
        page.clone().map(|page| (page, text()))
    };
    if report.verdict == Verdict::Verified {
        let page = with_page(&report);
        watchdog.fall_back_on(incomplete::before_warnings(report.clone(), json, sources, page));
        warn_of_vacuities(model, &options, elapsed, &mut report);
    }
    let page = with_page(&report);
    watchdog.finish();
    let saved = trail.map(|(destination, text)| destination.write(text));
    let published = page.map(|(destination, text)| destination.write(text));

    // The verdict is printed even if the trail could not be saved.
    let file = sources.path(0).display().to_string();
    output::report(&report, json, |report| text::check(report, &file))?;
    saved.transpose()?;
    published.transpose()?;
    Ok(match report.verdict {
        Verdict::Verified => Exit::Done,
        Verdict::Violated => Exit::Violated,
        Verdict::Incomplete => Exit::Incomplete,
    })
}

fn warn_of_vacuities(
    model: Input,
    options: &CheckOptions,
    elapsed: Duration,
    report: &mut CheckReport,
) {
    // The list has the assertions already.
    let ignore_assertions = options.ignore_assertions || report.unreached.is_some();
    // A proof of symmetry that has failed once is not worth its time again.
    let symmetry = !report.symmetry.is_empty();
    let options = CheckOptions { ignore_assertions, symmetry, ..options.clone() };
    let found =
        coverage::vacuities(model.program, &options, Effort::slight(report.states, elapsed));
    for warning in report.add_vacuities(model, &found) {
        output::diagnostic(&warning, model.sources, Severity::Warning);
    }
}

impl Arguments {
    fn options(&self, watchdog: &Watchdog) -> CheckOptions {
        CheckOptions {
            method: self.reduction.method(),
            symmetry: Symmetry::is_on(
                self.symmetry,
                self.reduction == Reduction::Auto && self.plugin.is_none(),
            ),
            explain_symmetry: self.explain_symmetry,
            unroll: self.unroll,
            all: self.all,
            shortest: self.shortest,
            tiering: if self.interpret { Tiering::Never } else { Tiering::WhenHot },
            threads: self.limits.threads_among(self.cluster.local_processes() as usize),
            ..search_options(&self.ignore, &self.limits, watchdog)
        }
    }
}

/// The options that `check` and `compare` read alike. Each sets its own threads.
pub fn search_options(
    ignore: &[Ignore],
    limits: &LimitArguments,
    watchdog: &Watchdog,
) -> CheckOptions {
    CheckOptions {
        ignore_deadlocks: ignore.contains(&Ignore::Deadlocks),
        ignore_assertions: ignore.contains(&Ignore::Assertions),
        ignore_claims: ignore.contains(&Ignore::Claims),
        limits: limits.limits(watchdog),
        ..CheckOptions::default()
    }
}

impl Symmetry {
    /// A method that is named is measured by itself, unless the user asks for both.
    pub fn is_on(asked: Option<Self>, is_default_method: bool) -> bool {
        asked.map_or(is_default_method, |asked| asked == Self::Auto)
    }
}

impl Ignore {
    pub fn kind(self) -> ViolationKind {
        match self {
            Self::Deadlocks => ViolationKind::Deadlock,
            Self::Assertions => ViolationKind::Assertion,
            Self::Claims => ViolationKind::Claim,
        }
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
