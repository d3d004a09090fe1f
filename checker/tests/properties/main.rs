//! Seeded property tests. `DIHOM_CASES` and `DIHOM_SEED` choose how many programs, and which.

mod families;
mod faults;
mod generator;
mod harness;
mod locks;
mod promise;
mod reductions;
mod semantics;
mod spin;
mod unroll;
