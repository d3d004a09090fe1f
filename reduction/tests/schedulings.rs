//! The default method for trace spaces, held to brute force and to closed formulas.

mod oracle;

use dihom_reduction::pv::Program;
use dihom_reduction::traces::{Algorithm, BigUint, Grid, Runs, Schedulings};
use dihom_reduction::{Budget, Edge, Error, Excess, Position, Resource, Skeleton, Thread};
use oracle::{Kind, Oracle, describe, random_grid, seeds};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

const ALGORITHMS: [Algorithm; 3] = [Algorithm::Holes, Algorithm::Points, Algorithm::Gluing];

fn grid(text: &str) -> Grid {
    Grid::new(Program::parse(text).unwrap().skeleton().unwrap()).unwrap()
}

#[test]
fn the_oracle_knows_small_programs() {
    for (text, count) in [
        ("Pa.Va.Pb.Vb | Pb.Vb.Pa.Va", 3),
        ("Pa.Va | Pa.Va | Pa.Va", 6),
        ("capacity a = 2; Pa.Va | Pa.Va | Pa.Va", 1),
        ("Px.Py.Pz.Vx.Pw.Vz.Vy.Vw | Pu.Pv.Px.Vu.Pz.Vv.Vx.Vz | Py.Pw.Vy.Pu.Vw.Pv.Vu.Vv", 7),
    ] {
        assert_eq!(Oracle::new(&grid(text)).count(), count, "{text}");
    }
    let oracle = Oracle::new(&grid("Pa.Va | Pa.Va"));
    assert_ne!(oracle.class_of(&[0, 0, 1, 1]), oracle.class_of(&[1, 1, 0, 0]));
    for invalid in [&[0, 1, 0, 1][..], &[0, 0, 1], &[0, 0, 0, 1], &[2]] {
        assert_eq!(oracle.class_of(invalid), None);
    }
}

#[test]
fn most_random_grids_have_several_schedulings() {
    let count = |seed| Oracle::new(&random_grid(seed, Kind::of(seed))).count();
    assert!((0..64).filter(|&seed| count(seed) > 1).count() > 32);
}

fn solve(grid: &Grid) -> Schedulings {
    Schedulings::new(grid, &Budget::default()).unwrap()
}

fn list(mut runs: Runs) -> Vec<Vec<u32>> {
    let all = std::iter::from_fn(|| runs.next_run().map(<[u32]>::to_vec)).collect();
    assert_eq!(runs.next_run(), None, "the end lasts");
    all
}

fn threads(n: u32, thread: impl Fn(u32) -> String) -> String {
    (0..n).map(thread).collect::<Vec<_>>().join(" | ")
}

fn philosophers(n: u32) -> String {
    threads(n, |i| format!("Pf{i}.Pf{0}.Vf{i}.Vf{0}", (i + 1) % n))
}

fn grid_of(resources: Vec<Resource>, lines: Vec<Vec<Edge>>) -> Grid {
    let threads = lines.into_iter().map(|line| {
        let leaving = (1..).zip(line).map(|(target, mut step)| {
            step.target = target;
            vec![step]
        });
        Thread::new("t", leaving.chain([Vec::new()]).map(Position::new).collect())
    });
    Grid::new(Skeleton::new(resources, vec!["x".into()], threads.collect()).unwrap()).unwrap()
}

fn power(exponent: u32) -> BigUint {
    BigUint::from(2u8).pow(exponent)
}

fn factorial(n: u32) -> BigUint {
    (1..=n).product()
}

fn hold_to(oracle: &Oracle, schedulings: &Schedulings, case: &str) {
    let case = format!("{schedulings:?} for {case}");
    let count = oracle.count();
    assert_eq!(*schedulings.count(), count.into(), "{case}");
    let runs = list(schedulings.runs());
    let class = |run: &Vec<u32>| oracle.class_of(run).unwrap_or_else(|| panic!("{run:?}: {case}"));
    assert_eq!(runs.len(), count, "{case}");
    assert_eq!(runs.iter().map(class).collect::<BTreeSet<_>>().len(), count, "{case}");
    for rank in (0..count).step_by(1 + count / 16).chain([count, count + 1]) {
        assert_eq!(schedulings.nth(&rank.into()).as_ref(), runs.get(rank), "{case}");
    }
    assert_eq!(list(schedulings.runs_from(&(count / 3).into())), runs[count / 3..], "{case}");
    let sample: BTreeSet<_> = schedulings.sample(1, 20).iter().map(class).collect();
    assert_eq!(sample.len(), count.min(20), "{case}");
}

/// Checks the chooser and each algorithm that applies, and returns those.
fn check(grid: &Grid, case: &str) -> Vec<Algorithm> {
    let Some(oracle) = Oracle::within(grid, 50_000) else { return Vec::new() };
    hold_to(&oracle, &solve(grid), case);
    let applies = |&algorithm: &Algorithm| {
        match Schedulings::forcing(algorithm, grid, &Budget::default()) {
            Ok(schedulings) => hold_to(&oracle, &schedulings, case),
            Err(Error::Declined(_)) if algorithm != Algorithm::Gluing => return false,
            Err(error) => panic!("{error}: {case}"),
        }
        true
    };
    ALGORITHMS.into_iter().filter(applies).collect()
}

#[test]
fn every_algorithm_agrees_with_the_oracle() {
    let mut checked = BTreeMap::<_, usize>::new();
    for seed in seeds(1500) {
        let grid = random_grid(seed, Kind::of(seed));
        for algorithm in check(&grid, &format!("seed {seed}: {}", describe(&grid))) {
            *checked.entry(algorithm).or_default() += 1;
        }
    }
    let least = seeds(1500).count() / 100 * 20;
    for algorithm in ALGORITHMS {
        assert!(checked.get(&algorithm).unwrap_or(&0) >= &least, "{checked:?}");
    }
}

#[test]
fn rare_shapes_agree_with_the_oracle() {
    for text in [
        "Pa.Pa.Va.Va | Pa.Va",
        "Pa | Pa | Pb.Vb | Pb.Vb",
        "Pa.Pb.Va.Pa.Vb.Va | Pa.Pb.Vb.Va",
        "Pa.Va | Pb.Vb | Pa.Va | Pc.Vc | Pb.Vb",
        "capacity a = 2; capacity b = 2; capacity c = 2; Pb.Pc.Pa.Vc.Va.Vb | Pb.Vb.Pb.Pc.Vc.Vb \
         | Pa.Pc.Vc.Pc.Vc.Pb.Va.Vb | Pc.Vc.Pb.Pc.Pa.Va.Pa.Vb.Vc.Va",
    ] {
        assert!(!check(&grid(text), text).is_empty());
    }
    for lines in [vec![], vec![vec![], vec![]], vec![vec![], vec![Edge::to(0)]]] {
        assert_eq!(check(&grid_of(Vec::new(), lines), "nothing shared"), ALGORITHMS);
    }
}

#[test]
fn forks_and_joins_are_holes_with_one_side() {
    let take = |resource, units| Edge::to(0).acquiring(resource, units);
    let give = |resource, units| Edge::to(0).releasing(resource, units);
    let child = vec![take(1, 1), take(0, 1), give(0, 1), give(2, 1)];
    let parent = vec![give(1, 2), take(2, 2), take(0, 1), give(0, 1)];
    let lines = vec![parent, child.clone(), child, vec![take(0, 1), give(0, 1)]];
    let resources = [("lock", 1), ("fork", 0), ("join", 0)];
    let grid = grid_of(resources.map(|(n, c)| Resource::new(n, c, Excess::Grows)).into(), lines);
    assert_eq!(check(&grid, "fork and join"), ALGORITHMS);
    assert_eq!(*solve(&grid).count(), 8u8.into());
}

#[test]
fn large_programs_meet_their_formulas() {
    let rounds = |n| vec!["Pa.Va"; n].join(".");
    let coupled = (0..8).map(|i| format!(".Pn{}.Vn{i}", i + 1)).collect::<String>();
    let tree = |i| format!("Pe{i}.Ve{i}.Pe{0}.Ve{0}.Pe{1}.Ve{1}", 2 * i + 1, 2 * i + 2);
    for (text, count, method) in [
        (philosophers(1000), power(1000) - 2u8, "holes"),
        (threads(255, tree), power(254), "holes"),
        (threads(13, |_| rounds(1)), factorial(13), "points"),
        (threads(3, |_| rounds(12)), factorial(36) / factorial(12).pow(3), "points"),
        (threads(8, |_| format!("Pn0{coupled}.Vn8")), factorial(8), "points"),
        (format!("capacity a = 3; {}", threads(11, |_| rounds(1))), power(0), "gluing"),
        (format!("capacity a = 500; {}", threads(500, |_| rounds(2))), power(0), "one thread"),
        (threads(400, |i| format!("Pm{0}.Vm{0}", i / 2)), power(200), "200 independent"),
    ] {
        let schedulings = solve(&grid(&text));
        assert_eq!(*schedulings.count(), count, "{text}");
        assert!(schedulings.method().contains(method), "{schedulings:?}");
        let last = list(schedulings.runs_from(&(count - 1u8)));
        assert_eq!(last.iter().map(Vec::len).collect::<Vec<_>>(), [2 * text.matches('P').count()]);
    }
}

#[test]
fn a_wrong_favourite_gives_way() {
    // Six sections make `z` look crowded, but the ring is far too long for points.
    let text = format!("{} | Pz.Vz.Pz.Vz.Pz.Vz | Pz.Vz.Pz.Vz.Pz.Vz.Pf0.Vf0", philosophers(60));
    let (grid, budget) = (grid(&text), Budget::default());
    let by_holes = Schedulings::forcing(Algorithm::Holes, &grid, &budget).unwrap();
    let chosen = solve(&grid);
    assert_eq!((chosen.count(), chosen.method()), (by_holes.count(), by_holes.method()));
}

#[test]
fn readers_pass_a_writer_independently() {
    let section = |units| vec![Edge::to(0).acquiring(0, units), Edge::to(0).releasing(0, units)];
    let lines = (0..60).map(|_| section(1)).chain([section(60)]).collect();
    let grid = grid_of(vec![Resource::new("lock", 60, Excess::Waits)], lines);
    assert_eq!(*solve(&grid).count(), power(60));
}

#[test]
fn a_producer_and_a_consumer_make_catalan_numbers() {
    let mut write = Edge::to(0);
    write.writes.push(0);
    let rounds = |round: [Edge; 2]| round.into_iter().cycle().take(2 * 50).collect();
    let producer = rounds([write.clone(), Edge::to(0).releasing(0, 1)]);
    let consumer = rounds([Edge::to(0).acquiring(0, 1), write]);
    let grid = grid_of(vec![Resource::new("items", 0, Excess::Grows)], vec![producer, consumer]);
    assert_eq!(*solve(&grid).count(), factorial(100) / factorial(50) / factorial(51));
}

#[test]
fn long_threads_need_no_deep_stack() {
    let section = [Edge::to(0).acquiring(0, 1), Edge::to(0).releasing(0, 1)];
    let lines = vec![section.iter().cycle().take(40_000).cloned().collect(), section.into()];
    let grid = grid_of(vec![Resource::new("a", 1, Excess::Waits)], lines);
    assert_eq!(*solve(&grid).count(), 20_001u32.into());
}

#[test]
fn samples_are_uniform_and_fixed_by_the_seed() {
    // The diagram is lopsided, so drawing a branch at each node would not be uniform.
    let schedulings = solve(&grid("Pa.Va.Pa.Va.Pa.Va.Pa.Va | Pa.Va | Pb.Vb | Pb.Vb"));
    let mut seen = BTreeMap::<_, f64>::new();
    for seed in 0..9000 {
        *seen.entry(schedulings.sample(seed, 2)).or_default() += 1.0;
    }
    assert_eq!(seen.len(), 10 * 9);
    let chi_squared: f64 = seen.values().map(|times| (times - 100.0).powi(2) / 100.0).sum();
    assert!(chi_squared < 136.0, "{chi_squared} has a chance under 0.001");

    let runs = list(schedulings.runs());
    let rank = |run: &Vec<u32>| runs.iter().position(|listed| listed == run).unwrap();
    let ranks: Vec<_> = schedulings.sample(7, usize::MAX).iter().map(rank).collect();
    assert_eq!(ranks, [2, 9, 8, 1, 7, 0, 4, 5, 6, 3]);
}

#[test]
fn samples_reach_every_part_of_a_huge_space() {
    let sample = solve(&grid(&threads(200, |i| format!("Pm{0}.Vm{0}", i / 2)))).sample(3, 200);
    for pair in 0..100 {
        let odd_first = sample.iter().filter(|run| run[4 * pair] % 2 == 1).count();
        assert!((65..=135).contains(&odd_first), "{odd_first} for pair {pair}");
    }
}

#[test]
fn limits_end_every_algorithm() {
    let grid = grid(&threads(40, |_| "Pa.Va".into()));
    let [mut timed, mut small, cancelled] = [(); 3].map(|()| Budget::default());
    small.memory = Some(1 << 20);
    cancelled.cancel.store(true, Ordering::Relaxed);
    for algorithm in ALGORITHMS {
        timed.deadline = Some(Instant::now() + Duration::from_millis(20));
        for (budget, error) in
            [(&timed, Error::Timeout), (&small, Error::Memory), (&cancelled, Error::Cancelled)]
        {
            assert_eq!(Schedulings::forcing(algorithm, &grid, budget).unwrap_err(), error);
            assert_eq!(Schedulings::new(&grid, budget).unwrap_err(), error);
        }
    }
}

#[test]
fn a_cursor_outlives_its_schedulings_on_another_thread() {
    let schedulings = solve(&grid(&philosophers(8)));
    let runs = std::thread::scope(|scope| scope.spawn(|| schedulings.runs()).join().unwrap());
    drop(schedulings);
    assert_eq!(std::thread::spawn(|| list(runs).len()).join().unwrap(), 254);
}
