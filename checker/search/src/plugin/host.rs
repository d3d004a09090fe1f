//! The other way round: loads a verifier of `dihom spin` that was built as a shared library, and lends
//! it the corner reduction. So that command needs no `libdihom.so`.
//!
//! `bridge/base.c` has the other side. Verifiers in kept folders rely on these types.

#![allow(unsafe_code, reason = "loads C, and is called from it through pointers")]

use super::library::{causes, open};
use dihom_base::source::Diagnostic;
use dihom_reduction::{Answer, Corners, Query, Reduction, Skeleton, ThreadSet};
use std::ffi::{CString, OsString, c_char, c_int};
use std::path::Path;
use std::{ptr, slice};

struct Host {
    corners: Corners,
    /// How many each thread has.
    positions: Vec<usize>,
    enabled: ThreadSet,
    answer: Answer,
}

type SkeletonFunction = unsafe extern "C" fn(*mut usize, *mut u32) -> *const u8;
type IsCorner = extern "C" fn(&Host, u32, u32, &mut bool) -> u32;
type Explore = unsafe extern "C" fn(&mut Host, *const u32, usize, *const u64, u32, *mut u64) -> u32;
type Main = unsafe extern "C" fn(c_int, *mut *mut c_char, *mut Host, IsCorner, Explore) -> c_int;

/// Runs the verifier that the first of `arguments` names. It usually ends the process itself.
pub fn host(arguments: &[OsString]) -> Result<u8, Diagnostic> {
    let path = Path::new(arguments.first().ok_or_else(|| Diagnostic::new("name a verifier"))?);
    let refusal =
        |cause| Diagnostic::new(format!("cannot run the verifier {}: {cause}", path.display()));
    let unloaded = |error| refusal(causes(&error));
    let library = open(&Path::new(".").join(path)).map_err(unloaded)?;
    // SAFETY: the bridge gives these two names these types, and the skeleton is a static array.
    let (main, bytes, guards_cycles) = unsafe {
        let skeleton =
            *library.get::<SkeletonFunction>("dihom_hosted_skeleton").map_err(unloaded)?;
        let (mut length, mut guards_cycles) = (0, 0);
        let bytes = skeleton(&raw mut length, &raw mut guards_cycles);
        let main = *library.get::<Main>("dihom_hosted_main").map_err(unloaded)?;
        (main, slice::from_raw_parts(bytes, length), guards_cycles != 0)
    };
    let skeleton = Skeleton::from_bytes(bytes).map_err(|error| refusal(error.to_string()))?;
    let threads = skeleton.threads().len();
    let mut host = Host {
        corners: if guards_cycles { Corners::guarding_cycles } else { Corners::new }(&skeleton),
        positions: skeleton.threads().iter().map(|thread| thread.positions.len()).collect(),
        enabled: ThreadSet::new(threads),
        answer: Answer::new(threads),
    };
    let word = |it: &OsString| CString::new(it.as_encoded_bytes()).unwrap_or_default().into_raw();
    let mut words: Vec<_> = arguments.iter().map(word).chain([ptr::null_mut()]).collect();
    // SAFETY: the words and the host outlive the call, and `pan` has one thread.
    let count = arguments.len() as c_int;
    Ok(unsafe { main(count, words.as_mut_ptr(), &raw mut host, is_corner, explore) } as u8)
}

/// As `dihom_reduction_is_corner`.
extern "C" fn is_corner(host: &Host, thread: u32, position: u32, out: &mut bool) -> u32 {
    let exists = host.positions.get(thread as usize).is_some_and(|&all| (position as usize) < all);
    *out = exists && host.corners.is_corner(thread as usize, position);
    (!exists).into()
}

/// As `dihom_worker_explore`, with no seed.
unsafe extern "C" fn explore(
    host: &mut Host,
    positions: *const u32,
    threads: usize,
    enabled: *const u64,
    _seed: u32,
    chosen: *mut u64,
) -> u32 {
    let words = threads.div_ceil(64);
    // SAFETY: the bridge passes arrays of these lengths, which do not overlap.
    let (positions, enabled, chosen) = unsafe {
        (
            slice::from_raw_parts(positions, threads),
            slice::from_raw_parts(enabled, words),
            slice::from_raw_parts_mut(chosen, words),
        )
    };
    host.enabled.words_mut().copy_from_slice(enabled);
    let result = host.corners.explore(&Query::new(positions, &host.enabled), &mut host.answer);
    chosen.copy_from_slice(host.answer.threads.words());
    result.is_err().into()
}
