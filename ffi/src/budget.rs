//! Limits on long work, and cancelling it.

use crate::pointers::{create, free, shared};
use crate::result::{Code, boundary};
use dihom_reduction::Budget;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

/// Limits on long work. Where a call takes one, NULL means no limit. Threads may share it.
pub struct BudgetHandle(Budget);

pub(crate) unsafe fn limits(budget: *const BudgetHandle) -> Budget {
    unsafe { budget.as_ref() }.map(|budget| budget.0.clone()).unwrap_or_default()
}

/// Work stops `milliseconds` from now, or before its tables exceed `bytes`. 0 means no limit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_budget_new(
    milliseconds: u64,
    bytes: u64,
    out: *mut *mut BudgetHandle,
) -> Code {
    let mut budget = Budget::default();
    let deadline = Instant::now().checked_add(Duration::from_millis(milliseconds));
    budget.deadline = deadline.filter(|_| milliseconds != 0);
    budget.memory = (bytes != 0).then_some(bytes);
    unsafe { create(out, || Ok(BudgetHandle(budget))) }
}

/// Stops all work under this budget soon, and for good. Call it from any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_budget_cancel(budget: *const BudgetHandle) -> Code {
    boundary(|| {
        unsafe { shared(budget, "budget") }?.0.cancel.store(true, Ordering::Relaxed);
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_budget_free(budget: *mut BudgetHandle) {
    unsafe { free(budget) }
}
