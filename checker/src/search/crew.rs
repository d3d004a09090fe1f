//! Threads that share out work, and agree on when there is none left.

use crossbeam::utils::{Backoff, CachePadded};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;

/// How long a thread that has found no work for a while leaves its core to others.
const NAP: Duration = Duration::from_micros(50);

pub struct Crew {
    size: usize,
    busy: CachePadded<AtomicUsize>,
    paused: CachePadded<AtomicBool>,
}

impl Crew {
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

    /// Waits until `steal` gives work. `None` if the crew pauses, or if all its members are here.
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
            if backoff.is_completed() { std::thread::sleep(NAP) } else { backoff.snooze() }
        }
        None
    }

    /// Runs `work` for each member. If one panics, the others do not wait for it.
    pub fn run<M: Send, T: Send>(
        &self,
        members: impl Iterator<Item = M>,
        work: impl Fn(M) -> T + Sync,
    ) -> Vec<T> {
        struct PauseOnPanic<'a>(&'a Crew);
        impl Drop for PauseOnPanic<'_> {
            fn drop(&mut self) {
                if std::thread::panicking() {
                    self.0.pause();
                }
            }
        }
        in_parallel(members, |member| {
            let _guard = PauseOnPanic(self);
            work(member)
        })
    }
}

/// The first item is worked on by the calling thread, and each other by a thread of its own.
pub fn in_parallel<M: Send, T: Send>(
    mut items: impl Iterator<Item = M>,
    work: impl Fn(M) -> T + Sync,
) -> Vec<T> {
    let (first, work) = (items.next(), &work);
    std::thread::scope(|scope| {
        let others: Vec<_> = items.map(|item| scope.spawn(move || work(item))).collect();
        let join = |other: std::thread::ScopedJoinHandle<'_, T>| {
            other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        };
        first.map(work).into_iter().chain(others.into_iter().map(join)).collect()
    })
}
