//! Remembers a reduction's answers. It sees only positions, and those repeat wherever data varies.

use crate::back_off::BackOff;
use crate::code::Code;
use dihom_base::hash::hash_words;
use dihom_reduction::{Query, ThreadSet};

/// No more than a processor keeps close at hand.
const PLACES: usize = 1 << 13;
/// A short search does without.
const FIRST_REST: u32 = 1 << 10;

/// Looking is worth it if one answer in 16 is known.
type Looking = BackOff<{ 1 << 12 }, { 1 << 15 }, 16>;

/// The enabled threads, and the positions in two words. It is never 0, since some thread is enabled.
type Key = [u64; 3];

/// Each query has one place, and takes it from the last that had it.
pub(crate) struct Memo {
    /// By thread, what its position is multiplied by in each word of a key.
    weights: Vec<[u64; 2]>,
    entries: Vec<(Key, u64)>,
    /// The last query with its place, if it was looked for in vain.
    vacancy: Option<(Key, usize)>,
    looking: Looking,
}

impl Memo {
    /// `None` if there are too many positions for a key. They would seldom repeat.
    pub fn new(code: &Code) -> Option<Self> {
        let (mut weights, mut word, mut weight) = (Vec::new(), 0, 1_u64);
        for positions in (0..code.threads()).map(|thread| code.stops_of(thread).len() as u64) {
            if weight.checked_mul(positions).is_none() {
                (word, weight) = (word + 1, 1);
            }
            weights.push(*[[weight, 0], [0, weight]].get(word)?);
            weight *= positions;
        }
        let memo = Self {
            weights,
            entries: Vec::new(),
            vacancy: None,
            looking: Looking::resting(FIRST_REST),
        };
        (code.threads() <= 64).then_some(memo)
    }

    /// Fills `answer` if it is known. The query must have no seed and no token.
    #[inline(always)]
    pub fn recall(&mut self, query: &Query<'_>, answer: &mut ThreadSet) -> bool {
        self.vacancy = None;
        if self.looking.skips() {
            return false;
        }
        if self.entries.is_empty() {
            self.entries = vec![([0; 3], 0); PLACES];
        }
        let mut key = [query.enabled.words()[0], 0, 0];
        for (&position, [first, second]) in query.positions.iter().zip(&self.weights) {
            key[1] += u64::from(position) * first;
            key[2] += u64::from(position) * second;
        }
        let place = hash_words(&key) as usize % PLACES;
        let (known, threads) = self.entries[place];
        let is_known = (known[0] ^ key[0]) | (known[1] ^ key[1]) | (known[2] ^ key[2]) == 0;
        if is_known {
            answer.words_mut()[0] = threads;
        } else {
            self.vacancy = Some((key, place));
        }
        self.looking.note(1, is_known.into());
        is_known
    }

    /// The answer to the last query, which was not known.
    #[inline]
    pub fn note(&mut self, answer: &ThreadSet) {
        if let Some((key, place)) = self.vacancy {
            self.entries[place] = (key, answer.words()[0]);
        }
    }
}
