//! Where a value lies in a packed state. The store places fields, and native code reads them.

/// A value is `base` more than the bits of `mask` at this `shift` in this `word`.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Field {
    pub word: u32,
    pub shift: u32,
    pub base: u32,
    pub mask: u32,
}

impl Field {
    /// The bits of its word to keep, the bits to set for `value`, and whether that fits.
    #[inline(always)]
    pub fn encode(self, value: u32) -> (u64, u64, bool) {
        let stored = value.wrapping_sub(self.base);
        (
            !(u64::from(self.mask) << self.shift),
            u64::from(stored) << self.shift,
            stored <= self.mask,
        )
    }

    #[inline(always)]
    pub fn decode(self, word: u64) -> u32 {
        ((word >> self.shift) as u32 & self.mask).wrapping_add(self.base)
    }
}
