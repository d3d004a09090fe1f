//! The units of one kind that have been compiled.

use super::backend::Backend;
use super::packed::Target;
use super::{Function, Unit};
use crate::code::Code;
use dihom_base::hash::HashSet;
use memmap2::{Mmap, MmapMut};
use std::fmt;

const MOST_BYTES: usize = 16 << 20;
const ALIGNMENT: usize = 32;

#[derive(Default)]
pub(crate) struct Library {
    /// The plain units that some worker has asked for.
    pub(super) asked: HashSet<Unit>,
    /// They point into `maps`, which go only with the whole library.
    pub(super) functions: Vec<(Unit, Function)>,
    maps: Vec<Mmap>,
    bytes: usize,
}

impl Library {
    /// Leaves out what cannot be compiled, and all if the system forbids code made at run time.
    pub(super) fn add<'a>(
        &mut self,
        code: &Code,
        units: impl Iterator<Item = (Unit, Option<Target<'a>>)>,
    ) {
        // It is made anew for each batch, since it holds on to megabytes.
        let Some(mut backend) = Backend::new() else { return };
        let (mut text, mut starts) = (Vec::new(), Vec::new());
        for (unit, target) in units {
            if self.bytes + text.len() < MOST_BYTES
                && let Some(compiled) = backend.compile(code, unit, target)
            {
                starts.push((unit, text.len()));
                text.extend(compiled);
                text.resize(text.len().next_multiple_of(ALIGNMENT), 0);
            }
        }
        let Some(map) = executable(&text) else { return };
        self.functions.extend(starts.iter().map(|&(unit, start)| (unit, entry(&map[start..]))));
        self.bytes += text.len();
        self.maps.push(map);
    }
}

/// It is never writable and executable at once.
fn executable(text: &[u8]) -> Option<Mmap> {
    text.first()?;
    let mut map = MmapMut::map_anon(text.len()).ok()?;
    map.copy_from_slice(text);
    map.make_exec().ok()
}

#[allow(unsafe_code, reason = "there is no safe way to name code that was made at run time")]
fn entry(text: &[u8]) -> Function {
    // SAFETY: `lower` gave the code this signature, and to call it is unsafe in its turn.
    unsafe { std::mem::transmute::<*const u8, Function>(text.as_ptr()) }
}

impl fmt::Debug for Library {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} native units", self.functions.len())
    }
}
