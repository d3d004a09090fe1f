//! Hints to the processor and the kernel. A large search spends most of its time waiting for memory.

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
