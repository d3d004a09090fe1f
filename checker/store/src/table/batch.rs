//! Adds many strings at once, in stages, so that their cache misses overlap.
//!
//! A new string costs one miss, for its slot. A known one is compared too, and in a breadth-first
//! search it was mostly written a short while ago.

use super::{Block, Full, Table};
use crate::memory::{GROUP, prefetch, slots_of_others};
use dihom_base::hash::hash_words;
use std::sync::atomic::Ordering::{Acquire, Relaxed};

/// A smaller table stays in the processor's caches.
const CACHED_SLOTS: usize = 1 << 16;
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
    /// Starts to load the slots of strings that will soon be added. That pays a few at a time,
    /// between other work: a processor drops the prefetches that it has no room for.
    #[inline(always)]
    pub fn foresee(&self, strings: &[u64], words: usize) {
        if self.slots.len() > CACHED_SLOTS {
            for string in strings.chunks_exact(words) {
                let home = self.home(hash_words(string));
                prefetch(&self.slots[home]);
                prefetch(&self.slots[(home + GROUP - 1).min(self.slots.len() - 1)]);
            }
        }
    }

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
            // With no branch here, the next strings are loaded meanwhile.
            let index = &mut indices[number as usize];
            *index |= u32::from(self.holds(*index, string(number))).wrapping_sub(1);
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

    /// Takes each probe to the first slot that is empty or has its hash bits.
    /// Returns how many have one; those come first in `numbers`.
    #[inline(never)]
    fn find_likely(&self, added: &mut Added) -> usize {
        let Added { indices, hashes, slots, numbers, .. } = added;
        let (table, mask) = (&self.slots[..], self.index_mask);
        slots.clear();
        slots.extend(hashes.iter().map(|&hash| self.home(hash) as u32));
        // Loads are never dropped, and with no branch between them many are under way at once.
        let touched = slots.iter().fold(0, |sum, &home| sum ^ table[home as usize].load(Relaxed));
        std::hint::black_box(touched);
        indices.resize(hashes.len(), 0);
        numbers.resize(hashes.len(), 0);
        let (numbers, mut likely) = (&mut numbers[..], 0);
        for (number, ((&hash, slot), index)) in (0..).zip(hashes.iter().zip(slots).zip(indices)) {
            let mut at = *slot as usize;
            while let Some(group) = table[at..].first_chunk().filter(|_| at + GROUP < table.len()) {
                let passed = slots_of_others(group, hash as u32, mask);
                at += passed;
                if passed < GROUP {
                    break;
                }
            }
            let entry = loop {
                let entry = table[at].load(Acquire);
                // One test for both ends, since each would be mispredicted by itself.
                if entry.min((entry ^ hash as u32) & !mask) == 0 {
                    break entry;
                }
                at = if at + 1 == table.len() { 0 } else { at + 1 };
            };
            (*index, *slot) = ((entry & mask).wrapping_sub(1), at as u32);
            numbers[likely] = number;
            likely += usize::from(entry != 0);
        }
        likely
    }
}
