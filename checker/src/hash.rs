//! The one place that names the hash function.

pub type HashMap<K, V> = fxhash::FxHashMap<K, V>;
pub type HashSet<K> = fxhash::FxHashSet<K>;

/// Hashes a packed state. Fx leaves its low bits poor on such keys, hence the finaliser.
#[inline(always)]
pub fn hash_words(words: &[u64]) -> u64 {
    use std::hash::Hasher;
    let mut hasher = fxhash::FxHasher64::default();
    words.iter().for_each(|&word| hasher.write_u64(word ^ (word >> 32)));
    let product = u128::from(hasher.finish() ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
    (product >> 64) as u64 ^ product as u64
}
