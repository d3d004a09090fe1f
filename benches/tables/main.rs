//! Measures the release binary, and rewrites the tables of `docs/benchmarks.md`.
//!
//! `cargo bench --bench tables` makes all of them; `-- NAME..` makes only those.

mod liveness;
mod loading;
mod measure;
mod scale;
mod search;
mod shadow;
mod spin;
mod symmetry;
mod traces;

use measure::Bench;
use std::path::Path;

/// Rows of cells, the heading first.
type Table = Vec<Vec<String>>;
type Maker = fn(&Bench) -> Table;

const TABLES: &[(&str, Maker)] = &[
    ("speed", search::beside_spin),
    ("idioms", search::idioms),
    ("unreduced", search::unreduced),
    ("reductions", search::reductions),
    ("symmetry", symmetry::on_and_off),
    ("liveness", liveness::beside_spin),
    ("cycles", liveness::threads),
    ("laps", shadow::laps),
    ("threads", scale::threads),
    ("size", scale::size),
    ("processes", scale::processes),
    ("bridge", spin::bridge),
    ("plugin", search::as_plugin),
    ("philosophers", traces::philosophers),
    ("shadow", shadow::two_phase),
    ("loading", loading::growth),
];

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    // `cargo test --all-targets` runs this too, without `--bench`.
    if !arguments.iter().any(|argument| argument == "--bench") {
        return;
    }
    let wanted: Vec<_> = arguments.iter().filter(|argument| !argument.starts_with('-')).collect();
    let names: Vec<_> = TABLES.iter().map(|(name, _)| *name).collect();
    assert!(wanted.iter().all(|name| names.contains(&name.as_str())), "the tables are {names:?}");
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let bench = Bench::new(&root);
    for (name, make) in TABLES {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            let table = markdown(&make(&bench));
            println!("{name}\n{table}");
            replace(&root.join("docs/benchmarks.md"), name, &table);
        }
    }
}

fn markdown(table: &Table) -> String {
    let mut lines: Vec<_> = table.iter().map(|row| format!("| {} |\n", row.join(" | "))).collect();
    lines.insert(1, format!("|---|{}\n", "--:|".repeat(table[0].len() - 1)));
    lines.concat()
}

fn replace(page: &Path, name: &str, table: &str) {
    let text = std::fs::read_to_string(page).expect("the page exists");
    let opening = format!("<!-- table: {name} -->\n");
    let (before, rest) = text.split_once(&opening).expect("the page has a place for the table");
    let after = &rest[rest.find("<!-- end -->").expect("the place is closed")..];
    std::fs::write(page, [before, &opening, table, after].concat()).expect("the page is writable");
}

fn heading(cells: &[&str]) -> Table {
    vec![cells.iter().map(|&cell| cell.to_owned()).collect()]
}
