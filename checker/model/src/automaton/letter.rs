//! What an automaton reads of one state.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Atom {
    /// An index into the property's expressions.
    Proposition(usize),
    Ended,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Letter {
    /// `None` for a proposition that faults.
    pub values: Vec<Option<bool>>,
    pub ended: bool,
}

impl Letter {
    pub(super) fn value(&self, atom: Atom) -> Option<bool> {
        match atom {
            Atom::Proposition(index) => self.values[index],
            Atom::Ended => Some(self.ended),
        }
    }
}
