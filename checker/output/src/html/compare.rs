//! The page of `dihom compare`.

use super::chart::{chart, legend};
use super::page::{bullets, heading, left_out, page, scrolling, text};
use crate::comparison::render::{Column, columns};
use crate::comparison::{RowVerdict, Table};
use dihom_base::source::Sources;

const MAX_ROWS: usize = 1000;

pub fn compare(table: &Table, sources: &Sources, command: &str) -> String {
    let verdict = RowVerdict::from(table.verdict).name();
    let mut body = heading(&match (table.agree, table.interrupted) {
        (false, _) => "error: the verdicts disagree".to_owned(),
        (true, true) => format!("{verdict}: the comparison was interrupted"),
        (true, false) => verdict.to_owned(),
    });
    body += &bullets(table.disagreements.iter().map(|it| it.sentence(table.sweep.as_deref())));
    let rows = &table.rows[..table.rows.len().min(MAX_ROWS)];
    body += &left_out(table.rows.len() - rows.len(), "rows at the end", "--format csv has all.");
    if let Some(name) = &table.sweep {
        let states = chart("States stored", name, rows, |it| it.states.map(|n| n as f64));
        let time = chart("Time in seconds", name, rows, |it| it.seconds);
        body += &format!("<div class=\"beside\">{states}{time}</div>{}", legend(rows));
    }
    let columns = columns(table);
    let line = |tag: &str, cell: &dyn Fn(&Column) -> &str| {
        let cells = columns.iter().map(|column| {
            let class = if column.is_number { " class=\"numeric\"" } else { "" };
            format!("<{tag}{class}>{}</{tag}>", text(cell(column)))
        });
        format!("<tr>{}</tr>\n", cells.collect::<String>())
    };
    let head = line("th", &|column| &column.title);
    let lines: String = (0..rows.len()).map(|at| line("td", &|column| &column.cells[at])).collect();
    let table = format!("<table id=\"table\"><thead>{head}</thead><tbody>{lines}</tbody></table>");
    page(command, sources, &(body + &scrolling("The table", &table)))
}
