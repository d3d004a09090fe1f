//! Holds unrolling, branches, deadlocks and regions to brute force.
//! `DIHOM_CASES` sets how many programs are tried, and `DIHOM_SEED` the first.

mod branches;
mod brute;
mod deadlocks;
mod regions;
mod unroll;

use dihom_reduction::Skeleton;
use dihom_reduction::pv::Program;

fn skeleton(text: &str) -> Skeleton {
    Program::parse(text).unwrap().skeleton().unwrap()
}

fn philosophers(n: u32) -> Skeleton {
    let eats = |i| format!("Pf{i}.Pf{j}.Vf{i}.Vf{j}", j = (i + 1) % n);
    skeleton(&(0..n).map(eats).collect::<Vec<_>>().join("|"))
}
