//! Seeded property tests. `DIHOM_CASES` and `DIHOM_SEED` choose how many programs, and which.

mod generator;
mod harness;
mod locks;
mod reductions;
mod semantics;
mod spin;
