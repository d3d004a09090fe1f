//! Any bytes must give a `.pv` program and its skeleton, or an error that can be shown.

#![no_main]

use dihom_base::source::{Severity, Sources};
use dihom_language::pv;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut sources = Sources::default();
    let loaded = sources.add_bytes("input.pv", bytes).and_then(|file| pv::load(&sources, file));
    for diagnostic in loaded.map_or_else(|error| vec![error], |(_, warnings)| warnings) {
        assert!(!diagnostic.render(&sources, Severity::Error, false).contains('\x1b'));
    }
});
