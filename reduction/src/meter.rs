//! Keeps a computation within its budget without reading the clock at every step.

use crate::{Budget, Error};

const WORK_BETWEEN_CHECKS: usize = 1 << 14;

#[derive(Clone)]
pub(crate) struct Meter<'a> {
    pub budget: &'a Budget,
    bytes: usize,
    unchecked: usize,
}

impl<'a> Meter<'a> {
    pub fn new(budget: &'a Budget) -> Result<Self, Error> {
        budget.check(0).map(|()| Self::beside(budget, 0))
    }

    /// For a part of a computation whose other parts keep `bytes`.
    pub fn beside(budget: &'a Budget, bytes: usize) -> Self {
        Self { budget, bytes, unchecked: 0 }
    }

    /// Counts about `steps` turns of an inner loop.
    pub fn work(&mut self, steps: usize) -> Result<(), Error> {
        self.work_with(steps, 0)
    }

    /// The same, with tables that take `bytes` beyond what is kept.
    pub fn work_with(&mut self, steps: usize, bytes: usize) -> Result<(), Error> {
        self.unchecked = self.unchecked.saturating_add(steps);
        if self.unchecked < WORK_BETWEEN_CHECKS {
            return Ok(());
        }
        self.unchecked = 0;
        self.budget.check(self.bytes.saturating_add(bytes))
    }

    /// Counts memory that stays in use for as long as the meter does.
    pub fn keep(&mut self, bytes: usize) -> Result<(), Error> {
        self.fits(bytes)?;
        self.bytes += bytes;
        self.work(bytes / 8)
    }

    /// Whether there is room for `bytes` beside what is kept.
    pub fn fits(&self, bytes: usize) -> Result<(), Error> {
        match self.budget.memory {
            Some(limit) if self.bytes.saturating_add(bytes) as u64 > limit => Err(Error::Memory),
            _ => Ok(()),
        }
    }
}
