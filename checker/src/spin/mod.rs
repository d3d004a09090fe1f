//! Drives the installed SPIN: its verifier `pan` as it comes, and consulting the reduction.

mod channels;
mod expanded;
mod features;
mod group;
mod header;
mod library;
mod output;
mod own_reduction;
mod pan;
mod places;
mod process;
mod promises;
mod report;
mod structs;
mod syntax;

pub use expanded::expanded;
pub use library::Library;
pub use output::{Phase, Run};
pub use pan::Options;
pub use report::Comparison;

use dihom_base::source::Diagnostic;
use dihom_language::program::Program;
use header::Generated;
use pan::{Flavour, Halt, MODEL, Pan};
use std::path::Path;
use std::sync::atomic::Ordering;
use std::{fs, io};

/// The wrapper's name in the work folder, which also marks a folder as ours.
pub const BRIDGE: &str = "dihom_bridge.c";
/// The command by which dihom runs a verifier that has no library. Kept Makefiles use it.
pub const HOST: &str = "host-pan";
/// Each part uses those before it.
const BRIDGE_SOURCE: &str = concat!(
    include_str!("bridge/base.c"),
    include_str!("bridge/matching.c"),
    include_str!("bridge/positions.c"),
    include_str!("bridge/looking.c"),
    include_str!("bridge/audit.c"),
    include_str!("bridge/policy.c"),
);

/// A model, as dihom and as SPIN read it.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub program: &'a Program,
    /// From [`expanded`].
    pub text: &'a str,
}

/// Builds and runs SPIN's verifier, with its own default reductions, in an empty `folder`.
pub fn run_plain(subject: Subject, folder: &Path, options: &Options) -> Result<Run, Diagnostic> {
    Pan::new(subject.text, folder, plain(subject), options)?.search().or_else(Halt::into_run)
}

fn plain(subject: Subject) -> Flavour {
    if own_reduction::is_unsound(subject.program) { Flavour::Full } else { Flavour::Plain }
}

/// Runs the reduced verifier in `folder` and, if wanted, the plain one in `folder/plain`.
pub fn compare(
    subject: Subject,
    folder: &Path,
    library: Option<&Library>,
    with_plain: bool,
    options: &Options,
) -> Result<Comparison, Diagnostic> {
    write(folder, BRIDGE, BRIDGE_SOURCE)?;
    let flavour = if library.is_some() { Flavour::Linked } else { Flavour::Hosted };
    let mut first = Pan::new(subject.text, folder, flavour, options)?;
    let mut second = Pan::new(subject.text, &folder.join("plain"), plain(subject), options)?;
    let attempt = reduced_header(subject, &mut first, &mut second, library, options)
        .and_then(|header| Ok(write(folder, "dihom_model.h", &header)?))
        .and_then(|()| first.search());
    let (reduced, declined) = match attempt {
        Err(Halt::Declined(reason)) => {
            first = Pan::new(subject.text, folder, plain(subject), options)?;
            (first.search().or_else(Halt::into_run)?, Some(reason))
        }
        attempt => (attempt.or_else(Halt::into_run)?, None),
    };
    let plain = match (with_plain, &declined) {
        (false, _) => None,
        (true, Some(_)) => Some(reduced.clone()),
        (true, None) if options.interrupt.load(Ordering::Relaxed) => None,
        (true, None) => Some(second.search().or_else(Halt::into_run)?),
    };
    let second = if declined.is_some() { &first } else { &second };
    let rules = [first.rules(".", "run"), second.rules("plain", "run-plain")].join("\n");
    write(folder, "Makefile", &include_str!("Makefile.in").replace("@RULES@", &rules))?;
    Ok(Comparison::new(plain, reduced, declined))
}

/// Makes `dihom_model.h`, after every check that needs no running verifier.
fn reduced_header(
    subject: Subject,
    reduced: &mut Pan,
    plain: &mut Pan,
    library: Option<&Library>,
    options: &Options,
) -> Result<String, Halt> {
    if let Some(feature) = features::obstacle(subject) {
        return Err(Halt::Declined(format!("the model uses {feature}")));
    }
    syntax::check(subject.text).map_err(Halt::Declined)?;
    reduced.generate()?;
    plain.generate()?;
    let generated = Generated {
        header: reduced.read("pan.h")?,
        transitions: reduced.read("pan.t")?,
        merged_transitions: plain.read("pan.t")?,
    };
    header::of(subject.program, &generated, library, options).map_err(Halt::Declined)
}

/// Makes `folder` fit to keep the work in. It must be new, empty, or left by an earlier run.
pub fn prepare(folder: &Path) -> Result<(), Diagnostic> {
    let failed = |error| cannot("use", folder, &error);
    fs::create_dir_all(folder).map_err(failed)?;
    if fs::read_dir(folder).map_err(failed)?.next().is_some() && !folder.join(BRIDGE).exists() {
        let error = Diagnostic::new(format!("{} holds other files", folder.display()));
        return Err(error.help(format!(
            "name a new or empty folder, since `{MODEL}`, `Makefile` and `pan.*` are written there"
        )));
    }
    Ok(())
}

fn write(folder: &Path, name: &str, text: &str) -> Result<(), Diagnostic> {
    let path = folder.join(name);
    let written = fs::create_dir_all(folder).and_then(|()| fs::write(&path, text));
    written.map_err(|error| cannot("write", &path, &error))
}

fn cannot(verb: &str, path: &Path, error: &io::Error) -> Diagnostic {
    Diagnostic::new(format!("cannot {verb} {}: {error}", path.display()))
}
