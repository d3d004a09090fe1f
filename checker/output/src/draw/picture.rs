//! What a picture shows, in the coordinates of the grid.

use dihom_reduction::traces::{Block, Cause, Grid, Hole, Regions, Side, deadlocks, holes};
use dihom_reduction::{Budget, Condition, Edge, Error};
use std::collections::HashMap;

/// Beyond these, nothing could be told apart.
const MOST_STEPS: u32 = 1000;
const MOST_HOLES: usize = 2500;

/// Steps taken along each axis. In a plane the third is 0.
pub(super) type Point = [u32; 3];

/// A box, from its least corner to its greatest. Step `k` happens at `k + 0.5`.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    pub low: [f64; 3],
    pub high: [f64; 3],
}

pub(super) struct Axis {
    pub thread: usize,
    pub name: String,
    pub actions: Vec<Action>,
    /// For each number of the thread's steps, from none to all, how many of them are drawn.
    drawn_before: Vec<u32>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    EveryStep,
    /// Only the steps that enter or leave a hole, if there is one. The shape is the same.
    AtHoles,
}

pub(super) struct Action {
    pub caption: String,
    pub source: String,
}

pub(super) struct Obstacle {
    pub name: String,
    pub is_race: bool,
    /// Holes of one resource have the same. They count from 0.
    pub tint: usize,
    pub extent: Extent,
    /// Each with its axis.
    sides: Vec<(usize, Side)>,
}

pub(super) struct Run {
    /// Where it is after each number of steps, from none to all.
    pub points: Vec<Point>,
    pub walls: Vec<Extent>,
}

/// Two or three threads of a grid, with their holes, and runs among them.
pub struct Picture {
    pub(super) axes: Vec<Axis>,
    pub(super) holes: Vec<Obstacle>,
    pub(super) doomed: Vec<Extent>,
    pub(super) unreachable: Vec<Extent>,
    pub(super) deadlocks: Vec<Point>,
    /// Where a statement fails.
    pub(super) failure: Option<Point>,
    pub(super) runs: Vec<Run>,
    pub(super) notes: Vec<String>,
}

impl Picture {
    /// `axes` are the threads that go right, up and, if there is a third, into the page.
    pub fn new(
        grid: &Grid,
        axes: &[usize],
        detail: Detail,
        budget: &Budget,
    ) -> Result<Self, Error> {
        let mut picture = Self {
            axes: axes_of(grid, axes)?,
            holes: Vec::new(),
            doomed: Vec::new(),
            unreachable: Vec::new(),
            deadlocks: Vec::new(),
            failure: None,
            runs: Vec::new(),
            notes: Vec::new(),
        };
        let all = holes(grid, budget)?;
        // Runs could pass through the shadow of a hole that depends on a thread with no axis.
        let is_drawn = |hole: &&Hole| hole.sides().iter().all(|side| axes.contains(&side.thread));
        let drawn: Vec<_> = all.iter().filter(is_drawn).collect();
        if detail == Detail::AtHoles && !drawn.is_empty() {
            picture.keep_steps_at(&drawn);
        }
        picture.holes = drawn.iter().map(|hole| picture.obstacle(grid, hole)).collect();
        if picture.holes.len() > MOST_HOLES {
            let count = picture.holes.len();
            return Err(Error::Declined(format!(
                "the picture would have {count} holes, and at most {MOST_HOLES} are drawn"
            )));
        }
        picture.tint_holes();
        let others = (0..grid.threads()).filter(|it| !axes.contains(it) && grid.length(*it) > 0);
        if let hidden @ 1.. = others.count() {
            let hidden_holes = all.len() - picture.holes.len();
            picture.note(&projection_note(axes.len(), axes.len() + hidden, hidden_holes));
            return Ok(picture);
        }
        let mut steps = axes.iter().flat_map(|&thread| grid.steps(thread));
        if steps.any(|step| step.condition != Condition::Always) {
            picture.note(
                "Regions and deadlocks come from the locks alone, not from conditions on data.",
            );
        }
        for deadlock in deadlocks(grid.skeleton(), budget)? {
            let threads = deadlock.run().iter().map(|&(thread, _)| thread);
            picture.deadlocks.extend(picture.points(threads).last());
        }
        // In a cube the regions would hide the holes.
        if axes.len() == 2 {
            let regions = Regions::new(grid, budget)?;
            picture.doomed = regions.doomed().iter().map(|it| picture.cells(it)).collect();
            picture.unreachable =
                regions.unreachable().iter().map(|it| picture.cells(it)).collect();
        }
        Ok(picture)
    }

    /// `run` has the thread of each step, and may stop before the end.
    pub fn add_run(&mut self, run: &[u32], show_walls: bool) {
        let points = self.points(run.iter().copied());
        let walled = self.holes.iter().filter(|_| show_walls);
        let walls = walled.flat_map(|hole| hole.walls(&points)).collect();
        self.runs.push(Run { points, walls });
    }

    /// At the end of the last run.
    pub fn mark_failure(&mut self) {
        self.failure = self.end_of_run();
    }

    pub fn run_ends_in_deadlock(&self) -> bool {
        self.end_of_run().is_some_and(|end| self.deadlocks.contains(&end))
    }

    fn end_of_run(&self) -> Option<Point> {
        self.runs.last()?.points.last().copied()
    }

    pub fn has_race(&self) -> bool {
        self.holes.iter().any(|hole| hole.is_race)
    }

    pub fn has_holes(&self) -> bool {
        !self.holes.is_empty()
    }

    /// The steps on the longest axis.
    pub fn length(&self) -> usize {
        self.axes.iter().map(|axis| axis.actions.len()).max().unwrap_or(0)
    }

    /// Adds a sentence to the caption.
    pub fn note(&mut self, sentence: &str) {
        self.notes.push(sentence.to_owned());
    }

    pub(super) fn end(&self) -> Point {
        [0, 1, 2].map(|axis| self.axes.get(axis).map_or(0, |it| it.actions.len() as u32))
    }

    /// The whole grid, with half a step to spare on each side.
    pub(super) fn frame(&self) -> Extent {
        let mut frame = Extent { low: [0.0; 3], high: [0.0; 3] };
        for (index, axis) in self.axes.iter().enumerate() {
            (frame.low[index], frame.high[index]) = (-0.5, axis.actions.len() as f64 + 0.5);
        }
        frame
    }

    fn axis_of(&self, thread: usize) -> Option<usize> {
        self.axes.iter().position(|axis| axis.thread == thread)
    }

    fn keep_steps_at(&mut self, holes: &[&Hole]) {
        let mut dropped = 0;
        for axis in &mut self.axes {
            let mut is_kept = vec![false; axis.actions.len()];
            let sides = holes.iter().flat_map(|hole| hole.sides());
            for side in sides.filter(|side| side.thread == axis.thread) {
                side.enter.iter().chain(&side.leave).for_each(|&it| is_kept[it as usize] = true);
            }
            for (step, &is_kept) in is_kept.iter().enumerate() {
                axis.drawn_before[step + 1] = axis.drawn_before[step] + u32::from(is_kept);
            }
            let mut kept = is_kept.iter();
            axis.actions.retain(|_| kept.next() == Some(&true));
            dropped += is_kept.len() - axis.actions.len();
        }
        if dropped > 0 {
            self.note("Steps that touch no hole are left out.");
        }
    }

    fn tint_holes(&mut self) {
        let mut tints = HashMap::new();
        for hole in self.holes.iter_mut().filter(|hole| !hole.is_race) {
            let next = tints.len();
            hole.tint = *tints.entry(hole.name.clone()).or_insert(next);
        }
    }

    fn points(&self, threads: impl Iterator<Item = u32>) -> Vec<Point> {
        let (mut at, mut taken) = ([0; 3], [0; 3]);
        let mut points = vec![at];
        for thread in threads {
            if let Some(axis) = self.axis_of(thread as usize) {
                taken[axis] += 1;
                at[axis] = self.axes[axis].coordinate(taken[axis]);
            }
            points.push(at);
        }
        points
    }

    fn cells(&self, block: &Block) -> Extent {
        let mut extent = Extent { low: [0.0; 3], high: [0.0; 3] };
        for (index, axis) in self.axes.iter().enumerate() {
            let range = &block.ranges()[axis.thread];
            extent.low[index] = f64::from(axis.coordinate(*range.start())) - 0.5;
            extent.high[index] = f64::from(axis.coordinate(*range.end())) + 0.5;
        }
        extent
    }

    fn obstacle(&self, grid: &Grid, hole: &Hole) -> Obstacle {
        let on_its_axis = |mut side: Side| {
            let axis = self.axis_of(side.thread)?;
            for step in side.enter.iter_mut().chain(&mut side.leave) {
                *step = self.axes[axis].coordinate(*step);
            }
            Some((axis, side))
        };
        let sides: Vec<_> = hole.sides().iter().copied().filter_map(on_its_axis).collect();
        let mut extent = self.frame();
        for &(axis, side) in &sides {
            let width = if side.enter == side.leave { 0.24 } else { 0.0 };
            if let Some(step) = side.enter {
                extent.low[axis] = f64::from(step) + 0.5 - width;
            }
            if let Some(step) = side.leave {
                extent.high[axis] = f64::from(step) + 0.5 + width;
            }
        }
        let (name, is_race) = match hole.cause() {
            Cause::Resource(index) => {
                (grid.skeleton().resources()[index as usize].name.clone(), false)
            }
            Cause::Variable(index) => (grid.skeleton().variables()[index as usize].clone(), true),
            _ => (String::new(), false),
        };
        Obstacle { name, is_race, tint: 0, extent, sides }
    }
}

impl Axis {
    fn coordinate(&self, steps: u32) -> u32 {
        self.drawn_before[(steps as usize).min(self.drawn_before.len() - 1)]
    }
}

impl Obstacle {
    /// A wall for each thread that has not entered when the first one leaves: the hole, drawn out
    /// to the start of the other axes.
    fn walls(&self, run: &[Point]) -> Vec<Extent> {
        let beyond =
            |at: &Point, axis: usize, step: Option<u32>| step.is_some_and(|it| at[axis] > it);
        let left = |at: &Point| self.sides.iter().any(|&(axis, side)| beyond(at, axis, side.leave));
        let Some(at) = run.get(run.partition_point(|at| !left(at))) else { return Vec::new() };
        let waited =
            |&&(axis, side): &&(usize, Side)| side.enter.is_some() && !beyond(at, axis, side.enter);
        let wall = |&(walled, _): &(usize, Side)| {
            let mut wall = self.extent;
            for &(axis, _) in self.sides.iter().filter(|&&(axis, _)| axis != walled) {
                wall.low[axis] = -0.5;
            }
            wall
        };
        self.sides.iter().filter(waited).map(wall).collect()
    }
}

fn axes_of(grid: &Grid, threads: &[usize]) -> Result<Vec<Axis>, Error> {
    let fits = |(index, thread): (usize, &usize)| {
        *thread < grid.threads() && !threads[..index].contains(thread)
    };
    if !(2..=3).contains(&threads.len()) || !threads.iter().enumerate().all(fits) {
        return Err(Error::Declined("a picture needs two or three different threads".into()));
    }
    let axis = |&thread: &usize| {
        let (name, length) = (grid.skeleton().threads()[thread].name.clone(), grid.length(thread));
        if length > MOST_STEPS {
            return Err(Error::Declined(format!(
                "{name} takes {length} steps, and at most {MOST_STEPS} are drawn"
            )));
        }
        let action = |step| Action { caption: caption(grid, step), source: step.label.clone() };
        let actions = grid.steps(thread).map(action).collect();
        Ok(Axis { thread, name, actions, drawn_before: (0..=length).collect() })
    };
    threads.iter().map(axis).collect()
}

/// A step that only takes or gives one unit is written as P or V, with the index worked out.
fn caption(grid: &Grid, step: &Edge) -> String {
    let (letter, units) = match (&step.acquires[..], &step.releases[..]) {
        ([units], []) => ('P', units),
        ([], [units]) => ('V', units),
        _ => return step.label.clone(),
    };
    let name = &grid.skeleton().resources()[units.resource as usize].name;
    // A fork or a join uses a resource that its text does not name.
    let is_named = name.split('[').next().is_some_and(|array| step.label.contains(array));
    match is_named && units.count == 1 && step.reads.is_empty() && step.writes.is_empty() {
        true => format!("{letter}({name})"),
        false => step.label.clone(),
    }
}

fn projection_note(shown: usize, threads: usize, hidden_holes: usize) -> String {
    let missing = match hidden_holes {
        0 => "regions and deadlocks".to_owned(),
        1 => "1 hole of other threads, regions and deadlocks".to_owned(),
        count => format!("{count} holes of other threads, regions and deadlocks"),
    };
    format!("A projection on {shown} of {threads} threads. Not shown: {missing}.")
}
