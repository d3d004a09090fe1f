//! Runs one program, with no shell, and measures it.

use crate::outcome::{Limits, StopReason};
use rustix::process::{Pid, Signal, kill_process};
use std::io::{self, BufRead, BufReader};
use std::ops::ControlFlow;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::mpsc::{RecvTimeoutError, sync_channel};
use std::thread;
use std::time::{Duration, Instant};
use wait4::Wait4;

const POLL: Duration = Duration::from_millis(20);
/// How long an interrupted program gets to print what it has.
const GRACE: Duration = Duration::from_secs(2);

pub struct Finished {
    pub status: ExitStatus,
    pub seconds: f64,
    pub peak_bytes: u64,
    /// The limit for which it was interrupted.
    pub stop: Option<StopReason>,
}

/// Passes each line of both outputs to `read`, which may end the program.
pub fn run(
    mut command: Command,
    limits: &Limits,
    mut read: impl FnMut(&str) -> ControlFlow<()>,
) -> io::Result<Finished> {
    let (reader, writer) = io::pipe()?;
    let start = Instant::now();
    let mut child =
        command.stdin(Stdio::null()).stderr(writer.try_clone()?).stdout(writer).spawn()?;
    // The pipe ends only when our copies of its writer are gone.
    drop(command);
    let (sender, lines) = sync_channel(256);
    thread::spawn(move || {
        BufReader::new(reader).split(b'\n').map_while(Result::ok).try_for_each(|l| sender.send(l))
    });
    let mut stopped: Option<(StopReason, Instant)> = None;
    loop {
        let enough = match lines.recv_timeout(POLL) {
            Ok(line) => read(&String::from_utf8_lossy(&line)).is_break(),
            Err(RecvTimeoutError::Timeout) => false,
            Err(RecvTimeoutError::Disconnected) => break,
        };
        if enough || stopped.is_some_and(|(_, at)| at.elapsed() > GRACE) {
            child.kill()?;
            break;
        }
        if let (None, Some(reason)) = (stopped, limits.exceeded(0)) {
            kill_process(Pid::from_child(&child), Signal::INT)?;
            stopped = Some((reason, Instant::now()));
        }
    }
    let usage = child.wait4()?;
    Ok(Finished {
        status: usage.status,
        seconds: start.elapsed().as_secs_f64(),
        peak_bytes: usage.rusage.maxrss,
        // Ctrl-C reaches the child too, and may end it first.
        stop: stopped
            .map(|(reason, _)| reason)
            .or(limits.exceeded(0).filter(|_| !usage.status.success())),
    })
}
