//! Any bytes must give a Promela program, or an error that can be shown.

#![no_main]

use dihom_base::source::{Severity, Sources};
use dihom_language::promela::{self, preprocess::PreprocessOptions};
use std::path::Path;

/// The only folder whose files an input can include.
const INCLUDES: &str = "target/fuzz-includes";

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut sources = Sources::confined_to(INCLUDES);
    let loaded = sources.add_bytes(Path::new(INCLUDES).join("input.pml"), bytes).and_then(|file| {
        promela::load_with_warnings(&mut sources, file, &PreprocessOptions::default())
    });
    for diagnostic in loaded.map_or_else(|error| vec![error], |(_, warnings)| warnings) {
        assert!(!diagnostic.render(&sources, Severity::Error, false).contains('\x1b'));
    }
});
