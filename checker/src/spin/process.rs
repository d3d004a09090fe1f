//! Runs one program within limits, and measures it. No shell sees its arguments.

use super::group::Group;
use dihom_base::limits::{Limits, StopReason};
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, waitid};
use std::io::{self, BufRead, BufReader};
use std::ops::ControlFlow;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{RecvTimeoutError, sync_channel};
use std::time::{Duration, Instant};
use std::{fs, thread};
use wait4::Wait4;

/// A young program is looked at more often, so that a short one is measured too.
const SHORTEST_POLL: Duration = Duration::from_micros(200);
const LONGEST_POLL: Duration = Duration::from_millis(20);
/// How long an interrupted program gets to print what it has.
const GRACE: Duration = Duration::from_secs(2);

pub struct Finished {
    pub status: ExitStatus,
    pub seconds: f64,
    /// With the programs that it started.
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
    let group = Group::new()?;
    let start = Instant::now();
    let mut child =
        group.spawn(command.stdin(Stdio::null()).stderr(writer.try_clone()?).stdout(writer))?;
    // The pipe ends only when our copies of its writer are gone.
    drop(command);
    let (sender, lines) = sync_channel(256);
    thread::spawn(move || {
        BufReader::new(reader).split(b'\n').map_while(Result::ok).try_for_each(|l| sender.send(l))
    });
    let mut stopped: Option<(StopReason, Instant)> = None;
    let (mut seen_bytes, mut next_poll) = (0, start);
    loop {
        let now = Instant::now();
        if now >= next_poll {
            next_poll = now + ((now - start) / 16).clamp(SHORTEST_POLL, LONGEST_POLL);
            seen_bytes = seen_bytes.max(peak_with_descendants(child.id()));
            if has_ended(&child)? || stopped.is_some_and(|(_, at)| now - at > GRACE) {
                break;
            }
            if let (None, Some(reason)) = (stopped, limits.exceeded(seen_bytes)) {
                group.signal(Signal::INT);
                stopped = Some((reason, now));
            }
        }
        match lines.recv_timeout(next_poll - now) {
            Ok(line) if read(&String::from_utf8_lossy(&line)).is_break() => break,
            Err(RecvTimeoutError::Disconnected) if has_ended(&child)? => break,
            Err(RecvTimeoutError::Disconnected) => thread::sleep(SHORTEST_POLL),
            Ok(_) | Err(RecvTimeoutError::Timeout) => {}
        }
    }
    let seconds = start.elapsed().as_secs_f64();
    drop(group);
    // In case it has left the group.
    child.kill()?;
    let usage = child.wait4()?;
    let end = Instant::now() + GRACE;
    while let Some(left) = end.checked_duration_since(Instant::now())
        && let Ok(line) = lines.recv_timeout(left)
    {
        let _ = read(&String::from_utf8_lossy(&line));
    }
    // Linux starts a child's peak at its parent's, so up to ours it says nothing of the child.
    let is_own = seen_bytes == 0 || usage.rusage.maxrss > peak(std::process::id());
    let peak_bytes = if is_own { usage.rusage.maxrss.max(seen_bytes) } else { seen_bytes };
    // A signal to all of a user's processes may end the child before we look.
    let overtaken = limits.exceeded(0).filter(|_| !usage.status.success());
    let stop = stopped.map(|(reason, _)| reason).or(overtaken);
    Ok(Finished { status: usage.status, seconds, peak_bytes, stop })
}

/// It leaves the child to be waited for.
fn has_ended(child: &Child) -> io::Result<bool> {
    let options = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
    Ok(waitid(WaitId::Pid(Pid::from_child(child)), options)?.is_some())
}

fn peak_with_descendants(pid: u32) -> u64 {
    let children = fs::read_to_string(format!("/proc/{pid}/task/{pid}/children"));
    let children = children.unwrap_or_default();
    let children = children.split_whitespace().filter_map(|child| child.parse().ok());
    peak(pid) + children.map(peak_with_descendants).sum::<u64>()
}

/// The most resident bytes so far; 0 where the system does not say.
fn peak(pid: u32) -> u64 {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap_or_default();
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    let kibibytes = line.and_then(|line| line.split_whitespace().next()?.parse::<u64>().ok());
    kibibytes.unwrap_or(0) << 10
}
