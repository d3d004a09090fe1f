//! The internals of the `dihom` command, open to its own tests and benchmarks only.
//! Nothing here is a stable interface; programs use `dihom-reduction` or the command line.

#![doc(hidden)]

pub mod abstraction;
pub mod audit;
pub mod bounds;
pub mod check;
pub mod cli;
pub mod compare;
pub mod draw;
pub mod engine;
pub mod footprint;
pub mod geometry;
pub mod graph;
pub mod hash;
pub mod html;
pub mod load;
pub mod markup;
pub mod model;
pub mod outcome;
pub mod plugin;
pub mod program;
pub mod promela;
pub mod pv;
pub mod reference;
pub mod report;
pub mod search;
pub mod shadow;
pub mod source;
pub mod specialise;
pub mod spin;
pub mod traces;
pub mod trail;
