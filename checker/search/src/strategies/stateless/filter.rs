//! A Bloom filter of states.

use dihom_base::hash::hash_words;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

const BITS_PER_STATE: u64 = 3;

pub struct Filter {
    words: Box<[AtomicU64]>,
    stack_bytes: usize,
}

impl Filter {
    /// `None` if the system refuses the `bytes`.
    pub fn new(bytes: usize, stack_bytes: usize) -> Option<Self> {
        let words = bytemuck::try_zeroed_slice_box((bytes / 8).max(1)).ok()?;
        Some(Self { words, stack_bytes })
    }

    /// Returns whether the state is certainly new.
    pub fn insert(&self, state: &[u32]) -> bool {
        let word = |pair: &[u32]| pair.iter().fold(0, |word, &value| word << 32 | u64::from(value));
        let hash = state.chunks(2).fold(0, |hash, pair| hash_words(&[hash, word(pair)]));
        let mut is_new = false;
        for round in 0..BITS_PER_STATE {
            let hash = hash_words(&[hash, round]);
            let word = &self.words[((u128::from(hash) * self.words.len() as u128) >> 64) as usize];
            let bit = 1 << (hash % 64);
            is_new |= word.load(Relaxed) & bit == 0 && word.fetch_or(bit, Relaxed) & bit == 0;
        }
        is_new
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.words)
    }

    /// What one thread's run may take.
    pub fn stack_bytes(&self) -> usize {
        self.stack_bytes
    }
}
