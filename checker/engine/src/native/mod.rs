//! Native code for the positions where a long search spends its time.
//!
//! The moves of one position make a *unit*, which is compiled once it has been interpreted often
//! enough to pay for that. A plain unit lists the successors of its moves. It knows nothing of how
//! states are packed, so every strategy can use it, and a wider layout costs no compiling. A
//! [`Packed`] one is made for one layout, and is quicker.
//!
//! Native code takes the common course only. Where a statement fails, a walk grows long or a unit
//! is missing, it gives up, and the interpreter walks that thread again.

#[cfg(target_arch = "x86_64")]
mod backend;
#[cfg(not(target_arch = "x86_64"))]
#[path = "no_backend.rs"]
mod backend;
#[cfg(target_arch = "x86_64")]
mod function;
mod library;
#[cfg(target_arch = "x86_64")]
mod lower;
#[cfg(target_arch = "x86_64")]
mod operations;
mod packed;
#[cfg(target_arch = "x86_64")]
mod terms;
mod tiers;
mod walk;

pub(crate) use library::Library;
pub use packed::Packed;
pub use tiers::Tiering;
pub(crate) use tiers::Tiers;
pub(crate) use walk::Walk;

use crate::code::{Code, MoveId};
use std::ffi::c_void;
use std::ops::Range;

/// What a unit may write to the listing by itself, and a move to the log. Larger ones are interpreted.
const UNIT_WORDS: usize = 1 << 14;
const MOVE_WRITES: usize = 1 << 9;

/// Each kind of unit takes its own four addresses.
type Function = unsafe extern "C" fn(*mut c_void, *mut c_void, *mut c_void, *mut c_void) -> u32;

/// How a walk comes to a position.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Entry {
    Starts,
    GoesOn,
    Accepts,
}

/// A stop and an [`Entry`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Unit(usize);

impl Unit {
    const ENTRIES: [Entry; 3] = [Entry::Starts, Entry::GoesOn, Entry::Accepts];

    #[inline(always)]
    pub fn new(stop: usize, entry: Entry) -> Self {
        Self(stop * Self::ENTRIES.len() + entry as usize)
    }

    fn count(code: &Code) -> usize {
        code.stops.len() * Self::ENTRIES.len()
    }

    fn stop(self) -> usize {
        self.0 / Self::ENTRIES.len()
    }

    fn entry(self) -> Entry {
        Self::ENTRIES[self.0 % Self::ENTRIES.len()]
    }

    fn moves(self, code: &Code) -> Range<MoveId> {
        let stop = &code.stops[self.stop()];
        if self.entry() == Entry::Accepts { stop.accepting.clone() } else { stop.moves.clone() }
    }
}
