//! The memory that this process takes, as the kernel counts it. Only Linux says.
//!
//! A search counts its own tables, but not what set-up left behind, nor the allocator's waste.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

/// About what the program itself takes: the pages of its code, and `OWN_DATA_BYTES`. No limit and no
/// report counts those, so a small run's figures are the same on every machine.
pub const BASE_BYTES: u64 = 16 << 20;
const OWN_DATA_BYTES: u64 = 6 << 20;

/// Stays at 0 until it is sampled, so a check that shares its process with others is not charged
/// for them.
#[derive(Debug, Default)]
pub struct Footprint {
    latest: AtomicU64,
    peak: AtomicU64,
    /// From here on most memory is asked for in a way that survives a refusal.
    pub grows_fallibly: AtomicBool,
}

/// In bytes.
#[derive(Clone, Copy, Default)]
pub struct Sample {
    /// Beyond the base.
    pub resident: u64,
    /// Heap and stacks, touched or not.
    pub allocated: u64,
    /// What `ulimit -v` bounds.
    pub address_space: u64,
}

impl Footprint {
    pub fn sample(&self) -> Sample {
        let Ok(status) = std::fs::read_to_string("/proc/self/status") else {
            return Sample::default();
        };
        let bytes = |label: &str| {
            let rest = status.lines().find_map(|line| line.strip_prefix(label));
            let kib = rest.and_then(|rest| rest.split_whitespace().next()?.parse::<u64>().ok());
            kib.unwrap_or(0) << 10
        };
        let base = BASE_BYTES.max(bytes("RssFile:") + OWN_DATA_BYTES);
        let resident = bytes("VmRSS:").saturating_sub(base);
        self.latest.store(resident, Relaxed);
        self.peak.fetch_max(bytes("VmHWM:").saturating_sub(base), Relaxed);
        Sample { resident, allocated: bytes("VmData:"), address_space: bytes("VmSize:") }
    }

    /// The resident bytes beyond the base. A small process does not pay for a fresh sample.
    pub fn bytes(&self) -> u64 {
        if self.latest.load(Relaxed) == 0 { 0 } else { self.sample().resident }
    }

    /// Looks again before it says yes, since the memory may just have been freed.
    pub fn exceeds(&self, limit: u64) -> bool {
        self.latest.load(Relaxed) > limit && self.bytes() > limit
    }

    /// The most resident bytes beyond the base, up to the last sample.
    pub fn peak(&self) -> u64 {
        self.peak.load(Relaxed)
    }
}
