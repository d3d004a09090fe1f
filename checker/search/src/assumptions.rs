//! What an attempt takes for granted about a model.

use crate::options::{CheckOptions, Method};
use crate::symmetry;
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

impl Assumptions {
    /// Those of a new search.
    pub fn first(options: &CheckOptions) -> Self {
        let specialise::Options { spare_threads, crowded, mut analyses, .. } = Default::default();
        analyses.retain(|&analysis| !symmetry::is_left_out(analysis, options));
        analyses.retain(|analysis| !options.without.contains(analysis));
        if options.method == Method::None && options.plugin.is_none() {
            analyses.retain(|&analysis| analysis != Analysis::Holes);
        }
        Self { spare_threads, wrapped: Vec::new(), crowded, analyses }
    }

    pub fn drop(&mut self, analysis: Analysis) {
        self.analyses.retain(|&other| other != analysis);
    }
}
