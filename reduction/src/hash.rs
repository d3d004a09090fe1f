//! The one place that names the hash function.

pub(crate) type HashMap<K, V> = fxhash::FxHashMap<K, V>;
