//! Measures what a reduction's answers save. Where that is next to nothing, asking costs more than
//! it gains, and for a while every thread moves.

const TRIAL_STATES: u32 = 1 << 15;
const REST_STATES: u32 = 1 << 18;
/// Answers are worth having if they leave out one thread in this many.
const WORTHWHILE: usize = 50;

#[derive(Default)]
pub(crate) struct BackOff {
    asked: u32,
    offered: usize,
    saved: usize,
    resting: u32,
}

impl BackOff {
    /// Whether the reduction is not to be asked about one more state.
    #[inline]
    pub fn skips(&mut self) -> bool {
        let is_resting = self.resting > 0;
        self.resting -= u32::from(is_resting);
        is_resting
    }

    #[inline]
    pub fn note(&mut self, enabled: usize, chosen: usize) {
        self.asked += 1;
        self.offered += enabled;
        self.saved += enabled - chosen;
        if self.asked == TRIAL_STATES {
            let resting = if self.saved * WORTHWHILE < self.offered { REST_STATES } else { 0 };
            *self = Self { resting, ..Self::default() };
        }
    }
}
