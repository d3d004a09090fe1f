//! The warnings about a model's text, kept few enough to be read.

use dihom_base::source::{Diagnostic, Span};
use std::collections::BTreeMap;

const PLACES_PER_CAUSE: usize = 3;

/// Something that is worth a warning wherever it is found.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cause {
    pub message: &'static str,
    pub help: &'static str,
}

/// Another place that explains a warning.
type Note = (Span, &'static str);

/// Each cause counts once at each place, however often an inline or a macro repeats it.
#[derive(Default)]
pub struct Warnings {
    places: BTreeMap<Cause, BTreeMap<Span, Option<Note>>>,
}

impl Warnings {
    pub fn add(&mut self, cause: Cause, span: Span) {
        self.places.entry(cause).or_default().entry(span).or_insert(None);
    }

    pub fn add_with_note(&mut self, cause: Cause, span: Span, note: Note) {
        self.places.entry(cause).or_default().entry(span).or_insert(Some(note));
    }

    /// The first places of each cause, in the order of the text.
    pub fn into_diagnostics(self) -> Vec<Diagnostic> {
        let mut all = Vec::new();
        for (cause, places) in self.places {
            let left_out = places.len().saturating_sub(PLACES_PER_CAUSE);
            for (number, (span, note)) in (1..=PLACES_PER_CAUSE).zip(places) {
                let mut warning = Diagnostic::at(span, cause.message).help(cause.help);
                if let Some((span, text)) = note {
                    warning = warning.note(span, text);
                }
                if number == PLACES_PER_CAUSE && left_out > 0 {
                    warning.message += &format!(" (and at {left_out} more after this)");
                }
                all.push(warning);
            }
        }
        all.sort_by_key(|warning| warning.span);
        all
    }
}
