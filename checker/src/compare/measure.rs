//! Runs one method in this process.

use crate::spin::{self, Subject};
use dihom_base::limits::{Progress, StopReason};
use dihom_base::source::Diagnostic;
use dihom_output::comparison::{Measurement, RowVerdict, Stop};
use dihom_output::report::{CheckReport, Input, UncheckedClaim, Verdict, unchecked};
use dihom_search::check::check;
use dihom_search::options::CheckOptions;
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

/// The peak memory is left to the parent, which can see it.
pub fn search(model: Input, options: &CheckOptions) -> Result<Measurement, Diagnostic> {
    let start = Instant::now();
    let outcome = match check(model.program, options) {
        Ok(outcome) => outcome,
        Err(error) if options.plugin.is_some() => return Err(error),
        Err(Diagnostic { message, .. }) => {
            let reason = message.split_once("cannot check this model: ");
            let reason = reason.map_or(message.as_str(), |(_, reason)| reason);
            return Ok(Measurement::without_figures(Stop::Declined, reason));
        }
    };
    let progress = &options.limits.progress;
    if outcome.stop.is_limit() && outcome.violations.is_empty() && progress.violated.load(Relaxed) {
        return Ok(so_far(progress, outcome.stop));
    }
    let report = CheckReport::new(model, options, &outcome, start.elapsed())?;
    let stop = Stop::from(report.stop);
    let violation = report.violations.first().map(|it| it.message.as_str());
    Ok(Measurement {
        verdict: report.verdict.into(),
        stop,
        states: Some(report.states),
        transitions: Some(report.transitions),
        seconds: Some(report.seconds),
        peak_bytes: None,
        note: note(violation, stop, &report.unchecked_claims, !report.symmetry.is_empty()),
    })
}

/// For a search that a limit has left without an outcome.
pub fn so_far(progress: &Progress, stop: StopReason) -> Measurement {
    let violated = progress.violated.load(Relaxed);
    Measurement {
        verdict: if violated { RowVerdict::Violated } else { RowVerdict::Incomplete },
        states: Some(progress.states.load(Relaxed)),
        transitions: Some(progress.transitions.load(Relaxed)),
        ..Measurement::cut_short(stop.into())
    }
}

/// `text` is the model as [`spin::expanded`] gives it. The figures are those of `pan` alone, which
/// is built in the empty `folder`.
pub fn spin(
    model: Input,
    text: &str,
    folder: &Path,
    options: &CheckOptions,
) -> Result<Measurement, Diagnostic> {
    let CheckOptions { all, ignore_deadlocks, ignore_assertions, ref limits, .. } = *options;
    let pan = spin::Options {
        all,
        ignore_deadlocks,
        ignore_assertions,
        timeout: limits.deadline.map(|deadline| deadline - Instant::now()),
        memory: limits.memory,
        interrupt: limits.interrupt.clone(),
    };
    let run = spin::run_plain(Subject { program: model.program, text }, folder, &pan)?;
    let claims = model.program.claims.iter().filter(|_| !options.ignore_claims);
    let claims: Vec<_> = claims.map(|claim| unchecked(model, claim)).collect();
    let has_questions = !options.questions(model.program).is_empty();
    let (verdict, stop) = match (run.verdict, run.limit) {
        (verdict, Some("timeout")) => (verdict.into(), Stop::Timeout),
        (verdict, Some("memory")) => (verdict.into(), Stop::Memory),
        (verdict, Some("depth")) => (verdict.into(), Stop::Depth),
        (verdict, Some("interrupted")) => (verdict.into(), Stop::Interrupted),
        (Verdict::Violated, _) if !all => (RowVerdict::Violated, Stop::FirstViolation),
        (Verdict::Violated, None) => (RowVerdict::Violated, Stop::Exhausted),
        (Verdict::Violated, _) => (RowVerdict::Violated, Stop::Partial),
        (Verdict::Verified, None) if !has_questions => (RowVerdict::Verified, Stop::Exhausted),
        _ => (RowVerdict::Incomplete, Stop::Partial),
    };
    Ok(Measurement {
        verdict,
        stop,
        states: Some(run.states),
        transitions: Some(run.transitions),
        seconds: Some(run.seconds),
        peak_bytes: Some(run.peak_bytes),
        note: note(run.first_error.as_deref(), stop, &claims, false),
    })
}

fn note(
    violation: Option<&str>,
    stop: Stop,
    claims: &[UncheckedClaim],
    is_symmetric: bool,
) -> Option<String> {
    let claims: Vec<_> = claims.iter().map(|claim| claim.name.as_str()).collect();
    let claims = (!claims.is_empty()).then(|| format!("not checked: {}", claims.join(", ")));
    let parts = [
        violation,
        stop.explanation(),
        claims.as_deref(),
        is_symmetric.then_some("up to symmetry"),
    ];
    let parts: Vec<_> = parts.into_iter().flatten().collect();
    (!parts.is_empty()).then(|| parts.join("; "))
}
