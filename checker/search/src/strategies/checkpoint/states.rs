//! The stored states in a checkpoint, as chunks of their words.

use super::ITEMS_PER_CHUNK;
use super::file::{Reader, Writer};
use crate::plan::Plan;
use dihom_model::symmetry::Symmetry;
use dihom_store::{Layout, Store};
use std::io;
use std::ops::Range;

/// Tells whether a stored state still means the same.
pub fn encoding(plan: &Plan<'_>, layout: &Layout) -> u32 {
    let symmetry = plan.symmetry.into_iter().flat_map(Symmetry::signature);
    let fields = layout.fields().iter().flat_map(|it| [it.word, it.shift, it.base, it.mask]);
    let words = plan.code.signature().chain(fields).chain(symmetry);
    crc32fast::hash(&words.flat_map(u32::to_le_bytes).collect::<Vec<_>>())
}

pub fn write(writer: &mut Writer, store: &Store, layout: &Layout) -> io::Result<()> {
    let mut indices = store.filled().into_iter().flatten().peekable();
    while indices.peek().is_some() {
        let mut words = Vec::new();
        for index in indices.by_ref().take(ITEMS_PER_CHUNK.div_ceil(layout.words())) {
            let start = words.len();
            words.resize(start + layout.words(), 0_u64);
            store.read(index, &mut words[start..]);
        }
        writer.chunk(&words)?;
    }
    Ok(())
}

pub fn read(
    reader: &mut Reader,
    layout: &Layout,
    compressed: bool,
    filled: &[Range<u32>],
    allowance: usize,
) -> Result<Store, String> {
    let (mut words, mut damage) = (Vec::<u64>::new().into_iter(), None);
    let read = |_, state: &mut [u64]| {
        if words.len() == 0 && damage.is_none() {
            match reader.chunk::<Vec<_>>() {
                Ok(chunk) => words = chunk.into_iter(),
                Err(cause) => damage = Some(cause),
            }
        }
        state.fill_with(|| words.next().unwrap_or(0));
    };
    let store = Store::filled_with(layout.bits(), compressed, filled, allowance, read);
    match damage {
        Some(cause) => Err(cause),
        None => Ok(store.map_err(|_| "its states do not fit in the memory limit; raise --memory")?),
    }
}
