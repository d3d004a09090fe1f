//! From a file's name to a program, in either language.

use crate::program::Program;
use crate::promela::preprocess::PreprocessOptions;
use crate::source::{Diagnostic, Sources};
use crate::{promela, pv};
use std::path::Path;

/// Returns the program and the warnings about it. A model is Promela unless it ends in `.pv`.
pub fn load(
    sources: &mut Sources,
    path: &Path,
    options: &PreprocessOptions,
) -> Result<(Program, Vec<Diagnostic>), Diagnostic> {
    let file = sources.read(path)?;
    if is_pv(path) {
        pv::load(sources, file)
    } else {
        promela::load_with_warnings(sources, file, options)
    }
}

pub fn is_pv(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("pv"))
}
