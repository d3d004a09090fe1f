//! Valmari's stubborn sets.

use super::closure::{Scratch, choose};
use super::net::Net;
use crate::{Answer, Query, Reduction, ReductionError, Skeleton};
use std::fmt;
use std::sync::Arc;

/// Valmari's stubborn sets, chosen by cost as in LTSmin's guard-based reduction, as a baseline.
///
/// Each enabled thread seeds a set that is closed under conflicts and necessary enabling sets, and
/// the set with the fewest enabled threads moves. Every position is a corner, and an answer depends
/// on its query alone. A clone shares the analysis.
pub struct Stubborn {
    net: Arc<Net>,
    scratch: Scratch,
}

impl Stubborn {
    /// Analyses `skeleton`.
    pub fn new(skeleton: &Skeleton) -> Self {
        let net = Arc::new(Net::new(skeleton));
        Self { scratch: Scratch::new(&net), net }
    }
}

impl Reduction for Stubborn {
    fn name(&self) -> &str {
        "stubborn"
    }

    fn is_corner(&self, _thread: usize, _position: u32) -> bool {
        true
    }

    fn explore(&mut self, query: &Query<'_>, answer: &mut Answer) -> Result<(), ReductionError> {
        super::validate(self.net.threads.iter().map(|places| places.len()), query, answer)?;
        choose(&self.net, &mut self.scratch, query, &mut answer.threads);
        Ok(())
    }

    fn fork(&self) -> Result<Box<dyn Reduction>, ReductionError> {
        Ok(Box::new(self.clone()))
    }
}

impl Clone for Stubborn {
    fn clone(&self) -> Self {
        Self { net: Arc::clone(&self.net), scratch: Scratch::new(&self.net) }
    }
}

impl fmt::Debug for Stubborn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stubborn").field("steps", &self.net.steps.len()).finish_non_exhaustive()
    }
}
