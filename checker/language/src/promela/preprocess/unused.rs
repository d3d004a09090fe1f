//! A `-D` that changes nothing, which is most often a misspelling.

use super::definition::Macro;
use super::{PreprocessOptions, Preprocessor};
use crate::promela::spelling::suggest;
use dihom_base::source::Diagnostic;
use std::rc::Rc;

const LISTED_NAMES: usize = 8;

impl Preprocessor<'_> {
    /// Warns of each of the `given` macros that was neither expanded nor tested.
    pub(super) fn warn_of_unused(&mut self, given: &[(Rc<str>, Rc<Macro>)]) {
        for (name, _) in given.iter().filter(|(_, definition)| !definition.used.get()) {
            let mut warning = Diagnostic::new(format!("the model does not use `-D{name}`"));
            let tested: Vec<&str> = self.tested.iter().map(|name| &**name).collect();
            if (1..=LISTED_NAMES).contains(&tested.len()) {
                warning = warning.help(format!("it tests for `{}`", tested.join("`, `")));
            }
            let defined = self.macros.iter().filter(|(_, definition)| definition.used.get());
            let known = defined.map(|(name, _)| &**name).chain(tested);
            self.warnings.push(suggest(warning, name, known));
        }
    }
}

impl PreprocessOptions {
    /// The warnings for a `.pv` program, which is not preprocessed.
    pub fn unused_in_pv(&self) -> impl Iterator<Item = Diagnostic> {
        self.defines.iter().map(|define| {
            Diagnostic::new(format!("the model does not use `-D{define}`"))
                .help("a .pv program has no macros")
        })
    }
}
