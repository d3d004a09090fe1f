//! Skeletons: where they come from, and what is in them.

use crate::description;
use crate::pointers::{self, answer, array, create, fill, free, shared};
use crate::result::{Code, DIHOM_MALFORMED, Failure, boundary};
use dihom_reduction::description::{Described, Description};
use dihom_reduction::{Load, Skeleton, pv};
use std::ffi::c_char;
use std::sync::OnceLock;

/// A program without its data values. It never changes, and threads may share it.
pub struct SkeletonHandle {
    skeleton: Skeleton,
    described: OnceLock<Described>,
}

impl From<Skeleton> for SkeletonHandle {
    fn from(skeleton: Skeleton) -> Self {
        Self { skeleton, described: OnceLock::new() }
    }
}

pub(crate) unsafe fn given<'a>(skeleton: *const SkeletonHandle) -> Result<&'a Skeleton, Failure> {
    Ok(&unsafe { shared(skeleton, "skeleton") }?.skeleton)
}

pub(crate) unsafe fn decoded(bytes: *const u8, length: usize) -> Result<Skeleton, Failure> {
    Skeleton::from_bytes(unsafe { array(bytes, length, "bytes") }?).map_err(malformed)
}

fn malformed(cause: impl ToString) -> Failure {
    Failure::new(DIHOM_MALFORMED, cause)
}

/// Reads `length` bytes of UTF-8 in the `.pv` notation.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_skeleton_from_pv(
    text: *const c_char,
    length: usize,
    out: *mut *mut SkeletonHandle,
) -> Code {
    unsafe {
        create(out, || {
            let text = str::from_utf8(array(text.cast(), length, "text")?).map_err(malformed)?;
            let skeleton = pv::Program::parse(text).and_then(|program| program.skeleton());
            Ok(skeleton.map_err(malformed)?.into())
        })
    }
}

/// Reads the contents of a skeleton file, as `dihom export` writes it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_skeleton_from_bytes(
    bytes: *const u8,
    length: usize,
    out: *mut *mut SkeletonHandle,
) -> Code {
    unsafe { create(out, || Ok(decoded(bytes, length)?.into())) }
}

/// Checks and copies a description.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_skeleton_from_description(
    description: *const Description,
    out: *mut *mut SkeletonHandle,
) -> Code {
    unsafe { create(out, || Ok(description::skeleton(description)?.into())) }
}

/// How much of a hole's capacity a thread takes up while it stands at a position.
#[repr(C)]
pub struct CLoad {
    pub thread: u32,
    pub position: u32,
    /// At least 1.
    pub units: u32,
}

/// A copy of the skeleton that knows a hole: in no reachable state do the `loads` of the positions
/// where the threads stand add up to more than `capacity`. The host must be sure of that.
///
/// The hole is a new last resource, which edges take where the load rises and give where it falls.
/// So it protects what they access, and a description shows it to a plug-in as a lock.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_skeleton_with_hole(
    skeleton: *const SkeletonHandle,
    name: *const c_char,
    capacity: u32,
    loads: *const CLoad,
    load_count: usize,
    out: *mut *mut SkeletonHandle,
) -> Code {
    let load = |it: &CLoad| Load::new(it.thread as usize, it.position, it.units);
    unsafe {
        create(out, || {
            let loads: Vec<_> = array(loads, load_count, "loads")?.iter().map(load).collect();
            let holed = given(skeleton)?.clone().with_hole(pointers::name(name), capacity, &loads);
            Ok(holed.map_err(Failure::invalid)?.into())
        })
    }
}

/// Whether the resource stands for such a hole, so that nobody ever waits for it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_skeleton_is_implied(
    skeleton: *const SkeletonHandle,
    resource: u32,
    out: *mut bool,
) -> Code {
    unsafe {
        answer(out, || {
            let found = given(skeleton)?.resources().get(resource as usize);
            Ok(found.ok_or_else(|| Failure::missing("resource", resource))?.implied)
        })
    }
}

/// Writes the contents of a skeleton file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_skeleton_to_bytes(
    skeleton: *const SkeletonHandle,
    buffer: *mut u8,
    capacity: usize,
    length: *mut usize,
) -> Code {
    boundary(|| unsafe { fill(&given(skeleton)?.to_bytes(), buffer, capacity, length) })
}

/// Everything in the skeleton, to read. It belongs to the skeleton, and lasts as long.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_skeleton_describe(
    skeleton: *const SkeletonHandle,
    out: *mut *const Description,
) -> Code {
    unsafe {
        answer(out, || {
            let SkeletonHandle { skeleton, described } = shared(skeleton, "skeleton")?;
            Ok(std::ptr::from_ref(described.get_or_init(|| Described::new(skeleton)).get()))
        })
    }
}

/// For each thread, the first that has the same shape: the skeleton stays as it is when the two change
/// places, along with some resources and variables of their own, and every position keeps its number.
///
/// Before a host takes such threads for one another, it must check that the same swap keeps its
/// initial state, its properties, and what each step tests and computes, with the values that name a
/// thread swapped too. The corners must match, and its rule against ignoring must allow for threads
/// that change their numbers.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_skeleton_shapes(
    skeleton: *const SkeletonHandle,
    buffer: *mut u32,
    capacity: usize,
    length: *mut usize,
) -> Code {
    boundary(|| unsafe {
        let shapes: Vec<_> =
            given(skeleton)?.shapes().into_iter().map(|first| first as u32).collect();
        fill(&shapes, buffer, capacity, length)
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_skeleton_free(skeleton: *mut SkeletonHandle) {
    unsafe { free(skeleton) }
}
