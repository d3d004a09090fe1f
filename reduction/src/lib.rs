//! Geometric state-space reduction for programs that synchronise with locks and semaphores.
//!
//! A *host* (a model checker) describes its program as a [`Skeleton`], and asks a [`Reduction`]
//! at each state which threads must be explored. This crate knows no data values.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod baselines;
mod budget;
mod corners;
#[doc(hidden)]
pub mod description;
mod file;
mod holdings;
mod hole;
mod meter;
pub mod pv;
mod query;
pub mod shadow;
mod shapes;
mod skeleton;
mod thread_set;
pub mod traces;

pub use baselines::{Ample, Stubborn};
pub use budget::{Budget, Error};
pub use corners::Corners;
pub use file::FileError;
pub use holdings::Holdings;
pub use hole::Load;
pub use query::{Answer, Move, Query, Reduction, ReductionError, Unreduced};
pub use skeleton::{
    Condition, Edge, Excess, Position, Resource, Skeleton, SkeletonError, Thread, Units,
};
pub use thread_set::ThreadSet;
