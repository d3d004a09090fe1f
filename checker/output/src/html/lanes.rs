//! A run as a table with one lane for each thread, and the controls that step through it.

use super::page::{joined, left_out, scrolling, text};
use std::collections::{BTreeMap, BTreeSet, VecDeque};

const MAX_ROWS: usize = 1000;
const MAX_BYTES: usize = 400_000;
const MAX_NAMED_LOCKS: usize = 4;

/// One step of a run.
#[derive(Default)]
pub struct Move {
    pub lane: usize,
    pub text: String,
    /// Each as the file's index in the sources, and the line: the calls of the inlines that it is
    /// in, outermost first, and last the statement.
    pub places: Vec<(u32, u32)>,
    /// Units taken of each lock, or given back if negative.
    pub locks: Vec<(String, i64)>,
    /// A variable, its old value and its new one.
    pub writes: Vec<[String; 3]>,
    pub remarks: Vec<String>,
}

pub type Held<'a> = BTreeMap<&'a str, i64>;

impl Move {
    pub fn apply<'a>(&'a self, held: &mut Held<'a>) {
        for (lock, units) in &self.locks {
            *held.entry(lock).or_default() += units;
        }
        held.retain(|_, units| *units > 0);
    }

    /// In the lane of that name, which its own locals need not repeat.
    fn content(&self, lane: &str) -> String {
        let owner = format!("{lane}:");
        let locks = self.locks.iter().map(|(lock, units)| {
            format!("{} {lock}", if *units > 0 { "▼ takes" } else { "▲ gives" })
        });
        let writes = self
            .writes
            .iter()
            .map(|[name, _, new]| format!("{} = {new}", name.strip_prefix(&owner).unwrap_or(name)));
        let remarks = joined(self.remarks.iter().cloned().chain(locks).chain(writes));
        let statement = if self.text.is_empty() { "(no statement)" } else { &self.text };
        format!("<code>{}</code><small>{}</small>", text(statement), text(remarks))
    }
}

/// The end of a run, as much as fits.
pub struct Lanes {
    /// The steps before the first row.
    pub skipped: usize,
    pub html: String,
}

/// `endings` says for some lanes what they wait at after the last step. The moves from the index
/// `cycle_start` on repeat for ever.
pub fn lanes(
    names: &[String],
    moves: &[Move],
    endings: &[(usize, String)],
    cycle_start: Option<usize>,
) -> Lanes {
    let earliest = moves.len().saturating_sub(MAX_ROWS);
    let mut held = vec![Held::new(); names.len()];
    moves[..earliest].iter().for_each(|step| step.apply(&mut held[step.lane]));
    let mut shown: BTreeSet<_> = moves[earliest..].iter().map(|step| step.lane).collect();
    shown.extend(endings.iter().map(|(lane, _)| lane));
    shown.extend((0..names.len()).filter(|&lane| !held[lane].is_empty()));

    let (mut rows, mut bytes) = (VecDeque::new(), 0);
    for (number, step) in (1..).zip(moves).skip(earliest) {
        let gives_last = !held[step.lane].is_empty();
        step.apply(&mut held[step.lane]);
        let cells = shown.iter().map(|&lane| match lane == step.lane {
            true => cell(&held[lane], gives_last, &step.content(&names[lane])),
            false => cell(&held[lane], false, ""),
        });
        let places: Vec<_> =
            step.places.iter().map(|(file, line)| format!("{file}:{line}")).collect();
        let (class, sign) = match cycle_start.filter(|&start| start < number) {
            Some(_) => (" class=\"repeats\"", "↻ "),
            None => ("", ""),
        };
        let heading = (cycle_start == Some(number - 1)).then(|| {
            let columns = shown.len() + 1;
            format!("<tr class=\"repeats\"><th colspan=\"{columns}\">The cycle: all from here on repeats for ever</th></tr>")
        });
        let row = format!(
            "{}<tr data-number=\"{number}\"{class} data-places=\"{}\"><th scope=\"row\">{sign}{number}</th>{}</tr>\n",
            heading.unwrap_or_default(),
            places.join(" "),
            cells.collect::<String>()
        );
        bytes += row.len();
        rows.push_back(row);
        while bytes > MAX_BYTES && rows.len() > 1 {
            bytes -= rows.pop_front().map_or(0, |row| row.len());
        }
    }
    let skipped = moves.len() - rows.len();
    let titles = shown.iter().map(|&lane| format!("<th scope=\"col\">{}</th>", text(&names[lane])));
    let verb = if cycle_start.is_some() { "waits" } else { "blocked" };
    let ends = shown.iter().map(|&lane| match endings.iter().find(|(it, _)| *it == lane) {
        Some((_, at)) => {
            cell(&held[lane], false, &format!("<b>✕ {verb} at</b> <code>{}</code>", text(at)))
        }
        None => cell(&held[lane], false, ""),
    });
    let foot = match endings {
        [] => String::new(),
        _ => format!("<tfoot><tr><th>end</th>{}</tr></tfoot>", ends.collect::<String>()),
    };
    let table = format!(
        "<table class=\"lanes\"><thead><tr><th>step</th>{}</tr></thead><tbody>\
         <tr data-number=\"{skipped}\"><th scope=\"row\">{skipped}</th><td colspan=\"{}\">\
         <small>{}</small></td></tr>\n{}</tbody>{foot}</table>",
        titles.collect::<String>(),
        shown.len().max(1),
        if skipped == 0 { "the start" } else { "after the steps left out" },
        rows.into_iter().collect::<String>(),
    );
    let html = left_out(skipped, "steps at the start", "--json lists every step.")
        + &left_out(names.len() - shown.len(), "threads that do nothing here", "")
        + &scrolling("The run", &table);
    Lanes { skipped, html }
}

/// A bar runs down a lane while its thread holds a lock.
fn cell(held: &Held, ends_span: bool, content: &str) -> String {
    if held.is_empty() {
        return format!("<td{}>{content}</td>", if ends_span { " class=\"held\"" } else { "" });
    }
    let names = held.iter().take(MAX_NAMED_LOCKS).map(|(lock, units)| match units {
        1 => (*lock).to_owned(),
        _ => format!("{units} × {lock}"),
    });
    let more = (held.len() > MAX_NAMED_LOCKS).then(|| "…".to_owned());
    let names = text(joined(names.chain(more)));
    format!("<td class=\"held\">{content}<small class=\"holds\">holds {names}</small></td>")
}

pub const CONTROLS: &str = "<div class=\"controls\">\
    <button type=\"button\" data-key=\"Home\">First</button>\
    <button type=\"button\" data-key=\"ArrowLeft\">← Back</button>\
    <button type=\"button\" data-key=\"ArrowRight\">Next →</button>\
    <button type=\"button\" data-key=\"End\">Last</button>\
    <output aria-live=\"polite\"></output><small>Keys: ← → Home End</small></div>\n";
