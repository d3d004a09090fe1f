//! The visited states: packed by a [`Layout`], and kept exactly in a [`Store`].

mod conversion;
mod layout;
mod memory;
mod store;
mod table;
mod trees;

pub use layout::{Layout, Overflow};
pub use store::{Store, Writer};
pub use table::Full;
