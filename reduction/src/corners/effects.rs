//! What a segment does to other threads, as bits, so that a conflict is one intersection.
//!
//! A contended variable has a bit for reading and one for writing. A lock or signal has one for
//! needing units, one for leaving fewer free, and one for leaving more. When the tables would grow
//! too large, effects share bits. That invents conflicts and hides none.

use super::geometry::{Access, Geometry, Role};
use super::protection::Protection;

/// The most words in one set of effects.
const MAX_WORDS: usize = 256;
/// The most words in one set for each edge, taken together.
const WORD_BUDGET: usize = 1 << 20;
/// Reads have the even bits, and each write follows its read.
const READS: u64 = 0x5555_5555_5555_5555;

/// Some effects within one word of a set.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bits {
    pub word: usize,
    pub mask: u64,
}

impl Bits {
    #[inline]
    pub fn meets(self, set: &[u64]) -> bool {
        set[self.word] & self.mask != 0
    }

    pub fn add_to(self, set: &mut [u64]) {
        set[self.word] |= self.mask;
    }
}

/// The effects on one resource.
#[derive(Clone, Copy, Debug)]
pub(super) struct ResourceBits {
    pub needs: Bits,
    pub lowers: Bits,
    pub raises: Bits,
}

/// Gives each effect its bit.
pub(super) struct Numbering {
    pub words: usize,
    variables: Vec<Option<usize>>,
    resources: Vec<usize>,
}

impl Numbering {
    pub fn new(geometry: &Geometry, protection: &Protection) -> Self {
        let mut bits = 0;
        let mut take = |count: usize| {
            bits += count;
            bits - count
        };
        let variables = (0..geometry.variables())
            .map(|v| protection.is_contended(v).then(|| take(2)))
            .collect();
        let resources = (0..geometry.claims.len() as u32)
            .map(|r| {
                take(if matches!(geometry.role(r), Role::Ample | Role::Counter) { 0 } else { 3 })
            })
            .collect();
        let affordable = (WORD_BUDGET / (geometry.edges().count() + 1)).clamp(1, MAX_WORDS);
        Self { words: bits.div_ceil(64).clamp(1, affordable), variables, resources }
    }

    fn bit(&self, number: usize) -> Bits {
        Bits { word: number / 64 % self.words, mask: 1 << (number % 64) }
    }

    /// `None` if the access conflicts with no other thread's.
    pub fn access(&self, access: Access) -> Option<Bits> {
        self.variables[access.variable].map(|read| self.bit(read + usize::from(access.writes)))
    }

    pub fn resource(&self, resource: u32) -> ResourceBits {
        let [needs, lowers, raises] =
            [0, 1, 2].map(|i| self.bit(self.resources[resource as usize] + i));
        ResourceBits { needs, lowers, raises }
    }
}

/// The accesses that conflict with a set of accesses.
pub(super) fn conflicting(accesses: &[u64]) -> Vec<u64> {
    let conflicts = |&word: &u64| {
        let (reads, writes) = (word & READS, word & !READS);
        reads << 1 | writes | writes >> 1
    };
    accesses.iter().map(conflicts).collect()
}

/// The words of `set` that are not empty.
pub(super) fn sparse(set: &[u64]) -> Box<[Bits]> {
    let words = set.iter().enumerate().map(|(word, &mask)| Bits { word, mask });
    words.filter(|bits| bits.mask != 0).collect()
}

#[inline]
pub(super) fn meet(some: &[Bits], set: &[u64]) -> bool {
    some.iter().any(|bits| bits.meets(set))
}

pub(super) fn unite(set: &mut [u64], other: &[u64]) {
    set.iter_mut().zip(other).for_each(|(word, other)| *word |= other);
}
