//! A counterexample as text: the table of its steps, and what is wrong at its end.

use super::{Page, count, cycle_heading, kind_name, list};
use crate::report::{Counterexample, Deadlock, ExplainedStep, ProcessName, StuckProcess};
use dihom_language::steps::ViolationKind;

/// The rows of a long run that `check` shows, from its start and from its end.
const HEAD_ROWS: usize = 30;
const TAIL_ROWS: usize = 90;
/// Longer statements push their values to the right, not everyone's.
const STATEMENT_WIDTH: usize = 44;
const SOURCE_WIDTH: usize = 200;

/// A step, with the steps after it that have no text of their own.
struct Row<'a> {
    number: usize,
    step: &'a ExplainedStep,
    place: String,
    text: &'a str,
    remarks: Vec<String>,
}

impl Page<'_> {
    pub(super) fn ending(&mut self, counterexample: &Counterexample) {
        let Counterexample { kind, message, location, source, values, .. } = counterexample;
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

    pub(super) fn run(
        &mut self,
        steps: &[ExplainedStep],
        mut cycle_start: Option<usize>,
        elide: bool,
    ) {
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
                self.line(cycle_heading(start));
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
            let remarks = step.remarks();
            match rows.last_mut() {
                Some(row) if text.is_empty() && row.step.by == step.by => {
                    row.remarks.extend(remarks)
                }
                _ if text.is_empty() && remarks.is_empty() => {}
                _ => {
                    let place =
                        step.statement.as_ref().map(|statement| statement.place(self.model_file));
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
