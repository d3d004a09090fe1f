//! Adds many strings at once, in stages, so that their cache misses overlap.
//!
//! A new string costs one miss, for its slot. A known one is compared too, and in a breadth-first
//! search it was mostly written a short while ago.

use super::{Block, Full, Table};
use crate::memory::prefetch;
use dihom_base::hash::hash_words;
use std::sync::atomic::Ordering::Acquire;

/// A probe passes about this many slots, which may lie in the next cache line.
const PROBE_SLOTS: usize = 7;
static RECENT: std::sync::LazyLock<usize> = std::sync::LazyLock::new(|| std::env::var("X_RECENT").map_or(0, |it| it.parse().unwrap()));
static X: std::sync::LazyLock<usize> = std::sync::LazyLock::new(|| std::env::var("X_MODE").map_or(0, |it| it.parse().unwrap()));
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
    recent: Vec<u64>,
    sought: Vec<u32>,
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
        let Added { indices, new, hashes, slots, numbers, recent, .. } = added;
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
        if !recent.is_empty() {
            let mask = recent.len() - 1;
            for (&hash, &index) in hashes.iter().zip(&*indices) {
                recent[hash as usize & mask] = hash >> 32 << 32 | u64::from(index);
            }
        }
        Ok(())
    }

    /// Takes each probe to the first slot that is empty or has its hash bits, and starts to load
    /// the string there. Returns how many have one; those come first in `numbers`.
    #[inline(never)]
    fn find_likely(&self, added: &mut Added) -> usize {
        let Added { indices, hashes, slots, numbers, recent, sought, .. } = added;
        for list in [&mut *indices, &mut *slots, &mut *numbers, &mut *sought] {
            list.resize(hashes.len(), 0);
        }
        let table = &self.slots[..];
        let (mut likely, mut open) = (0, 0);
        if *RECENT > 0 && table.len() > 1 << 20 {
            recent.resize(1 << *RECENT, u64::MAX);
            let mask = recent.len() - 1;
            for (number, &hash) in hashes.iter().enumerate() {
                let known = recent[hash as usize & mask];
                let is_hit = known >> 32 == hash >> 32;
                (indices[number], slots[number]) = (known as u32, self.home(hash) as u32);
                (numbers[likely], sought[open]) = (number as u32, number as u32);
                likely += usize::from(is_hit);
                open += usize::from(!is_hit);
            }
        } else {
            for (number, &hash) in hashes.iter().enumerate() {
                (sought[number], slots[number]) = (number as u32, self.home(hash) as u32);
            }
            open = hashes.len();
        }
        let sought = &sought[..open];
        // A loop with no branch to mispredict keeps the most loads under way.
        if *X & 1 == 0 {
        for &number in sought {
            let home = slots[number as usize] as usize;
            prefetch(&table[home]);
            prefetch(&table[(home + PROBE_SLOTS).min(table.len() - 1)]);
        }
        } else {
        for &number in sought {
            prefetch(&table[slots[number as usize] as usize]);
        }
        }
        for &number in sought {
            let (tag, mut slot) = (hashes[number as usize] as u32, slots[number as usize] as usize);
            let entry = loop {
                let entry = table[slot].load(Acquire);
                // One test for both ends, since each would be mispredicted by itself.
                if entry.min((entry ^ tag) & !self.index_mask) == 0 {
                    break entry;
                }
                slot = if slot + 1 == table.len() { 0 } else { slot + 1 };
            };
            indices[number as usize] = (entry & self.index_mask).wrapping_sub(1);
            slots[number as usize] = slot as u32;
            numbers[likely] = number;
            likely += usize::from(entry != 0);
        }
        if *X & 2 == 0 {
        for &number in &numbers[..likely] {
            let (segment, first, _) = self.locate(indices[number as usize]);
            if let Some(segment) = self.segments[segment].get() {
                prefetch(&segment[first]);
            }
        }
        }
        likely
    }
}
