//! Ctrl-C and SIGTERM. They ask a search to stop and report; at any other time, such as while a
//! model is read from standard input, there is nothing to report and they exit at once.

use super::Exit;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

pub struct Signals {
    interrupt: Arc<AtomicBool>,
    exit_at_once: Arc<AtomicBool>,
}

/// While this lives, a signal only sets the interrupt flag. A second Ctrl-C still exits.
pub struct Shield<'a>(&'a Signals);

impl Signals {
    pub fn install() -> io::Result<Self> {
        let signals = Self { interrupt: Arc::default(), exit_at_once: Arc::new(true.into()) };
        let code = Exit::Incomplete as i32;
        // Actions run in this order. A second SIGTERM is not impatience: `timeout` sends two.
        flag::register_conditional_shutdown(SIGINT, code, signals.interrupt())?;
        for signal in [SIGINT, SIGTERM] {
            flag::register_conditional_shutdown(signal, code, signals.exit_at_once.clone())?;
            flag::register(signal, signals.interrupt())?;
        }
        Ok(signals)
    }

    pub fn interrupt(&self) -> Arc<AtomicBool> {
        self.interrupt.clone()
    }

    pub fn shield(&self) -> Shield<'_> {
        self.exit_at_once.store(false, SeqCst);
        Shield(self)
    }
}

impl Drop for Shield<'_> {
    fn drop(&mut self) {
        self.0.exit_at_once.store(true, SeqCst);
    }
}
