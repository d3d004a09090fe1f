//! Models and benchmarks for dihom.

use std::path::{Path, PathBuf};

/// A Promela model, with the macros that give it its size.
#[derive(Clone, Copy, Debug)]
pub struct Case {
    pub folder: &'static str,
    pub model: &'static str,
    pub defines: &'static str,
    /// A search depth that is enough for SPIN.
    pub spin_depth: u32,
}

const fn case(model: &'static str, defines: &'static str, spin_depth: u32) -> Case {
    Case { folder: "models", model, defines, spin_depth }
}

/// Every model, at a size where SPIN stores between half a million and five million states.
pub const CASES: [Case; 13] = [
    case("philosophers_once", "N=10", 1_000),
    case("philosophers", "N=10", 1_160_000),
    case("philosophers_ordered", "N=10", 1_150_000),
    case("two_phase", "N=8 L=8", 1_200_000),
    case("pool", "N=14 K=4", 300_000),
    case("bank", "N=6", 500_000),
    case("hand_over_hand", "N=4 L=8", 2_210_000),
    case("striped_map", "N=5 L=4", 1_000),
    case("lost_update", "N=6", 1_000),
    case("readers_writers", "N=10 W=4", 270_000),
    case("bounded_buffer", "N=5 K=5", 350_000),
    case("barrier", "N=8", 1_000),
    case("filter_lock", "N=4", 240_000),
];

/// Locks as people spell them, in `idioms/`.
pub const IDIOMS: [Case; 13] = [
    idiom("checked_unlock", "N=8", 550_000),
    idiom("checked_owner", "N=8", 640_000),
    idiom("guarded_unlock", "N=8", 550_000),
    idiom("recursive", "N=8", 1_000_000),
    idiom("if_in_atomic", "N=5", 200_000),
    idiom("cas_loop", "N=5", 1_680_000),
    idiom("ttas", "N=4", 390_000),
    idiom("spinlock_started_by_run", "N=8", 1_000),
    idiom("rwlock", "N=5", 40_000),
    idiom("data_index", "N=3", 70_000),
    idiom("rw_courtois", "N=4", 80_000),
    idiom("trylock", "N=4", 1_600_000),
    idiom("ticket", "N=4", 30_000),
];

const fn idiom(model: &'static str, defines: &'static str, spin_depth: u32) -> Case {
    Case { folder: "idioms", ..case(model, defines, spin_depth) }
}

impl Case {
    pub fn path(&self) -> PathBuf {
        Path::new(env!("CARGO_MANIFEST_DIR")).join(self.folder).join(format!("{}.pml", self.model))
    }

    /// The `-D` options.
    pub fn options(&self) -> impl Iterator<Item = String> {
        self.defines.split_whitespace().map(|define| format!("-D{define}"))
    }
}

/// `n` philosophers who eat once, in the `.pv` notation.
pub fn philosophers_pv(n: usize) -> String {
    let philosopher = |left| format!("Pa{left}.Pa{0}.Va{left}.Va{0}", (left + 1) % n);
    (0..n).map(philosopher).collect::<Vec<_>>().join(" | ")
}
