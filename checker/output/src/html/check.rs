//! The page of `dihom check`.

use super::lanes::{CONTROLS, lanes};
use super::page::{Panel, bullets, figures, heading, joined, left_out, page, picker, text};
use super::run::{Run, place, places};
use super::{messages, plane, source};
use crate::report::{self, CheckReport, Counterexample, Deadlock, Input, StuckProcess};
use dihom_reduction::Budget;
use dihom_search::outcome::Outcome;
use indicatif::{HumanBytes, HumanCount};

const MAX_COUNTEREXAMPLES: usize = 20;

/// `report` must have been made from `outcome`.
pub fn check(model: Input, report: &CheckReport, outcome: &Outcome, command: &str) -> String {
    let file = model.sources.path(0).display().to_string();
    // The terminal's words, so that the two cannot differ: the verdict, the figures, then notes.
    let summary = report::text::check(report, &file);
    let mut summary = summary.lines().take_while(|line| !line.is_empty());
    let mut body = heading(summary.next().unwrap_or_default());
    body += &figures(&[
        ("states stored", HumanCount(report.states).to_string()),
        ("transitions", HumanCount(report.transitions).to_string()),
        ("memory", HumanBytes(report.bytes).to_string()),
        ("time", format!("{:.3} s", report.seconds)),
        ("reduction", report.reduction.clone()),
    ]);
    body += &bullets(summary.skip(1));
    body += &bullets(report.warnings.iter().map(|it| format!("warning: {it}")));
    let budget = plane::budget();
    let found = (1..).zip(report.violations.iter().zip(&outcome.violations));
    let panels = found.take(MAX_COUNTEREXAMPLES).map(|(number, (told, violation))| Panel {
        title: text(format_args!("{number}: {} (line {})", told.message, told.location.line)),
        body: panel(model, told, Run::new(model, &outcome.locks, &violation.steps, told), &budget),
    });
    let (panels, shown) = picker("Counterexample", panels);
    body += &left_out(report.violations.len() - shown, "counterexamples", "--json lists them.");
    page(command, model.sources, &(body + &panels))
}

fn panel(model: Input, told: &Counterexample, mut run: Run, budget: &Budget) -> String {
    let deadlock = told.deadlock.as_ref();
    let stuck = || deadlock.into_iter().flat_map(|deadlock| &deadlock.processes);
    let blocked = stuck().filter(|process| !process.blocked_at.is_empty()).map(|process| {
        let statements: Vec<_> = process.blocked_at.iter().map(|it| it.text.as_str()).collect();
        (run.lane(&process.name), statements.join(" or "))
    });
    let blocked: Vec<_> = blocked.collect();
    let picture = plane::of_counterexample(&mut run, told, budget);
    let lanes = lanes(&run.names, &run.moves, &blocked, told.cycle_start);
    let ends = stuck().flat_map(|process| &process.blocked_at).flat_map(|it| places(model, it));
    let passed = run.moves[lanes.skipped..].iter().flat_map(|step| step.places.iter().copied());
    let places = passed.chain(ends).chain(place(model, &told.location));
    let mut cause = deadlock.map_or_else(|| failure(told), waiting);
    if let Some(cycle) = &told.cycle {
        cause += &format!(
            "<h3>What repeats for ever</h3>{}",
            bullets(cycle.lines(told.kind).into_iter())
        );
    }
    format!(
        "<p><b>{}</b></p>{cause}{CONTROLS}{}<div class=\"beside\"><div>{}</div><div>{}</div></div>\
         {}{picture}",
        text(&told.message),
        lanes.html,
        source::source(model.sources, &places.collect()),
        source::values(&run.moves, lanes.skipped),
        messages::chart(&run, &blocked, told.cycle_start),
    )
}

fn failure(told: &Counterexample) -> String {
    let values = (!told.values.is_empty()).then(|| format!("with {}", joined(&told.values)));
    bullets([format!("at {}: {}", told.location, told.source)].into_iter().chain(values))
}

fn waiting(deadlock: &Deadlock) -> String {
    let list = bullets(deadlock.processes.iter().map(situation));
    let Some(first) = deadlock.cycle.first() else { return list };
    let next = deadlock.cycle.iter().cycle().skip(1);
    let links = deadlock.cycle.iter().zip(next).map(|(name, next)| {
        let own = deadlock.processes.iter().filter(|process| process.name == *name);
        let waits = own.flat_map(|it| &it.waits_for).filter(|wait| wait.held_by.contains(next));
        let locks = text(joined(waits.map(|wait| &wait.lock)));
        format!(" <span>→ waits for {locks}, held by <b>{}</b></span>", text(next))
    });
    let links: String = links.collect();
    format!("{list}<h3>Wait-for cycle</h3><p class=\"cycle\"><b>{}</b>{links}</p>", text(first))
}

fn situation(process: &StuckProcess) -> String {
    let mut parts = vec![match process.blocked_at.first() {
        Some(statement) => {
            let verb = if process.retries { "keeps trying" } else { "is blocked" };
            format!("{} {verb} at line {}", process.name, statement.site().line)
        }
        None if process.runs_on => format!("{} runs on", process.name),
        None if process.ended => format!("{} has ended", process.name),
        None => format!("{} is blocked", process.name),
    }];
    let details = [
        ("holds", joined(process.holds.iter().map(|holding| &holding.lock))),
        ("waits for", joined(process.waits_for.iter().map(|wait| &wait.lock))),
        ("sees", joined(&process.values)),
    ];
    let details = details.iter().filter(|(_, what)| !what.is_empty());
    parts.extend(details.map(|(verb, what)| format!("{verb} {what}")));
    parts.extend(process.channels.iter().map(ToString::to_string));
    parts.join("; ")
}
