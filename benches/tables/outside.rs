//! The race with `pan` on a folder of other people's models.

use crate::measure::{Bench, Run, number, ratio};
use crate::{Table, heading};
use dihom_base::parallel::in_parallel;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

const EXTENSIONS: [&str; 3] = ["pml", "prom", "promela"];
const FLAGS: [&str; 4] = ["-DSAFETY", "-DNOFAIR", "-DNOCLAIM", "-DVECTORSZ=4096"];

/// A verifier that is built, and knows the table and the stack that it needs.
struct Prepared {
    model: PathBuf,
    bench: Bench,
    sizes: [String; 2],
    collapsed: Run,
}

fn prepare(bench: &Bench, model: &Path) -> Prepared {
    let bench = bench.fork();
    bench.build_pan(model, [].into_iter(), &FLAGS);
    let fitting = |depth: u64| {
        let run = bench.pan_once(&["-w24".to_owned(), format!("-m{depth}")]);
        (!run.output.contains("depth too small")).then_some(run)
    };
    let first = [2_000_000, 20_000_000, 100_000_000].into_iter().find_map(fitting);
    let first = first.filter(|run| !run.output.contains("Search not completed"));
    let first = first.unwrap_or_else(|| panic!("`pan` cannot finish {}", model.display()));
    let sizes = [format!("-w{}", first.states().ilog2() + 2), format!("-m{}", first.depth() + 100)];
    let packing = bench.fork();
    packing.build_pan(model, [].into_iter(), &[&FLAGS[..], &["-DCOLLAPSE"]].concat());
    Prepared { model: model.to_owned(), collapsed: packing.pan_once(&sizes), bench, sizes }
}

/// Nothing is timed here, so it takes every core.
fn prepare_all(bench: &Bench, folder: &Path) -> Vec<Prepared> {
    let entries = std::fs::read_dir(folder).expect("the folder of models is readable");
    let is_model =
        |path: &PathBuf| path.extension().is_some_and(|it| EXTENSIONS.iter().any(|own| it == *own));
    let models: Vec<_> = entries
        .filter_map(|entry| entry.ok()?.path().canonicalize().ok())
        .filter(is_model)
        .collect();
    assert!(
        !models.is_empty(),
        "{} has no file that ends in one of {EXTENSIONS:?}",
        folder.display()
    );
    let (next, cores) =
        (AtomicUsize::new(0), std::thread::available_parallelism().map_or(1, usize::from));
    let share = |_| {
        let own = std::iter::from_fn(|| models.get(next.fetch_add(1, Relaxed)));
        own.map(|model| prepare(bench, model)).collect::<Vec<_>>()
    };
    let mut all: Vec<_> = in_parallel(0..cores.min(4), share).into_iter().flatten().collect();
    all.sort_by(|a, b| a.model.cmp(&b.model));
    all
}

pub fn beside_spin(bench: &Bench, folder: &Path) -> Table {
    let mut table = heading(&[
        "Model",
        "SPIN states",
        "dihom states",
        "SPIN",
        "dihom",
        "Speed-up",
        "SPIN memory",
        "With `-DCOLLAPSE`",
        "dihom memory",
    ]);
    let (all, mut logarithms) = (prepare_all(bench, folder), [0.0; 3]);
    for Prepared { model, bench, sizes, collapsed } in &all {
        let pan = bench.pan_timed(sizes);
        let ours = bench.dihom("check", model, "--all --ignore claims --threads 1 --json");
        let is_violated = !pan.output.contains("errors: 0");
        assert_eq!(ours.json()["verdict"] == "violated", is_violated, "{}", model.display());
        let share = |theirs: &Run| ours.peak_bytes as f64 / theirs.peak_bytes as f64;
        let ratios = [pan.seconds / ours.seconds, share(&pan), share(collapsed)];
        logarithms.iter_mut().zip(ratios).for_each(|(sum, ratio)| *sum += ratio.ln());
        let name = model.file_stem().unwrap_or_default().to_string_lossy().replace('|', "\\|");
        let states = [pan.states(), ours.states()].map(number);
        let times = [pan.time(), ours.time(), ratio(ratios[0])];
        let memory = [&pan, collapsed, &ours].map(Run::memory);
        table.push([name].into_iter().chain(states).chain(times).chain(memory).collect());
    }
    let [speed, plain, collapsed] = logarithms.map(|sum| (sum / all.len() as f64).exp());
    let [speed, plain, collapsed] = [speed, 1.0 / plain, 1.0 / collapsed].map(ratio);
    table.push(
        ["Geometric mean, over dihom's", "", "", "", "", &speed, &plain, &collapsed, ""]
            .map(String::from)
            .into(),
    );
    table
}
