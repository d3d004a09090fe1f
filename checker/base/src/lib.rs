//! The lowest layer of the checker. It knows no modelling language.

#![forbid(unsafe_code)]

pub mod field;
pub mod footprint;
pub mod limits;
pub mod parallel;
pub mod source;

pub use dihom_common::{bits, graph, hash};
