//! Runs work on several threads, and does it all even if the system has no thread to give.

use std::sync::{Mutex, PoisonError};
use std::thread;

/// The first item is worked on by the calling thread, and each other by a thread of its own, or
/// afterwards if the system has none to give.
pub fn in_parallel<M: Send, T: Send>(
    items: impl Iterator<Item = M>,
    work: impl Fn(M) -> T + Sync,
) -> Vec<T> {
    spread(items, &work, || {}, &work)
}

/// For an item that gets no thread, calls `postpone` at once and `catch_up` in its turn.
pub fn spread<M: Send, T: Send>(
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
