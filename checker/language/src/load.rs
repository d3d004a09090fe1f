//! From a file's name to a program, in either language.

use crate::program::Program;
use crate::promela::preprocess::PreprocessOptions;
use crate::{promela, pv};
use dihom_base::source::{Diagnostic, Sources};
use std::path::Path;

/// Returns the program and the warnings about it.
pub fn load(
    sources: &mut Sources,
    path: &Path,
    options: &PreprocessOptions,
) -> Result<(Program, Vec<Diagnostic>), Diagnostic> {
    let file = sources.read(path)?;
    if is_pv(sources, file) {
        if options.other_claims.is_some() {
            return Err(Diagnostic::new("--ltl and --never need a Promela model"));
        }
        let (program, mut warnings) = pv::load(sources, file)?;
        warnings.extend(options.unused_in_pv());
        Ok((program, warnings))
    } else {
        promela::load_with_warnings(sources, file, options)
    }
}

/// The extensions `.pv` and `.pml` decide. Otherwise the text does.
pub fn is_pv(sources: &Sources, file: u32) -> bool {
    let extension = sources.path(file).extension().unwrap_or_default();
    if extension.eq_ignore_ascii_case("pv") || extension.eq_ignore_ascii_case("pml") {
        return extension.eq_ignore_ascii_case("pv");
    }
    // Every process has braces, which the `.pv` notation allows only in comments. A text that is
    // neither language goes to the one whose error will help.
    let text = sources.text(file).trim_start();
    let may_have_process = text.contains('{') || text.contains("include");
    opens_like_pv(text) && (!may_have_process || dihom_reduction::pv::Program::parse(text).is_ok())
}

/// Promela opens in none of these ways, unless with a macro from the command line.
fn opens_like_pv(text: &str) -> bool {
    const OPENINGS: [&str; 14] = [
        "%",
        "(",
        "1",
        "P",
        "V",
        "capacity",
        "var",
        "#mtx",
        "#mutex",
        "#sem",
        "#proc",
        "#init",
        "procs:",
        "processes:",
    ];
    OPENINGS.iter().any(|opening| text.starts_with(opening))
}
