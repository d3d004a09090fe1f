//! A run's messages as a sequence chart: a line down for each process, and an arrow from each send to
//! its receive.

use super::page::{left_out, scrolling, text};
use super::run::{Passage, Run};
use crate::draw::{LETTER, shortened};
use std::collections::BTreeSet;

const MAX_MESSAGES: usize = 150;
const LABEL_CHARS: usize = 32;
const ROW: f64 = 26.0;
/// Room for the numbers of the steps.
const MARGIN: f64 = 56.0;
const NARROWEST: f64 = 110.0;
/// The length of an arrow that has no other end, or comes back to its own line.
const STUB: f64 = 36.0;

struct Chart<'a> {
    run: &'a Run,
    /// Those that have a line, in order.
    lanes: Vec<usize>,
    /// The moves that have a row, in order. The receive of a rendezvous shares that of its send.
    rows: Vec<usize>,
    column: f64,
}

/// Nothing if the run has no message. `endings` and `cycle_start` are as for the lanes.
pub fn chart(run: &Run, endings: &[(usize, String)], cycle_start: Option<usize>) -> String {
    let skipped = run.messages.len().saturating_sub(MAX_MESSAGES);
    let messages = &run.messages[skipped..];
    if messages.is_empty() {
        return String::new();
    }
    let chart = Chart::new(run, messages, endings);
    let foot = row_top(chart.rows.len()) + ROW;
    let mut marks = String::new();
    for &lane in &chart.lanes {
        let (x, name) = (chart.x(lane), short(&run.names[lane]));
        marks += &format!("<path class=\"life\" d=\"M{x} {ROW}V{}\"/>", foot - ROW / 2.0);
        for y in [ROW * 0.7, foot] {
            marks += &format!("<text class=\"name\" x=\"{x}\" y=\"{y}\">{name}</text>");
        }
        if let Some((_, at)) = endings.iter().find(|(it, _)| *it == lane) {
            let (y, at) = (foot + ROW * 0.7, short(&format!("✕ {at}")));
            marks += &format!("<text class=\"waits\" x=\"{x}\" y=\"{y}\">{at}</text>");
        }
    }
    for (row, step) in chart.rows.iter().enumerate() {
        let (x, y) = (MARGIN - 8.0, row_top(row) + ROW / 2.0 + 4.0);
        marks += &format!("<text class=\"step\" x=\"{x}\" y=\"{y}\">{}</text>", step + 1);
    }
    let width = MARGIN + chart.column * (chart.lanes.len() as f64 + 0.5);
    let cycle = cycle_start.map(|start| chart.rows.partition_point(|&step| step < start));
    if let Some(row) = cycle.filter(|&row| row < chart.rows.len()) {
        let y = row_top(row) - 5.0;
        marks += &format!(
            "<path class=\"cycle\" d=\"M0 {y}H{width}\"/><text class=\"waits\" x=\"10\" y=\"{}\">↻</text>",
            y + 22.0
        );
    }
    marks.extend(messages.iter().map(|message| chart.arrow(message)));
    let height = foot + ROW;
    let svg = format!(
        "<svg class=\"messages\" viewBox=\"0 0 {width} {height}\" width=\"{width}\" \
         height=\"{height}\" role=\"img\" aria-label=\"{} messages\">{marks}</svg>",
        messages.len()
    );
    format!(
        "<h3>Messages</h3>{}<figure>{}<figcaption>Time runs down. An arrow leads from a send to its \
         receive, and a dashed one is still in its channel at the end.</figcaption></figure>",
        left_out(skipped, "messages at the start", "--json lists every step."),
        scrolling("The messages", &svg)
    )
}

impl<'a> Chart<'a> {
    fn new(run: &'a Run, messages: &[Passage], endings: &[(usize, String)]) -> Self {
        let (mut lanes, mut rows) = (BTreeSet::new(), BTreeSet::new());
        for Passage { sent, received, is_rendezvous, .. } in messages {
            lanes.extend(received.iter().chain([sent]).map(|&step| run.moves[step].lane));
            rows.extend(received.iter().filter(|_| !is_rendezvous).chain([sent]));
        }
        lanes.extend(endings.iter().map(|(lane, _)| lane));
        let names = lanes.iter().map(|&lane| &run.names[lane]);
        let labels = messages.iter().map(|it| &it.label).chain(endings.iter().map(|it| &it.1));
        let longest = labels.chain(names).map(|label| label.chars().count().min(LABEL_CHARS)).max();
        let column = ((longest.unwrap_or(0) + 4) as f64 * LETTER).max(NARROWEST).round();
        Self { run, lanes: Vec::from_iter(lanes), rows: Vec::from_iter(rows), column }
    }

    fn x(&self, lane: usize) -> f64 {
        MARGIN + self.column * (self.lanes.partition_point(|&it| it < lane) as f64 + 0.5)
    }

    fn spot(&self, step: usize) -> (f64, f64) {
        let row = self.rows.partition_point(|&it| it <= step) - 1;
        (self.x(self.run.moves[step].lane), row_top(row) + ROW / 2.0)
    }

    /// The script marks it while either of its steps is the current one.
    fn arrow(&self, message: &Passage) -> String {
        let from @ (x, y) = self.spot(message.sent);
        let to = message.received.map_or((x + STUB, y), |step| self.spot(step));
        let (line, last) = match to.0 == x {
            true => (format!("M{x} {y}h{STUB}V{}H{x}", to.1), (x + STUB, to.1)),
            false => (format!("M{x} {y}L{} {}", to.0, to.1), from),
        };
        let (anchor, beside) = if to.0 < x { ("end", x - 6.0) } else { ("start", x + 6.0) };
        let steps = [message.sent].into_iter().chain(message.received);
        let steps: Vec<_> = steps.map(|step| (step + 1).to_string()).collect();
        format!(
            "<g data-steps=\"{}\"{}><title>{}</title><path d=\"{line}\"/>{}\
             <text x=\"{beside}\" y=\"{}\" text-anchor=\"{anchor}\">{}</text></g>\n",
            steps.join(" "),
            if message.received.is_none() { " class=\"unreceived\"" } else { "" },
            text(&message.label),
            head(last, to),
            y - 4.0,
            short(&message.label),
        )
    }
}

fn row_top(row: usize) -> f64 {
    ROW * (row as f64 + 1.5)
}

/// Drawn in place, since a `<marker>` needs an `id`.
fn head(from: (f64, f64), (x, y): (f64, f64)) -> String {
    let angle = (y - from.1).atan2(x - from.0).to_degrees();
    format!(
        "<path class=\"head\" d=\"M0 0l-9 -4v8z\" transform=\"translate({x} {y}) rotate({angle:.1})\"/>"
    )
}

fn short(label: &str) -> String {
    text(shortened(label, LABEL_CHARS))
}
