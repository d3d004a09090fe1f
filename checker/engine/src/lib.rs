//! Runs a model's segments: compiled ahead of the search, with no allocation for each state.
//!
//! [`Successors`] is the only way to run them.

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
mod listing;
mod machine;
mod memo;
mod native;
mod quotient;
mod seek;
mod successors;
mod undo;
mod visitor;

pub use canonical::Canonical;
pub use code::{Code, Failure, MoveId, SiteId};
pub use compile::compile;
pub use error::{Error, Halt};
pub use listing::{Listed, Listing};
pub use machine::End;
pub use native::{Packed, Tiering};
pub use quotient::{Image, Quotient};
pub use seek::Waypoint;
pub use successors::{Selection, Successors};
pub use undo::UndoLog;
pub use visitor::{Successor, Visitor};
