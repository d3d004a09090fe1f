//! [`specialise`] gives each process of a program its own graph, and [`abstraction`] finds the
//! locks of that [`Model`] and makes its skeleton. [`holes`] finds what other protocols protect,
//! and [`symmetry`] the threads that are copies. [`automaton`] reads runs for a claim.

#![forbid(unsafe_code)]

pub mod abstraction;
pub mod automaton;
pub mod holes;
mod model;
pub mod specialise;
pub mod symmetry;

pub use model::*;
