//! A model's source, whole and as a run goes through it, and the values that the run writes.

use super::lanes::Move;
use super::page::{left_out, scrolling, text};
use crate::markup::escape;
use dihom_base::source::Sources;
use std::collections::{BTreeMap, BTreeSet};

/// A file of up to this many lines is shown whole; of others, the lines around those in use.
const WHOLE_LINES: usize = 300;
const CONTEXT_LINES: u32 = 3;
const SOURCE_BYTES: usize = 300_000;
const WHOLE_BYTES: usize = 600_000;
const VALUES_BYTES: usize = 200_000;

/// Every file that the model was read from.
pub fn whole(sources: &Sources) -> String {
    let (mut rows, mut omitted) = (String::new(), 0);
    // A `-D` or a formula is among the sources too, but is no file.
    for (file, _) in (0..).zip(sources.paths()).filter(|&(id, path)| id == 0 || path.exists()) {
        rows += &file_row(sources, file);
        for (number, line) in (1_u32..).zip(sources.text(file).lines()) {
            if omitted > 0 || rows.len() + line.len() > WHOLE_BYTES {
                omitted += 1;
            } else {
                rows += &format!("<tr><th>{number}</th><td>{}</td></tr>\n", escape(line));
            }
        }
    }
    format!(
        "<h2>The model</h2>{}{}",
        scrolling("The model", &format!("<table class=\"model\">{rows}</table>")),
        left_out(omitted, "lines of source", "")
    )
}

fn file_row(sources: &Sources, file: u32) -> String {
    format!("<tr><td colspan=\"2\"><small>{}</small></td></tr>", text(sources.path(file).display()))
}

/// The lines round `places`. The script fills the list with the calls that lead to the current one.
pub fn source(sources: &Sources, places: &BTreeSet<(u32, u32)>) -> String {
    let (mut rows, mut omitted) = (String::new(), 0);
    for file in places.iter().map(|&(file, _)| file).collect::<BTreeSet<_>>() {
        let lines = sources.text(file).lines();
        let is_short = lines.clone().count() <= WHOLE_LINES;
        let mut previous = None;
        for (number, line) in (1_u32..).zip(lines) {
            let near =
                (file, number.saturating_sub(CONTEXT_LINES))..=(file, number + CONTEXT_LINES);
            if rows.len() > SOURCE_BYTES || !is_short && places.range(near).next().is_none() {
                omitted += 1;
                continue;
            }
            match previous.replace(number) {
                None => rows += &file_row(sources, file),
                Some(last) if last + 1 < number => rows += "<tr><th>⋮</th><td></td></tr>",
                Some(_) => {}
            }
            let line = text(line);
            rows += &format!(
                "<tr data-line=\"{file}:{number}\"><th>{number}</th><td>{line}</td></tr>\n"
            );
        }
    }
    format!(
        "<h3>Source</h3>{}<ol class=\"calls\"></ol>{}",
        scrolling("The source", &format!("<table class=\"source\">{rows}</table>")),
        left_out(omitted, "lines of source", "")
    )
}

/// Each variable with all its values from step `skipped` on. The script shows one at a time.
pub fn values(moves: &[Move], skipped: usize) -> String {
    let mut histories: BTreeMap<&str, Vec<(usize, &str)>> = BTreeMap::new();
    for (number, step) in (1..).zip(moves) {
        for [name, old, new] in &step.writes {
            let history = histories.entry(name).or_insert_with(|| vec![(0, old)]);
            if number <= skipped {
                history.clear();
            }
            history.push((number, new));
        }
    }
    let (mut rows, mut omitted) = (String::new(), 0);
    for (name, history) in &histories {
        let spans = history.iter().enumerate().map(|(index, (number, value))| {
            let hidden = if index + 1 < history.len() { " hidden" } else { "" };
            format!("<span data-from=\"{number}\"{hidden}>{}</span>", text(value))
        });
        let spans: String = spans.collect();
        if rows.len() + spans.len() > VALUES_BYTES {
            omitted += 1;
        } else {
            rows += &format!("<tr><th scope=\"row\">{}</th><td>{spans}</td></tr>\n", text(name));
        }
    }
    if histories.is_empty() {
        return String::new();
    }
    format!(
        "<h3>Values that the run writes</h3>{}{}",
        scrolling("The values", &format!("<table class=\"values\">{rows}</table>")),
        left_out(omitted, "variables", "--json lists every write.")
    )
}
