//! The ways to explore a model, one in each file or folder.

pub(crate) mod bitstate;
pub mod checkpoint;
pub mod cluster;
mod dive;
pub(crate) mod shortest;
pub(crate) mod stateless;
pub(crate) mod stored;
