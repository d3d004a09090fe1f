//! The `dihom` binary, as a user or a script meets it. One program, since each takes time to link.

mod bounds;
mod browser;
mod cli;
mod compare;
mod draw;
mod errors;
mod folder;
mod habits;
mod html;
mod limits;
mod liveness;
mod plugin;
mod shadow;
mod simulate;
mod traces;
mod unreached;

#[allow(dead_code, reason = "only the property tests use all of it")]
#[path = "../properties/generator/mod.rs"]
mod generator;
#[path = "../../../ffi/tests/support/mod.rs"]
mod support;
