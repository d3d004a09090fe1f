//! What the commands that study a model's space compute: its schedulings, its shadow automaton,
//! and bounds on its variables.

#![forbid(unsafe_code)]

pub mod bounds;
mod geometry;
pub mod shadow;
pub mod traces;

pub use geometry::{Data, Failure, Geometry, Loops, Step, StepId, Steps};
