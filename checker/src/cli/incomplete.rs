//! What the commands print when a limit leaves them no result of their own.

use super::save::Destination;
use super::{Exit, output};
use crate::spin::Phase;
use dihom_base::limits::{Limits, StopReason};
use dihom_base::source::Sources;
use dihom_output::report::{CheckReport, Verdict, text};
use serde::Serialize;
use serde_json::json;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

fn cause(stop: StopReason) -> &'static str {
    match stop {
        StopReason::Timeout => "the time limit was reached",
        StopReason::Memory => "the memory limit was reached",
        _ => "interrupted",
    }
}

/// The line on standard error.
pub fn note(stop: StopReason) -> Exit {
    output::note(&format!("incomplete: {}", cause(stop)));
    Exit::Incomplete
}

/// That line, after a report that has no text.
pub fn with_json(report: &impl Serialize, json: bool, stop: StopReason) -> Exit {
    let _ = output::report(report, json, |_| String::new());
    note(stop)
}

/// For a command whose report has no part before its end.
pub fn bare(json: bool) -> impl FnOnce(StopReason) -> Exit + Send {
    move |stop| with_json(&json!({ "complete": false, "stop": stop }), json, stop)
}

/// For `spin`, before any verifier has run.
pub fn spin(json: bool) -> impl FnOnce(StopReason) -> Exit + Send {
    move |stop| {
        let run = json!({
            "verdict": Verdict::Incomplete, "limit": stop, "states": 0, "transitions": 0,
            "errors": 0, "first_error": null, "seconds": 0.0, "peak_bytes": 0,
            "phase": Phase::Generating,
        });
        let report = json!({
            "verdict": Verdict::Incomplete, "agree": true, "plain": null, "reduced": run,
            "declined": null, "unchecked_claims": [],
        });
        with_json(&report, json, stop)
    }
}

/// For `check`. `known` has what was known before, and the search's progress gives the figures.
pub fn check(
    known: CheckReport,
    limits: &Limits,
    start: Instant,
    json: bool,
) -> impl FnOnce(StopReason) -> Exit + Send + use<> {
    let Limits { progress, footprint, .. } = limits.clone();
    move |stop| {
        let violated = progress.violated.load(Relaxed);
        footprint.sample();
        let report = CheckReport {
            verdict: if violated { Verdict::Violated } else { Verdict::Incomplete },
            stop,
            states: known.states.max(progress.states.load(Relaxed)),
            transitions: known.transitions.max(progress.transitions.load(Relaxed)),
            bytes: known.bytes.max(progress.bytes.load(Relaxed)).max(footprint.peak()),
            checkpoint_saved: progress
                .has_saved
                .load(Relaxed)
                .then_some(true)
                .or(known.checkpoint_saved),
            seconds: start.elapsed().as_secs_f64(),
            ..known
        };
        let _ = output::report(&report, json, check_text);
        if violated { Exit::Violated } else { Exit::Incomplete }
    }
}

/// For `check --unreached`, once all but that list is `known`.
pub fn before_unreached(
    known: CheckReport,
    json: bool,
    sources: &Sources,
) -> impl FnOnce(StopReason) -> Exit + Send + use<> {
    let file = sources.path(0).display().to_string();
    move |stop| {
        let (verdict, exit) = match known.verdict {
            Verdict::Violated => (Verdict::Violated, Exit::Violated),
            _ => (Verdict::Incomplete, Exit::Incomplete),
        };
        let report = CheckReport { verdict, stop, ..known };
        let _ = output::report(&report, json, |report| text::check(report, &file));
        exit
    }
}

/// For a check that has verified its model, and only looks for warnings. The limit takes nothing
/// from the result.
pub fn before_warnings(
    report: CheckReport,
    json: bool,
    sources: &Sources,
    page: Option<(Destination, String)>,
) -> impl FnOnce(StopReason) -> Exit + Send + use<> {
    let file = sources.path(0).display().to_string();
    move |_| {
        let published = page.map(|(destination, text)| destination.write_while_ending(text));
        let printed = output::report(&report, json, |report| text::check(report, &file));
        match printed.and(published.transpose()) {
            Ok(_) => Exit::Done,
            Err(error) => {
                output::note(&format!("error: {}", error.message));
                Exit::Error
            }
        }
    }
}

/// Without the locks, which may not be known yet.
fn check_text(report: &CheckReport) -> String {
    let whole = text::check(report, "");
    let mut lines: Vec<_> = whole.lines().map(str::to_owned).collect();
    lines.retain(|line| !line.starts_with("locks:"));
    if report.verdict == Verdict::Violated {
        let cause = cause(report.stop);
        lines[0] = format!("violated: found a violation; {cause} before its run could be shown");
    }
    if report.stop == StopReason::Memory
        && (report.states == 0 || report.verdict == Verdict::Violated)
    {
        // Other ways to store states would not help.
        lines.retain(|line| !line.starts_with("next:"));
        lines.push("next: raise --memory".to_owned());
    }
    lines.join("\n") + "\n"
}
