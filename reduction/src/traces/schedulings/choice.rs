//! Choosing the algorithm for one part.

use super::allowance::{Allowance, Stop};
use super::problem::Problem;
use super::usage::{Shape, Usage};
use super::{Part, gluing, orders, points};
use crate::{Budget, Error};

/// The favourite's first allowance of work.
const FIRST_ALLOWANCE: u64 = 1 << 22;
/// With more sections than this on one resource, its holes are many and depend on each other.
const CROWD: usize = 5;
/// With this many threads that exclude each other, a diagram over holes must keep millions of orders.
const THRONG: usize = 11;

/// A way to find the schedulings of a part.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Algorithm {
    Holes,
    Points,
    Gluing,
}

impl Algorithm {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Holes => "a decision diagram over holes",
            Self::Points => "recursion over points",
            Self::Gluing => "gluing classes over the grid",
        }
    }
}

/// Tries the algorithms that apply in turn, with ever more work, until one ends.
pub fn solve(
    problem: &Problem,
    budget: &Budget,
    other_bytes: usize,
    forced: Option<Algorithm>,
) -> Result<(Algorithm, Part), Error> {
    let usages = Usage::of(problem);
    let shapes: Vec<_> = usages.iter().map(Usage::shape).collect();
    let mut candidates = by_shape(problem, &usages, &shapes);
    if let Some(forced) = forced {
        // Only points could give a wrong answer out of their reach; holes decline by themselves.
        if forced == Algorithm::Points && !candidates.contains(&forced) {
            return Err(Error::Declined(format!("{} does not apply", forced.name())));
        }
        candidates = vec![forced];
    }
    let (mut work, mut turn) = (FIRST_ALLOWANCE, 0);
    loop {
        let share = match (candidates.len(), turn) {
            (1, _) => u64::MAX,
            (_, 0) => work,
            _ => work / 4,
        };
        let allowance = &mut Allowance::new(budget, other_bytes, share);
        let outcome = match candidates[turn] {
            Algorithm::Holes => orders::solve(problem, &shapes, allowance),
            Algorithm::Points => points::solve(problem, &usages, allowance),
            Algorithm::Gluing => gluing::solve(problem, &usages, allowance),
        };
        match outcome {
            Ok((diagram, replay)) => {
                let length = problem.steps().map(|(_, _, step)| step.weight as usize).sum();
                return Ok((candidates[turn], Part { diagram, replay, length }));
            }
            Err(Stop::OutOfBudget) => turn += 1,
            Err(Stop::Failed(Error::Memory | Error::Declined(_))) if candidates.len() > 1 => {
                candidates.remove(turn);
            }
            Err(Stop::Failed(error)) => return Err(error),
        }
        if turn == candidates.len() {
            (work, turn) = (work.saturating_mul(4), 0);
        }
    }
}

/// The algorithms worth trying, the favourite first.
fn by_shape(problem: &Problem, usages: &[Usage], shapes: &[Shape]) -> Vec<Algorithm> {
    let tangled = || usages.iter().zip(shapes).filter(|(_, shape)| matches!(shape, Shape::Other));
    let crowded = |shape: &Shape| matches!(shape, Shape::Exclusion(_, all) if all.len() > CROWD);
    if tangled().any(|(usage, _)| usage.by_thread().count() > 2) {
        vec![Algorithm::Gluing]
    } else if tangled().next().is_some() || shapes.iter().any(|shape| rivals(shape) >= THRONG) {
        vec![Algorithm::Points]
    } else if shapes.iter().any(crowded) || problem.accesses().iter().any(|all| all.len() > CROWD) {
        vec![Algorithm::Points, Algorithm::Holes]
    } else {
        vec![Algorithm::Holes, Algorithm::Points]
    }
}

/// The number of threads that need more than half of a resource, and so exclude each other.
fn rivals(shape: &Shape) -> usize {
    let Shape::Exclusion(capacity, sections) = shape else { return 0 };
    let own = sections.chunk_by(|a, b| a.thread == b.thread);
    own.filter(|own| own.iter().any(|s| 2 * s.units > *capacity && !s.is_instant())).count()
}
