//! How much may be spent on finding out what no run does.

use std::time::Duration;

/// The steps of the random runs that come first, for the whole list and for the warnings.
const LIST_STEPS: usize = 20_000;
const WARNING_STEPS: usize = 1_000;
/// Without `--all`, the states that the list may take once a violation is known.
const STATES_AFTER_VIOLATION: usize = 1 << 20;
/// A check that was this short can afford one more like it for the warnings, within `SPARE_TIME`.
const SHORT_STATES: usize = 1 << 16;
const SHORT_TIME: Duration = Duration::from_millis(200);
const SPARE_TIME: Duration = Duration::from_secs(1);
/// A longer one gives them this part of its own time.
const TIME_SHARE: u32 = 20;

#[derive(Clone, Copy)]
pub struct Effort {
    /// For the random runs.
    pub steps: usize,
    pub states: usize,
    /// Within the check's own limit.
    pub time: Option<Duration>,
}

impl Effort {
    pub const FULL: Self = Self { steps: LIST_STEPS, states: usize::MAX, time: None };
    pub const AFTER_VIOLATION: Self = Self { states: STATES_AFTER_VIOLATION, ..Self::FULL };

    /// Little, beside a check that stored so many `states` in that time.
    pub fn slight(states: u64, elapsed: Duration) -> Self {
        let (states, time) = match states as usize {
            ..=SHORT_STATES if elapsed <= SHORT_TIME => (2 * SHORT_STATES, SPARE_TIME),
            states => (states, elapsed / TIME_SHARE),
        };
        Self { steps: WARNING_STEPS, states, time: Some(time) }
    }
}
