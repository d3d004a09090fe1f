//! Small random grids, each a function of its seed.

use dihom_reduction::traces::Grid;
use dihom_reduction::{Edge, Excess, Position, Resource, Skeleton, Thread, Units};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::fmt::Write;

/// What a random grid may use besides mutexes that are taken and given back.
#[derive(Clone, Copy, Debug, Default)]
pub struct Kind {
    /// Capacities 2 and 3.
    pub capacities: bool,
    /// Steps with several units, several resources, or both an acquisition and a release.
    pub compound: bool,
    /// Locks that are never released.
    pub leaks: bool,
    /// Resources that one thread gives and another takes, with each kind of [`Excess`].
    pub signals: bool,
    /// Reads and writes of variables.
    pub races: bool,
}

impl Kind {
    /// Every mixture in turn, as `seed` counts up.
    pub fn of(seed: u64) -> Self {
        let [capacities, compound, leaks, signals, races] =
            [0, 1, 2, 3, 4].map(|bit| seed >> bit & 1 == 1);
        Self { capacities, compound, leaks, signals, races }
    }
}

/// `DIHOM_CASES` seeds, or else `default_cases`, from `DIHOM_SEED` on.
pub fn seeds(default_cases: u64) -> std::ops::Range<u64> {
    let setting = |name: &str| std::env::var(name).ok().map(|text| text.parse().expect(name));
    let first: u64 = setting("DIHOM_SEED").unwrap_or(0);
    first..first + setting("DIHOM_CASES").unwrap_or(default_cases)
}

/// Two to five threads, with a few thousand points at most.
pub fn random_grid(seed: u64, kind: Kind) -> Grid {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let (threads, steps) =
        [(2, 10), (3, 5), (3, 7), (4, 4), (5, 2)][rng.random_range(0..5u32) as usize];
    let mut resources: Vec<Resource> = (0..rng.random_range(1..=4u32))
        .map(|index| {
            let capacity = if kind.capacities { rng.random_range(1..=3) } else { 1 };
            Resource::new(format!("r{index}"), capacity, excess(rng))
        })
        .collect();
    let mut lines: Vec<_> = (0..threads).map(|_| locking(rng, &resources, steps, kind)).collect();
    for index in 0..if kind.signals { rng.random_range(1..=2u32) } else { 0 } {
        let signal = Resource::new(format!("s{index}"), rng.random_range(0..=2), excess(rng));
        let resource = resources.len() as u32;
        for _ in 0..rng.random_range(1..=3u32) {
            let count = if kind.compound && rng.random_bool(0.2) { 2 } else { 1 };
            let units = Units { resource, count };
            if rng.random_bool(0.9) {
                somewhere(rng, &mut lines, resource, kind).acquires.push(units);
            }
            if rng.random_bool(0.9) {
                somewhere(rng, &mut lines, resource, kind).releases.push(units);
            }
        }
        // Nothing could ever be given to a waiting resource of capacity 0.
        let least = u32::from(signal.excess == Excess::Waits);
        resources.push(Resource::new(signal.name, signal.capacity.max(least), signal.excess));
    }
    for _ in 0..if kind.races { rng.random_range(2..=6u32) } else { 0 } {
        let step = somewhere(rng, &mut lines, u32::MAX, kind);
        let accesses = if rng.random_bool(0.6) { &mut step.writes } else { &mut step.reads };
        accesses.push(rng.random_range(0..2));
    }
    let threads = lines.into_iter().enumerate().map(|(index, line)| {
        let mut positions = Vec::new();
        for (target, mut step) in (1..).zip(line) {
            step.target = target;
            positions.push(Position::new(vec![step]));
        }
        positions.push(Position::new(Vec::new()));
        Thread::new(format!("t{index}"), positions)
    });
    let skeleton = Skeleton::new(resources, vec!["x".into(), "y".into()], threads.collect());
    Grid::new(skeleton.expect("the parts fit")).expect("the threads are straight")
}

fn excess(rng: &mut ChaCha8Rng) -> Excess {
    [Excess::Waits, Excess::Grows, Excess::Wraps][rng.random_range(0..3u32) as usize]
}

/// A thread that releases only what it holds.
fn locking(rng: &mut ChaCha8Rng, resources: &[Resource], steps: u32, kind: Kind) -> Vec<Edge> {
    let mut held = vec![0; resources.len()];
    let mut line: Vec<Edge> = Vec::new();
    for _ in 0..rng.random_range(steps / 2..=steps) {
        let resource = rng.random_range(0..resources.len() as u32);
        let holding = &mut held[resource as usize];
        let room = resources[resource as usize].capacity - *holding;
        let takes = *holding == 0 || (room > 0 && rng.random_bool(0.25));
        let most = if takes { room } else { *holding };
        let count =
            if kind.compound && rng.random_bool(0.3) { rng.random_range(1..=most) } else { 1 };
        *holding = if takes { *holding + count } else { *holding - count };
        let joins = kind.compound
            && rng.random_bool(0.3)
            && line.last().is_some_and(|last| {
                !(names(&last.releases, resource) || takes && names(&last.acquires, resource))
            });
        let step = if joins { line.pop().expect("there is a last step") } else { Edge::to(0) };
        line.push(if takes {
            step.acquiring(resource, count)
        } else {
            step.releasing(resource, count)
        });
    }
    let first = rng.random_range(0..resources.len() as u32);
    for resource in (first..resources.len() as u32).chain(0..first) {
        let count = held[resource as usize];
        if count == 0 || (kind.leaks && rng.random_bool(0.25)) {
            continue;
        }
        if kind.compound {
            line.push(Edge::to(0).releasing(resource, count));
        } else {
            line.extend((0..count).map(|_| Edge::to(0).releasing(resource, 1)));
        }
    }
    line
}

/// A new step, or in a compound grid perhaps an old one that does not name `resource`.
fn somewhere<'a>(
    rng: &mut ChaCha8Rng,
    lines: &'a mut [Vec<Edge>],
    resource: u32,
    kind: Kind,
) -> &'a mut Edge {
    let line = &mut lines[rng.random_range(0..lines.len() as u32) as usize];
    let at = rng.random_range(0..=line.len() as u32) as usize;
    let fits = |step: &Edge| !names(&step.acquires, resource) && !names(&step.releases, resource);
    if !(kind.compound && rng.random_bool(0.5) && line.get(at).is_some_and(fits)) {
        line.insert(at, Edge::to(0));
    }
    &mut line[at]
}

fn names(list: &[Units], resource: u32) -> bool {
    list.iter().any(|units| units.resource == resource)
}

/// A grid in a few lines, for the message of a failed test.
pub fn describe(grid: &Grid) -> String {
    let mut text = String::new();
    let resources = grid.skeleton().resources();
    for Resource { name, capacity, excess, .. } in resources {
        write!(text, "{name} = {capacity} {excess:?}; ").unwrap();
    }
    for thread in 0..grid.threads() {
        let steps = grid.steps(thread).map(|step| {
            let mut parts = Vec::new();
            for (verb, list) in [('P', &step.acquires), ('V', &step.releases)] {
                for units in list {
                    let name = &resources[units.resource as usize].name;
                    parts.extend((0..units.count).map(|_| format!("{verb}{name}")));
                }
            }
            parts.extend(step.reads.iter().map(|variable| format!("R{variable}")));
            parts.extend(step.writes.iter().map(|variable| format!("W{variable}")));
            parts.join("&")
        });
        write!(text, "\n| {}", steps.collect::<Vec<_>>().join(" . ")).unwrap();
    }
    text
}
