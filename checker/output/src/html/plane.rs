//! The picture of a run, and the grid that a counterexample spans.

use super::lanes::Held;
use super::page::{remark, scrolling, text};
use super::run::Run;
use crate::draw::{Detail, Picture};
use crate::report::{Counterexample, Deadlock};
use dihom_reduction::traces::Grid;
use dihom_reduction::{Budget, Edge, Excess, Position, Resource, Skeleton, Thread};
use std::time::{Duration, Instant};

const MAX_STEPS: usize = 400;
/// On an axis of a counterexample. More would not fit a screen.
const MAX_DRAWN: usize = 24;
const LAST_USES: usize = 3;
const MAX_BYTES: usize = 300_000;
const DRAWING_TIME: Duration = Duration::from_secs(5);
const DRAWING_MEMORY: u64 = 1 << 28;

/// The limits of all the pictures of a page. The search may have used up the user's.
pub fn budget() -> Budget {
    let mut budget = Budget::default();
    (budget.deadline, budget.memory) = (Some(Instant::now() + DRAWING_TIME), Some(DRAWING_MEMORY));
    budget
}

pub fn of_scheduling(grid: &Grid, axes: &[usize], run: &[u32], budget: &Budget) -> String {
    if run.len() > MAX_STEPS {
        return remark(format_args!(
            "Left out: the picture, since the run has over {MAX_STEPS} steps."
        ));
    }
    let caption =
        "One run of this scheduling, and the walls that keep it on its side of each hole.";
    match Picture::new(grid, axes, Detail::AtHoles, budget) {
        Ok(picture) if !picture.has_holes() => String::new(),
        Ok(mut picture) => {
            picture.add_run(run, true);
            figure(&picture, caption)
        }
        Err(cause) => remark(format_args!("Left out: the picture ({cause}).")),
    }
}

fn figure(picture: &Picture, caption: &str) -> String {
    let svg = picture.svg();
    if svg.len() > MAX_BYTES {
        return remark("Left out: the picture, which is too large.");
    }
    let (svg, caption) = (scrolling("The picture", &svg), text(caption));
    format!("<figure>{svg}<figcaption>{caption}</figcaption></figure>")
}

/// Nothing, unless the space of two or three threads shows the cause: locks by which they block each
/// other, or a race on what the failing statement read. A cycle leads back, and so is no path there.
pub fn of_counterexample(run: &mut Run, told: &Counterexample, budget: &Budget) -> String {
    if told.cycle.is_some() || run.moves.len() > MAX_STEPS {
        return String::new();
    }
    let deadlock = told.deadlock.as_ref();
    let suspects: Vec<_> = told.values.iter().map(|value| value.name.clone()).collect();
    let mut lanes = match deadlock {
        Some(deadlock) => blockers(run, deadlock),
        None => racers(run, &suspects).unwrap_or_default(),
    };
    lanes.sort_unstable();
    let axes = Vec::from_iter(0..lanes.len());
    let picture = grid(run, &lanes, deadlock, &suspects)
        .and_then(|grid| Picture::new(&grid, &axes, Detail::AtHoles, budget).ok());
    let Some(mut picture) = picture.filter(|it| it.length() <= MAX_DRAWN) else {
        return String::new();
    };
    // The steps of other threads get a number that is no axis.
    let axis = |lane| lanes.iter().position(|&it| it == lane).unwrap_or(lanes.len()) as u32;
    picture.add_run(&Vec::from_iter(run.moves.iter().map(|step| axis(step.lane))), false);
    match deadlock {
        Some(_) if picture.run_ends_in_deadlock() => {}
        None if picture.has_race() => picture.mark_failure(),
        _ => return String::new(),
    }
    let cause = match deadlock {
        Some(_) => "A step “…” stands for whatever gives the locks back later.",
        None => {
            "A race is two steps that use what the failing statement read, with no lock between."
        }
    };
    let caption = format!(
        "The same run, for these threads alone. {cause} The picture knows nothing of signals or \
         conditions on data, so other paths on it may not be runs of the model."
    );
    format!("<h3>Where it goes wrong</h3>{}", figure(&picture, &caption))
}

/// The wait-for cycle. Without one, a thread that waits and the one that keeps its lock.
fn blockers(run: &mut Run, deadlock: &Deadlock) -> Vec<usize> {
    let pair = || {
        deadlock.processes.iter().find_map(|process| {
            let holder = process.waits_for.iter().flat_map(|wait| &wait.held_by).next()?;
            Some(vec![&process.name, holder])
        })
    };
    let cycle = (!deadlock.cycle.is_empty()).then(|| Vec::from_iter(&deadlock.cycle));
    let mut names = cycle.or_else(pair).unwrap_or_default();
    names.dedup();
    names.into_iter().map(|name| run.lane(name)).collect()
}

/// The last thread to move, and the last other one to write one of the `suspects`.
fn racers(run: &Run, suspects: &[String]) -> Option<Vec<usize>> {
    let last = run.moves.last()?.lane;
    let (other, _) = run.moves.iter().zip(&run.accesses).rfind(|(step, access)| {
        step.lane != last && access.writes.iter().any(|name| suspects.contains(name))
    })?;
    Some(vec![last, other.lane])
}

/// Of the variables it has only the `suspects`, and only each thread's last uses of them.
fn grid(
    run: &mut Run,
    lanes: &[usize],
    deadlock: Option<&Deadlock>,
    suspects: &[String],
) -> Option<Grid> {
    let stuck = deadlock.iter().flat_map(|deadlock| &deadlock.processes);
    let stuck: Vec<_> = stuck.map(|process| (run.lane(&process.name), process)).collect();
    let among_suspects = |names: &[String]| -> Vec<u32> {
        (0..).zip(suspects).filter(|(_, it)| names.contains(it)).map(|(index, _)| index).collect()
    };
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
    let thread = |&lane: &usize| {
        let (mut edges, mut held) = (Vec::new(), Held::new());
        let own = || run.moves.iter().zip(&run.accesses).filter(|(step, _)| step.lane == lane);
        for (step, _) in own() {
            step.apply(&mut held);
            let locks = step.locks.iter().map(|(lock, units)| (lock.as_str(), *units));
            edges.push(edge(&step.text, &locks.collect()));
        }
        let uses = own().map(|(_, it)| (among_suspects(&it.reads), among_suspects(&it.writes)));
        let uses: Vec<_> = edges.iter_mut().zip(uses).collect();
        let uses = uses.into_iter().filter(|(_, (reads, writes))| reads.len() + writes.len() > 0);
        for (edge, (reads, writes)) in uses.rev().take(LAST_USES) {
            (edge.reads, edge.writes) = (reads, writes);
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
        Thread::new(&run.names[lane], steps.chain([Vec::new()]).map(Position::new).collect())
    };
    let threads = lanes.iter().map(thread).collect();
    let resources = run.capacities.iter();
    let resources = resources.map(|(name, &units)| Resource::new(name, units, Excess::Waits));
    Grid::new(Skeleton::new(resources.collect(), suspects.to_vec(), threads).ok()?).ok()
}
