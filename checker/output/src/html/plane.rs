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

/// Nothing, unless the plane of two threads shows the cause: a lock that one holds and the other waits
/// for, or a race on what the failing statement read. A cycle leads back, and so is no path there.
pub fn of_counterexample(run: &mut Run, told: &Counterexample, budget: &Budget) -> String {
    if told.cycle.is_some() || run.moves.len() > MAX_STEPS {
        return String::new();
    }
    let deadlock = told.deadlock.as_ref();
    let suspects: Vec<_> = told.values.iter().map(|value| value.name.clone()).collect();
    let pair = match deadlock {
        Some(deadlock) => waiter_and_holder(run, deadlock),
        None => racers(run, &suspects),
    };
    let picture = pair.zip(grid(run, deadlock, &suspects)).and_then(|([one, other], grid)| {
        Picture::new(&grid, &[one.min(other), one.max(other)], Detail::AtHoles, budget).ok()
    });
    let explains = |it: &Picture| it.has_holes() && (deadlock.is_some() || it.has_race());
    let Some(mut picture) = picture.filter(|it| explains(it) && it.length() <= MAX_DRAWN) else {
        return String::new();
    };
    let path: Vec<_> = run.moves.iter().map(|step| step.lane as u32).collect();
    picture.add_run(&path, false);
    picture.mark_failure(if deadlock.is_some() { "deadlock" } else { "failure" });
    let cause = match deadlock {
        Some(_) => "A step “…” stands for whatever gives the locks back later.",
        None => {
            "A race is two steps that use what the failing statement read, with no lock between."
        }
    };
    let caption = format!(
        "The same run. {cause} The plane knows nothing of signals or conditions on data, so other \
         paths on it may not be runs of the model."
    );
    format!("<h3>The plane</h3>{}", figure(&picture, &caption))
}

/// Those in the wait-for cycle come first.
fn waiter_and_holder(run: &mut Run, deadlock: &Deadlock) -> Option<[usize; 2]> {
    let mut processes: Vec<_> = deadlock.processes.iter().collect();
    processes.sort_by_key(|process| !deadlock.cycle.contains(&process.name));
    let (waiter, holder) = processes.into_iter().find_map(|process| {
        let mut holders = process.waits_for.iter().flat_map(|wait| &wait.held_by);
        Some((&process.name, holders.find(|&holder| *holder != process.name)?))
    })?;
    Some([run.lane(waiter), run.lane(holder)])
}

/// The last thread to move, and the last other one to write one of the `suspects`.
fn racers(run: &Run, suspects: &[String]) -> Option<[usize; 2]> {
    let last = run.moves.last()?.lane;
    let (other, _) = run.moves.iter().zip(&run.accesses).rfind(|(step, access)| {
        step.lane != last && access.writes.iter().any(|name| suspects.contains(name))
    })?;
    Some([last, other.lane])
}

/// Of the variables it has only the `suspects`, and only each thread's last uses of them.
fn grid(run: &mut Run, deadlock: Option<&Deadlock>, suspects: &[String]) -> Option<Grid> {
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
    let thread = |(lane, name): (usize, &String)| {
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
        Thread::new(name, steps.chain([Vec::new()]).map(Position::new).collect())
    };
    let threads = run.names.iter().enumerate().map(thread).collect();
    let resources = run.capacities.iter();
    let resources = resources.map(|(name, &units)| Resource::new(name, units, Excess::Waits));
    Grid::new(Skeleton::new(resources.collect(), suspects.to_vec(), threads).ok()?).ok()
}
