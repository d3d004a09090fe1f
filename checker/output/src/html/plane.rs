//! The picture of a run, and the grid that a counterexample spans.

use super::lanes::Held;
use super::page::{remark, scrolling, text};
use super::run::Run;
use crate::draw::Picture;
use crate::report::Deadlock;
use dihom_reduction::traces::Grid;
use dihom_reduction::{Budget, Edge, Excess, Position, Resource, Skeleton, Thread};
use std::cmp::Reverse;
use std::time::{Duration, Instant};

const MAX_STEPS: usize = 400;
const MAX_BYTES: usize = 300_000;
const DRAWING_TIME: Duration = Duration::from_secs(5);
const DRAWING_MEMORY: u64 = 1 << 28;

/// The limits of all the pictures of a page. The search may have used up the user's.
pub fn budget() -> Budget {
    let mut budget = Budget::default();
    (budget.deadline, budget.memory) = (Some(Instant::now() + DRAWING_TIME), Some(DRAWING_MEMORY));
    budget
}

pub struct View<'a> {
    pub axes: &'a [usize],
    pub walls: bool,
    pub caption: &'a str,
}

/// A picture of `run`, or why there is none.
pub fn figure(grid: &Grid, run: &[u32], view: &View, budget: &Budget) -> String {
    if run.len() > MAX_STEPS {
        return too_long();
    }
    let drawn = Picture::new(grid, view.axes, budget).map(|mut picture| {
        picture.add_run(run, view.walls);
        picture.svg()
    });
    match drawn {
        Ok(svg) if svg.len() <= MAX_BYTES => format!(
            "<figure>{}<figcaption>{}</figcaption></figure>",
            scrolling("The picture", &svg),
            text(view.caption)
        ),
        Ok(_) => remark("Left out: the picture, which is too large."),
        Err(cause) => remark(format_args!("Left out: the picture ({cause}).")),
    }
}

fn too_long() -> String {
    remark(format_args!("Left out: the picture, since the run has over {MAX_STEPS} steps."))
}

pub fn of_counterexample(run: &mut Run, deadlock: Option<&Deadlock>, budget: &Budget) -> String {
    if run.moves.len() > MAX_STEPS {
        return too_long();
    }
    let Some((grid, axes)) = grid(run, deadlock).zip(most_involved(run, deadlock)) else {
        return String::new();
    };
    let caption = "The same run. The axes have only the steps of this run and their locks, not \
                   their signals or conditions on data, so other paths here may not be runs of the model. A \
                   step “…” stands for whatever gives the locks back later.";
    let path: Vec<_> = run.moves.iter().map(|step| step.lane as u32).collect();
    figure(&grid, &path, &View { axes: &axes, walls: false, caption }, budget)
}

/// Neighbours in the wait-for cycle; failing that, those that are stuck, then the last to move.
fn most_involved(run: &mut Run, deadlock: Option<&Deadlock>) -> Option<[usize; 2]> {
    let stuck = deadlock.iter().flat_map(|deadlock| {
        deadlock.cycle.iter().chain(deadlock.processes.iter().map(|process| &process.name))
    });
    let mut ranked: Vec<_> = stuck.map(|name| run.lane(name)).collect();
    ranked.extend(run.moves.last().map(|step| step.lane));
    let mut others: Vec<_> = (0..run.names.len()).collect();
    others.sort_by_cached_key(|&lane| {
        let own = run.moves.iter().filter(|step| step.lane == lane);
        Reverse(own.map(|step| step.locks.len() + step.writes.len()).sum::<usize>())
    });
    ranked.extend(others);
    let first = *ranked.first()?;
    let second = ranked.into_iter().find(|&lane| lane != first)?;
    Some([first.min(second), first.max(second)])
}

fn grid(run: &mut Run, deadlock: Option<&Deadlock>) -> Option<Grid> {
    let stuck = deadlock.iter().flat_map(|deadlock| &deadlock.processes);
    let stuck: Vec<_> = stuck.map(|process| (run.lane(&process.name), process)).collect();
    let edge = |label: &str, locks: &Held| {
        let mut edge = Edge::to(0);
        edge.label = label.to_owned();
        let indices = (0..).zip(run.capacities.keys());
        let used = indices.filter_map(|(index, name)| Some((index, *locks.get(name.as_str())?)));
        used.fold(edge, |edge, (index, units)| match units {
            0 => edge,
            1.. => edge.acquiring(index, units as u32),
            _ => edge.releasing(index, -units as u32),
        })
    };
    let thread = |(lane, name): (usize, &String)| {
        let (mut edges, mut held) = (Vec::new(), Held::new());
        for step in run.moves.iter().filter(|step| step.lane == lane) {
            step.apply(&mut held);
            let locks = step.locks.iter().map(|(lock, units)| (lock.as_str(), *units));
            edges.push(edge(&step.text, &locks.collect()));
        }
        let process = stuck.iter().find(|(it, _)| *it == lane).map(|(_, process)| process);
        if let Some(process) = process
            && let Some(statement) = process.blocked_at.first()
        {
            // The locks of a choice are alternatives, so one step stands for the first alone.
            let wanted = process.waits_for.iter().filter(|wait| !wait.held_by.is_empty()).take(1);
            let wanted: Held = wanted.map(|wait| (wait.lock.as_str(), 1)).collect();
            edges.push(edge(&statement.text, &wanted));
            wanted.keys().for_each(|lock| *held.entry(lock).or_default() += 1);
        }
        // Cutting a thread off with its locks in hand would draw deadlocks that do not exist.
        if !held.is_empty() && process.is_none_or(|process| !process.ended) {
            edges.push(edge("…", &held.iter().map(|(&lock, units)| (lock, -units)).collect()));
        }
        let steps = (1..).zip(edges).map(|(target, mut edge)| {
            edge.target = target;
            vec![edge]
        });
        Thread::new(name, steps.chain([Vec::new()]).map(Position::new).collect())
    };
    let threads = run.names.iter().enumerate().map(thread).collect();
    let resources = run.capacities.iter();
    let resources = resources.map(|(name, &units)| Resource::new(name, units, Excess::Waits));
    Grid::new(Skeleton::new(resources.collect(), Vec::new(), threads).ok()?).ok()
}
