//! Sets of threads, as bits.

/// A set of thread indices below a bound fixed at its creation. Only `new` and `clone` allocate.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ThreadSet {
    words: Box<[u64]>,
}

impl ThreadSet {
    /// An empty set with room for the threads `0..threads`.
    pub fn new(threads: usize) -> Self {
        Self { words: vec![0; threads.div_ceil(64)].into() }
    }

    /// Adds `thread`, which must be within the set's room.
    #[inline]
    pub fn insert(&mut self, thread: usize) {
        self.words[thread / 64] |= 1 << (thread % 64);
    }

    /// Whether `thread` is a member.
    #[inline]
    pub fn contains(&self, thread: usize) -> bool {
        self.words.get(thread / 64).is_some_and(|word| word >> (thread % 64) & 1 == 1)
    }

    /// Removes every member.
    #[inline]
    pub fn clear(&mut self) {
        // One word is the rule, and is not worth a call.
        match &mut *self.words {
            [word] => *word = 0,
            words => words.fill(0),
        }
    }

    /// Becomes equal to `other`, which must have the same room.
    #[inline]
    pub fn copy_from(&mut self, other: &Self) {
        match (&mut *self.words, &*other.words) {
            ([word], [other]) => *word = *other,
            (words, others) => words.copy_from_slice(others),
        }
    }

    /// The number of members.
    #[inline]
    pub fn len(&self) -> usize {
        self.words.iter().map(|word| word.count_ones() as usize).sum()
    }

    /// Whether there is no member.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.words.iter().all(|&word| word == 0)
    }

    /// The members, in ascending order.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = usize> + '_ {
        dihom_common::bits::all_ones(&self.words)
    }

    /// The raw bits: thread `t` is bit `t % 64` of word `t / 64`.
    #[inline]
    pub fn words(&self) -> &[u64] {
        &self.words
    }

    /// The raw bits, to write to. Those beyond the last thread must stay 0.
    #[inline]
    pub fn words_mut(&mut self) -> &mut [u64] {
        &mut self.words
    }
}
