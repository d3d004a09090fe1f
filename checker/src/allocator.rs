//! The command's allocator: free lists for small blocks, in front of the system's.
//!
//! The analyses before a search make and drop millions of short vectors and terms. The system's
//! allocator takes up to a third of their time for that, and asks the kernel for each new page of a
//! thread. mimalloc was slower still: it clears the tables that a search leaves mostly untouched.

#![allow(unsafe_code, reason = "an allocator has no safe form, and this is a measured hot spot")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::{Cell, UnsafeCell};
use std::mem::MaybeUninit;
use std::ptr::{self, null_mut};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

/// A block of the arena is only ever reused at its size, so this bounds the waste. Once it is
/// spent, new blocks are the system's.
const ARENA_BYTES: usize = 12 << 20;
/// What a thread takes from the arena at a time.
const CHUNK_BYTES: usize = 64 << 10;
/// Sizes go up in steps of `GRAIN` to `FINE_BYTES`, and then double up to `MOST_BYTES`.
const GRAIN: usize = 16;
const FINE_BYTES: usize = 256;
const MOST_BYTES: usize = 8 << 10;
const CLASSES: usize = FINE_BYTES / GRAIN + (MOST_BYTES / FINE_BYTES).ilog2() as usize;

#[repr(align(64))]
struct Arena(UnsafeCell<MaybeUninit<[u8; ARENA_BYTES]>>);

// SAFETY: `TAKEN` gives each chunk to one thread.
unsafe impl Sync for Arena {}

static ARENA: Arena = Arena(UnsafeCell::new(MaybeUninit::uninit()));
static TAKEN: AtomicUsize = AtomicUsize::new(0);

/// What a thread leaves here when it ends is never used again.
struct Stock {
    /// The offsets of what is left of its chunk.
    next: Cell<usize>,
    end: Cell<usize>,
    /// By class, a free block. Each begins with the address of the next, or with null.
    free: [Cell<*mut u8>; CLASSES],
}

thread_local! {
    // It has no destructor, so it can be used at any time, and never allocates.
    static STOCK: Stock = const {
        Stock { next: Cell::new(0), end: Cell::new(0), free: [const { Cell::new(null_mut()) }; CLASSES] }
    };
}

pub struct SmallBlocks;

/// The class of a block of 1 to `MOST_BYTES` bytes, and the size of the blocks of that class.
#[inline(always)]
fn class_of(size: usize) -> (usize, usize) {
    if size <= FINE_BYTES {
        return ((size - 1) / GRAIN, size.next_multiple_of(GRAIN));
    }
    let bytes = size.next_power_of_two();
    (FINE_BYTES / GRAIN + (bytes / FINE_BYTES).ilog2() as usize - 1, bytes)
}

#[inline(always)]
fn is_small(layout: Layout) -> bool {
    layout.size() <= MOST_BYTES && layout.align() <= GRAIN
}

#[inline(always)]
fn is_in_arena(block: *mut u8) -> bool {
    block.addr().wrapping_sub(ARENA.0.get().addr()) < ARENA_BYTES
}

impl Stock {
    /// Null if the arena is spent.
    #[inline(always)]
    fn take(&self, size: usize) -> *mut u8 {
        let (class, bytes) = class_of(size);
        let block = self.free[class].get();
        if !block.is_null() {
            // SAFETY: `give` wrote this address, and nobody has owned the block since.
            self.free[class].set(unsafe { block.cast::<*mut u8>().read() });
            return block;
        }
        if self.next.get() + bytes > self.end.get() && !self.restock() {
            return null_mut();
        }
        ARENA.0.get().cast::<u8>().wrapping_add(self.next.replace(self.next.get() + bytes))
    }

    #[cold]
    fn restock(&self) -> bool {
        let more = |taken| (taken < ARENA_BYTES).then_some(taken + CHUNK_BYTES);
        let Ok(start) = TAKEN.fetch_update(Relaxed, Relaxed, more) else { return false };
        self.next.set(start);
        self.end.set(start + CHUNK_BYTES);
        true
    }

    /// # Safety
    ///
    /// The block came from `take`, in any thread, for a size of this class, and is no longer used.
    #[inline(always)]
    unsafe fn give(&self, block: *mut u8, size: usize) {
        let next = self.free[class_of(size).0].replace(block);
        // SAFETY: every block is large enough and aligned for an address.
        unsafe { block.cast::<*mut u8>().write(next) }
    }
}

// SAFETY: a block of the arena is aligned to `GRAIN`, has at least the size that was asked for, and
// is in one list or with one owner. Its address tells it from the system's blocks, and each
// method passes the caller's promises about `layout` on to the owner of the block.
unsafe impl GlobalAlloc for SmallBlocks {
    #[inline(never)]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let block =
            if is_small(layout) { STOCK.with(|it| it.take(layout.size())) } else { null_mut() };
        if block.is_null() { unsafe { System.alloc(layout) } } else { block }
    }

    #[inline(never)]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        match is_in_arena(block) {
            true => STOCK.with(|it| unsafe { it.give(block, layout.size()) }),
            false => unsafe { System.dealloc(block, layout) },
        }
    }

    #[inline(never)]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        if !is_small(layout) {
            return unsafe { System.alloc_zeroed(layout) };
        }
        let block = unsafe { self.alloc(layout) };
        if !block.is_null() {
            unsafe { block.write_bytes(0, layout.size()) };
        }
        block
    }

    #[inline(never)]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        if !is_in_arena(block) {
            return unsafe { System.realloc(block, layout, size) };
        }
        if size <= MOST_BYTES && class_of(size) == class_of(layout.size()) {
            return block;
        }
        unsafe {
            let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !moved.is_null() {
                ptr::copy_nonoverlapping(block, moved, size.min(layout.size()));
                self.dealloc(block, layout);
            }
            moved
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    /// Vectors of bytes that all have their `mark`. This binary's allocator holds them.
    type Blocks = Vec<(u8, Vec<u8>)>;

    fn churn(seed: u64, mut blocks: Blocks) -> Blocks {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        for _ in 0..20_000 {
            let most = [40, 2 * FINE_BYTES, 2 * MOST_BYTES][rng.random_range(0..3)];
            let (size, at) = (rng.random_range(1..most), rng.random_range(0..blocks.len()));
            let (mark, block) = &mut blocks[at];
            assert!(block.iter().all(|byte| byte == mark));
            if rng.random() {
                block.resize(size, *mark);
                block.shrink_to_fit();
            } else {
                (*mark, *block) = (rng.random(), vec![0; size]);
                assert!(block.iter().all(|&byte| byte == 0));
                block.fill(*mark);
            }
        }
        blocks
    }

    #[test]
    fn blocks_keep_their_bytes_across_threads_and_beyond_the_arena() {
        #[repr(align(128))]
        struct Wide(#[allow(dead_code, reason = "it gives the type a size")] u8);

        assert!(is_in_arena(vec![1_u8; 24].as_mut_ptr()));
        let mut shares = [(); 2].map(|()| vec![(0, Vec::new()); 8_000]);
        for round in 0..4 {
            let spawn = |(seed, share): (u64, _)| {
                std::thread::spawn(move || churn(2 * round + seed, share))
            };
            let [first, second] = shares;
            shares = [(0, first), (1, second)].map(spawn).map(|thread| thread.join().unwrap());
            assert_eq!((&raw const *Box::new(Wide(0))).addr() % 128, 0);
        }
        assert_eq!(TAKEN.load(Relaxed), ARENA_BYTES);
    }
}
