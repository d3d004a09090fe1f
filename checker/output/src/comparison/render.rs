//! A [`Table`] as text, Markdown or CSV.

use super::{Row, Table};
use dihom_base::source::harmless;
use indicatif::{HumanBytes, HumanCount};

pub struct Column {
    pub title: String,
    pub is_number: bool,
    /// One for each row, not yet escaped.
    pub cells: Vec<String>,
}

/// The columns as people read them.
pub fn columns(table: &Table) -> Vec<Column> {
    let count = |count: Option<u64>| count.map(|it| HumanCount(it).to_string());
    let bytes = |row: &Row| row.measurement.peak_bytes.map(|it| HumanBytes(it).to_string());
    framed(
        table,
        [
            ("states", &|row| count(row.measurement.states)),
            ("transitions", &|row| count(row.measurement.transitions)),
            ("time", &|row| row.measurement.seconds.map(|it| format!("{it:.3} s"))),
            ("peak memory", &bytes),
        ],
    )
}

type Cell<'a> = &'a dyn Fn(&Row) -> Option<String>;

/// The figures, between the columns that every format has.
fn framed(table: &Table, figures: [(&str, Cell); 4]) -> Vec<Column> {
    let column = |title: &str, is_number, cell: Cell| Column {
        title: title.to_owned(),
        is_number,
        cells: table.rows.iter().map(|row| cell(row).unwrap_or_default()).collect(),
    };
    let size = |name: &String| column(name, true, &|row| row.value.map(|it| it.to_string()));
    let mut columns: Vec<_> = table.sweep.iter().map(size).collect();
    columns.push(column("reduction", false, &|row| Some(row.reduction.clone())));
    columns.push(column("verdict", false, &|row| Some(row.measurement.verdict.name().into())));
    columns.extend(figures.map(|(title, cell)| column(title, true, cell)));
    columns.push(column("note", false, &|row| row.measurement.note.clone()));
    columns
}

pub fn text(table: &Table) -> String {
    let lines = lines(&columns(table), "  ", |column| {
        let cells: Vec<_> = column.entries().map(|it| harmless(it).replace('\t', " ")).collect();
        let width = cells.iter().map(|cell| cell.chars().count()).max().unwrap_or(0);
        let pad = |cell: &String| {
            let gap = " ".repeat(width - cell.chars().count());
            if column.is_number { gap + cell } else { format!("{cell}{gap}") }
        };
        cells.iter().map(pad).collect()
    });
    lines.iter().map(|line| format!("{}\n", line.trim_end())).collect()
}

pub fn markdown(table: &Table) -> String {
    let lines = lines(&columns(table), " | ", |column| {
        let mut cells: Vec<_> = column.entries().map(markdown_text).collect();
        if column.is_number {
            cells[1..].clone_from_slice(&column.cells);
        }
        cells.insert(1, if column.is_number { "---:" } else { "---" }.to_owned());
        cells
    });
    let mut text: String = lines.iter().map(|line| format!("| {line} |\n")).collect();
    // A table that is pasted elsewhere must not lose this.
    for disagreement in &table.disagreements {
        let sentence = markdown_text(&disagreement.sentence(table.sweep.as_deref()));
        text += &format!("\n**Error:** {sentence}.\n");
    }
    text
}

pub fn csv(table: &Table) -> String {
    let columns = framed(
        table,
        [
            ("states", &|row| row.measurement.states.map(|it| it.to_string())),
            ("transitions", &|row| row.measurement.transitions.map(|it| it.to_string())),
            ("seconds", &|row| row.measurement.seconds.map(|it| format!("{it:.6}"))),
            ("peak_bytes", &|row| row.measurement.peak_bytes.map(|it| it.to_string())),
        ],
    );
    let lines = lines(&columns, ",", |column| {
        column.entries().map(if column.is_number { str::to_owned } else { csv_text }).collect()
    });
    lines.iter().map(|line| format!("{line}\n")).collect()
}

impl Column {
    fn entries(&self) -> impl Iterator<Item = &str> {
        std::iter::once(&self.title).chain(&self.cells).map(String::as_str)
    }
}

fn lines(columns: &[Column], gap: &str, cells: impl Fn(&Column) -> Vec<String>) -> Vec<String> {
    let columns: Vec<_> = columns.iter().map(cells).collect();
    let line = |at: usize| columns.iter().map(|it| &*it[at]).collect::<Vec<_>>().join(gap);
    (0..columns[0].len()).map(line).collect()
}

fn markdown_text(text: &str) -> String {
    let mut escaped = String::new();
    for c in harmless(text).chars() {
        if c.is_ascii_punctuation() && !",;-/'=".contains(c) {
            escaped.push('\\');
        }
        escaped.push(c);
    }
    escaped
}

/// A spreadsheet runs a cell that starts like a formula, quoted or not.
fn csv_text(text: &str) -> String {
    let mut text = harmless(text);
    if text.trim_start().starts_with(['=', '+', '-', '@']) {
        text.insert(0, '\'');
    }
    if text.contains([',', ';', '"', '\t']) {
        text = format!("\"{}\"", text.replace('"', "\"\""));
    }
    text
}
