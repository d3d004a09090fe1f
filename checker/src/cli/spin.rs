//! `dihom spin`

use super::arguments::{LimitArguments, ModelArguments};
use super::check::Ignore;
use super::watchdog::Watchdog;
use super::{Exit, incomplete, output};
use crate::spin::{self, Library, Options, Subject};
use clap::Args;
use dihom_base::source::{Diagnostic, Sources};
use dihom_language::load::is_pv;
use dihom_output::report::{Input, Verdict, unchecked};
use std::path::{Path, PathBuf};
use std::time::Instant;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// Search on after the first violation
    #[arg(long)]
    all: bool,
    /// Do not look for these, separated by commas
    #[arg(long, value_enum, value_name = "KINDS", value_delimiter = ',')]
    ignore: Vec<Ignore>,
    /// Leave the sources, the trail and a Makefile in this folder
    #[arg(long, value_name = "DIR")]
    keep: Option<PathBuf>,
    /// The libdihom.so to consult [default: $DIHOM_LIBRARY, an installed one, or dihom itself]
    #[arg(long, value_name = "FILE")]
    library: Option<PathBuf>,
    /// Run only the verifier that consults the reduction
    #[arg(long)]
    skip_plain: bool,
    #[command(flatten)]
    limits: LimitArguments,
}

pub fn run(
    arguments: &Arguments,
    sources: &mut Sources,
    watchdog: &Watchdog,
) -> Result<Exit, Diagnostic> {
    let options = arguments.options(watchdog);
    watchdog.enforce(&arguments.limits.limits(watchdog), incomplete::spin(arguments.model.json));
    let preprocess = arguments.model.preprocess_options();
    let program = arguments.model.load(sources, &preprocess)?;
    if is_pv(sources, 0) {
        return Err(
            Diagnostic::new("SPIN reads only Promela").help("use `dihom check` for .pv files")
        );
    }
    let text = spin::expanded(sources, &preprocess)?;
    let library = Library::find(arguments.library.as_deref())?;

    watchdog.delegate(options.timeout);
    let scratch;
    let folder = match &arguments.keep {
        Some(folder) => kept(folder, sources)?,
        None => {
            scratch = tempfile::tempdir()
                .map_err(|e| Diagnostic::new(format!("cannot make a temporary folder: {e}")))?;
            watchdog.remove_on_exit(scratch.path());
            scratch.path()
        }
    };
    let subject = Subject { program: &program, text: &text };
    let mut report =
        spin::compare(subject, folder, library.as_ref(), !arguments.skip_plain, &options)?;
    watchdog.finish();

    for claim in program.claims.iter().filter(|_| !arguments.ignore.contains(&Ignore::Claims)) {
        report.leave_out(unchecked(Input { program: &program, sources }, claim));
    }
    output::report(&report, arguments.model.json, spin::Comparison::text)?;
    if !report.agree {
        let error = Diagnostic::new("the verdicts disagree, which is a bug in dihom or in SPIN");
        return Err(error.help("`--keep DIR` leaves both verifiers and the trail"));
    }
    Ok(match report.verdict {
        Verdict::Verified => Exit::Done,
        Verdict::Violated => Exit::Violated,
        Verdict::Incomplete => Exit::Incomplete,
    })
}

fn kept<'a>(folder: &'a Path, sources: &Sources) -> Result<&'a Path, Diagnostic> {
    let copies = [folder.join("model.pml"), folder.join("plain/model.pml")];
    let copies = copies.map(|copy| copy.canonicalize().ok());
    if sources.paths().any(|path| path.canonicalize().is_ok_and(|p| copies.contains(&Some(p)))) {
        return Err(Diagnostic::new("--keep would overwrite the model").help("name another folder"));
    }
    spin::prepare(folder).map(|()| folder)
}

impl Arguments {
    fn options(&self, watchdog: &Watchdog) -> Options {
        let now = Instant::now();
        let limits = self.limits.limits(watchdog);
        Options {
            all: self.all,
            ignore_deadlocks: self.ignore.contains(&Ignore::Deadlocks),
            ignore_assertions: self.ignore.contains(&Ignore::Assertions),
            timeout: limits.deadline.map(|deadline| deadline - now),
            memory: limits.memory,
            interrupt: limits.interrupt,
        }
    }
}
