//! The visited states: exact, packed end to end in the order found, and indexed by an
//! open-addressing table of 32-bit entries.

use crate::hash::hash_words;

/// Past this many slots the table grows by less than double, to keep the bytes per state low.
const DOUBLING_LIMIT: usize = 1 << 22;
const REBUILD_BATCH: usize = 64;

/// The table or the states would outgrow their allowance.
#[derive(Debug)]
pub struct Full;

pub struct Store {
    /// States of `stride` bytes, then 8 bytes of padding, so that a last word can be read whole.
    arena: Vec<u8>,
    stride: usize,
    words: usize,
    last_word_mask: u64,
    len: usize,
    /// 0, or a state's index plus one in the bits of `index_mask`, with hash bits above them.
    table: Vec<u32>,
    index_mask: u32,
}

impl Store {
    pub fn new(stride: usize) -> Self {
        let words = stride.div_ceil(8);
        let last_word_mask = u64::MAX >> (8 * (8 * words - stride));
        Self {
            arena: vec![0; 8],
            stride,
            words,
            last_word_mask,
            len: 0,
            table: Vec::new(),
            index_mask: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn bytes(&self) -> usize {
        self.arena.len() + 4 * self.table.len()
    }

    /// Makes sure that `more` states can be inserted, within `allowance` bytes in all.
    pub fn reserve(&mut self, more: usize, allowance: usize) -> Result<(), Full> {
        let needed = self.len + more;
        let room = allowance.checked_sub(needed * self.stride).ok_or(Full)? / 4;
        if self.table.len() > room || self.arena.try_reserve(more * self.stride).is_err() {
            return Err(Full);
        }
        if needed * 5 <= self.table.len() * 4 {
            return Ok(());
        }
        let wanted = if needed < DOUBLING_LIMIT / 4 { needed * 4 } else { needed * 7 / 4 };
        // Near the limit, share what is left between the table and the states that will fill it.
        let balanced = allowance / (4 * self.stride + 20) * 5;
        let slots = wanted.max(256).min(balanced).min(room).min(u32::MAX as usize);
        if needed * 5 > slots * 4 { Err(Full) } else { self.rebuild(slots) }
    }

    fn rebuild(&mut self, slots: usize) -> Result<(), Full> {
        // The arena has all that is needed, so the old table can go first.
        self.table = Vec::new();
        self.table.try_reserve_exact(slots).map_err(|_| Full)?;
        self.table.resize(slots, 0);
        self.index_mask = u32::MAX >> (slots as u32).leading_zeros();
        let mut state = vec![0; self.words];
        let mut hashes = [0; REBUILD_BATCH];
        for first in (0..self.len).step_by(REBUILD_BATCH) {
            let hashes = &mut hashes[..REBUILD_BATCH.min(self.len - first)];
            for (index, hash) in (first..).zip(hashes.iter_mut()) {
                self.read(index as u32, &mut state);
                *hash = hash_words(&state);
            }
            self.warm(hashes);
            for (index, &hash) in (first..).zip(hashes.iter()) {
                let mut slot = self.home(hash);
                while self.table[slot] != 0 {
                    slot = if slot + 1 == slots { 0 } else { slot + 1 };
                }
                self.table[slot] = self.entry(hash, index);
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn home(&self, hash: u64) -> usize {
        (((hash >> 32) * self.table.len() as u64) >> 32) as usize
    }

    #[inline(always)]
    fn entry(&self, hash: u64, index: usize) -> u32 {
        hash as u32 & !self.index_mask | (index as u32 + 1)
    }

    /// Loads the slots of these hashes in one loop, so that their cache misses overlap.
    #[inline(always)]
    pub fn warm(&self, hashes: &[u64]) {
        std::hint::black_box(hashes.iter().fold(0, |sum, &hash| sum ^ self.table[self.home(hash)]));
    }

    #[inline(always)]
    fn word(&self, index: u32, word: usize) -> u64 {
        let at = index as usize * self.stride + 8 * word;
        let value = u64::from_le_bytes(self.arena[at..at + 8].try_into().unwrap_or_default());
        if word + 1 == self.words { value & self.last_word_mask } else { value }
    }

    #[inline(always)]
    pub fn read(&self, index: u32, state: &mut [u64]) {
        state.iter_mut().enumerate().for_each(|(i, word)| *word = self.word(index, i));
    }

    /// The index of `state`, which is added if it is new. Room must have been reserved.
    #[inline(always)]
    pub fn insert(&mut self, state: &[u64], hash: u64) -> u32 {
        let mut slot = self.home(hash);
        loop {
            let entry = self.table[slot];
            if entry == 0 {
                break;
            }
            if (entry ^ hash as u32) & !self.index_mask == 0 {
                let index = (entry & self.index_mask) - 1;
                if state.iter().enumerate().all(|(i, &word)| word == self.word(index, i)) {
                    return index;
                }
            }
            slot = if slot + 1 == self.table.len() { 0 } else { slot + 1 };
        }
        self.table[slot] = self.entry(hash, self.len);
        self.append(state);
        self.len as u32 - 1
    }

    #[inline(always)]
    fn append(&mut self, state: &[u64]) {
        self.arena.truncate(self.len * self.stride);
        state.iter().for_each(|word| self.arena.extend_from_slice(&word.to_le_bytes()));
        self.arena.extend_from_slice(&[0; 8]);
        self.len += 1;
        self.arena.truncate(self.len * self.stride + 8);
    }

    /// Rewrites every state to `stride` bytes, in place. Indices stay as they are.
    /// No state may be inserted until `reindex` has succeeded.
    pub fn convert(
        &mut self,
        stride: usize,
        allowance: usize,
        mut convert: impl FnMut(&[u64], &mut [u64]),
    ) -> Result<(), Full> {
        let wider = Self::new(stride);
        let size = self.len * wider.stride + 8;
        if size + 4 * self.table.len() > allowance {
            return Err(Full);
        }
        self.arena.try_reserve(size - self.arena.len()).map_err(|_| Full)?;
        self.arena.resize(size, 0);
        let (mut old, mut new) = (vec![0; self.words], vec![0; wider.words]);
        for index in (0..self.len).rev() {
            self.read(index as u32, &mut old);
            convert(&old, &mut new);
            let bytes = new.iter().flat_map(|word| word.to_le_bytes());
            let place = &mut self.arena[index * wider.stride..][..wider.stride];
            place.iter_mut().zip(bytes).for_each(|(to, byte)| *to = byte);
        }
        (self.stride, self.words, self.last_word_mask) =
            (wider.stride, wider.words, wider.last_word_mask);
        Ok(())
    }

    pub fn reindex(&mut self) -> Result<(), Full> {
        self.rebuild(self.table.len())
    }
}
