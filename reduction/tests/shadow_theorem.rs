//! The paper's theorem against brute force: the automaton's paths are the schedulings of the
//! deloopings. Also, its later stages keep its words.

mod oracle;

use dihom_reduction::pv::Program;
use dihom_reduction::shadow::{Automaton, Flow, Label, Laps, Scope, Stage};
use dihom_reduction::traces::Grid;
use dihom_reduction::{Budget, Edge, Error, Position, Skeleton, Thread};
use oracle::{Oracle, describe, seeds};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::collections::{BTreeSet, HashSet};

/// A thread's steps, each as a position and the index of an edge there.
type Path = Vec<(u32, u32)>;

/// Each `#` becomes a body. The first is the paper's shape.
const SHAPES: [&str; 10] = [
    "(#)*",
    "#.(#)*",
    "(#)*.#",
    "#",
    "(# + #)*",
    "(#.(#)*.#)*",
    "Pa.(Va.Pa)*",
    "Pa.(Pb.Vb)*.Va",
    "# + (#)*",
    "Pa.(Va.#.Pa)*.Va",
];
const BODIES: [&str; 9] = [
    "Pa.Va",
    "Pa.Va",
    "Pa.Va",
    "Pb.Vb",
    "Pa.Pb.Va.Vb",
    "Pa.Pb.Vb.Va",
    "Pb.Pa.Va.Vb",
    "Pa.Va.Pb.Vb",
    "(x := 1)",
];

fn random_program(rng: &mut ChaCha8Rng) -> String {
    let (threads, is_simple) = (rng.random_range(2..=3u32), rng.random_bool(0.3));
    let thread = |index| {
        let plain = is_simple || (threads == 3 && index > 0);
        let shapes = if is_simple {
            &SHAPES[..1]
        } else if plain {
            &SHAPES[..4]
        } else {
            &SHAPES[..]
        };
        let bodies = if threads == 3 && index > 0 { &BODIES[..5] } else { &BODIES[..] };
        let shape = shapes.choose(rng).unwrap().chars();
        let text: String = shape
            .map(|c| if c == '#' { bodies.choose(rng).unwrap().to_string() } else { c.into() })
            .collect();
        format!("({text})")
    };
    let body = (0..threads).map(thread).collect::<Vec<_>>().join(" | ");
    format!("var x = [0, 0]; capacity a = {}; {body}", rng.random_range(1..threads))
}

fn skeleton(text: &str) -> Skeleton {
    Program::parse(text).and_then(|program| program.skeleton()).expect(text)
}

/// `None` if its states take over `bytes`.
fn automaton(skeleton: &Skeleton, scope: Scope, bytes: u64) -> Option<Automaton> {
    let mut budget = Budget::default();
    budget.memory = Some(bytes);
    match Automaton::new(skeleton, scope, &budget).and_then(|mut it| it.states()) {
        Err(Error::Memory) => None,
        other => other
            .and_then(|_| Automaton::new(skeleton, scope, &Budget::default()))
            .map(Some)
            .unwrap(),
    }
}

/// Every way for a thread to finish in 1 to `most` steps.
fn paths(thread: &Thread, most: usize) -> Vec<Path> {
    let (mut found, mut pending) = (Vec::new(), vec![(0, Path::new())]);
    while let Some((at, path)) = pending.pop() {
        let position = &thread.positions[at as usize];
        for (index, edge) in (0..).zip(&position.edges).filter(|_| path.len() < most) {
            pending.push((edge.target, [&path[..], &[(at, index)]].concat()));
        }
        found.extend((position.may_end && !path.is_empty()).then_some(path));
    }
    found
}

fn delooping(skeleton: &Skeleton, paths: &[Path]) -> Grid {
    let line = |(thread, path): (&Thread, &Path)| {
        let step = |(target, &(at, index)): (u32, &(u32, u32))| {
            let mut edge: Edge = thread.positions[at as usize].edges[index as usize].clone();
            edge.target = target;
            Position::new(vec![edge])
        };
        Thread::new(
            &thread.name,
            (1..).zip(path).map(step).chain([Position::new(vec![])]).collect(),
        )
    };
    let threads = skeleton.threads().iter().zip(paths).map(line).collect();
    let (resources, variables) = (skeleton.resources().to_vec(), skeleton.variables().to_vec());
    Grid::new(Skeleton::new(resources, variables, threads).unwrap()).unwrap()
}

/// The schedulings of the delooping that the flow yields. Fails on a path that is no real run.
fn yielded(flow: &mut Flow, paths: &[Path], oracle: &Oracle, text: &str) -> BTreeSet<usize> {
    let (mut classes, mut seen) = (BTreeSet::new(), HashSet::new());
    let mut pending = vec![(Flow::START, Vec::new())];
    while let Some((node, run)) = pending.pop() {
        let (point, class) =
            oracle.follow(&run).unwrap_or_else(|| panic!("{run:?} is no run of {text}"));
        if !seen.insert((node, point.clone(), class)) {
            continue;
        }
        classes.extend(flow.resting_state(node).and_then(|_| oracle.class_of(&run)));
        for link in flow.links(node).unwrap() {
            let Some(step) = link.step else {
                pending.push((link.target, run.clone()));
                continue;
            };
            if paths[step.thread].get(point[step.thread] as usize)
                == Some(&(step.position, step.edge))
            {
                pending.push((link.target, [&run[..], &[step.thread as u32]].concat()));
            }
        }
    }
    classes
}

/// The schedulings of some random deloopings, and how many of them the flow misses.
fn compare(
    text: &str,
    scope: Scope,
    deloopings: usize,
    rng: &mut ChaCha8Rng,
) -> Option<(usize, usize)> {
    let skeleton = skeleton(text);
    let mut flow = Flow::new(automaton(&skeleton, scope, 200_000)?);
    let most = if skeleton.threads().len() == 2 { 12 } else { 8 };
    let all: Vec<_> = skeleton.threads().iter().map(|thread| paths(thread, most)).collect();
    let (mut total, mut missed) = (0, 0);
    for _ in 0..deloopings {
        let paths = all.iter().map(|own| own.choose(rng).cloned()).collect::<Option<Vec<_>>>()?;
        let grid = delooping(&skeleton, &paths);
        let Some(oracle) = Oracle::within(&grid, 4_000) else { continue };
        let found = yielded(&mut flow, &paths, &oracle, text).len();
        if found < oracle.count() {
            eprintln!(
                "{scope:?} yields {found} of {} in {text}: {}",
                oracle.count(),
                describe(&grid)
            );
        }
        total += oracle.count();
        missed += oracle.count() - found;
    }
    Some((total, missed))
}

#[test]
fn paths_are_the_schedulings_of_random_programs() {
    let (mut compared, mut schedulings) = (0, 0);
    for seed in seeds(60) {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let text = random_program(rng);
        if let Some((total, missed)) = compare(&text, Scope::EveryScheduling, 4, rng) {
            assert_eq!(missed, 0, "seed {seed}: {text}");
            (compared, schedulings) = (compared + 1, schedulings + total);
        }
        if let Some((_, missed)) = compare(&text, Scope::Schedulings, 4, rng) {
            assert!(missed == 0 || text.contains("capacity a = 2"), "seed {seed}: {text}");
        }
    }
    eprintln!("{compared} programs, {schedulings} schedulings");
    assert!(2 * compared >= seeds(60).count() && schedulings >= compared);
}

#[test]
fn paths_are_the_schedulings_of_known_hard_shapes() {
    for text in [
        "Pa.(Va.Pa)* | Pa.Va",
        "Pa.(Va.Pa)*.Va | (Pa.Va)*",
        "(Pa.Va)* | (Pa.Va)* | (Pa.Va)*",
        "(Pa.Pb.Vb.Va)* | (Pb.Pa.Va.Vb)*",
        "(Pa.(Pb.Vb)*.Va)* | (Pa.Va + Pb.Vb)*",
        "capacity a = 2; (Pa.Va)* | (Pa.Va)* | (Pa.Va)*",
    ] {
        let rng = &mut ChaCha8Rng::seed_from_u64(0);
        let (total, missed) = compare(text, Scope::EveryScheduling, 12, rng).expect(text);
        assert!(total > 0 && missed == 0, "{text}");
    }
}

/// Threads 0 and 1 overlap inside `a` if the first round of thread 2 falls between their two inner
/// sections. The cell of its second round cannot see that, so its maximal matrices order them.
#[test]
fn maximal_matrices_miss_a_scheduling_that_single_walls_keep() {
    let text = "capacity a = 2;
        (Pa.Pb.Vb.Pb.Vb.Va)* | (Pa.Pc.Vc.Pc.Vc.Va)* | (Pb.Pc.Vb.Vc.Pa.Va)*";
    let skeleton = skeleton(text);
    let rounds = |(thread, steps)| paths(thread, steps).into_iter().max_by_key(Vec::len).unwrap();
    let paths: Vec<_> = skeleton.threads().iter().zip([6, 6, 12]).map(rounds).collect();
    let oracle = Oracle::new(&delooping(&skeleton, &paths));
    let [maximal, single] = [Scope::Schedulings, Scope::EveryScheduling].map(|scope| {
        let automaton = Automaton::new(&skeleton, scope, &Budget::default()).unwrap();
        yielded(&mut Flow::new(automaton), &paths, &oracle, text).len()
    });
    assert!(maximal < oracle.count());
    assert_eq!(single, oracle.count());
}

/// The schedulings of the delooping that some sequence of laps yields. The host's state is a run.
fn yielded_by_laps(skeleton: &Skeleton, paths: &[Path], oracle: &Oracle) -> BTreeSet<usize> {
    let positions = |point: &[u32]| -> Vec<u32> {
        // Every path ends where it began.
        let position = |(path, &steps): (&Path, &u32)| path[steps as usize % path.len()].0;
        paths.iter().zip(point).map(position).collect()
    };
    let mut laps = Laps::new(skeleton, &Budget::default());
    let (mut classes, mut seen, mut pending) = (BTreeSet::new(), HashSet::new(), vec![Vec::new()]);
    while let Some(run) = pending.pop() {
        let (point, class) = oracle.follow(&run).unwrap();
        if !seen.insert((point.clone(), class)) {
            continue;
        }
        classes.extend(oracle.class_of(&run));
        laps.begin(&positions(&point)).unwrap();
        let mut runs = vec![run];
        while let Some(request) = laps.request().unwrap() {
            let longer = [&runs[request.state as usize][..], &[request.thread as u32]].concat();
            if let Some((point, _)) = oracle.follow(&longer) {
                laps.arrive(runs.len() as u32, &positions(&point)).unwrap();
                runs.push(longer);
            }
        }
        pending.extend(laps.found().iter().map(|lap| runs[lap.target as usize].clone()));
    }
    classes
}

#[test]
fn laps_give_the_schedulings_that_the_paper_s_automaton_gives() {
    let (mut compared, mut schedulings) = (0, 0);
    for seed in seeds(120) {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let threads = rng.random_range(2..=3u32);
        let loops: Vec<_> =
            (0..threads).map(|_| format!("({})*", BODIES.choose(rng).unwrap())).collect();
        let capacity = rng.random_range(1..threads);
        let text = format!("var x = [0, 0]; capacity a = {capacity}; {}", loops.join(" | "));
        let skeleton = skeleton(&text);
        let scope = if capacity == 1 { Scope::Schedulings } else { Scope::EveryScheduling };
        let Some(automaton) = automaton(&skeleton, scope, 200_000) else { continue };
        assert!(automaton.is_simple(), "{text}");
        let most = if threads == 2 { 12 } else { 6 };
        let rounds = |thread| paths(thread, most).choose(rng).unwrap().clone();
        let paths: Vec<_> = skeleton.threads().iter().map(rounds).collect();
        let grid = delooping(&skeleton, &paths);
        let Some(oracle) = Oracle::within(&grid, 4_000) else { continue };
        let expected = yielded(&mut Flow::new(automaton), &paths, &oracle, &text);
        assert_eq!(yielded_by_laps(&skeleton, &paths, &oracle), expected, "seed {seed}: {text}");
        (compared, schedulings) = (compared + 1, schedulings + expected.len());
    }
    eprintln!("{compared} programs, {schedulings} schedulings");
    assert!(2 * compared >= seeds(120).count() && schedulings >= 5 * compared);
}

#[test]
fn interleaved_forks_give_every_scheduling_and_only_real_runs() {
    for text in ["(Pb.(Pa.Va | Pc.Vc).Vb)* | (Pa.Va)*", "((Pa.Va | Pb.Vb) + Pa.Va) | (Pb.Vb)*"] {
        let skeleton = Program::parse(text).unwrap().with_forks_interleaved().skeleton().unwrap();
        assert_eq!((skeleton.threads().len(), skeleton.resources().len() <= 3), (2, true));
        let automaton = Automaton::new(&skeleton, Scope::Schedulings, &Budget::default());
        let mut flow = Flow::new(automaton.unwrap());
        let rival = paths(&skeleton.threads()[1], 4).into_iter().max_by_key(Vec::len).unwrap();
        let forking = paths(&skeleton.threads()[0], 6);
        assert!(forking.len() >= 6);
        for path in forking {
            let paths = [path, rival.clone()];
            let oracle = Oracle::new(&delooping(&skeleton, &paths));
            assert_eq!(yielded(&mut flow, &paths, &oracle, text).len(), oracle.count(), "{text}");
        }
    }
}

/// Walks both automata side by side, and fails where only one can read a letter.
fn assert_same_words(whole: &Stage, rename: impl Fn(Label) -> Label, made: &Stage, text: &str) {
    assert_eq!(made.initial(), [0]);
    let mut pending = vec![(BTreeSet::from_iter(whole.initial().iter().copied()), 0)];
    let mut seen = HashSet::new();
    while let Some((set, state)) = pending.pop() {
        if !seen.insert((set.clone(), state)) {
            continue;
        }
        let arrows = || set.iter().flat_map(|&member| whole.leaving(member));
        let letters: BTreeSet<_> = arrows().map(|arrow| rename(arrow.label)).collect();
        assert!(letters.into_iter().eq(made.leaving(state).iter().map(|it| it.label)), "{text}");
        for step in made.leaving(state) {
            let next = arrows().filter(|arrow| rename(arrow.label) == step.label);
            pending.push((next.map(|arrow| arrow.target).collect(), step.target));
        }
    }
}

fn can_be_told_apart(stage: &Stage, one: u32, other: u32) -> bool {
    let (mut pending, mut seen) = (vec![(one, other)], HashSet::new());
    while let Some((one, other)) = pending.pop() {
        let (one, other) = (stage.leaving(one), stage.leaving(other));
        if !one.iter().map(|it| it.label).eq(other.iter().map(|it| it.label)) {
            return true;
        }
        let pairs = one.iter().zip(other).map(|(a, b)| (a.target, b.target));
        pending.extend(pairs.filter(|&pair| seen.insert(pair)));
    }
    false
}

#[test]
fn later_stages_keep_the_words_and_the_last_is_minimal() {
    let (budget, mut compared) = (Budget::default(), 0);
    for seed in seeds(60) {
        let text = random_program(&mut ChaCha8Rng::seed_from_u64(seed));
        let Some(mut automaton) = automaton(&skeleton(&text), Scope::Schedulings, 50_000) else {
            continue;
        };
        let whole = Stage::of(&mut automaton, &budget).unwrap();
        assert_same_words(&whole, |label| label, &whole.determinised(&budget).unwrap(), &text);
        let first_of_class = |mut label: Label| {
            let cell = &automaton.cells()[label.cell];
            label.matrix = (0..=label.matrix)
                .find(|&m| cell.class_of(m) == cell.class_of(label.matrix))
                .unwrap();
            label
        };
        let minimal = whole.clone().quotiented(&automaton).minimised(&budget).unwrap();
        assert_same_words(&whole, first_of_class, &minimal, &text);
        for one in 0..minimal.states() {
            assert!((0..one).all(|other| can_be_told_apart(&minimal, one, other)), "{text}");
        }
        compared += 1;
    }
    assert!(3 * compared >= seeds(60).count());
}
