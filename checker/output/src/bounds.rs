//! The result of `dihom bounds` as text.

use dihom_base::source::harmless;
use dihom_geometry::bounds::{Bound, Report, State};

const STATES_SHOWN: usize = 12;

pub fn text(report: &Report) -> String {
    let mut lines = Vec::new();
    let row = |bound: &Bound| format!("  {} in {}", bound.variable, bound.interval);
    match &report.bounds {
        None => lines.push("No run leaves every thread at a loop head or an end.".to_owned()),
        Some(bounds) if bounds.is_empty() => return "There is no variable to bound.\n".into(),
        Some(bounds) => {
            lines.push("With every thread at a loop head or an end:".to_owned());
            lines.extend(bounds.iter().map(row));
        }
    }
    for State { state, description, bounds } in report.states.iter().take(STATES_SHOWN) {
        lines.extend([String::new(), format!("State {state}: {description}")]);
        lines.extend(bounds.iter().map(row));
    }
    if report.states.len() > STATES_SHOWN {
        let shown = format!("{STATES_SHOWN} of {} states shown", report.states.len());
        lines.extend([String::new(), format!("{shown}; --json lists them all.")]);
    }
    lines.iter().map(|line| format!("{}\n", harmless(line))).collect()
}
