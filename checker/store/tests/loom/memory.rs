//! Stands in for the table's `memory`, with atomics that loom can watch and few enough of them.

pub use loom::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize};
pub use loom::sync::{Mutex, MutexGuard};
use std::sync::atomic::Ordering::{Acquire, Release};

pub const SEGMENT_BITS: usize = 1 << 13;
pub const SMALL_PAGE_WORDS: usize = 0;
pub const BLOCK: usize = 64;

pub fn zeroed<T: Default>(length: usize) -> Option<Box<[T]>> {
    Some((0..length).map(|_| T::default()).collect())
}

pub fn prefetch<T>(_: &T) {}

pub const GROUP: usize = 8;

pub fn slots_of_others(_: &[AtomicU32; GROUP], _: u32, _: u32) -> usize {
    0
}

pub fn prefer_huge_pages<T>(_: &[T]) {}

/// loom has none. Reading it orders only what came before the first write, as std's does.
pub struct OnceLock<T> {
    is_set: AtomicBool,
    setting: Mutex<()>,
    value: std::sync::OnceLock<T>,
}

impl<T> OnceLock<T> {
    pub fn new() -> Self {
        Self { is_set: AtomicBool::new(false), setting: Mutex::new(()), value: <_>::default() }
    }

    pub fn get(&self) -> Option<&T> {
        if self.is_set.load(Acquire) { self.value.get() } else { None }
    }

    pub fn get_or_init(&self, make: impl FnOnce() -> T) -> &T {
        let _setting = self.setting.lock();
        if self.value.get().is_none() {
            self.value.get_or_init(make);
            self.is_set.store(true, Release);
        }
        self.value.get().unwrap()
    }

    pub fn take(&mut self) -> Option<T> {
        self.is_set = AtomicBool::new(false);
        self.value.take()
    }
}
