//! Measures what some effort saves. Where that is next to nothing, it costs more than it gains, and
//! is left out for a while.

/// After `TRIAL` states that saved less than one part in `WORTHWHILE`, it rests for `REST` states.
#[derive(Default)]
pub(crate) struct BackOff<const TRIAL: u32, const REST: u32, const WORTHWHILE: usize> {
    tried: u32,
    offered: usize,
    saved: usize,
    resting: u32,
}

impl<const TRIAL: u32, const REST: u32, const WORTHWHILE: usize> BackOff<TRIAL, REST, WORTHWHILE> {
    pub fn resting(states: u32) -> Self {
        Self { resting: states, ..Self::default() }
    }

    /// Whether the effort is to be left out for one more state.
    #[inline]
    pub fn skips(&mut self) -> bool {
        let is_resting = self.resting > 0;
        self.resting -= u32::from(is_resting);
        is_resting
    }

    #[inline]
    pub fn note(&mut self, offered: usize, saved: usize) {
        self.tried += 1;
        self.offered += offered;
        self.saved += saved;
        if self.tried == TRIAL {
            *self = Self::resting(if self.saved * WORTHWHILE < self.offered { REST } else { 0 });
        }
    }
}
