//! Runs a model's segments: compiled ahead of the search, with no allocation for each state.

mod code;
mod compile;
mod emit;
mod interpret;
mod joins;
mod machine;

pub use code::{Code, Failure, MoveId, SiteId};
pub use compile::compile;
pub use machine::{Halt, Machine, Standstill, Visitor};
