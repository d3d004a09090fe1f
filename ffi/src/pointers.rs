//! Following the caller's pointers. Each is NULL, which is refused, or as the header describes.

use crate::result::{Code, DIHOM_NULL, DIHOM_SHORT_BUFFER, Failure, boundary};
use std::ffi::{CStr, c_char};
use std::mem::MaybeUninit;

#[cold]
fn null(name: &str) -> Failure {
    Failure::new(DIHOM_NULL, format!("`{name}` is NULL"))
}

pub(crate) unsafe fn shared<'a, T>(pointer: *const T, name: &str) -> Result<&'a T, Failure> {
    unsafe { pointer.as_ref() }.ok_or_else(|| null(name))
}

pub(crate) unsafe fn exclusive<'a, T>(pointer: *mut T, name: &str) -> Result<&'a mut T, Failure> {
    unsafe { pointer.as_mut() }.ok_or_else(|| null(name))
}

/// A place for a result, which C need not have initialised.
pub(crate) unsafe fn output<'a, T>(
    pointer: *mut T,
    name: &str,
) -> Result<&'a mut MaybeUninit<T>, Failure> {
    unsafe { exclusive(pointer.cast(), name) }
}

/// An empty array may be NULL.
pub(crate) unsafe fn array<'a, T>(
    start: *const T,
    length: usize,
    name: &str,
) -> Result<&'a [T], Failure> {
    match length {
        0 => Ok(&[]),
        _ if start.is_null() => Err(null(name)),
        _ if length > isize::MAX as usize / size_of::<T>() => {
            Err(Failure::invalid(format!("`{name}` cannot have {length} elements")))
        }
        _ => Ok(unsafe { std::slice::from_raw_parts(start, length) }),
    }
}

/// A name or a label, which is only ever shown. NULL stands for the empty one.
pub(crate) unsafe fn name(start: *const c_char) -> String {
    if start.is_null() {
        return String::new();
    }
    unsafe { CStr::from_ptr(start) }.to_string_lossy().into_owned()
}

pub(crate) unsafe fn copy<T: Copy>(items: &[T], to: *mut T, name: &str) -> Result<(), Failure> {
    if !items.is_empty() {
        if to.is_null() {
            return Err(null(name));
        }
        unsafe { to.copy_from_nonoverlapping(items.as_ptr(), items.len()) };
    }
    Ok(())
}

/// Writes the number of `items`, and copies them if they fit.
pub(crate) unsafe fn fill<T: Copy>(
    items: &[T],
    buffer: *mut T,
    capacity: usize,
    length: *mut usize,
) -> Result<(), Failure> {
    let (length, needed) = (unsafe { output(length, "length") }?, items.len());
    if needed > capacity {
        length.write(needed);
        let message = format!("the buffer has room for {capacity} elements, but needs {needed}");
        return Err(Failure::new(DIHOM_SHORT_BUFFER, message));
    }
    unsafe { copy(items, buffer, "buffer") }?;
    length.write(needed);
    Ok(())
}

/// The body of a function whose one result goes to `out`.
pub(crate) unsafe fn answer<T>(out: *mut T, find: impl FnOnce() -> Result<T, Failure>) -> Code {
    boundary(|| {
        unsafe { output(out, "out") }?.write(find()?);
        Ok(())
    })
}

/// The body of a function that makes a handle.
pub(crate) unsafe fn create<T>(
    out: *mut *mut T,
    make: impl FnOnce() -> Result<T, Failure>,
) -> Code {
    unsafe { answer(out, || Ok(Box::into_raw(Box::new(make()?)))) }
}

pub(crate) unsafe fn free<T>(handle: *mut T) {
    if !handle.is_null() {
        drop(unsafe { Box::from_raw(handle) });
    }
}
