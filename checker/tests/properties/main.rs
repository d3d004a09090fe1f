//! Seeded property tests. `DIHOM_CASES` and `DIHOM_SEED` choose how many programs, and which.

mod classes;
mod copies;
mod coverage;
mod families;
mod faults;
mod generator;
mod harness;
mod holes;
mod liveness;
mod locks;
mod memo;
#[cfg(target_arch = "x86_64")]
mod native;
mod pair;
mod promise;
mod protocols;
mod reductions;
mod semantics;
mod spin;
mod symmetry;
mod unroll;
