//! Runs a model's segments: compiled ahead of the search, with no allocation for each state.
//!
//! [`Successors`] is the only way to run them.

#![forbid(unsafe_code)]

mod back_off;
mod canonical;
mod chains;
mod code;
mod compile;
mod emit;
mod error;
mod interpret;
mod joins;
mod laps;
mod machine;
mod quotient;
mod seek;
mod successors;
mod undo;
mod visitor;

pub use canonical::Canonical;
pub use code::{Code, Failure, MoveId, SiteId};
pub use compile::compile;
pub use error::{Error, Halt};
pub use machine::End;
pub use quotient::Quotient;
pub use seek::Waypoint;
pub use successors::{Selection, Successors};
pub use undo::UndoLog;
pub use visitor::{Successor, Visitor};
