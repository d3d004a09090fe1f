//! The picture of a whole model: one of its branches, with a path for each of the first schedulings.

use super::{Detail, Picture};
use dihom_base::limits::StopReason;
use dihom_base::source::Diagnostic;
use dihom_geometry::{Data, Failure, Geometry};
use dihom_reduction::traces::{Grid, Schedulings};
use dihom_reduction::{Budget, Error};
use num_bigint::BigUint;

/// The search for runs that look different, or that the data allows, ends after this many.
const MOST_TRIED: u64 = 20_000;
/// Threads that are not drawn can make the schedulings far dearer than the picture is worth.
const PROJECTION_BYTES: u64 = 16 << 20;
const NAMES_SHOWN: usize = 8;

pub struct Request<'a> {
    /// Names or indices of threads. If there are none, the first threads that move.
    pub axes: &'a [String],
    /// From 1.
    pub branch: u64,
    pub paths: Paths,
    pub detail: Detail,
}

#[derive(Clone, Copy)]
pub enum Paths {
    First(usize),
    /// Only this scheduling, from 1, with its walls.
    Walled(u64),
}

pub fn picture(
    geometry: &Geometry,
    request: &Request,
    budget: &Budget,
) -> Result<Picture, Failure> {
    let branches = geometry.branches()?;
    let (number, count) = (request.branch, branches.count());
    let grid = branches.get(&(number - 1).into()).ok_or_else(|| {
        Diagnostic::new(format!("there is no branch {number}: the model has {count}"))
    })?;
    let axes = axes(&grid, request.axes)?;
    let mut picture = Picture::new(&grid, &axes, request.detail, budget)?;
    let data = geometry.data.as_ref().filter(|data| data.steers());
    let note = match request.paths {
        Paths::First(0) => None,
        Paths::First(most) => Some(first_paths(&mut picture, &grid, &axes, data, most, budget)?),
        Paths::Walled(number) => {
            let (run, total) = nth_run(&grid, data, number, budget)?;
            picture.add_run(&run, true);
            Some(format!("Scheduling {number}{total}, with its walls."))
        }
    };
    note.iter().for_each(|note| picture.note(note));
    if count > 1_u32.into() {
        picture.note(&format!(
            "Branch {number} of {count}. A thread that is stuck here may have another choice."
        ));
    }
    Ok(picture)
}

fn axes(grid: &Grid, asked: &[String]) -> Result<Vec<usize>, Diagnostic> {
    let threads = grid.skeleton().threads();
    let mut moving: Vec<_> = (0..threads.len()).filter(|&it| grid.length(it) > 0).collect();
    if asked.is_empty() {
        if moving.len() < 2 {
            let error = format!("a picture needs two threads that move, not {}", moving.len());
            return Err(Diagnostic::new(error).help("`--graph states` draws any small model"));
        }
        moving.truncate(if moving.len() == 3 { 3 } else { 2 });
        return Ok(moving);
    }
    let find = |name: &String| {
        let by_index = || name.parse().ok().filter(|&index| index < threads.len());
        threads.iter().position(|it| it.name == *name).or_else(by_index).ok_or_else(|| {
            let known =
                moving.iter().take(NAMES_SHOWN).map(|&it| format!("{it} is {}", threads[it].name));
            let more = (moving.len() > NAMES_SHOWN).then(|| "and so on".to_owned());
            Diagnostic::new(format!("--axes names `{name}`, which is no thread")).help(format!(
                "give names or numbers: {}",
                known.chain(more).collect::<Vec<_>>().join(", ")
            ))
        })
    };
    asked.iter().map(find).collect()
}

/// Returns the caption.
fn first_paths(
    picture: &mut Picture,
    grid: &Grid,
    axes: &[usize],
    data: Option<&Data>,
    most: usize,
    budget: &Budget,
) -> Result<String, Failure> {
    let is_projection = (0..grid.threads()).any(|it| grid.length(it) > 0 && !axes.contains(&it));
    let mut allowance = budget.clone();
    if is_projection {
        allowance.memory =
            Some(budget.memory.map_or(PROJECTION_BYTES, |it| it.min(PROJECTION_BYTES)));
    }
    let schedulings = match Schedulings::new(grid, &allowance) {
        Err(error) if is_projection && StopReason::of(&error) == Some(StopReason::Memory) => {
            return Ok("No path is drawn: the schedulings are too costly to find.".to_owned());
        }
        Err(Error::Declined(reason)) => return Ok(format!("No path is drawn: {reason}.")),
        found => found?,
    };
    let (mut runs, mut drawn) = (schedulings.runs(), Vec::new());
    let (mut tried, mut allowed) = (0, 0_u64);
    // With data, all runs are tried in order to count them.
    while tried < MOST_TRIED
        && (drawn.len() < most || data.is_some())
        && let Some(run) = runs.next_run()
    {
        budget.check(0)?;
        tried += 1;
        if !allows(data, grid, run, budget)? {
            continue;
        }
        allowed += 1;
        let seen: Vec<_> =
            run.iter().copied().filter(|&it| axes.contains(&(it as usize))).collect();
        if drawn.len() < most && !drawn.contains(&seen) {
            picture.add_run(run, false);
            drawn.push(seen);
        }
    }
    let (total, bound) = match data {
        Some(_) if *schedulings.count() == tried.into() => (allowed.into(), ""),
        Some(_) => (schedulings.count().clone(), "at most "),
        None => (schedulings.count().clone(), ""),
    };
    Ok(match drawn.len() {
        _ if total == BigUint::ZERO => "No run is complete.".to_owned(),
        1 if total == 1_u32.into() => "1 scheduling.".to_owned(),
        count if total == count.into() => format!("{count} schedulings, with a path for each."),
        count => format!("Paths for {count} of {bound}{} schedulings.", brief(&total)),
    })
}

/// The run, and the words that say how many there are if that is known.
fn nth_run(
    grid: &Grid,
    data: Option<&Data>,
    number: u64,
    budget: &Budget,
) -> Result<(Vec<u32>, String), Failure> {
    let schedulings = Schedulings::new(grid, budget)?;
    let mut count = schedulings.count().clone();
    if data.is_some() {
        let mut runs = schedulings.runs();
        count = BigUint::ZERO;
        while let Some(run) = runs.next_run() {
            budget.check(0)?;
            count += u32::from(allows(data, grid, run, budget)?);
            if count == number.into() {
                return Ok((run.to_vec(), String::new()));
            }
        }
    } else if let Some(run) = schedulings.nth(&(number - 1).into()) {
        return Ok((run, format!(" of {}", brief(&count))));
    }
    Err(Diagnostic::new(format!("there is no scheduling {number}: the picture has {count}")).into())
}

fn allows(data: Option<&Data>, grid: &Grid, run: &[u32], budget: &Budget) -> Result<bool, Failure> {
    data.map_or(Ok(true), |data| data.allows(grid, run, budget))
}

/// A count may have thousands of digits.
fn brief(count: &BigUint) -> String {
    let digits = count.to_string();
    match digits.len() {
        ..=15 => digits,
        length => format!("about {}.{}e{}", &digits[..1], &digits[1..3], length - 1),
    }
}
