//! Reports as text for a terminal.

mod run;

use super::classes::{classes, fold_pids};
use super::holes::{ShownHole, UnprotectedGroup};
use super::summary::Asymmetry;
use super::summary::LockGroup;
use super::{AuditReport, AuditResult};
use super::{CheckReport, Counterexample, UnreachedStatement, Value, Verdict};
use dihom_base::limits::StopReason;
use dihom_base::source::harmless;
use dihom_language::steps::ViolationKind;
use indicatif::{HumanBytes, HumanCount};
use std::fmt::Display;

/// Text that grows by whole lines, so that nothing from a model can steer the terminal.
struct Page<'a> {
    text: String,
    /// Places in this file are shown by their line alone.
    model_file: &'a str,
}

pub fn check(report: &CheckReport, model_file: &str) -> String {
    let mut page = Page { text: String::new(), model_file };
    page.line(verdict(report));
    page.line(format_args!(
        "{} stored, {}{}, {}, {:.3} s, reduction: {}",
        count(report.states, "state"),
        count(report.transitions, "transition"),
        report.runs.map(|runs| format!(" in {}", count(runs, "run"))).unwrap_or_default(),
        HumanBytes(report.bytes),
        report.seconds,
        report.reduction
    ));
    page.locks(report);
    page.symmetry(report);
    page.after_limit(report);
    if report.shortest == Some(false) {
        page.line("a limit ended the search for a shorter counterexample");
    }
    let mut unchecked = report.unchecked_claims.iter();
    for answer in report.claims.iter().chain(&report.finds) {
        match answer
            .cause
            .as_ref()
            .filter(|_| answer.is_declined)
            .and_then(|it| Some((unchecked.next()?, it)))
        {
            Some((claim, cause)) => page
                .line(format_args!("not checked: {} at {}: {cause}", claim.name, claim.location)),
            None => page.line(answer.line()),
        }
    }
    page.unchecked_labels(report);
    if let Some(audit) = &report.audit {
        page.audit(audit);
    }
    page.unreached(report);
    for counterexample in &report.violations {
        page.line("");
        page.run(&counterexample.trail, counterexample.cycle_start, true);
        page.ending(counterexample);
    }
    page.text
}

pub fn replay(counterexample: &Counterexample, model_file: &str) -> String {
    let mut page = Page { text: String::new(), model_file };
    let steps = count(counterexample.trail.len() as u64, "step");
    page.line(format_args!("replayed: {} after {steps}", kind_name(counterexample.kind)));
    page.line(first_values(&counterexample.first_values));
    page.line("");
    page.run(&counterexample.trail, counterexample.cycle_start, false);
    page.ending(counterexample);
    page.text
}

/// What is wrong at the end of its run.
pub fn ending(counterexample: &Counterexample, model_file: &str) -> String {
    let mut page = Page { text: String::new(), model_file };
    page.ending(counterexample);
    page.text
}

pub fn first_values(values: &[Value]) -> String {
    format!("first values: {}", if values.is_empty() { "none".to_owned() } else { list(values) })
}

pub fn cycle_heading(start: usize) -> String {
    format!("---- the cycle: from step {} on, all repeats for ever ----", start + 1)
}

pub(super) fn kind_name(kind: ViolationKind) -> &'static str {
    match kind {
        ViolationKind::Deadlock => "deadlock",
        ViolationKind::Assertion => "failing assertion",
        ViolationKind::Runtime => "run-time error",
        ViolationKind::Claim => "violated claim",
        ViolationKind::Acceptance => "acceptance cycle",
        ViolationKind::NonProgress => "non-progress cycle",
        ViolationKind::Stuck => "stuck process",
        ViolationKind::Starvation => "starving process",
    }
}

fn verdict(report: &CheckReport) -> String {
    use ViolationKind::{Assertion, Claim, Deadlock, Runtime};
    let limit = match report.stop {
        StopReason::Exhausted | StopReason::FirstViolation => None,
        StopReason::Timeout => Some("the time limit ended the search"),
        StopReason::Processes => Some("a run needs over 255 processes, finished ones included"),
        StopReason::LoopCut => Some("a loop can run more rounds than `--unroll` allows"),
        StopReason::Bitstate => Some("a bitstate search may miss states"),
        StopReason::Memory => Some("the memory limit ended the search"),
        StopReason::Interrupted => Some("the search was interrupted"),
    };
    let sought = [(Deadlock, "deadlocks"), (Assertion, "assertions"), (Runtime, "")];
    let sought = sought.iter().filter(|(_, option)| !report.ignored.contains(option));
    let sought =
        sought.map(|&(kind, _)| kind).chain((!report.checked_claims.is_empty()).then_some(Claim));
    let sought = sought.chain(report.finds.iter().filter(|it| !it.is_declined).map(|it| it.kind));
    let nothing = list(sought.map(|kind| format!("no {}", kind_name(kind))));
    let audit_failed = report.audit.as_ref().is_some_and(|it| it.result == AuditResult::Failed);
    let line = match (report.verdict, limit) {
        (Verdict::Incomplete, _) if audit_failed => "incomplete: the audit failed".to_owned(),
        (Verdict::Verified, _) => format!("verified: {nothing}"),
        (Verdict::Incomplete, Some(limit)) => format!("incomplete: {limit}; no violation so far"),
        (Verdict::Incomplete, None) => {
            let declined = report.claims.iter().chain(&report.finds).filter(|it| it.is_declined);
            let claims = count(declined.count() as u64, "claim");
            format!("incomplete: {claims} not checked; {nothing}")
        }
        (Verdict::Violated, _) => {
            let kinds = [Deadlock, Assertion, Runtime, Claim].into_iter();
            let found = kinds.chain(report.finds.iter().map(|it| it.kind)).filter_map(|kind| {
                let shown =
                    report.violations.iter().filter(|each| each.kind == kind).count() as u64;
                let all = if kind == Deadlock { report.deadlocks.max(shown) } else { shown };
                let bound = if all == u64::MAX { "at least " } else { "" };
                (shown > 0).then(|| match kind {
                    // The search ends at the first.
                    ViolationKind::Acceptance => format!("an {}", kind_name(kind)),
                    _ if kind > Claim => format!("a {}", kind_name(kind)),
                    _ => format!("{bound}{}", count(all, kind_name(kind))),
                })
            });
            let limit = limit.map(|limit| format!("; {limit}")).unwrap_or_default();
            format!("violated: found {}{limit}", list(found))
        }
    };
    if report.ignored.is_empty() {
        line
    } else {
        format!("{line} (ignored: {})", list(&report.ignored))
    }
}

impl Page<'_> {
    fn line(&mut self, line: impl Display) {
        self.text += harmless(&line.to_string()).trim_end();
        self.text.push('\n');
    }

    fn after_limit(&mut self, report: &CheckReport) {
        if !matches!(
            report.stop,
            StopReason::Timeout | StopReason::Memory | StopReason::Interrupted
        ) {
            return;
        }
        if report.unexpanded > 0 {
            let explored = count(report.states - report.unexpanded, "state");
            self.line(format_args!(
                "covered: {explored} in full, with {} still open",
                HumanCount(report.unexpanded)
            ));
        }
        match (report.checkpoint_saved, report.stop) {
            (Some(true), _) => self.line("next: the checkpoint is saved; the same command goes on from it"),
            (_, StopReason::Memory) => self.line("next: raise --memory, see --explain-locks, hunt with --bitstate, or spread with --hosts; --checkpoint keeps the work"),
            _ => {}
        }
    }

    fn locks(&mut self, report: &CheckReport) {
        let name = |lock: &LockGroup| match (lock.signals, lock.capacity) {
            (true, _) => format!("{} (signalling)", lock.name),
            (false, 1) => lock.name.clone(),
            (false, capacity) => format!("{} (capacity {capacity})", lock.name),
        };
        let names = some_of(&report.locks.iter().map(name).collect::<Vec<_>>());
        self.line(format_args!("locks: {}", if names.is_empty() { "none" } else { &names }));
        for other in report.non_locks.iter().flatten() {
            let (name, reason, location) = (&other.name, &other.reason, &other.location);
            self.line(format_args!("not a lock: {location}: {name} {reason}"));
        }
        for ShownHole { protects, shared, entries } in &report.holes {
            let inside = if *shared { "readers or one writer" } else { "one process" };
            let (protects, entries) = (some_of(protects), some_of(entries));
            self.line(format_args!(
                "hole: protects {protects}; {inside} at a time after {entries}"
            ));
        }
        for UnprotectedGroup { names, reason, .. } in report.unprotected.iter().flatten() {
            self.line(format_args!("not protected: {}: {reason}", some_of(names)));
        }
    }

    fn symmetry(&mut self, report: &CheckReport) {
        if !report.symmetry.is_empty() || report.asymmetries.is_some() {
            self.line(format_args!("symmetry: {}", classes(&report.symmetry)));
        }
        for Asymmetry { processes, reason, location } in report.asymmetries.iter().flatten() {
            let (first, others) = (&processes[0], fold_pids(&processes[1..]));
            self.line(format_args!("not alike: {location}: {first} and {others}: {reason}"));
        }
    }

    fn unchecked_labels(&mut self, report: &CheckReport) {
        const SHOWN: usize = 3;
        for (prefix, cycles) in [("accept", "acceptance"), ("progress", "non-progress")] {
            let labels = report.unchecked_labels.iter().filter(|it| it.name.starts_with(prefix));
            let labels: Vec<_> =
                labels.map(|label| format!("{} at {}", label.name, label.location)).collect();
            if labels.is_empty() {
                continue;
            }
            let mut shown = list(labels.iter().take(SHOWN));
            if labels.len() > SHOWN {
                shown += &format!(" and {} more", labels.len() - SHOWN);
            }
            let noun = if labels.len() == 1 { "label" } else { "labels" };
            self.line(format_args!(
                "not checked: {cycles} cycles, for the {noun} {shown}; add --find {cycles}"
            ));
        }
    }

    fn unreached(&mut self, report: &CheckReport) {
        let (statements, heading) = match (&report.unreached, &report.not_yet_reached) {
            (Some(none), _) if none.is_empty() => return self.line("unreached: none"),
            (Some(all), _) => (all, "unreached"),
            (_, Some(left)) if report.stop == StopReason::FirstViolation => {
                (left, "not reached so far (--all searches on)")
            }
            (_, Some(left)) => (left, "not reached so far"),
            (None, None) => return,
        };
        self.line(format_args!("{heading}: {}", count(statements.len() as u64, "statement")));
        for UnreachedStatement { process, statement } in statements {
            let within = statement.calls.first().map(|call| format!(", called from {call}"));
            let (location, within) = (&statement.location, within.unwrap_or_default());
            self.line(format_args!("  {location}{within}, in {process}: {}", statement.text));
        }
    }

    fn audit(&mut self, audit: &AuditReport) {
        let lost = [(audit.lost_states, "end state"), (audit.lost_failures, "failing statement")];
        let lost = list(lost.iter().filter(|(n, _)| *n > 0).map(|&(n, noun)| count(n, noun)));
        let result = match audit.result {
            AuditResult::Passed => "passed: the reduction lost nothing".to_owned(),
            AuditResult::Failed => format!("failed: the reduction lost {lost}"),
            AuditResult::Incomplete => "incomplete: nothing found lost so far".to_owned(),
        };
        let unreduced = count(audit.unreduced_states, "state");
        self.line(format_args!("audit {result} ({unreduced} with no reduction)"));
        let Some(state) = &audit.lost_state else { return };
        self.line("");
        let kind = state.run.as_ref().map_or("end", |run| {
            self.run(&run.trail, None, false);
            if run.deadlock { "deadlock" } else { "final" }
        });
        let values = if state.values.is_empty() { "no variables" } else { &list(&state.values) };
        self.line(format_args!("lost: the {kind} state with {values}"));
    }
}

pub(crate) fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

fn some_of(items: &[impl Display]) -> String {
    const SHOWN: usize = 20;
    match items.len().saturating_sub(SHOWN) {
        0 => list(items),
        more => format!("{} and {more} more", list(&items[..SHOWN])),
    }
}

pub fn count(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", HumanCount(number), if number == 1 { "" } else { "s" })
}
