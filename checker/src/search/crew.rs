//! Threads that share out work, and agree on when there is none left.

use crossbeam::utils::{Backoff, CachePadded};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Mutex, PoisonError};
use std::thread;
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
        struct PauseOnPanic<'a>(&'a Crew);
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

/// The first item is worked on by the calling thread, and each other by a thread of its own, or
/// afterwards if the system has none to give.
pub fn in_parallel<M: Send, T: Send>(
    items: impl Iterator<Item = M>,
    work: impl Fn(M) -> T + Sync,
) -> Vec<T> {
    spread(items, &work, || {}, &work)
}

/// For an item that gets no thread, calls `postpone` at once and `catch_up` in its turn.
fn spread<M: Send, T: Send>(
    mut items: impl Iterator<Item = M>,
    work: impl Fn(M) -> T + Sync,
    postpone: impl Fn(),
    catch_up: impl Fn(M) -> T,
) -> Vec<T> {
    let Some(first) = items.next() else { return Vec::new() };
    // A thread that fails to start would take an item that it owned with it.
    let slots: Vec<_> = items.map(|item| Mutex::new(Some(item))).collect();
    let take = |slot: &Mutex<Option<M>>| {
        slot.lock().unwrap_or_else(PoisonError::into_inner).take().expect("it is taken once")
    };
    thread::scope(|scope| {
        let start = |slot| {
            let (work, take) = (&work, &take);
            let thread = thread::Builder::new().spawn_scoped(scope, move || work(take(slot)));
            thread.inspect_err(|_| postpone())
        };
        let threads: Vec<_> = slots.iter().map(start).collect();
        let mut results = vec![work(first)];
        for (thread, slot) in threads.into_iter().zip(&slots) {
            results.push(match thread {
                Ok(thread) => {
                    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                }
                Err(_) => catch_up(take(slot)),
            });
        }
        results
    })
}
