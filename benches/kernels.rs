//! The inner loops, each alone: `cargo bench --features kernels --bench kernels`.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use dihom_base::source::Sources;
use dihom_benches::philosophers_pv;
use dihom_geometry::shadow::{self, StageName};
use dihom_language::program::Program;
use dihom_language::promela::{self, preprocess::PreprocessOptions};
use dihom_model::specialise::{self, specialise};
use dihom_reduction::shadow::{Automaton, Scope};
use dihom_reduction::traces::{Grid, Matrices, Schedulings};
use dihom_reduction::{Answer, Budget, Corners, Error, Query, Reduction, Skeleton, ThreadSet, pv};
use dihom_search::check::check;
use dihom_search::options::{CheckOptions, Method};
use std::hint::black_box;
use std::path::Path;

fn skeleton(text: &str) -> Skeleton {
    pv::Program::parse(text).unwrap().skeleton().unwrap()
}

fn philosophers(n: usize) -> Grid {
    Grid::new(skeleton(&philosophers_pv(n))).unwrap()
}

fn load(model: &str, define: &str) -> Program {
    let mut sources = Sources::default();
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("models").join(model);
    let file = sources.read(&path).unwrap();
    let options = PreprocessOptions { defines: vec![define.to_owned()], ..Default::default() };
    promela::load(&mut sources, file, &options).unwrap()
}

fn corners(criterion: &mut Criterion) {
    const THREADS: usize = 64;
    let skeleton = skeleton(&philosophers_pv(THREADS));
    criterion.bench_function("corners/new", |b| b.iter(|| Corners::new(black_box(&skeleton))));

    // At the start every fork is free, so each philosopher competes with both neighbours.
    let mut enabled = ThreadSet::new(THREADS);
    (0..THREADS).for_each(|thread| enabled.insert(thread));
    let query = Query::new(&[0; THREADS], &enabled);
    let (mut corners, mut answer) = (Corners::new(&skeleton), Answer::new(THREADS));
    criterion.bench_function("corners/explore", |b| {
        b.iter(|| corners.explore(black_box(&query), black_box(&mut answer)).unwrap());
    });
}

fn schedulings(criterion: &mut Criterion) {
    let (budget, large, small) = (Budget::default(), philosophers(40), philosophers(12));
    let mut group = criterion.benchmark_group("schedulings");
    group.bench_function("count", |b| {
        b.iter(|| Schedulings::new(black_box(&large), &budget).unwrap().count().clone());
    });
    let schedulings = Schedulings::new(&small, &budget).unwrap();
    group.throughput(Throughput::Elements(schedulings.count().try_into().unwrap()));
    group.bench_function("list", |b| {
        b.iter(|| {
            let mut runs = schedulings.runs();
            while black_box(runs.next_run()).is_some() {}
        });
    });
}

fn matrices(criterion: &mut Criterion) {
    let (budget, grid) = (Budget::default(), philosophers(8));
    criterion.bench_function("matrices", |b| {
        b.iter(|| Matrices::new(black_box(&grid), &budget).unwrap().components().len());
    });
}

fn shadows(criterion: &mut Criterion) {
    let (budget, skeleton) = (Budget::default(), skeleton("(Pa.Va)* | (Pa.Pb.Va.Vb)* | (Pb.Vb)*"));
    for (name, last) in [("automaton", StageName::Automaton), ("minimal", StageName::Minimal)] {
        criterion.bench_function(&format!("shadow/{name}"), |b| {
            b.iter(|| {
                let mut automaton = Automaton::new(&skeleton, Scope::LoopHeads, &budget).unwrap();
                shadow::build::<Error>(&mut automaton, last, &budget, |_, stage, _| {
                    black_box(stage);
                    Ok(())
                })
                .unwrap();
            });
        });
    }
}

fn front_end(criterion: &mut Criterion) {
    let parse = || load("philosophers_ordered.pml", "N=100");
    criterion.bench_function("promela/parse", |b| b.iter(parse));
    let program = parse();
    criterion.bench_function("promela/specialise", |b| {
        b.iter(|| specialise(black_box(&program), specialise::Options::default()).unwrap());
    });
}

fn search(criterion: &mut Criterion) {
    let program = load("philosophers_ordered.pml", "N=7");
    let options = CheckOptions { method: Method::None, threads: 1, ..CheckOptions::default() };
    let states = || check(black_box(&program), &options).unwrap().states;
    let mut group = criterion.benchmark_group("search");
    group.sample_size(20).throughput(Throughput::Elements(states()));
    group.bench_function("unreduced", |b| b.iter(states));
}

criterion_group!(kernels, corners, schedulings, matrices, shadows, front_end, search);
criterion_main!(kernels);
