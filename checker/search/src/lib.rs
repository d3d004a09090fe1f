//! Checks a program. [`check`] prepares it and picks one of the [`strategies`], each of which
//! reaches the model and the reduction through the engine's successor interface.

mod abort;
mod assumptions;
mod attempt;
pub mod audit;
mod batch;
pub mod check;
pub mod coverage;
pub mod holes;
mod inquiry;
mod liveness;
mod loader;
pub mod options;
pub mod outcome;
mod parents;
mod plan;
pub mod plugin;
mod runs;
pub mod state_graph;
pub mod strategies;
mod symmetry;
mod termination;
mod witness;
