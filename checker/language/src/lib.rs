//! Reads Promela and the `.pv` notation into one [`Program`](program::Program), with the places of
//! its text.

#![forbid(unsafe_code)]

pub mod load;
pub mod program;
pub mod promela;
pub mod pv;
pub mod questions;
pub mod steps;
