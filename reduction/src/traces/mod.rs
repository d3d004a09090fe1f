//! Trace spaces of programs without loops: their schedulings, and one run for each.
//!
//! A *scheduling* is a class of complete runs that deform into each other (dihomotopic paths).

mod grid;

pub use grid::Grid;
