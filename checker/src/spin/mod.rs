//! Drives the installed SPIN: its verifier `pan` as it comes, and consulting `libdihom.so`.

mod expanded;
mod features;
mod header;
mod library;
mod output;
mod pan;
mod places;
mod process;
mod report;
mod structs;

pub use expanded::expanded;
pub use library::Library;
pub use output::Run;
pub use pan::Options;
pub use report::Comparison;

use crate::program::Program;
use crate::source::Diagnostic;
use pan::{Flavour, MODEL, Pan};
use std::path::Path;
use std::sync::atomic::Ordering;
use std::{fs, io};

/// The wrapper's name in the work folder, which also marks a folder as ours.
pub const BRIDGE: &str = "dihom_bridge.c";

/// A model, as dihom and as SPIN read it.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub program: &'a Program,
    /// From [`expanded`].
    pub text: &'a str,
}

/// Builds and runs SPIN's verifier, with its own default reductions, in an empty `folder`.
pub fn run_plain(subject: Subject, folder: &Path, options: &Options) -> Result<Run, Diagnostic> {
    Pan::generate(subject.text, folder, plain(subject), options)?.search()
}

fn plain(subject: Subject) -> Flavour {
    if features::defeats_spins_reduction(subject.program) { Flavour::Full } else { Flavour::Plain }
}

/// Runs the reduced verifier in `folder` and, if wanted, the plain one in `folder/plain`.
pub fn compare(
    subject: Subject,
    folder: &Path,
    library: &Library,
    with_plain: bool,
    options: &Options,
) -> Result<Comparison, Diagnostic> {
    write(folder, BRIDGE, include_str!("bridge.c"))?;
    let mut first = Pan::generate(subject.text, folder, Flavour::Reduced, options)?;
    let declined = match header::of(subject, &first.read("pan.h")?, library, options) {
        Ok(header) => write(folder, "dihom_model.h", &header).map(|()| None)?,
        Err(reason) => {
            first = Pan::generate(subject.text, folder, plain(subject), options)?;
            Some(reason)
        }
    };
    let mut second = Pan::generate(subject.text, &folder.join("plain"), plain(subject), options)?;
    let reduced = first.search()?;
    let plain = match (with_plain, &declined) {
        (false, _) => None,
        (true, Some(_)) => Some(reduced.clone()),
        (true, None) => match second.search() {
            Err(_) if options.interrupt.load(Ordering::Relaxed) => None,
            run => Some(run?),
        },
    };
    let second = if declined.is_some() { &first } else { &second };
    let rules = [first.rules(".", "run"), second.rules("plain", "run-plain")].join("\n");
    write(folder, "Makefile", &include_str!("Makefile.in").replace("@RULES@", &rules))?;
    let declined = declined.or_else(|| reduced.unreduced.clone());
    Ok(Comparison::new(plain, reduced, declined))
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
