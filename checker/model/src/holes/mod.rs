//! Holes that no lock makes: positions that a protocol keeps threads from occupying together.
//! `docs/locks.md` has the method. The searches that it needs are a layer above.

mod accesses;
mod encounters;
mod sections;
mod slice;

pub use accesses::{Access, Accesses, Race};
pub use encounters::{Encounters, Stop};
pub use sections::Section;
pub use slice::{Reach, Slice};
