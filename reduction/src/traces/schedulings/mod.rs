//! Counting, listing and sampling schedulings without visiting each of them.
//!
//! The grid is cut into parts that share nothing. Each part becomes a [`Diagram`], whose paths are
//! its schedulings, by the algorithm that suits its shape.

mod allowance;
mod choice;
mod diagram;
mod factors;
mod gluing;
mod holes;
mod orders;
mod points;
mod problem;
mod replay;
mod runs;
mod usage;
mod walker;

pub use choice::Algorithm;
pub use runs::Runs;

use super::Grid;
use crate::{Budget, Error};
use diagram::Diagram;
use num_bigint::BigUint;
use rand::{RngCore, SeedableRng};
use rand_chacha::ChaCha8Rng;
use replay::Replay;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;

/// The schedulings of a [`Grid`], each with a rank and a representative run.
///
/// A run lists the thread that moves at each step. The same grid and memory limit give the same
/// ranks and runs on every platform, but another version of this crate may give others.
///
/// ```
/// use dihom_reduction::traces::{Grid, Schedulings};
/// use dihom_reduction::{Budget, pv::Program};
///
/// let grid = Grid::new(Program::parse("Pa.Va | Pa.Va")?.skeleton()?)?;
/// let schedulings = Schedulings::new(&grid, &Budget::default())?;
/// assert_eq!(schedulings.count().to_string(), "2");
/// let mut runs = schedulings.runs();
/// assert_eq!(runs.next_run(), Some(&[0, 0, 1, 1][..]));
/// assert_eq!(runs.next_run(), Some(&[1, 1, 0, 0][..]));
/// assert_eq!(runs.next_run(), None);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Schedulings {
    parts: Arc<[Part]>,
    count: BigUint,
    method: String,
}

/// The schedulings of some threads that share nothing with the others.
struct Part {
    diagram: Diagram,
    replay: Replay,
    /// The number of steps in each of its runs.
    length: usize,
}

impl Schedulings {
    /// Finds the schedulings of `grid`, without listing them where its shape allows.
    ///
    /// # Errors
    /// If a limit of `budget` is reached, or the tables would be too large to index. Classes that
    /// must be kept one by one are declined beyond 1 GiB, unless `budget` has a memory limit.
    pub fn new(grid: &Grid, budget: &Budget) -> Result<Self, Error> {
        Self::build(grid, budget, None)
    }

    /// For tests: uses only `algorithm`, and declines where it does not apply.
    #[doc(hidden)]
    pub fn forcing(algorithm: Algorithm, grid: &Grid, budget: &Budget) -> Result<Self, Error> {
        Self::build(grid, budget, Some(algorithm))
    }

    fn build(grid: &Grid, budget: &Budget, forced: Option<Algorithm>) -> Result<Self, Error> {
        budget.check(0)?;
        let mut programs: Vec<_> = factors::of(grid).into_iter().enumerate().collect();
        let groups = programs.len();
        // A small part that cannot end spares the work on the large ones.
        programs.sort_by_key(|(_, problem)| problem.steps().count());
        let (mut parts, mut algorithms) = (BTreeMap::new(), BTreeSet::new());
        let (mut count, mut bytes) = (BigUint::from(1u8), 0);
        for (index, problem) in programs {
            let (algorithm, part) = choice::solve(&problem, budget, bytes, forced)?;
            if problem.lines.len() > 1 {
                algorithms.insert(algorithm);
            }
            count *= part.diagram.count();
            bytes += part.diagram.bytes();
            budget.check(bytes)?;
            parts.insert(index, part);
            if count == BigUint::ZERO {
                break;
            }
        }
        let names: Vec<_> = algorithms.into_iter().map(Algorithm::name).collect();
        let method = match (names.join(" and "), groups) {
            (names, _) if names.is_empty() => "one thread at a time".into(),
            (names, 1) => names,
            (names, _) => format!("{names}, in {groups} independent groups of threads"),
        };
        Ok(Self { parts: parts.into_values().collect(), count, method })
    }

    /// The number of schedulings; 0 if no run is complete.
    pub fn count(&self) -> &BigUint {
        &self.count
    }

    /// The algorithms that were chosen, in words for people.
    pub fn method(&self) -> &str {
        &self.method
    }

    /// One run for each scheduling, by rank.
    pub fn runs(&self) -> Runs {
        self.runs_from(&BigUint::ZERO)
    }

    /// The [`runs`](Self::runs) from `rank` on, counting from 0.
    pub fn runs_from(&self, rank: &BigUint) -> Runs {
        Runs::new(Arc::clone(&self.parts), (*rank < self.count).then_some(rank))
    }

    /// The run of this `rank`, or `None` unless it is below the count.
    pub fn nth(&self, rank: &BigUint) -> Option<Vec<u32>> {
        self.runs_from(rank).next_run().map(<[u32]>::to_vec)
    }

    /// The runs of `k` distinct schedulings drawn uniformly, or of all if there are no more.
    pub fn sample(&self, seed: u64, k: usize) -> Vec<Vec<u32>> {
        self.shuffled(seed).take(k).collect()
    }

    /// All runs in a uniformly random order, of which [`sample`](Self::sample) takes the first.
    ///
    /// It keeps up to two ranks for each run that it has given.
    pub fn shuffled(&self, seed: u64) -> impl Iterator<Item = Vec<u32>> + use<> {
        let (schedulings, mut rng) = (self.clone(), ChaCha8Rng::seed_from_u64(seed));
        // Fisher and Yates's shuffle, storing only the ranks that have left their places.
        let (mut left, mut moved) = (self.count.clone(), BTreeMap::new());
        std::iter::from_fn(move || {
            if left == BigUint::ZERO {
                return None;
            }
            let place = uniform_below(&left, &mut rng);
            left -= 1u8;
            let rank = moved.get(&place).unwrap_or(&place).clone();
            let last = moved.remove(&left).unwrap_or_else(|| left.clone());
            moved.insert(place, last);
            schedulings.nth(&rank)
        })
    }
}

/// Uses only the generator's raw words, which are the same on every platform.
fn uniform_below(bound: &BigUint, rng: &mut ChaCha8Rng) -> BigUint {
    let words = bound.bits().div_ceil(32);
    loop {
        let drawn = BigUint::new((0..words).map(|_| rng.next_u32()).collect());
        let drawn = drawn >> (32 * words - bound.bits());
        if drawn < *bound {
            return drawn;
        }
    }
}

impl fmt::Debug for Schedulings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Schedulings({}, by {})", self.count, self.method)
    }
}
