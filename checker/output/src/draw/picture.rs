//! What a picture shows, in the coordinates of the grid.

use dihom_reduction::traces::{Block, Cause, Grid, Hole, Regions, Side, deadlocks, holes};
use dihom_reduction::{Budget, Condition, Edge, Error};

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
}

pub(super) struct Action {
    pub caption: String,
    pub source: String,
}

pub(super) struct Obstacle {
    pub name: String,
    pub is_race: bool,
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
    pub(super) runs: Vec<Run>,
    pub(super) notes: Vec<String>,
}

impl Picture {
    /// `axes` are the threads that go right, up and, if there is a third, into the page.
    pub fn new(grid: &Grid, axes: &[usize], budget: &Budget) -> Result<Self, Error> {
        let mut picture = Self {
            axes: axes_of(grid, axes)?,
            holes: Vec::new(),
            doomed: Vec::new(),
            unreachable: Vec::new(),
            deadlocks: Vec::new(),
            runs: Vec::new(),
            notes: Vec::new(),
        };
        let all = holes(grid, budget)?;
        picture.holes = all.iter().filter_map(|hole| picture.obstacle(grid, hole)).collect();
        if picture.holes.len() > MOST_HOLES {
            let count = picture.holes.len();
            return Err(Error::Declined(format!(
                "the picture would have {count} holes, and at most {MOST_HOLES} are drawn"
            )));
        }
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
            picture.doomed = regions.doomed().iter().map(|it| cells(it, axes)).collect();
            picture.unreachable = regions.unreachable().iter().map(|it| cells(it, axes)).collect();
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

    fn points(&self, threads: impl Iterator<Item = u32>) -> Vec<Point> {
        let (mut at, end) = ([0; 3], self.end());
        let mut points = vec![at];
        for thread in threads {
            if let Some(axis) = self.axis_of(thread as usize) {
                at[axis] = end[axis].min(at[axis] + 1);
            }
            points.push(at);
        }
        points
    }

    /// `None` if it depends on a thread with no axis: runs could then pass through its shadow.
    fn obstacle(&self, grid: &Grid, hole: &Hole) -> Option<Obstacle> {
        let sides = hole.sides().iter().map(|&side| Some((self.axis_of(side.thread)?, side)));
        let sides: Vec<_> = sides.collect::<Option<_>>()?;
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
        Some(Obstacle { name, is_race, extent, sides })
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
        Ok(Axis { thread, name, actions: grid.steps(thread).map(action).collect() })
    };
    threads.iter().map(axis).collect()
}

fn cells(block: &Block, axes: &[usize]) -> Extent {
    let mut extent = Extent { low: [0.0; 3], high: [0.0; 3] };
    for (axis, &thread) in axes.iter().enumerate() {
        extent.low[axis] = f64::from(*block.ranges()[thread].start()) - 0.5;
        extent.high[axis] = f64::from(*block.ranges()[thread].end()) + 0.5;
    }
    extent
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
