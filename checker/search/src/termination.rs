//! Termination detection: threads that share out work agree on when there is none left.

use crossbeam::utils::{Backoff, CachePadded};
use dihom_base::parallel::spread;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread;
use std::time::Duration;

/// How long a thread that has found no work for a while leaves its core to others.
const NAP: Duration = Duration::from_micros(50);

pub struct Termination {
    size: usize,
    busy: CachePadded<AtomicUsize>,
    paused: CachePadded<AtomicBool>,
}

impl Termination {
    /// Every member starts busy.
    pub fn new(size: usize) -> Self {
        Self { size, busy: AtomicUsize::new(size).into(), paused: CachePadded::default() }
    }

    pub fn is_shared(&self) -> bool {
        self.size > 1
    }

    pub fn has_idle_member(&self) -> bool {
        self.busy.load(Relaxed) < self.size
    }

    /// Asks every member to come back, with its work in order.
    pub fn pause(&self) {
        self.paused.store(true, Relaxed);
    }

    pub fn is_paused(&self) -> bool {
        self.paused.load(Relaxed)
    }

    /// Waits until `steal` gives work. `None` if the members pause, or if all are here.
    pub fn find<T>(
        &self,
        in_sight: impl Fn() -> bool,
        mut steal: impl FnMut() -> Option<T>,
    ) -> Option<T> {
        let backoff = Backoff::new();
        self.busy.fetch_sub(1, SeqCst);
        while !self.is_paused() {
            if in_sight() {
                // Busy first, or the others might leave while this one holds the last work.
                self.busy.fetch_add(1, SeqCst);
                if let Some(work) = steal() {
                    return Some(work);
                }
                self.busy.fetch_sub(1, SeqCst);
            } else if self.busy.load(SeqCst) == 0 {
                break;
            }
            if backoff.is_completed() { thread::sleep(NAP) } else { backoff.snooze() }
        }
        None
    }

    /// Runs `work` for each member. If one panics, or gets no thread, the others do not wait for it.
    pub fn run<M: Send, T: Send>(
        &self,
        members: impl Iterator<Item = M>,
        work: impl Fn(M) -> T + Sync,
    ) -> Vec<T> {
        struct PauseOnPanic<'a>(&'a Termination);
        impl Drop for PauseOnPanic<'_> {
            fn drop(&mut self) {
                if thread::panicking() {
                    self.0.pause();
                }
            }
        }
        let guarded = |member| {
            let _guard = PauseOnPanic(self);
            work(member)
        };
        let postpone = || {
            self.busy.fetch_sub(1, SeqCst);
        };
        // A member without a thread may still have states in hand from an earlier round.
        let catch_up = |member| {
            self.busy.fetch_add(1, SeqCst);
            guarded(member)
        };
        spread(members, guarded, postpone, catch_up)
    }
}
