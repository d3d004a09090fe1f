//! All that the table needs of memory. Its test under loom puts another module in this place.
//!
//! A large search spends most of its time waiting for memory, hence the hints.

pub use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize};
pub use std::sync::{Mutex, MutexGuard, OnceLock};

/// A segment is then over 32 MiB, so the allocator maps it afresh and no page is touched early.
pub const SEGMENT_BITS: usize = 1 << 29;
/// A small search would spend most of its time on clearing a huge page.
pub const SMALL_PAGE_WORDS: usize = 1 << 17;
/// The strings that a writer claims at a time. A multiple of 64, so that no two share a word.
pub const BLOCK: usize = 256;

/// `None` if the system refuses.
pub fn zeroed<T: bytemuck::Zeroable>(length: usize) -> Option<Box<[T]>> {
    bytemuck::try_zeroed_slice_box(length).ok()
}

/// Starts to load the cache line of `value`.
#[inline(always)]
#[allow(unsafe_code, reason = "there is no safe prefetch, and a plain load stalls the loop")]
pub fn prefetch<T>(value: &T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has the instruction, and it has no effect that a program can observe.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(value).cast());
    }
    let _ = value;
}

/// Asks for 2 MiB pages, without which nearly every probe of a large table misses the TLB too.
#[allow(unsafe_code, reason = "`madvise` has no safe form")]
pub fn prefer_huge_pages<T>(memory: &[T]) {
    const PAGE: usize = 2 << 20;
    let start = memory.as_ptr().cast::<u8>().cast_mut();
    let skipped = start.align_offset(PAGE);
    let length = size_of_val(memory).saturating_sub(skipped) / PAGE * PAGE;
    #[cfg(target_os = "linux")]
    if length > 0 {
        // SAFETY: the range lies within `memory`, and this advice changes no contents.
        let _ = unsafe {
            rustix::mm::madvise(
                start.add(skipped).cast(),
                length,
                rustix::mm::Advice::LinuxHugepage,
            )
        };
    }
    let _ = length;
}

/// The slots that a probe looks at in one step.
pub const GROUP: usize = 8;

/// How many of the first slots are filled, and differ from `hash` outside the `index_mask`. It may
/// say fewer. To test them one by one would cost a mispredicted branch for most probes, and a long
/// search up to a tenth of its time.
#[inline(always)]
#[allow(unsafe_code, reason = "there is no safe way to load several atomics at once")]
pub fn slots_of_others(group: &[AtomicU32; GROUP], hash: u32, index_mask: u32) -> usize {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has these instructions. The two loads stay within `group`, and read each
    // aligned slot whole, as a relaxed load would.
    unsafe {
        use std::arch::x86_64::*;
        let (low, high): (__m128i, __m128i);
        std::arch::asm!(
            "movdqu {low}, [{group}]",
            "movdqu {high}, [{group} + 16]",
            group = in(reg) group.as_ptr(),
            low = out(xmm_reg) low,
            high = out(xmm_reg) high,
            options(nostack, readonly, preserves_flags),
        );
        let (hash, mask, zero) =
            (_mm_set1_epi32(hash as i32), _mm_set1_epi32(index_mask as i32), _mm_setzero_si128());
        let [low, high] = [low, high].map(|slots| {
            let differences = _mm_andnot_si128(mask, _mm_xor_si128(slots, hash));
            _mm_or_si128(_mm_cmpeq_epi32(slots, zero), _mm_cmpeq_epi32(differences, zero))
        });
        // Two bits for each slot that ends the probe.
        let ends = _mm_movemask_epi8(_mm_packs_epi32(low, high));
        (ends | 1 << (2 * GROUP)).trailing_zeros() as usize / 2
    }
    #[cfg(not(target_arch = "x86_64"))]
    {
        let _ = (group, hash, index_mask);
        0
    }
}
