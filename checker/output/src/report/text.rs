//! Reports as text for a terminal.

use super::classes::{classes, fold_pids};
use super::holes::{ShownHole, UnprotectedGroup};
use super::summary::Asymmetry;
use super::summary::LockGroup;
use super::{AuditReport, AuditResult};
use super::{CheckReport, Counterexample, Deadlock, ExplainedStep, ProcessName};
use super::{Location, Statement, StuckProcess, Verdict};
use dihom_base::limits::StopReason;
use dihom_base::source::harmless;
use dihom_language::steps::ViolationKind;
use indicatif::{HumanBytes, HumanCount};
use std::fmt::Display;

/// The rows of a long run that `check` shows, from its start and from its end.
const HEAD_ROWS: usize = 30;
const TAIL_ROWS: usize = 90;
/// Longer statements push their values to the right, not everyone's.
const STATEMENT_WIDTH: usize = 44;
const SOURCE_WIDTH: usize = 200;

/// Text that grows by whole lines, so that nothing from a model can steer the terminal.
struct Page<'a> {
    text: String,
    /// Places in this file are shown by their line alone.
    model_file: &'a str,
}

/// A step, with the steps after it that have no text of their own.
struct Row<'a> {
    number: usize,
    step: &'a ExplainedStep,
    place: String,
    text: &'a str,
    remarks: Vec<String>,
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
    for counterexample in &report.violations {
        page.line("");
        page.counterexample(counterexample, true);
    }
    page.text
}

pub fn replay(counterexample: &Counterexample, model_file: &str) -> String {
    let mut page = Page { text: String::new(), model_file };
    let steps = count(counterexample.trail.len() as u64, "step");
    page.line(format_args!("replayed: {} after {steps}", kind_name(counterexample.kind)));
    page.line("");
    page.counterexample(counterexample, false);
    page.text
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

    fn counterexample(&mut self, counterexample: &Counterexample, elide: bool) {
        let Counterexample { kind, message, location, source, values, .. } = counterexample;
        self.run(&counterexample.trail, counterexample.cycle_start, elide);
        let about_cycle = counterexample.cycle.iter().flat_map(|cycle| cycle.lines(*kind));
        if let Some(deadlock) = &counterexample.deadlock {
            self.line(format_args!("{}: {message}", kind_name(*kind)));
            self.deadlock(deadlock);
            return about_cycle.for_each(|line| self.line(line));
        }
        let by = counterexample.trail.last().filter(|_| *kind < ViolationKind::Claim);
        let by = by.map(|step| format!(" in {}", step.by));
        let heading = format!("{} at {location}{}", kind_name(*kind), by.unwrap_or_default());
        match kind {
            ViolationKind::Assertion => self.line(heading),
            _ => self.line(format_args!("{heading}: {message}")),
        }
        let cut = if source.chars().count() > SOURCE_WIDTH { " ..." } else { "" };
        self.line(format_args!("  {} | {source:.SOURCE_WIDTH$}{cut}", location.line));
        if !values.is_empty() {
            let lasts = counterexample.cycle.as_ref().is_some_and(|cycle| cycle.steps > 0);
            let when = if lasts { " throughout the cycle" } else { "" };
            self.line(format_args!("  with {}{when}", list(values)));
        }
        about_cycle.for_each(|line| self.line(line));
    }

    fn run(&mut self, steps: &[ExplainedStep], mut cycle_start: Option<usize>, elide: bool) {
        let mut rows = self.rows(steps);
        let mut gap = None;
        if elide && rows.len() > 2 * HEAD_ROWS + TAIL_ROWS {
            let resume = rows.len() - TAIL_ROWS;
            gap = Some(count((rows[resume].number - rows[HEAD_ROWS].number) as u64, "step"));
            rows.drain(HEAD_ROWS..resume);
        }
        let Some(last) = rows.last() else { return };
        let digits = last.number.to_string().len().max("step".len());
        let places =
            rows.iter().map(|row| row.place.chars().count()).fold("line".len(), usize::max);
        let widths = rows.iter().map(|row| row.text.chars().count());
        let texts = widths.filter(|&width| width <= STATEMENT_WIDTH).max().unwrap_or(0);
        self.line(format_args!("  {:>digits$}  {:places$}  statement", "step", "line"));
        let mut running: Option<&ProcessName> = None;
        for (index, Row { number, step, place, text, remarks }) in rows.iter().enumerate() {
            if let Some(gap) = gap.take_if(|_| index == HEAD_ROWS) {
                self.line(format_args!(
                    "... {gap} left out; save the run with --trail, and `dihom replay` shows all"
                ));
                running = None;
            }
            if let Some(start) = cycle_start.take_if(|start| *start < *number) {
                self.line(format_args!(
                    "---- the cycle: from step {} on, all repeats for ever ----",
                    start + 1
                ));
                running = None;
            }
            if running.replace(&step.by) != Some(&step.by) {
                self.line(&step.by);
            }
            let remarks = list(remarks);
            self.line(format_args!(
                "  {number:>digits$}  {place:places$}  {text:texts$}  {remarks}"
            ));
        }
        self.line("");
    }

    fn rows<'s>(&self, steps: &'s [ExplainedStep]) -> Vec<Row<'s>> {
        let mut rows: Vec<Row> = Vec::new();
        for (number, step) in (1..).zip(steps) {
            let text = step.statement.as_ref().map_or("(exits)", |statement| &statement.text);
            let remarks = remarks(step);
            match rows.last_mut() {
                Some(row) if text.is_empty() && row.step.by == step.by => {
                    row.remarks.extend(remarks)
                }
                _ if text.is_empty() && remarks.is_empty() => {}
                _ => {
                    let place = step.statement.as_ref().map(|statement| self.place(statement));
                    rows.push(Row {
                        number,
                        step,
                        place: place.unwrap_or_default(),
                        text,
                        remarks,
                    });
                }
            }
        }
        rows
    }

    /// Such as `12`, or `12 > sem.h:3` inside an inline that line 12 calls.
    fn place(&self, statement: &Statement) -> String {
        let short = |Location { file, line, .. }: &Location| {
            let name = std::path::Path::new(file).file_name().unwrap_or_default().display();
            if file == self.model_file { line.to_string() } else { format!("{name}:{line}") }
        };
        match statement.calls.first() {
            Some(call) => format!("{} > {}", short(call), short(&statement.location)),
            None => short(&statement.location),
        }
    }

    fn deadlock(&mut self, deadlock: &Deadlock) {
        for process in &deadlock.processes {
            self.line(format_args!("  {} {}", process.name, situation(process)));
            for statement in &process.blocked_at {
                self.line(format_args!("    at {}  {}", statement.site(), statement.text));
            }
            for channel in &process.channels {
                self.line(format_args!("    {channel}"));
            }
            if !process.values.is_empty() {
                self.line(format_args!("    with {}", list(&process.values)));
            }
        }
        if let Some(first) = deadlock.cycle.first() {
            let members: String = deadlock.cycle.iter().map(|name| format!("{name} -> ")).collect();
            self.line(format_args!("wait-for cycle: {members}{first}"));
        }
    }
}

fn remarks(step: &ExplainedStep) -> Vec<String> {
    let starts = step.starts.iter().map(|child| format!("starts {child}"));
    let writes = step.writes.iter().map(|change| format!("{} = {}", change.name, change.new));
    let output = step.output.trim_end_matches('\n').replace('\n', "\\n");
    let output = (!output.is_empty()).then(|| format!("prints \"{output}\""));
    let failure = step.failure.iter().map(|cause| format!("<- {cause}"));
    starts.chain(writes).chain(output).chain(failure).collect()
}

/// What a process holds and waits for, as a phrase that follows its name.
fn situation(process: &StuckProcess) -> String {
    let holds = list(process.holds.iter().map(|holding| match holding.units {
        1 => holding.lock.clone(),
        units => format!("{units} units of {}", holding.lock),
    }));
    let waits = process.waits_for.iter().map(|wait| match &wait.held_by[..] {
        [] => format!("{}, which no process can signal", wait.lock),
        holders => format!("{}, held by {}", wait.lock, list(holders)),
    });
    let waits = match waits.collect::<Vec<_>>().join("; for ") {
        waits if waits.is_empty() && process.retries => "keeps trying".to_owned(),
        waits if waits.is_empty() => "is blocked".to_owned(),
        waits if process.retries => format!("keeps trying for {waits}"),
        waits => format!("waits for {waits}"),
    };
    if process.runs_on {
        return format!("holds {holds}");
    }
    match (process.ended, holds.is_empty()) {
        (true, _) => format!("has ended, and still holds {holds}"),
        (false, true) => waits,
        (false, false) => format!("holds {holds} and {waits}"),
    }
}

fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

fn some_of(items: &[impl Display]) -> String {
    const SHOWN: usize = 20;
    match items.len().saturating_sub(SHOWN) {
        0 => list(items),
        more => format!("{} and {more} more", list(&items[..SHOWN])),
    }
}

pub(super) fn count(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", HumanCount(number), if number == 1 { "" } else { "s" })
}
