//! Trace spaces of programs without loops: their schedulings, and one run for each.
//!
//! A *scheduling* is a class of complete runs that deform into each other (dihomotopic paths).

mod branches;
mod deadlocks;
mod grid;
mod holes;
mod homology;
mod matrices;
mod regions;
mod representatives;
mod schedulings;
mod unroll;

pub use branches::Branches;
pub(crate) use branches::{Shape, Terms};
pub use deadlocks::{Deadlock, deadlocks};
pub use grid::Grid;
pub use holes::{Cause, Hole, Side, holes};
pub use homology::betti;
pub use matrices::{
    Matrices, Matrix, connected_components, dead_matrices, maximal_alive_matrices, run_within,
};
pub use num_bigint::BigUint;
pub use regions::{Block, Region, Regions};
pub use representatives::Representatives;
#[doc(hidden)]
pub use schedulings::Algorithm;
pub use schedulings::{Runs, Schedulings};
pub(crate) use unroll::count_for_each;
pub use unroll::unroll;
