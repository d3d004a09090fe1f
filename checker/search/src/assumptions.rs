//! What an attempt takes for granted about a model.

use dihom_model::specialise::{self, Analysis};
use dihom_model::{CellId, Origin};
use serde::{Deserialize, Serialize};

/// What a check has learnt by starting again, and must assume when it is resumed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Assumptions {
    pub spare_threads: usize,
    pub wrapped: Vec<CellId>,
    pub crowded: Vec<Origin>,
    /// Those that the search began with.
    pub analyses: Vec<Analysis>,
}

impl Default for Assumptions {
    fn default() -> Self {
        let specialise::Options { spare_threads, crowded, analyses, .. } = Default::default();
        Self { spare_threads, wrapped: Vec::new(), crowded, analyses }
    }
}
