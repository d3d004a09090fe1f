//! The top layer of the checker: the command line, `compare`, and the bridge to SPIN.
//! Nothing here is a stable interface; programs use `dihom-reduction` or the command line.

#![doc(hidden)]

pub mod cli;
mod compare;
mod spin;
