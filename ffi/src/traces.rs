//! Trace spaces: unrolling, branches, schedulings with their representatives, and deadlock points.

use crate::budget::{BudgetHandle, limits};
use crate::pointers::{answer, array, create, exclusive, fill, free, output, shared};
use crate::result::{Code, DIHOM_DECLINED, Failure, boundary};
use crate::skeleton::{SkeletonHandle, given};
use dihom_reduction::traces::{Branches, Deadlock, Grid, Runs, Schedulings, deadlocks, unroll};
use std::ffi::c_char;

/// The classes of complete runs that deform into each other.
pub struct SchedulingsHandle(Schedulings);

/// A cursor over one representative run for each scheduling.
pub struct RunsHandle(Runs);

/// The reachable points where no thread can move, and some thread may not end.
pub struct Deadlocks(Vec<Deadlock>);

/// One step of a run.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Step {
    pub thread: u32,
    /// An index into the edges of the position where the thread stands.
    pub edge: u32,
}

/// The program in which each loop of thread t runs `rounds[t]` times. One count serves all threads.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_skeleton_unroll(
    skeleton: *const SkeletonHandle,
    rounds: *const u32,
    count: usize,
    budget: *const BudgetHandle,
    out: *mut *mut SkeletonHandle,
) -> Code {
    unsafe {
        create(out, || {
            Ok(unroll(given(skeleton)?, array(rounds, count, "rounds")?, &limits(budget))?.into())
        })
    }
}

/// The number of branches of a program without loops: the ways to pick a path through each thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_skeleton_count_branches(
    skeleton: *const SkeletonHandle,
    out: *mut u64,
) -> Code {
    unsafe {
        answer(out, || {
            let count = u64::try_from(Branches::new(given(skeleton)?)?.count());
            count.map_err(|_| Failure::new(DIHOM_DECLINED, "there are 2^64 branches or more"))
        })
    }
}

/// One branch, in which each thread is a straight line. Its edges keep their labels and lines.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_skeleton_branch(
    skeleton: *const SkeletonHandle,
    index: u64,
    out: *mut *mut SkeletonHandle,
) -> Code {
    unsafe {
        create(out, || {
            let grid = Branches::new(given(skeleton)?)?.get(&index.into());
            Ok(grid.ok_or_else(|| Failure::missing("branch", index))?.skeleton().clone().into())
        })
    }
}

/// Finds the schedulings of a skeleton whose threads are straight lines, such as a branch.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_schedulings_new(
    skeleton: *const SkeletonHandle,
    budget: *const BudgetHandle,
    out: *mut *mut SchedulingsHandle,
) -> Code {
    unsafe {
        create(out, || {
            let grid = Grid::new(given(skeleton)?.clone())?;
            Ok(SchedulingsHandle(Schedulings::new(&grid, &limits(budget))?))
        })
    }
}

/// How many there are, in decimal, since no integer type is wide enough. `length` counts the NUL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_schedulings_count(
    schedulings: *const SchedulingsHandle,
    buffer: *mut c_char,
    capacity: usize,
    length: *mut usize,
) -> Code {
    boundary(|| unsafe {
        let digits = format!("{}\0", shared(schedulings, "schedulings")?.0.count());
        fill(digits.as_bytes(), buffer.cast(), capacity, length)
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_schedulings_free(schedulings: *mut SchedulingsHandle) {
    unsafe { free(schedulings) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_runs_new(
    schedulings: *const SchedulingsHandle,
    out: *mut *mut RunsHandle,
) -> Code {
    unsafe { create(out, || Ok(RunsHandle(shared(schedulings, "schedulings")?.0.runs()))) }
}

/// The next run, as the thread that moves at each step. `*threads` is NULL once none is left.
/// The array belongs to the cursor, and lasts until the next call on it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_runs_next(
    runs: *mut RunsHandle,
    threads: *mut *const u32,
    length: *mut usize,
) -> Code {
    boundary(|| unsafe {
        let (threads, length) = (output(threads, "threads")?, output(length, "length")?);
        let run = exclusive(runs, "runs")?.0.next_run();
        threads.write(run.map_or(std::ptr::null(), <[u32]>::as_ptr));
        length.write(run.map_or(0, <[u32]>::len));
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_runs_free(runs: *mut RunsHandle) {
    unsafe { free(runs) }
}

impl Deadlocks {
    fn get(&self, index: usize) -> Result<&Deadlock, Failure> {
        self.0.get(index).ok_or_else(|| Failure::missing("deadlock", index))
    }
}

/// Finds every deadlock point, with loops and choices too. Conditions on data are not looked at.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_deadlocks_new(
    skeleton: *const SkeletonHandle,
    budget: *const BudgetHandle,
    out: *mut *mut Deadlocks,
) -> Code {
    unsafe { create(out, || Ok(Deadlocks(deadlocks(given(skeleton)?, &limits(budget))?))) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_deadlocks_count(
    deadlocks: *const Deadlocks,
    out: *mut usize,
) -> Code {
    unsafe { answer(out, || Ok(shared(deadlocks, "deadlocks")?.0.len())) }
}

/// Where each thread stands in one deadlock.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_deadlocks_positions(
    deadlocks: *const Deadlocks,
    index: usize,
    buffer: *mut u32,
    capacity: usize,
    length: *mut usize,
) -> Code {
    boundary(|| unsafe {
        fill(shared(deadlocks, "deadlocks")?.get(index)?.positions(), buffer, capacity, length)
    })
}

/// A run from the start into one deadlock.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_deadlocks_run(
    deadlocks: *const Deadlocks,
    index: usize,
    buffer: *mut Step,
    capacity: usize,
    length: *mut usize,
) -> Code {
    boundary(|| unsafe {
        let run = shared(deadlocks, "deadlocks")?.get(index)?.run().iter();
        let steps: Vec<_> = run.map(|&(thread, edge)| Step { thread, edge }).collect();
        fill(&steps, buffer, capacity, length)
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_deadlocks_free(deadlocks: *mut Deadlocks) {
    unsafe { free(deadlocks) }
}
