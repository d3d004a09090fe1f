//! An exact set of bit strings of one length, which several threads may add to at once.
//!
//! The strings lie end to end, in blocks that each belong to one writer, and an open-addressing
//! table of 32-bit entries indexes them. Only growing needs the set to itself.

mod batch;
mod rebuild;

pub use batch::Added;

use crate::memory::{
    AtomicBool, AtomicU32, AtomicU64, AtomicUsize, BLOCK, Mutex, MutexGuard, OnceLock,
    SEGMENT_BITS, SMALL_PAGE_WORDS, prefer_huge_pages, zeroed,
};
use std::ops::Range;
use std::sync::PoisonError;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

/// Past this many strings the table grows in smaller steps, to keep the bytes for each low.
const SMALL: usize = 1 << 20;
/// A later segment must leave this much for the allocations that abort when they are refused.
const HEADROOM_BYTES: usize = 33 << 20;

/// There is no room for another string.
#[derive(Debug)]
pub struct Full;

/// Indices that one writer may fill.
pub type Block = Range<u32>;

/// Whether to give up growing, which can take minutes.
pub type Stop<'a> = &'a (dyn Fn() -> bool + Sync);

pub struct Table {
    bits: usize,
    words: usize,
    last_word_mask: u64,
    /// Each holds `1 << shift` strings and a word of padding, and is made when first written.
    segments: Vec<OnceLock<Box<[AtomicU64]>>>,
    shift: u32,
    /// 0, or a string's index plus one in the bits of `index_mask`, with hash bits above them.
    slots: Box<[AtomicU32]>,
    index_mask: u32,
    /// The indices handed out in blocks, and how many may be.
    handed_out: AtomicUsize,
    limit: usize,
    /// What writers have handed back unfilled.
    unused: Mutex<Vec<Block>>,
    /// The system has refused a segment, so more slots would not help.
    refused: AtomicBool,
}

/// The word that begins at the bit `offset` of the first of a `pair`.
#[inline(always)]
fn straddling(pair: &[AtomicU64], offset: u32) -> u64 {
    pair[0].load(Relaxed) >> offset | pair[1].load(Relaxed) << 1 << (63 - offset)
}

impl Table {
    pub fn new(bits: usize) -> Self {
        let words = bits.div_ceil(64);
        Self {
            bits,
            words,
            last_word_mask: u64::MAX >> (64 * words - bits),
            segments: Vec::new(),
            shift: (SEGMENT_BITS / bits).max(1).ilog2(),
            slots: Box::default(),
            index_mask: 0,
            handed_out: AtomicUsize::new(0),
            limit: 0,
            unused: Mutex::default(),
            refused: AtomicBool::new(false),
        }
    }

    /// An empty table with the same indices in use. Each must be `write`n, and then the table grown.
    pub fn with_indices(bits: usize, filled: &[Block]) -> Self {
        let mut table = Self::new(bits);
        let end = filled.last().map_or(0, |last| (last.end as usize).next_multiple_of(64));
        let starts = filled.iter().skip(1).map(|block| block.start).chain([end as u32]);
        let gaps = filled.iter().zip(starts).map(|(block, next)| block.end..next);
        table.unused = Mutex::new(gaps.filter(|gap| !gap.is_empty()).collect());
        table.handed_out = AtomicUsize::new(end);
        table.set_limit(end);
        table
    }

    /// Makes the segments of the indices in use, so that no `write` to them fails.
    pub fn reserve(&self) -> Result<(), Full> {
        let segments = self.handed_out.load(Relaxed).div_ceil(1 << self.shift);
        (0..segments).try_for_each(|number| self.new_segment(number).map(drop))
    }

    pub fn segment_bytes(&self) -> usize {
        (self.bits << self.shift) / 8
    }

    fn set_limit(&mut self, limit: usize) {
        self.limit = limit;
        self.segments
            .resize_with(self.segments.len().max((limit >> self.shift) + 1), OnceLock::new);
    }

    /// Counts the blocks that writers hold as full.
    pub fn len(&self) -> usize {
        self.handed_out.load(Relaxed) - self.unused().iter().map(Block::len).sum::<usize>()
    }

    fn unused(&self) -> MutexGuard<'_, Vec<Block>> {
        self.unused.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn hand_back(&self, block: &mut Block) {
        let block = std::mem::take(block);
        if !block.is_empty() {
            self.unused().push(block);
        }
    }

    /// The indices in use, in ascending order. Every block must have been handed back.
    pub fn filled(&self) -> Vec<Block> {
        let mut gaps = self.unused().clone();
        gaps.sort_unstable_by_key(|gap| gap.start);
        let ends = gaps.iter().map(|gap| gap.start).chain([self.handed_out.load(Relaxed) as u32]);
        let starts = std::iter::once(0).chain(gaps.iter().map(|gap| gap.end));
        starts.zip(ends).map(|(start, end)| start..end).filter(|run| !run.is_empty()).collect()
    }

    fn string_bytes(&self) -> usize {
        self.handed_out.load(Relaxed) * self.bits / 8
    }

    pub fn bytes(&self) -> usize {
        self.string_bytes() + 4 * self.slots.len()
    }

    pub fn is_full(&self) -> bool {
        self.handed_out.load(Relaxed) >= self.limit || self.refused.load(Relaxed)
    }

    /// Makes room for more strings, within `allowance` bytes in all.
    pub fn grow(&mut self, allowance: usize, threads: usize, stop: Stop<'_>) -> Result<(), Full> {
        let count = self.handed_out.load(Relaxed);
        let wanted = if count < SMALL { 4 * count.max(BLOCK) } else { count / 5 * 8 };
        // Near the limit, share what is left between the slots and the strings that will fill them.
        let affordable = allowance / (self.bits + 40) * 10;
        let slots = wanted.min(affordable).min(u32::MAX as usize);
        let limit = slots / 5 * 4 / 64 * 64;
        if limit < count + 64 + count / 128 || self.refused.load(Relaxed) {
            return Err(Full);
        }
        // The fewer bits an index takes, the more are left to tell hashes apart.
        self.index_mask = u32::MAX >> (limit as u32).leading_zeros();
        self.reindex(slots, threads, stop)?;
        self.set_limit(limit);
        Ok(())
    }

    /// After this, strings can only be read. Segments wholly below `index` cannot even be that.
    pub fn release_below(&mut self, index: u32) {
        self.slots = Box::default();
        self.limit = 0;
        let segments = self.segments[..index as usize >> self.shift].iter_mut().rev();
        segments.map_while(OnceLock::take).for_each(drop);
    }

    fn reindex(&mut self, slots: usize, threads: usize, stop: Stop<'_>) -> Result<(), Full> {
        // The strings are all that is needed, so the old slots can go first.
        self.release_below(0);
        self.slots = zeroed(slots).ok_or(Full)?;
        prefer_huge_pages(&self.slots);
        self.rebuild(threads, stop).inspect_err(|_| self.release_below(0))
    }

    #[inline(always)]
    fn home(&self, hash: u64) -> usize {
        (((hash >> 32) * self.slots.len() as u64) >> 32) as usize
    }

    #[inline(always)]
    fn after(&self, slot: usize) -> usize {
        if slot + 1 == self.slots.len() { 0 } else { slot + 1 }
    }

    #[inline(always)]
    fn entry(&self, hash: u64, index: u32) -> u32 {
        hash as u32 & !self.index_mask | (index + 1)
    }

    /// Fills a slot that was seen empty. Only with other writers about can that fail.
    #[inline(always)]
    fn claim(&self, slot: usize, entry: u32, shared: bool) -> bool {
        if shared {
            return self.slots[slot].compare_exchange(0, entry, Release, Relaxed).is_ok();
        }
        self.slots[slot].store(entry, Relaxed);
        true
    }

    /// The segment of a string, its first word there, and its first bit in that word.
    #[inline(always)]
    fn locate(&self, index: u32) -> (usize, usize, u32) {
        let bit = (index as usize & ((1 << self.shift) - 1)) * self.bits;
        (index as usize >> self.shift, bit / 64, bit as u32 % 64)
    }

    /// The `count` words of a string. The caller gives the count, since it may be a constant there.
    #[inline(always)]
    fn words(&self, index: u32, count: usize) -> impl Iterator<Item = u64> {
        let (segment, first, offset) = self.locate(index);
        let segment = self.segments[segment].get().expect("a string was written there");
        segment[first..=first + count].windows(2).enumerate().map(move |(i, pair)| {
            let word = straddling(pair, offset);
            if i + 1 == count { word & self.last_word_mask } else { word }
        })
    }

    #[inline(always)]
    pub fn read(&self, index: u32, string: &mut [u64]) {
        self.words(index, string.len()).zip(string).for_each(|(word, to)| *to = word);
    }

    #[inline(always)]
    fn holds(&self, index: u32, string: &[u64]) -> bool {
        self.words(index, string.len()).zip(string).fold(0, |differs, (a, b)| differs | a ^ b) == 0
    }

    /// Only the owner of the index's block may call this. It touches no word beyond the string.
    #[inline(always)]
    pub fn write(&self, index: u32, string: &[u64]) -> Result<(), Full> {
        let (segment, first, offset) = self.locate(index);
        let segment = match self.segments[segment].get() {
            Some(segment) => segment,
            None => self.new_segment(segment)?,
        };
        let merge = |at: usize, value: u64, mask: u64| {
            segment[at].store(segment[at].load(Relaxed) & !mask | value, Relaxed);
        };
        for (i, &word) in string.iter().enumerate() {
            let mask = if i + 1 == string.len() { self.last_word_mask } else { u64::MAX };
            merge(first + i, word << offset, mask << offset);
            if mask >> 1 >> (63 - offset) != 0 {
                merge(first + i + 1, word >> 1 >> (63 - offset), mask >> 1 >> (63 - offset));
            }
        }
        Ok(())
    }

    /// The index of `string`, and whether it is new. `shared` says that other writers may be at work.
    #[inline(always)]
    pub fn insert(
        &self,
        string: &[u64],
        hash: u64,
        block: &mut Block,
        shared: bool,
    ) -> Result<(u32, bool), Full> {
        self.probe(string, hash, self.home(hash), block, shared)
    }

    /// The same, if the string is in no slot between its home and `slot`.
    #[inline(always)]
    fn probe(
        &self,
        string: &[u64],
        hash: u64,
        mut slot: usize,
        block: &mut Block,
        shared: bool,
    ) -> Result<(u32, bool), Full> {
        loop {
            let entry = self.slots.get(slot).ok_or(Full)?.load(Acquire);
            if entry == 0 {
                if block.start == block.end {
                    *block = self.new_block()?;
                }
                self.write(block.start, string)?;
                if self.claim(slot, self.entry(hash, block.start), shared) {
                    block.start += 1;
                    return Ok((block.start - 1, true));
                }
                continue;
            }
            if (entry ^ hash as u32) & !self.index_mask == 0 {
                let index = (entry & self.index_mask) - 1;
                if self.holds(index, string) {
                    return Ok((index, false));
                }
            }
            slot = self.after(slot);
        }
    }

    #[cold]
    fn new_segment(&self, number: usize) -> Result<&[AtomicU64], Full> {
        let words = (self.bits << self.shift).div_ceil(64) + 1;
        let leaves_headroom = || {
            let mut probe = Vec::<u8>::new();
            let is_granted = probe.try_reserve_exact(HEADROOM_BYTES).is_ok();
            std::hint::black_box(probe);
            is_granted
        };
        let Some(segment) = zeroed(words).filter(|_| number == 0 || leaves_headroom()) else {
            self.refused.store(true, Relaxed);
            return Err(Full);
        };
        prefer_huge_pages(&segment[if number == 0 { SMALL_PAGE_WORDS } else { 0 }..]);
        // If another writer was quicker, its segment stays.
        Ok(self.segments[number].get_or_init(|| segment))
    }

    #[cold]
    fn new_block(&self) -> Result<Block, Full> {
        if let Some(block) = self.unused().pop() {
            return Ok(block);
        }
        let end = |start: usize| self.limit.min(start + BLOCK);
        let taken =
            self.handed_out.fetch_update(Relaxed, Relaxed, |n| (n < self.limit).then(|| end(n)));
        taken.map(|start| start as u32..end(start) as u32).map_err(|_| Full)
    }
}
