//! Remembers a reduction's answers. It sees only positions, and those repeat wherever data varies.

use dihom_base::hash::hash_words;
use dihom_reduction::{Query, ThreadSet};

/// No more than a processor keeps close at hand.
const MOST_WORDS: usize = 1 << 16;
/// A short search does without.
const FIRST_REST: u32 = 1 << 9;
const TRIAL_QUERIES: u32 = 1 << 12;
const REST_QUERIES: u32 = 1 << 15;
/// Looking is worth it if one answer in this many is known.
const WORTHWHILE: u32 = 8;

/// Each query has one place, and takes it from the last that had it.
pub(crate) struct Memo {
    /// Keys, each followed by its answer. No key is all zeros, since some thread is enabled.
    entries: Vec<u64>,
    key: Vec<u64>,
    /// Where the entry of `key` starts, if it was looked for in vain.
    vacancy: Option<usize>,
    asked: u32,
    known: u32,
    resting: u32,
}

impl Memo {
    pub fn new() -> Self {
        let (entries, key) = (Vec::new(), Vec::new());
        Self { entries, key, vacancy: None, asked: 0, known: 0, resting: FIRST_REST }
    }

    /// Fills `answer` if it is known. The query must have no seed and no token.
    #[inline]
    pub fn recall(&mut self, query: &Query<'_>, answer: &mut ThreadSet) -> bool {
        self.vacancy = None;
        if self.resting > 0 {
            self.resting -= 1;
            return false;
        }
        self.key.clear();
        let (pairs, last) = query.positions.as_chunks();
        self.key.extend(pairs.iter().map(|&[a, b]| u64::from(a) << 32 | u64::from(b)));
        self.key.extend(last.iter().map(|&position| u64::from(position)));
        self.key.extend(query.enabled.words().iter().copied());
        let stride = self.key.len() + query.enabled.words().len();
        let places = (MOST_WORDS >> stride.next_power_of_two().ilog2()).max(1);
        if self.entries.is_empty() {
            self.entries = vec![0; places * stride];
        }
        let start = (hash_words(&self.key) as usize & (places - 1)) * stride;
        let (key, threads) = self.entries[start..start + stride].split_at(self.key.len());
        let is_known = key.iter().zip(&self.key).fold(0, |differs, (a, b)| differs | a ^ b) == 0;
        if is_known {
            answer.words_mut().iter_mut().zip(threads).for_each(|(word, known)| *word = *known);
        } else {
            self.vacancy = Some(start);
        }
        self.count(is_known);
        is_known
    }

    /// The answer to the last query, which was not known.
    #[inline]
    pub fn note(&mut self, answer: &ThreadSet) {
        if let Some(start) = self.vacancy {
            let words = self.key.iter().chain(answer.words());
            self.entries[start..].iter_mut().zip(words).for_each(|(entry, word)| *entry = *word);
        }
    }

    #[inline]
    fn count(&mut self, is_known: bool) {
        self.asked += 1;
        self.known += u32::from(is_known);
        if self.asked == TRIAL_QUERIES {
            self.resting = if self.known * WORTHWHILE < self.asked { REST_QUERIES } else { 0 };
            (self.asked, self.known) = (0, 0);
        }
    }
}
