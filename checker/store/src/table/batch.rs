//! Adds many strings at once, in stages, so that their cache misses overlap.
//!
//! A new string costs one miss, for its slot. A known one is compared too, and in a breadth-first
//! search it was mostly written a short while ago.

use super::{Block, Full, Table};
use crate::memory::prefetch;
use dihom_base::hash::hash_words;
use std::sync::atomic::Ordering::Acquire;

/// Slots are asked for this many strings before their turn.
const LOOK_AHEAD: usize = 24;
const ABSENT: u32 = u32::MAX;

/// What became of a batch. After [`Full`], only of the strings before the one that had no room.
#[derive(Default)]
pub struct Added {
    /// Each string's index.
    pub indices: Vec<u32>,
    /// The numbers in the batch of the strings that were new, ascending.
    pub new: Vec<u32>,
    hashes: Vec<u64>,
    /// Where each probe has got to.
    slots: Vec<u32>,
    numbers: Vec<u32>,
}

impl Added {
    pub fn clear(&mut self) {
        self.indices.clear();
        self.new.clear();
    }
}

impl Table {
    /// The caller gives the `words` of a string, since they may be a constant there.
    #[inline(always)]
    pub fn insert_all(
        &self,
        strings: &[u64],
        words: usize,
        block: &mut Block,
        shared: bool,
        added: &mut Added,
    ) -> Result<(), Full> {
        added.clear();
        if self.slots.is_empty() {
            return if strings.is_empty() { Ok(()) } else { Err(Full) };
        }
        added.hashes.clear();
        added.hashes.extend(strings.chunks_exact(words).map(hash_words));
        let likely = self.find_likely(added);
        let Added { indices, new, hashes, slots, numbers } = added;
        let string = |number: u32| &strings[number as usize * words..][..words];
        for &number in &numbers[..likely] {
            if !self.holds(indices[number as usize], string(number)) {
                indices[number as usize] = ABSENT;
            }
        }
        let mut absent = 0;
        for (number, &index) in (0..).zip(&*indices) {
            numbers[absent] = number;
            absent += usize::from(index == ABSENT);
        }
        for &number in &numbers[..absent] {
            let at = number as usize;
            let probed = self.probe(string(number), hashes[at], slots[at] as usize, block, shared);
            let (index, is_new) = probed.inspect_err(|_| indices.truncate(at))?;
            indices[at] = index;
            if is_new {
                new.push(number);
            }
        }
        Ok(())
    }

    /// Takes each probe to the first slot that is empty or has its hash bits, and starts to load
    /// the string there. Returns how many have one; those come first in `numbers`.
    #[inline(never)]
    fn find_likely(&self, added: &mut Added) -> usize {
        let Added { indices, hashes, slots, numbers, .. } = added;
        for list in [&mut *indices, &mut *slots, &mut *numbers] {
            list.resize(hashes.len(), 0);
        }
        hashes.iter().take(LOOK_AHEAD).for_each(|&hash| self.warm(hash));
        let mut likely = 0;
        for (number, &hash) in hashes.iter().enumerate() {
            if let Some(&later) = hashes.get(number + LOOK_AHEAD) {
                self.warm(later);
            }
            let mut slot = self.home(hash);
            let entry = loop {
                let entry = self.slots[slot].load(Acquire);
                // One test for both ends, since each would be mispredicted by itself.
                if entry.min((entry ^ hash as u32) & !self.index_mask) == 0 {
                    break entry;
                }
                slot = self.after(slot);
            };
            let index = entry & self.index_mask;
            let (segment, first, _) = self.locate(index.saturating_sub(1));
            if let Some(segment) = self.segments[segment].get() {
                prefetch(&segment[first]);
            }
            (indices[number], slots[number]) = (index.wrapping_sub(1), slot as u32);
            numbers[likely] = number as u32;
            likely += usize::from(entry != 0);
        }
        likely
    }
}
