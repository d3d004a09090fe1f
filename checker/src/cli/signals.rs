//! Ctrl-C, SIGTERM and SIGHUP ask the work to stop and report. A second Ctrl-C exits at once.

use super::Exit;
use signal_hook::consts::{SIGABRT, SIGHUP, SIGINT, SIGTERM};
use signal_hook::flag;
use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

#[derive(Default)]
pub struct Signals {
    /// Set for good by the first signal.
    pub interrupt: Arc<AtomicBool>,
    /// Set by every signal, so whoever clears it can tell that another came.
    pub recent: Arc<AtomicBool>,
}

impl Signals {
    pub fn install() -> io::Result<Self> {
        let signals = Self::default();
        // Actions run in this order. A second SIGTERM is not impatience: `timeout` sends two.
        let code = Exit::Incomplete as i32;
        flag::register_conditional_shutdown(SIGINT, code, signals.interrupt.clone())?;
        let mut wanted = vec![SIGINT, SIGTERM];
        if !may_be_ignored(SIGHUP) {
            wanted.insert(0, SIGHUP);
        }
        for signal in wanted {
            flag::register(signal, signals.interrupt.clone())?;
            flag::register(signal, signals.recent.clone())?;
        }
        Ok(signals)
    }
}

/// A handler would undo `nohup`. Where the system does not say, the signal is left alone.
fn may_be_ignored(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = mask.and_then(|mask| u128::from_str_radix(mask.trim(), 16).ok());
    mask.is_none_or(|mask| mask >> (signal - 1) & 1 == 1)
}

/// Rust aborts when it is refused memory. Nothing more can be printed then, but the exit code can
/// still be the true one.
pub fn exit_instead_of_aborting(violated: Arc<AtomicBool>) -> io::Result<()> {
    flag::register_conditional_shutdown(SIGABRT, Exit::Violated as i32, violated)?;
    flag::register_conditional_shutdown(SIGABRT, Exit::Incomplete as i32, Arc::new(true.into()))?;
    Ok(())
}
