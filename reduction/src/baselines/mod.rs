//! Classic partial-order reductions, to compare the geometric ones with on equal terms.
//!
//! `effects` says which edges can disturb which. `ample` reads its rule straight off that;
//! `stubborn` closes a set over the `net` for each query.

mod ample;
mod closure;
mod effects;
mod net;
mod stubborn;

use crate::{Answer, Query, ReductionError};
pub use ample::Ample;
pub use stubborn::Stubborn;

/// Holds a query to the number of positions that each thread has.
fn validate(
    sizes: impl ExactSizeIterator<Item = usize>,
    query: &Query<'_>,
    answer: &Answer,
) -> Result<(), ReductionError> {
    let (threads, given) = (sizes.len(), query.positions.len());
    let words = [query.enabled, &answer.threads].map(|set| set.words().len());
    let mut places = query.positions.iter().zip(sizes).enumerate();
    let fault = if given != threads {
        format!("the query has {given} positions for {threads} threads")
    } else if words != [threads.div_ceil(64); 2] {
        "the enabled set or the answer was made for another number of threads".to_owned()
    } else if let Some(thread) = query.enabled.iter().find(|&thread| thread >= threads) {
        format!("thread {thread} is enabled, but there are only {threads} threads")
    } else if let Some(seed) = query.seed.filter(|&seed| !query.enabled.contains(seed)) {
        format!("the seed, thread {seed}, is not enabled")
    } else if let Some((thread, (at, _))) = places.find(|&(_, (&at, size))| at as usize >= size) {
        format!("thread {thread} has no position {at}")
    } else {
        return Ok(());
    };
    Err(ReductionError::new(fault))
}
