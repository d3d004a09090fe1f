//! Bug hunting in a fixed amount of memory, after Holzmann: a state is remembered only as a few bits.
//! Two states may share them, so the hunt can miss states and proves nothing.

use super::{Abort, Plan, stateless};
use crate::hash::hash_words;
use crate::outcome::{Outcome, StopReason};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

const BITS_PER_STATE: u64 = 3;
/// Of the memory, this part is for the runs in progress. Deeper states are passed over.
const STACK_SHARE: usize = 8;

pub struct Filter {
    words: Box<[AtomicU64]>,
    stack_bytes: usize,
}

impl Filter {
    /// Returns whether the state is certainly new.
    pub fn insert(&self, state: &[u32]) -> bool {
        let word = |pair: &[u32]| pair.iter().fold(0, |word, &value| word << 32 | u64::from(value));
        let hash = state.chunks(2).fold(0, |hash, pair| hash_words(&[hash, word(pair)]));
        let unset = (0..BITS_PER_STATE).filter(|&round| {
            let hash = hash_words(&[hash, round]);
            let (word, bit) = (
                &self.words[((u128::from(hash) * self.words.len() as u128) >> 64) as usize],
                1 << (hash % 64),
            );
            word.load(Relaxed) & bit == 0 && word.fetch_or(bit, Relaxed) & bit == 0
        });
        unset.count() > 0
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.words)
    }

    /// What one thread's run may take.
    pub fn stack_bytes(&self) -> usize {
        self.stack_bytes
    }
}

/// Takes `bytes` in all, or what set-up has left of the memory limit.
pub fn search(plan: &Plan<'_>, bytes: usize) -> Result<Outcome, Abort> {
    let limits = &plan.options.limits;
    let bytes = bytes.min(limits.allowance(0, 0));
    limits.footprint.grows_fallibly.store(true, Relaxed);
    let stacks = bytes / STACK_SHARE;
    let Ok(words) = bytemuck::try_zeroed_slice_box(((bytes - 2 * stacks) / 8).max(1)) else {
        return Ok(Outcome { stop: StopReason::Memory, ..Outcome::new(plan.reduction.name()) });
    };
    let filter = Filter { words, stack_bytes: stacks / plan.options.threads.max(1) };
    let mut outcome = stateless::search_with(plan, Some(&filter))?;
    if outcome.stop == StopReason::Exhausted {
        outcome.stop = StopReason::Bitstate;
    }
    Ok(outcome)
}
