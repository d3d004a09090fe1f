//! The corner reduction. These calls also make the library a plug-in.

use crate::description;
use crate::pointers::{answer, array, copy, create, exclusive, free, shared};
use crate::result::{Code, Failure, boundary};
use crate::skeleton::{SkeletonHandle, decoded, given};
use dihom_reduction::description::{DIHOM_NO_SEED, Description};
use dihom_reduction::{Answer, Corners, Query, Reduction, Skeleton, ThreadSet};

/// For a host with no rule of its own against ignoring a thread. If the skeleton has an observed
/// edge, or a signalling resource that may wrap, every enabled thread is chosen whenever a chosen
/// one stands at one of a fixed set of corners that cuts all its cycles.
pub const DIHOM_GUARD_CYCLES: u32 = 1;

/// What is known about one skeleton. It never changes, and threads may share it.
pub struct ReductionHandle {
    corners: Corners,
    /// How many each thread has.
    positions: Vec<usize>,
}

/// Answers queries. Make one for each thread of the host, and free it before its reduction.
pub struct Worker {
    corners: Corners,
    threads: usize,
    enabled: ThreadSet,
    answer: Answer,
}

impl ReductionHandle {
    fn new(skeleton: &Skeleton, flags: u32) -> Result<Self, Failure> {
        let corners = match flags {
            0 => Corners::new(skeleton),
            DIHOM_GUARD_CYCLES => Corners::guarding_cycles(skeleton),
            _ => return Err(Failure::invalid(format!("unknown flags in {flags:#x}"))),
        };
        let positions = skeleton.threads().iter().map(|thread| thread.positions.len()).collect();
        Ok(Self { corners, positions })
    }
}

/// Analyses a skeleton. `flags` is 0 or `DIHOM_GUARD_CYCLES`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_reduction_new(
    skeleton: *const SkeletonHandle,
    flags: u32,
    out: *mut *mut ReductionHandle,
) -> Code {
    unsafe { create(out, || ReductionHandle::new(given(skeleton)?, flags)) }
}

/// The same from a description, which lasts only for the call. A plug-in refuses unknown flags.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_reduction_from_description(
    description: *const Description,
    flags: u32,
    out: *mut *mut ReductionHandle,
) -> Code {
    unsafe { create(out, || ReductionHandle::new(&description::skeleton(description)?, flags)) }
}

/// The same from the contents of a skeleton file. Those tell more than a description, such as which
/// resources nobody waits for. A plug-in need not export this; if it does, dihom prefers it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_reduction_from_bytes(
    bytes: *const u8,
    length: usize,
    flags: u32,
    out: *mut *mut ReductionHandle,
) -> Code {
    unsafe { create(out, || ReductionHandle::new(&decoded(bytes, length)?, flags)) }
}

/// Whether a move of `thread` ends at `position`. True at least for the start, for pinned
/// positions, for positions with no edge, for one position on every cycle, and wherever the thread
/// can be left waiting for ever.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_reduction_is_corner(
    reduction: *const ReductionHandle,
    thread: u32,
    position: u32,
    out: *mut bool,
) -> Code {
    unsafe {
        answer(out, || {
            let reduction = shared(reduction, "reduction")?;
            match reduction.positions.get(thread as usize) {
                None => Err(Failure::missing("thread", thread)),
                Some(&count) if position as usize >= count => {
                    Err(Failure::missing("position", position))
                }
                Some(_) => Ok(reduction.corners.is_corner(thread as usize, position)),
            }
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_reduction_free(reduction: *mut ReductionHandle) {
    unsafe { free(reduction) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_worker_new(
    reduction: *const ReductionHandle,
    out: *mut *mut Worker,
) -> Code {
    unsafe {
        create(out, || {
            let reduction = shared(reduction, "reduction")?;
            let threads = reduction.positions.len();
            let (enabled, answer) = (ThreadSet::new(threads), Answer::new(threads));
            Ok(Worker { corners: reduction.corners.clone(), threads, enabled, answer })
        })
    }
}

/// Which threads must move from a state. It allocates nothing, unless it fails.
///
/// `positions` holds the corner of each of the skeleton's `threads`. `enabled` and `chosen` have
/// (threads + 63) / 64 words, and thread t is bit t % 64 of word t / 64. `seed` is an enabled thread
/// that must be chosen, or `DIHOM_NO_SEED`. Every word of `chosen` is written: a subset of
/// `enabled` that is empty only if `enabled` is, and that depends on the arguments alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_worker_explore(
    worker: *mut Worker,
    positions: *const u32,
    threads: usize,
    enabled: *const u64,
    seed: u32,
    chosen: *mut u64,
) -> Code {
    boundary(|| unsafe {
        let worker = exclusive(worker, "worker")?;
        if threads != worker.threads {
            let message = format!("the skeleton has {} threads, not {threads}", worker.threads);
            return Err(Failure::invalid(message));
        }
        let words = worker.enabled.words_mut();
        words.copy_from_slice(array(enabled, words.len(), "enabled")?);
        let mut query = Query::new(array(positions, threads, "positions")?, &worker.enabled);
        query.seed = (seed != DIHOM_NO_SEED).then_some(seed as usize);
        worker.corners.explore(&query, &mut worker.answer).map_err(Failure::invalid)?;
        copy(worker.answer.threads.words(), chosen, "chosen")
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_worker_free(worker: *mut Worker) {
    unsafe { free(worker) }
}
