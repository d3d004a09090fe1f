//! Measures the release binary, and rewrites the tables of `docs/benchmarks.md`.
//!
//! `cargo bench --bench tables` makes all of them; `-- NAME..` makes only those. The table
//! `outside` needs `--models FOLDER`.

mod liveness;
mod loading;
mod measure;
mod minute;
mod outside;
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
    ("minute", minute::largest_sizes),
    ("speed", search::beside_spin),
    ("idioms", search::idioms),
    ("unreduced", search::unreduced),
    ("reductions", search::reductions),
    ("symmetry", symmetry::on_and_off),
    ("liveness", liveness::beside_spin),
    ("cycles", liveness::threads),
    ("laps", shadow::laps),
    ("engine", scale::engine),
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
    let mut arguments: Vec<_> = std::env::args().skip(1).collect();
    // `cargo test --all-targets` runs this too, without `--bench`.
    if !arguments.iter().any(|argument| argument == "--bench") {
        return;
    }
    let models = arguments.iter().position(|argument| argument == "--models").map(|at| {
        assert!(
            arguments.get(at + 1).is_some_and(|it| !it.starts_with('-')),
            "`--models` takes a folder"
        );
        arguments.remove(at + 1)
    });
    let wanted: Vec<_> = arguments.iter().filter(|argument| !argument.starts_with('-')).collect();
    let names: Vec<_> = TABLES.iter().map(|(name, _)| *name).chain(["outside"]).collect();
    assert!(wanted.iter().all(|name| names.contains(&name.as_str())), "the tables are {names:?}");
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let bench = Bench::new(&root);
    let is_wanted = |name: &str| wanted.is_empty() || wanted.iter().any(|wanted| *wanted == name);
    let publish = |name: &str, table: Table| {
        let table = markdown(&table);
        println!("{name}\n{table}");
        replace(&root.join("docs/benchmarks.md"), name, &table);
    };
    match models.filter(|_| is_wanted("outside")) {
        // Cargo runs a benchmark in its package's folder.
        Some(folder) => publish("outside", outside::beside_spin(&bench, &root.join(folder))),
        None => {
            assert!(wanted.iter().all(|it| *it != "outside"), "`outside` needs `--models FOLDER`")
        }
    }
    for (name, make) in TABLES.iter().filter(|(name, _)| is_wanted(name)) {
        publish(name, make(&bench));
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
