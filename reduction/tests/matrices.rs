//! Holes, matrices and Betti numbers, held to the paper's examples and to brute force.

mod oracle;

use dihom_reduction::pv::Program;
use dihom_reduction::traces::{
    Cause, Grid, Hole, Matrices, Matrix, Side, betti, connected_components, dead_matrices, holes,
    maximal_alive_matrices, run_within,
};
use dihom_reduction::{Budget, Edge, Error, Excess, Position, Resource, Skeleton, Thread};
use oracle::{Kind, Oracle, describe, random_grid, seeds};
use std::collections::BTreeSet;
use std::time::{Duration, Instant};

fn grid(text: &str) -> Grid {
    Grid::new(Program::parse(text).unwrap().skeleton().unwrap()).unwrap()
}

fn solve(text: &str) -> Matrices {
    Matrices::new(&grid(text), &Budget::default()).unwrap()
}

fn pool(threads: usize, capacity: u32) -> String {
    format!("capacity a = {capacity}; {}", vec!["Pa.Va"; threads].join(" | "))
}

/// The matrices in order, each as its rows with `/` between.
fn shown(matrices: &[Matrix]) -> Vec<String> {
    let show = |matrix: &Matrix| matrix.to_string().replace(' ', "").replace('\n', "/");
    let mut all: Vec<_> = matrices.iter().map(show).collect();
    all.sort();
    all
}

/// Each hole as `thread:enter-leave` for each side.
fn boxes(grid: &Grid) -> Vec<String> {
    let step = |index: Option<u32>| index.map_or(String::new(), |index| index.to_string());
    let side = |side: &Side| format!("{}:{}-{}", side.thread, step(side.enter), step(side.leave));
    let hole = |hole: &Hole| hole.sides().iter().map(side).collect::<Vec<_>>().join(" ");
    holes(grid, &Budget::default()).unwrap().iter().map(hole).collect()
}

/// Two threads that take these steps, with one resource and one variable.
fn twins(capacity: u32, steps: &[Edge]) -> Grid {
    let positions = (1..).zip(steps).map(|(target, step)| {
        let mut step = step.clone();
        step.target = target;
        Position::new(vec![step])
    });
    let thread = Thread::new("t", positions.chain([Position::new(Vec::new())]).collect());
    let resource = Resource::new("a", capacity, Excess::Waits);
    Grid::new(Skeleton::new(vec![resource], vec!["x".into()], vec![thread; 2]).unwrap()).unwrap()
}

#[test]
fn the_papers_two_holes_on_the_diagonal() {
    let matrices = solve("Pa.Va.Pb.Vb | Pa.Va.Pb.Vb");
    assert_eq!(shown(matrices.dead()), ["00/11", "11/00"]);
    assert_eq!(shown(matrices.maximal_alive()), ["01/01", "01/10", "10/01", "10/10"]);
    assert_eq!(matrices.components().len(), 4);
}

#[test]
fn the_papers_two_holes_across_the_diagonal_stage_by_stage() {
    let (grid, budget) = (grid("Pa.Va.Pb.Vb | Pb.Vb.Pa.Va"), Budget::default());
    assert_eq!(boxes(&grid), ["0:0-1 1:2-3", "0:2-3 1:0-1"]);
    let holes = holes(&grid, &budget).unwrap();
    let dead = dead_matrices(&grid, &holes, &budget).unwrap();
    assert_eq!(shown(&dead), ["00/11", "10/01", "11/00"]);
    let alive = maximal_alive_matrices(&grid, &holes, &dead, &budget).unwrap();
    assert_eq!(shown(&alive), ["01/01", "01/10", "10/10"]);
    assert_eq!(connected_components(&alive, &budget).unwrap(), [[0], [1], [2]]);
    let between = Matrix::new(2, 2, [(0, 1), (1, 0)]);
    assert_eq!(run_within(&grid, &holes, &between).unwrap(), [0, 0, 1, 1, 1, 1, 0, 0]);
}

/// The paper's example of a dead matrix, whose holes overlap on the first axis.
#[test]
fn the_papers_dead_matrix() {
    assert!(shown(solve("Pa.Pb.Va.Vb | Pa.Va.Pb.Vb").dead()).contains(&"01/10".into()));
}

/// The paper leaves out that this example needs capacity 2.
#[test]
fn the_papers_cube_minus_a_cube() {
    let matrices = solve(&pool(3, 2));
    assert_eq!(shown(matrices.dead()), ["111"]);
    assert_eq!(shown(matrices.maximal_alive()), ["011", "101", "110"]);
    assert_eq!(matrices.components(), [[0, 1, 2]]);
}

#[test]
fn the_papers_two_cubes() {
    let grid = grid(&format!("capacity a = 2; capacity b = 2; {}", ["Pa.Va.Pb.Vb"; 3].join("|")));
    let holes = holes(&grid, &Budget::default()).unwrap();
    let is_alive = |walls: &[(usize, usize)]| {
        run_within(&grid, &holes, &Matrix::new(2, 3, walls.iter().copied())).is_some()
    };
    assert!(is_alive(&[(0, 0), (1, 2)]));
    assert!(is_alive(&[(0, 2), (1, 0)]));
    assert!(!is_alive(&[(1, 0), (1, 1), (1, 2)]));
}

#[test]
fn the_papers_holes_that_touch_the_boundary() {
    let matrices = solve(&pool(3, 1));
    let dead = ["000/000/011", "000/101/000", "010/100/001", "100/001/010", "110/000/000"];
    assert_eq!(shown(matrices.dead()), dead);
    assert_eq!(matrices.components().len(), 6);
}

#[test]
fn the_papers_philosophers() {
    for n in [2, 3, 10, 14] {
        let one = |k| format!("Pa{k}.Pa{next}.Va{k}.Va{next}", next = (k + 1) % n);
        let matrices = solve(&(0..n).map(one).collect::<Vec<_>>().join(" | "));
        assert_eq!(matrices.components().len(), (1 << n) - 2);
    }
}

#[test]
fn holes_are_the_largest_boxes() {
    assert_eq!(boxes(&grid("Pa.Pb.Vb.Va | Pa.Pb.Vb.Va")), ["0:0-3 1:0-3"]);
    let twice = grid("capacity a = 2; Pa.Pa.Va.Va | Pa.Pa.Va.Va");
    assert_eq!(boxes(&twice), ["0:0-3 1:1-2", "0:1-2 1:0-3"]);
    assert_eq!(boxes(&grid("Pa | Pa.Va")), ["0:0- 1:0-1"]);
    assert_eq!(boxes(&grid("Pa.Pa.Va.Va | Pb.Vb")), ["0:1-2"]);
    assert_eq!(boxes(&grid("Pa | Va")), ["0:-0 1:0-"]);
}

#[test]
fn a_race_is_a_hole_unless_a_lock_parts_it() {
    let (take, give) = (Edge::to(0).acquiring(0, 1), Edge::to(0).releasing(0, 1));
    let mut write = Edge::to(0);
    write.writes.push(0);
    let steps = [take.clone(), write, give];
    let causes = |grid| -> Vec<_> {
        holes(&grid, &Budget::default()).unwrap().iter().map(Hole::cause).collect()
    };
    assert_eq!(causes(twins(1, &steps)), [Cause::Resource(0)]);
    assert_eq!(causes(twins(2, &steps)), [Cause::Variable(0)]);
    assert_eq!(boxes(&twins(2, &steps)), ["0:1-1 1:1-1"]);
    assert_eq!(causes(twins(1, &[take.releasing(0, 1)])), []);
}

#[test]
fn too_many_holes_are_announced_by_their_count() {
    let refusal = |text: &str, budget| holes(&grid(text), budget).unwrap_err().to_string();
    let (unlimited, mut small) = (Budget::default(), Budget::default());
    small.memory = Some(100_000);
    assert!(refusal(&pool(100, 49), &unlimited).contains(" 100891344545564193334812497256 holes"));
    assert!(refusal(&pool(20, 9), &small).contains(" 184756 holes"));
}

#[test]
fn too_many_matrices_end_at_the_budget() {
    let (mut memory, mut time) = (Budget::default(), Budget::default());
    memory.memory = Some(1 << 20);
    assert_eq!(Matrices::new(&grid(&pool(12, 2)), &memory).unwrap_err(), Error::Memory);
    time.deadline = Some(Instant::now() + Duration::from_millis(20));
    assert_eq!(betti(&grid(&pool(12, 2)), &time), Err(Error::Timeout));
}

#[test]
fn components_need_matrices_of_the_index_poset() {
    let full = Matrix::new(1, 2, [(0, 0)]);
    for other in [Matrix::new(1, 2, []), Matrix::new(1, 3, [(0, 0)])] {
        assert!(connected_components(&[full.clone(), other], &Budget::default()).is_err());
    }
}

#[test]
fn betti_numbers() {
    let numbers = |text: &str| betti(&grid(text), &Budget::default()).unwrap();
    assert_eq!(numbers(&pool(3, 1)), [6]);
    assert_eq!(numbers(&pool(3, 2)), [1, 1]);
    assert_eq!(numbers(&pool(4, 2)), [1, 7]);
    assert_eq!(numbers(&pool(5, 2)), [1, 31]);
    assert_eq!(numbers(&pool(4, 3)), [1, 0, 1]);
    assert_eq!(numbers(&pool(5, 3)), [1, 0, 9]);
    assert_eq!(numbers(&pool(3, 3)), [1]);
    assert_eq!(numbers("Pa | Pa"), []);
    assert_eq!(numbers(&format!("{} | Pb.Vb | Pb.Vb", pool(3, 2))), [2, 2]);
    let torus = format!("capacity a = 2; {}", ["Pa.Va"; 3].join("|"));
    assert_eq!(numbers(&format!("capacity b = 2; {torus} | Pb.Vb | Pb.Vb | Pb.Vb")), [1, 2, 1]);
}

/// Calls `check` on random grids with at most `most_walls` possible walls.
fn for_random_grids(cases: u64, most_walls: usize, check: impl Fn(&Grid, &Matrices, &str)) {
    for seed in seeds(cases) {
        let (grid, budget) = (random_grid(seed, Kind::of(seed)), Budget::default());
        let walls = holes(&grid, &budget).unwrap().iter().map(|h| h.sides().len()).sum::<usize>();
        if walls <= most_walls {
            let matrices = Matrices::new(&grid, &budget).unwrap();
            check(&grid, &matrices, &format!("seed {seed}: {}", describe(&grid)));
        }
    }
}

#[test]
fn representatives_are_one_of_each_scheduling() {
    for_random_grids(1500, 30, |grid, matrices, case| {
        let oracle = Oracle::new(grid);
        assert_eq!(matrices.components().len(), oracle.count(), "{case}");
        let mut classes = BTreeSet::new();
        for (index, component) in matrices.components().iter().enumerate() {
            let class = oracle.class_of(&matrices.representative(index)).expect(case);
            assert!(classes.insert(class), "{case}");
            for &member in component {
                let run = run_within(grid, matrices.holes(), &matrices.maximal_alive()[member]);
                assert_eq!(oracle.class_of(&run.expect(case)), Some(class), "{case}");
            }
        }
        let numbers = betti(grid, &Budget::default()).unwrap();
        assert_eq!(numbers.first().map_or(0, |&first| first as usize), oracle.count(), "{case}");
    });
}

#[test]
fn every_stage_agrees_with_trying_every_matrix() {
    for_random_grids(1000, 12, |grid, matrices, case| {
        let holes = matrices.holes();
        let walls: Vec<_> = (0..holes.len())
            .flat_map(|hole| holes[hole].sides().iter().map(move |side| (hole, side)))
            .filter_map(|(hole, side)| side.enter.map(|_| (hole, side.thread)))
            .collect();
        let bits = |set: usize| (0..walls.len()).filter(move |bit| set >> bit & 1 == 1);
        let matrix = |set| Matrix::new(holes.len(), grid.threads(), bits(set).map(|b| walls[b]));
        let all = (1 << walls.len()) - 1;
        let alive: Vec<_> =
            (0..=all).map(|set| run_within(grid, holes, &matrix(set)).is_some()).collect();
        let (mut dead, mut maximal, mut euler) = (Vec::new(), Vec::new(), 0);
        for set in 0..=all {
            let matrix = matrix(set);
            if !alive[set] && bits(set).all(|bit| alive[set ^ 1 << bit]) {
                dead.push(matrix);
            } else if alive[set] && (0..holes.len()).all(|hole| matrix.row(hole).any()) {
                euler += (-1i64).pow(set.count_ones() - holes.len() as u32);
                if bits(all ^ set).all(|bit| !alive[set | 1 << bit]) {
                    maximal.push(matrix);
                }
            }
        }
        assert_eq!(shown(matrices.dead()), shown(&dead), "{case}");
        assert_eq!(shown(matrices.maximal_alive()), shown(&maximal), "{case}");
        let numbers = betti(grid, &Budget::default()).unwrap();
        let alternating = numbers.iter().rev().fold(0, |rest, &number| number as i64 - rest);
        assert_eq!(alternating, euler, "{case}");
    });
}

#[test]
fn no_hole_lies_in_another() {
    for seed in seeds(1500) {
        let holes = holes(&random_grid(seed, Kind::of(seed)), &Budget::default()).unwrap();
        let covers = |outer: &Side, inner: &Side| {
            outer.thread == inner.thread
                && outer.enter <= inner.enter
                && outer.leave.unwrap_or(u32::MAX) >= inner.leave.unwrap_or(u32::MAX)
        };
        for inner in &holes {
            let around = holes.iter().filter(|outer| {
                outer.sides().iter().all(|o| inner.sides().iter().any(|i| covers(o, i)))
            });
            assert_eq!(around.count(), 1, "seed {seed}: {inner:?}");
        }
    }
}
