//! Sets that are kept as the bits of words.

/// The numbers of the bits that are set in the word at `index`, in ascending order.
#[inline(always)]
pub fn ones(index: usize, mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (word != 0).then(|| word.trailing_zeros() as usize)?;
        word &= word - 1;
        Some(index * 64 + bit)
    })
}

/// The same for all the `words`.
#[inline(always)]
pub fn all_ones(words: &[u64]) -> impl Iterator<Item = usize> {
    words.iter().enumerate().flat_map(|(index, &word)| ones(index, word))
}
