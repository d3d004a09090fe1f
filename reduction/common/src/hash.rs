//! The one place that names the hash function.

use std::hash::{BuildHasherDefault, Hash, Hasher};

const KEPT_ROOM: usize = 1 << 10;

pub type HashMap<K, V> = std::collections::HashMap<K, V, BuildHasherDefault<Mixed>>;
pub type HashSet<K> = std::collections::HashSet<K, BuildHasherDefault<Mixed>>;

/// Fx with a finaliser. Alone, its low bits ignore the high bits of a key's last word.
#[derive(Clone, Default)]
pub struct Mixed(fxhash::FxHasher64);

impl Hasher for Mixed {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        self.0.write(bytes);
    }

    #[inline]
    fn finish(&self) -> u64 {
        let product = u128::from(self.0.finish() ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
        (product >> 64) as u64 ^ product as u64
    }
}

/// Hashes a packed state.
#[inline(always)]
pub fn hash_words(words: &[u64]) -> u64 {
    let mut hasher = Mixed::default();
    words.iter().for_each(|&word| hasher.0.write_u64(word ^ (word >> 32)));
    hasher.finish()
}

/// Empties a map that is used again and again. That takes time in step with its room, so room that
/// its last use did not need is given back.
pub fn reset_map<K: Eq + Hash, V>(map: &mut HashMap<K, V>) {
    let used = map.len();
    map.clear();
    map.shrink_to(KEPT_ROOM.max(4 * used));
}

pub fn reset_set<K: Eq + Hash>(set: &mut HashSet<K>) {
    let used = set.len();
    set.clear();
    set.shrink_to(KEPT_ROOM.max(4 * used));
}
