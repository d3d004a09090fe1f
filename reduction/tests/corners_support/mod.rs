//! A tiny host for the corner reduction: programs with data, and searches over them.

pub mod models;
pub mod program;
pub mod random;
pub mod search;
