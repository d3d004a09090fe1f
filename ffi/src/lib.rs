//! `libdihom`: `dihom-reduction` behind a C ABI. The comments on public items go into `dihom.h`.
//!
//! # Safety
//! Every function trusts one thing: a pointer that is not NULL points to what the header says,
//! for as long as the header says. Only `pointers` follows such pointers.

#![allow(unsafe_code, reason = "C hands over raw pointers")]
#![allow(clippy::missing_safety_doc, reason = "the one contract stands above, and in the header")]

mod budget;
mod builder;
mod description;
mod laps;
mod pointers;
mod reduction;
mod result;
mod shadow;
mod skeleton;
mod traces;

use dihom_reduction::description::DIHOM_ABI_VERSION;
use std::ffi::c_char;

/// The `DIHOM_ABI_VERSION` that the library was built with. Compare it before any other call.
#[unsafe(no_mangle)]
pub extern "C" fn dihom_abi_version() -> u32 {
    DIHOM_ABI_VERSION
}

/// The library's release, such as "1.2.3".
#[unsafe(no_mangle)]
pub extern "C" fn dihom_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
