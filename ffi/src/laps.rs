//! Checking along the shadow automaton.

use crate::budget::{BudgetHandle, limits};
use crate::pointers::{array, create, exclusive, fill, free, output, shared};
use crate::result::{Code, Failure, boundary};
use crate::skeleton::{SkeletonHandle, given};
use dihom_reduction::shadow::Laps;

/// As the thread of `dihom_laps_request`: no step is left to run.
pub const DIHOM_NO_THREAD: u32 = 0xffff_ffff;

/// Finds the transitions of the deterministic shadow automaton from a state of the host, which runs
/// the steps that it is asked for. Make one for each thread of the host.
///
/// A host that follows every lap from the initial state reaches each state in which nothing can
/// move, and fails the same assertions in the steps that it is asked for. Of the rules above it must
/// keep 1 and 5. Nothing can move in a state that has no lap.
pub struct LapsHandle {
    laps: Laps,
}

/// One thread runs to the end of its piece, and the others only as far as it has to wait for them.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Lap {
    pub thread: u32,
    /// The host's number for the state after it.
    pub target: u32,
}

/// Cuts the threads into pieces. The budget bounds the later calls.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_laps_new(
    skeleton: *const SkeletonHandle,
    budget: *const BudgetHandle,
    out: *mut *mut LapsHandle,
) -> Code {
    unsafe { create(out, || Ok(LapsHandle { laps: Laps::new(given(skeleton)?, &limits(budget)) })) }
}

/// Starts on the state with these positions, which has the number 0, and forgets the last one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_laps_begin(
    laps: *mut LapsHandle,
    positions: *const u32,
    threads: usize,
) -> Code {
    boundary(|| unsafe {
        let positions = array(positions, threads, "positions")?;
        exclusive(laps, "laps")?.laps.begin(positions).map_err(Failure::invalid)
    })
}

/// Asks the host to run one step of `thread` from the state with the number `state`, in every way
/// that the data allows. Once all laps are found, `thread` is `DIHOM_NO_THREAD`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_laps_request(
    laps: *mut LapsHandle,
    state: *mut u32,
    thread: *mut u32,
) -> Code {
    boundary(|| unsafe {
        let (state, thread) = (output(state, "state")?, output(thread, "thread")?);
        let request = exclusive(laps, "laps")?.laps.request()?;
        state.write(request.map_or(0, |request| request.state));
        thread.write(request.map_or(DIHOM_NO_THREAD, |request| request.thread as u32));
        Ok(())
    })
}

/// Tells one state that the step of the last request leads to. A state that is new since
/// `dihom_laps_begin` gets the next number, and one that was met before should keep its own.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_laps_arrive(
    laps: *mut LapsHandle,
    state: u32,
    positions: *const u32,
    threads: usize,
) -> Code {
    boundary(|| unsafe {
        let positions = array(positions, threads, "positions")?;
        exclusive(laps, "laps")?.laps.arrive(state, positions).map_err(Failure::invalid)
    })
}

/// The laps found since `dihom_laps_begin`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_laps_found(
    laps: *const LapsHandle,
    buffer: *mut Lap,
    capacity: usize,
    length: *mut usize,
) -> Code {
    boundary(|| unsafe {
        let found = shared(laps, "laps")?.laps.found().iter();
        let found = found.map(|lap| Lap { thread: lap.thread as u32, target: lap.target });
        fill(&found.collect::<Vec<_>>(), buffer, capacity, length)
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_laps_free(laps: *mut LapsHandle) {
    unsafe { free(laps) }
}
