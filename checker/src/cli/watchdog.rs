//! Makes the limits hold in every phase of every command.
//!
//! Work that polls its [`Limits`] stops by itself, and gives the fuller report. The watchdog is for
//! all other work: it samples the clock, the signals and the memory from another thread, and if a
//! limit goes unheeded it prints the command's fallback report and ends the process.

use super::signals::{self, Signals};
use super::{Exit, memory, save};
use dihom_base::footprint::Sample;
use dihom_base::limits::{Limits, StopReason};
use rustix::io::Errno;
use rustix::process::{WaitId, WaitIdOptions, waitid};
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError, TryLockError};
use std::time::{Duration, Instant};
use std::{fs, io};

const PERIOD: Duration = Duration::from_millis(5);
/// How long the work gets to stop by itself.
const GRACE: Duration = Duration::from_millis(500);
/// The same if it has a counterexample to finish, or a report to print.
pub const LONG_GRACE: Duration = Duration::from_secs(10);
/// Memory gets no grace once it is over the limit by this much and by this part of the limit.
const MARGIN_BYTES: u64 = 8 << 20;
const MARGIN_SHARE: u64 = 16;

/// Prints the report of a command that is cut short.
type Fallback = Box<dyn FnOnce(StopReason) -> Exit + Send>;
type Cleanup = Box<dyn FnOnce(StopReason) + Send>;

pub struct Watchdog {
    signals: Signals,
    /// Locked for good once the watchdog ends the process, so that the work prints nothing more.
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    phase: Phase,
    limits: Limits,
    fallback: Option<Fallback>,
    cleanups: Vec<Cleanup>,
    /// Under `ulimit -v`: that limit, and the bytes that were allocated before the work.
    address_space: Option<(u64, u64)>,
    /// Since when the work should have stopped.
    overdue: Option<Instant>,
}

#[derive(Clone, Copy, Default)]
enum Phase {
    /// The command looks after limits and signals itself.
    Unwatched,
    Working,
    /// The command runs other programs, and holds them to the limits. Each stretch of its own work
    /// between them gets the `timeout`.
    Delegating {
        timeout: Option<Duration>,
    },
    /// The result is known, and is being written.
    #[default]
    Reporting,
}

impl Watchdog {
    pub fn new() -> io::Result<Self> {
        Ok(Self { signals: Signals::install()?, state: Mutex::default() })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// No limit but the signals.
    pub fn signals_only(&self) -> Limits {
        Limits { interrupt: self.signals.interrupt.clone(), ..Limits::default() }
    }

    /// Holds the process to `limits` from now on.
    pub fn enforce(
        &self,
        limits: &Limits,
        fallback: impl FnOnce(StopReason) -> Exit + Send + 'static,
    ) {
        let mut state = self.state();
        (state.phase, state.limits) = (Phase::Working, limits.clone());
        state.fallback = Some(Box::new(fallback));
        if let Some(most) = memory::address_space_limit() {
            state.address_space = Some((most, limits.footprint.sample().allocated));
            // This is only the last resort, so the work goes on without it.
            let _ = signals::exit_instead_of_aborting(limits.progress.violated.clone());
        }
    }

    /// Replaces the fallback, once the command has more to say.
    pub fn fall_back_on(&self, fallback: impl FnOnce(StopReason) -> Exit + Send + 'static) {
        self.state().fallback = Some(Box::new(fallback));
    }

    /// When the watchdog ends the process no destructor runs, but `cleanup` does.
    pub fn on_exit(&self, cleanup: impl FnOnce(StopReason) + Send + 'static) {
        self.state().cleanups.push(Box::new(cleanup));
    }

    /// For a file or a folder of our own making.
    pub fn remove_on_exit(&self, path: &Path) {
        let path = path.to_owned();
        self.on_exit(move |_| drop(fs::remove_file(&path).or_else(|_| fs::remove_dir_all(&path))));
    }

    pub fn suspend(&self) {
        self.enter(Phase::Unwatched);
    }

    pub fn delegate(&self, timeout: Option<Duration>) {
        self.enter(Phase::Delegating { timeout });
        self.state().restart_clock(timeout);
    }

    /// Must be called before the result is written. No limit applies after it.
    pub fn finish(&self) {
        self.signals.recent.store(false, Relaxed);
        self.enter(Phase::Reporting);
    }

    fn enter(&self, phase: Phase) {
        let mut state = self.state();
        (state.phase, state.overdue) = (phase, None);
    }

    /// Prints the fallback report, for a command that has no better one.
    pub fn give_up(&self, stop: StopReason) -> Exit {
        self.finish();
        let fallback = self.state().fallback.take();
        fallback.map_or(Exit::Incomplete, |fallback| fallback(stop))
    }

    /// Returns once the sender of `working` is dropped, unless it ends the process first.
    pub fn watch(&self, working: &Receiver<()>) {
        while working.recv_timeout(PERIOD) == Err(RecvTimeoutError::Timeout) {
            let mut state = self.state();
            if let Some(stop) = state.unheeded_limit(&self.signals) {
                state.end_process(stop);
            }
        }
    }
}

impl State {
    fn restart_clock(&mut self, timeout: Option<Duration>) {
        self.limits.deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        self.overdue = None;
    }

    /// The limit for which the process must end now.
    fn unheeded_limit(&mut self, signals: &Signals) -> Option<StopReason> {
        match self.phase {
            Phase::Unwatched => None,
            // The reader of the report may never take it.
            Phase::Reporting => {
                let stop = signals.recent.load(Relaxed).then_some(StopReason::Interrupted);
                self.after_grace(stop, LONG_GRACE)
            }
            Phase::Delegating { timeout } if has_children() => {
                self.restart_clock(timeout);
                None
            }
            Phase::Working | Phase::Delegating { .. } => {
                let (sample, progress) = (self.limits.footprint.sample(), &self.limits.progress);
                if self.is_running_away(sample) {
                    return Some(StopReason::Memory);
                }
                // A search that will save itself is worth any wait.
                let stop = self.limits.exceeded(0).filter(|_| !progress.unsaved.load(Relaxed));
                let grace = if progress.violated.load(Relaxed) { LONG_GRACE } else { GRACE };
                self.after_grace(stop, grace)
            }
        }
    }

    fn after_grace(&mut self, stop: Option<StopReason>, grace: Duration) -> Option<StopReason> {
        if stop.is_none() {
            self.overdue = None;
            return None;
        }
        let since = self.overdue.get_or_insert_with(Instant::now);
        stop.filter(|_| since.elapsed() >= grace)
    }

    fn is_running_away(&self, sample: Sample) -> bool {
        let is_far_over = self.limits.memory.is_some_and(|limit| {
            sample.resident.saturating_sub(limit) > MARGIN_BYTES + limit / MARGIN_SHARE
        });
        // Vectors double, and a refusal would abort.
        let cannot_double = self.address_space.is_some_and(|(most, before)| {
            sample.allocated.saturating_sub(before) > most.saturating_sub(sample.address_space)
        });
        is_far_over || (cannot_double && !self.limits.footprint.grows_fallibly.load(Relaxed))
    }

    /// Returns only if a checkpoint is being written.
    fn end_process(&mut self, stop: StopReason) {
        let progress = self.limits.progress.clone();
        let saving = progress.saving.try_lock();
        if matches!(saving, Err(TryLockError::WouldBlock)) {
            return;
        }
        let _no_drafts = save::drafts();
        self.cleanups.drain(..).for_each(|cleanup| cleanup(stop));
        let exit = match (self.phase, self.fallback.take()) {
            (Phase::Working | Phase::Delegating { .. }, Some(fallback)) => fallback(stop),
            _ if progress.violated.load(Relaxed) => Exit::Violated,
            _ => Exit::Incomplete,
        };
        // Exit handlers, such as a plug-in's, are not safe while the work still runs.
        signal_hook::low_level::exit(exit as i32)
    }
}

fn has_children() -> bool {
    let only_look = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
    !matches!(waitid(WaitId::All, only_look), Err(Errno::CHILD))
}
