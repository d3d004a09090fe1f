//! Measures one model under several methods.

pub mod child;
pub mod measure;
mod sweep;

pub use sweep::Sweep;
