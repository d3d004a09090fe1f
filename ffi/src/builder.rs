//! Building a skeleton call by call.

use crate::description;
use crate::pointers::{self, answer, create, exclusive, free, shared};
use crate::result::{Code, Failure, boundary};
use crate::skeleton::SkeletonHandle;
use dihom_reduction::description::{CEdge, CResource};
use dihom_reduction::{Position, Resource, Skeleton, Thread};
use std::ffi::c_char;

/// A skeleton in the making. Each `add` that has an `out` writes the new index there, from 0 up.
#[derive(Clone, Default)]
pub struct Builder {
    resources: Vec<Resource>,
    variables: Vec<String>,
    threads: Vec<Thread>,
}

impl Builder {
    fn positions(&mut self, thread: u32) -> Result<&mut Vec<Position>, Failure> {
        let found = self.threads.get_mut(thread as usize);
        Ok(&mut found.ok_or_else(|| Failure::missing("thread", thread))?.positions)
    }
}

fn append<T>(list: &mut Vec<T>, item: T) -> Result<u32, Failure> {
    let index = u32::try_from(list.len()).map_err(|_| Failure::invalid("the indices ran out"))?;
    list.push(item);
    Ok(index)
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_builder_new(out: *mut *mut Builder) -> Code {
    unsafe { create(out, || Ok(Builder::default())) }
}

/// `excess` is one of `DIHOM_EXCESS_*`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_builder_add_resource(
    builder: *mut Builder,
    name: *const c_char,
    capacity: u32,
    excess: u32,
    out: *mut u32,
) -> Code {
    unsafe {
        answer(out, || {
            let resource = description::resource(&CResource { name, capacity, excess })?;
            append(&mut exclusive(builder, "builder")?.resources, resource)
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_builder_add_variable(
    builder: *mut Builder,
    name: *const c_char,
    out: *mut u32,
) -> Code {
    unsafe {
        answer(out, || append(&mut exclusive(builder, "builder")?.variables, pointers::name(name)))
    }
}

/// The thread has no position yet. The first that is added is its start.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_builder_add_thread(
    builder: *mut Builder,
    name: *const c_char,
    out: *mut u32,
) -> Code {
    unsafe {
        answer(out, || {
            let thread = Thread::new(pointers::name(name), Vec::new());
            append(&mut exclusive(builder, "builder")?.threads, thread)
        })
    }
}

/// See `dihom_position` for `may_end` and `pinned`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_builder_add_position(
    builder: *mut Builder,
    thread: u32,
    may_end: bool,
    pinned: bool,
    out: *mut u32,
) -> Code {
    unsafe {
        answer(out, || {
            let positions = exclusive(builder, "builder")?.positions(thread)?;
            append(positions, description::position(Vec::new(), may_end, pinned))
        })
    }
}

/// Adds an edge that leaves `position`. What the edge itself names may be added later.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_builder_add_edge(
    builder: *mut Builder,
    thread: u32,
    position: u32,
    edge: *const CEdge,
) -> Code {
    boundary(|| unsafe {
        let from = exclusive(builder, "builder")?.positions(thread)?.get_mut(position as usize);
        let from = from.ok_or_else(|| Failure::missing("position", position))?;
        from.edges.push(description::edge(shared(edge, "edge")?)?);
        Ok(())
    })
}

/// Checks every index, and makes a skeleton. The builder stays as it is.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_builder_build(
    builder: *const Builder,
    out: *mut *mut SkeletonHandle,
) -> Code {
    unsafe {
        create(out, || {
            let Builder { resources, variables, threads } = shared(builder, "builder")?.clone();
            Ok(Skeleton::new(resources, variables, threads).map_err(Failure::invalid)?.into())
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_builder_free(builder: *mut Builder) {
    unsafe { free(builder) }
}
