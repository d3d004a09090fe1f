//! What `dihom-reduction` and the checker both need. Nothing here is a stable interface.

#![forbid(unsafe_code)]

pub mod bits;
pub mod graph;
pub mod hash;
