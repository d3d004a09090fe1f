//! Schedulings by brute force, and random grids to try them on. No code is shared with the library.
//!
//! The classes of runs to a point are the classes to its predecessors, glued along the commuting
//! squares that end there.

// Each test binary uses a part of this module.
#![allow(dead_code)]

mod random;

#[allow(unused_imports)]
pub use random::{Kind, describe, random_grid, seeds};

use dihom_reduction::traces::Grid;
use dihom_reduction::{Edge, Excess, Units};
use petgraph::unionfind::UnionFind;
use std::collections::{BTreeMap, BTreeSet};

type Point = Vec<u32>;

/// The classes of runs to every reachable point of a grid.
pub struct Oracle {
    end: Point,
    points: BTreeMap<Point, Classes>,
}

struct Classes {
    count: usize,
    /// For each thread that can arrive here, what each class of the point before becomes.
    arrivals: BTreeMap<usize, Vec<usize>>,
}

impl Oracle {
    pub fn new(grid: &Grid) -> Self {
        Self::within(grid, usize::MAX).expect("there is no limit")
    }

    /// `None` if the classes of all points together are more than `limit`.
    pub fn within(grid: &Grid, limit: usize) -> Option<Self> {
        let origin = vec![0; grid.threads()];
        let end = (0..grid.threads()).map(|thread| grid.length(thread)).collect();
        let start = Classes { count: 1, arrivals: BTreeMap::new() };
        let mut oracle = Self { end, points: BTreeMap::from([(origin.clone(), start)]) };
        let (mut layer, mut total) = (vec![origin], 0);
        while !layer.is_empty() {
            let mut next = BTreeMap::<Point, Vec<usize>>::new();
            for point in &layer {
                for thread in (0..grid.threads()).filter(|&thread| can_step(grid, point, thread)) {
                    next.entry(moved(point, thread, 1)).or_default().push(thread);
                }
            }
            for (point, arriving) in &next {
                let classes = oracle.glue(grid, point, arriving);
                total += classes.count;
                if total > limit {
                    return None;
                }
                oracle.points.insert(point.clone(), classes);
            }
            layer = next.into_keys().collect();
        }
        Some(oracle)
    }

    fn glue(&self, grid: &Grid, point: &Point, arriving: &[usize]) -> Classes {
        let before = |thread: usize| &self.points[&moved(point, thread, -1)];
        let (mut first, mut total) = (BTreeMap::new(), 0);
        for &thread in arriving {
            first.insert(thread, total);
            total += before(thread).count;
        }
        let mut glued = UnionFind::<usize>::new(total);
        for &a in arriving {
            for &b in arriving.iter().filter(|&&b| a < b) {
                let sides = (before(a).arrivals.get(&b), before(b).arrivals.get(&a));
                let (Some(b_then_a), Some(a_then_b)) = sides else { continue };
                if !race(grid.step(a, point[a] - 1), grid.step(b, point[b] - 1)) {
                    for (one, other) in b_then_a.iter().zip(a_then_b) {
                        glued.union(first[&a] + one, first[&b] + other);
                    }
                }
            }
        }
        let (mut numbers, mut arrivals) = (BTreeMap::new(), BTreeMap::new());
        for &thread in arriving {
            let images = (0..before(thread).count).map(|class| {
                let fresh = numbers.len();
                *numbers.entry(glued.find_mut(first[&thread] + class)).or_insert(fresh)
            });
            arrivals.insert(thread, images.collect());
        }
        Classes { count: numbers.len(), arrivals }
    }

    /// The number of schedulings.
    pub fn count(&self) -> usize {
        self.points.get(&self.end).map_or(0, |classes| classes.count)
    }

    /// The scheduling of a run, below `count`; `None` unless the run is valid and complete.
    pub fn class_of(&self, run: &[u32]) -> Option<usize> {
        self.follow(run).filter(|(point, _)| *point == self.end).map(|(_, class)| class)
    }

    /// Where a valid run stops, and its class among the runs to that point.
    pub fn follow(&self, run: &[u32]) -> Option<(Point, usize)> {
        let (mut point, mut class) = (vec![0; self.end.len()], 0);
        for &thread in run {
            *point.get_mut(thread as usize)? += 1;
            class = self.points.get(&point)?.arrivals.get(&(thread as usize))?[class];
        }
        Some((point, class))
    }

    /// The points that some run reaches.
    pub fn reachable(&self) -> BTreeSet<Point> {
        self.points.keys().cloned().collect()
    }

    /// The reachable points, other than the end, where no thread can move.
    pub fn deadlocks(&self, grid: &Grid) -> BTreeSet<Point> {
        let stuck = |point: &Point| (0..grid.threads()).all(|t| !can_step(grid, point, t));
        self.points.keys().filter(|&point| *point != self.end && stuck(point)).cloned().collect()
    }
}

/// Whether `thread` can take its next step at `point`.
pub fn can_step(grid: &Grid, point: &[u32], thread: usize) -> bool {
    if point[thread] == grid.length(thread) {
        return false;
    }
    let step = grid.step(thread, point[thread]);
    step.acquires.iter().chain(&step.releases).all(|&Units { resource, .. }| {
        let declared = &grid.skeleton().resources()[resource as usize];
        let units = |list: &[Units]| -> i64 {
            list.iter().filter(|u| u.resource == resource).map(|u| i64::from(u.count)).sum()
        };
        let done = (0..grid.threads()).flat_map(|t| grid.steps(t).take(point[t] as usize));
        let held: i64 = done.map(|edge| units(&edge.acquires) - units(&edge.releases)).sum();
        let during = held + units(&step.acquires);
        during <= i64::from(declared.capacity)
            && (declared.excess != Excess::Waits || during >= units(&step.releases))
    })
}

fn race(a: &Edge, b: &Edge) -> bool {
    let disturbs = |a: &Edge, b: &Edge| {
        a.writes.iter().any(|variable| b.reads.contains(variable) || b.writes.contains(variable))
    };
    disturbs(a, b) || disturbs(b, a)
}

fn moved(point: &[u32], thread: usize, by: i32) -> Point {
    let mut point = point.to_vec();
    point[thread] = point[thread].wrapping_add_signed(by);
    point
}
