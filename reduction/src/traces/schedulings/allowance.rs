//! Counting the work of one attempt. Work is counted, not timed, so that choices are reproducible.

use crate::meter::Meter;
use crate::{Budget, Error};

/// Every table entry takes 4 bytes or more, so below this size indices fit 32 bits.
const INDEXABLE_BYTES: u64 = 15 << 30;

/// Why an attempt has no result.
pub enum Stop {
    /// Its allowance of work is spent.
    OutOfBudget,
    Failed(Error),
}

/// The work that an attempt may do. A unit is roughly one pass through an inner loop.
pub struct Allowance<'a> {
    meter: Meter<'a>,
    work_left: u64,
}

impl<'a> Allowance<'a> {
    /// `other_bytes` is what the parts already solved take.
    pub fn new(budget: &'a Budget, other_bytes: usize, work: u64) -> Self {
        Self { meter: Meter::beside(budget, other_bytes), work_left: work }
    }

    pub fn has_memory_limit(&self) -> bool {
        self.meter.budget.memory.is_some()
    }

    /// Whether the attempt may do `work` more, with tables that take `bytes`.
    pub fn spend(&mut self, work: usize, bytes: usize) -> Result<(), Stop> {
        self.work_left = self.work_left.checked_sub(work as u64).ok_or(Stop::OutOfBudget)?;
        self.meter.work_with(work, bytes).map_err(Stop::Failed)?;
        if bytes as u64 > INDEXABLE_BYTES {
            return Err(Stop::declined("the tables of schedulings would take over 15 GiB"));
        }
        Ok(())
    }
}

impl Stop {
    pub fn declined(reason: &str) -> Self {
        Self::Failed(Error::Declined(reason.into()))
    }
}
