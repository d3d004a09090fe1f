//! Both ends of the talk with the process that measures one row.
//!
//! The parent sends the model as a line of JSON, since a pipe can be read only once, and keeps the
//! child's input open. The end of that input tells the child to stop, so it does even if the parent
//! is killed. The child answers with a marked line, which a plug-in's own output cannot disturb.

use dihom_base::limits::{Limits, StopReason};
use dihom_output::comparison::{Measurement, Stop};
use signal_hook::consts::SIGTERM;
use signal_hook::low_level;
use std::io::{self, Read, Write};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};
use wait4::Wait4;

const MARK: &str = "dihom-row ";
const POLL: Duration = Duration::from_millis(20);
/// How long a child gets to stop by itself. Its own watchdog waits less.
const GRACE: Duration = Duration::from_secs(12);
const KEPT_BYTES: usize = 1 << 20;
const NOTE_BYTES: usize = 500;

/// Runs `command` to its end, or kills it soon after `limits` are passed.
pub fn run(mut command: Command, model: &str, limits: &Limits) -> io::Result<Measurement> {
    let (reader, writer) = io::pipe()?;
    let (sender, output) = mpsc::channel();
    thread::Builder::new().spawn(move || sender.send(tail(reader)))?;
    let mut child =
        command.stdin(Stdio::piped()).stderr(writer.try_clone()?).stdout(writer).spawn()?;
    // The pipe ends only when our copies of its writer are gone.
    drop(command);
    if let Some(input) = &mut child.stdin {
        // A child that is gone already says why through its status.
        let _ = input.write_all(format!("{}\n", serde_json::Value::from(model)).as_bytes());
    }
    let mut overdue: Option<(Stop, Instant)> = None;
    let output = loop {
        match output.recv_timeout(POLL) {
            Err(RecvTimeoutError::Timeout) => {}
            ended => break ended.unwrap_or_default(),
        }
        match (overdue, limits.exceeded(0)) {
            (Some((_, since)), _) if since.elapsed() > GRACE => {
                child.kill()?;
                break String::new();
            }
            (None, Some(StopReason::Interrupted)) => {
                child.stdin = None;
                overdue = Some((Stop::Interrupted, Instant::now()));
            }
            (None, Some(_)) => overdue = Some((Stop::Timeout, Instant::now())),
            _ => {}
        }
    };
    // Waiting would close the input, which must not pass for a request to stop.
    let _input = child.stdin.take();
    let usage = child.wait4()?;
    let answer = output.lines().rev().find_map(|line| line.strip_prefix(MARK));
    let answer = answer.and_then(|line| serde_json::from_str::<Measurement>(line).ok());
    let interrupted = limits.exceeded(0) == Some(StopReason::Interrupted);
    let mut measurement = match (answer.filter(|_| usage.status.success()), overdue) {
        (Some(answer), _) if answer.stop == Stop::Failed && interrupted => {
            Measurement::cut_short(Stop::Interrupted)
        }
        (Some(answer), _) => answer,
        (None, Some((stop, _))) => Measurement::cut_short(stop),
        (None, None) if interrupted => Measurement::cut_short(Stop::Interrupted),
        // Rust's last words when the system refuses it memory.
        (None, None) if output.contains("memory allocation of") => {
            Measurement::cut_short(Stop::Memory)
        }
        (None, None) => {
            let words = output.lines().rfind(|line| !line.trim().is_empty());
            let words = words.map(|it| format!(": {}", &it[..it.floor_char_boundary(NOTE_BYTES)]));
            let note = format!("crashed with {}{}", usage.status, words.unwrap_or_default());
            Measurement::without_figures(Stop::Failed, note)
        }
    };
    if measurement.states.is_some() {
        measurement.peak_bytes.get_or_insert(usage.rusage.maxrss);
    }
    Ok(measurement)
}

fn tail(mut reader: impl Read) -> String {
    let mut kept = Vec::new();
    while reader.by_ref().take(KEPT_BYTES as u64).read_to_end(&mut kept).is_ok_and(|n| n > 0) {
        kept.drain(..kept.len().saturating_sub(KEPT_BYTES));
    }
    String::from_utf8_lossy(&kept).into_owned()
}

/// In the child: the model's text. From here on, the process ends when the parent does.
pub fn receive() -> io::Result<String> {
    let mut line = String::new();
    io::stdin().read_line(&mut line)?;
    thread::Builder::new().spawn(|| {
        let _ = io::copy(&mut io::stdin(), &mut io::sink());
        let _ = low_level::raise(SIGTERM);
        thread::sleep(GRACE);
        low_level::exit(1);
    })?;
    Ok(serde_json::from_str(&line)?)
}

/// In the child: the answer.
pub fn send(measurement: &Measurement) -> io::Result<()> {
    let line = format!("\n{MARK}{}\n", serde_json::to_string(measurement)?);
    io::stdout().write_all(line.as_bytes())
}
