//! The line that shows a long search at work.

use dihom_base::limits::Progress;
use indicatif::{HumanBytes, HumanCount, ProgressBar, ProgressStyle};
use std::io::{self, IsTerminal};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

const DELAY: Duration = Duration::from_secs(1);
const PERIOD: Duration = Duration::from_millis(200);

/// Runs `work`, and shows `progress` meanwhile if standard error is a terminal.
pub fn showing<T>(progress: &Progress, work: impl FnOnce() -> T) -> T {
    if !io::stderr().is_terminal() {
        return work();
    }
    thread::scope(|scope| {
        // Dropping the sender wakes the thread at once, after a panic too.
        let (_working, done) = mpsc::channel();
        // Without that thread the search still runs.
        let _ = thread::Builder::new().spawn_scoped(scope, move || draw(progress, &done));
        work()
    })
}

fn draw(progress: &Progress, done: &Receiver<()>) {
    let start = Instant::now();
    let still_running = |time| done.recv_timeout(time) == Err(RecvTimeoutError::Timeout);
    if !still_running(DELAY) {
        return;
    }
    let style = ProgressStyle::with_template("{wide_msg}").expect("the template is valid");
    let line = ProgressBar::new_spinner().with_style(style);
    loop {
        line.set_message(format!(
            "searching: {} states, {} transitions, {}, {} s",
            HumanCount(progress.states.load(Relaxed)),
            HumanCount(progress.transitions.load(Relaxed)),
            HumanBytes(progress.bytes.load(Relaxed)),
            start.elapsed().as_secs()
        ));
        if !still_running(PERIOD) {
            return line.finish_and_clear();
        }
    }
}
