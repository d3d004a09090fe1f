//! [`specialise`] gives each process of a program its own graph, and [`abstraction`] finds the
//! locks of that [`Model`] and makes its skeleton.

#![forbid(unsafe_code)]

pub mod abstraction;
mod model;
pub mod specialise;

pub use model::*;
