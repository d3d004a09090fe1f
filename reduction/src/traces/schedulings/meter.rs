//! Counting the work of one attempt. Work is counted, not timed, so that choices are reproducible.

use crate::{Budget, Error};

/// Work between two looks at the budget. A unit is roughly one pass through an inner loop.
const BATCH: u64 = 1 << 14;
/// Every table entry takes 4 bytes or more, so below this size indices fit 32 bits.
const INDEXABLE_BYTES: u64 = 15 << 30;

/// Why an attempt has no result.
pub enum Stop {
    /// Its allowance of work is spent.
    Tired,
    Failed(Error),
}

pub struct Meter<'a> {
    pub budget: &'a Budget,
    /// What the parts already solved take.
    other_bytes: usize,
    allowance: u64,
    unchecked: u64,
}

impl<'a> Meter<'a> {
    pub fn new(budget: &'a Budget, other_bytes: usize, allowance: u64) -> Self {
        Self { budget, other_bytes, allowance, unchecked: 0 }
    }

    /// Whether the attempt may do `work` more, with tables that take `bytes`.
    pub fn spend(&mut self, work: usize, bytes: usize) -> Result<(), Stop> {
        self.allowance = self.allowance.checked_sub(work as u64).ok_or(Stop::Tired)?;
        self.unchecked += work as u64;
        if self.unchecked >= BATCH {
            self.unchecked = 0;
            self.budget.check(bytes.saturating_add(self.other_bytes)).map_err(Stop::Failed)?;
            if bytes as u64 > INDEXABLE_BYTES {
                return Err(Stop::declined("the tables of schedulings would take over 15 GiB"));
            }
        }
        Ok(())
    }
}

impl Stop {
    pub fn declined(reason: &str) -> Self {
        Self::Failed(Error::Declined(reason.into()))
    }
}
