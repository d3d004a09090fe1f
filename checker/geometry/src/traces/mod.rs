//! The trace space of a model without loops: its schedulings over all branches, and what else the
//! `traces` command shows of it.

mod branch;
mod deadlocks;
mod decisions;
mod listing;
mod parallel;
pub mod report;
mod sample;
mod stages;

pub use report::Report;

use crate::geometry::{Failure, Geometry};
use branch::Space;
use dihom_base::limits::{Limits, StopReason};
use dihom_base::source::Diagnostic;
use dihom_language::program::Program;
use dihom_search::outcome::Outcome;
use num_bigint::BigUint;
use report::{Count, DeadlockPoint};

pub struct Request<'a> {
    /// `None` asks for no runs and no deadlocks.
    pub listing: Option<Listing>,
    pub method: Method,
    pub stages: &'a [Stage],
    pub homology: bool,
    /// Say which conflicts each run decides, unless the listing is very long.
    pub decisions: bool,
    /// The most that a long listing may use.
    pub threads: usize,
    pub limits: Limits,
    /// Tells the user of long work ahead.
    pub announce: &'a dyn Fn(&str),
    pub narrate: Narrate<'a>,
}

/// Puts the deadlocks that a search found into the words of the program.
pub type Narrate<'a> = &'a dyn Fn(&Program, &Outcome) -> Result<Vec<DeadlockPoint>, Diagnostic>;

#[derive(Clone, Copy)]
pub enum Listing {
    All,
    First(u64),
    Sample { size: u64, seed: u64 },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Method {
    /// Chosen by the program's shape
    Auto,
    /// The paper's: components of the alive matrices
    Matrices,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    /// The forbidden region as holes
    Holes,
    /// The minimal dead matrices
    Dead,
    /// The maximal alive matrices
    Alive,
    /// Their connected components
    Components,
    /// The forbidden, doomed and unreachable regions
    Regions,
}

/// Sends what `request` asks for to `report`. Whatever was begun is also ended.
pub fn analyse(
    geometry: &Geometry,
    request: &Request,
    report: &mut dyn Report,
) -> Result<(), Failure> {
    refuse_loops(geometry)?;
    let result = tell(geometry, request, report);
    match result {
        Ok(()) => report.end(StopReason::Exhausted)?,
        Err(Failure::Limit(stop)) => report.end(stop)?,
        Err(Failure::Refused(_)) => report.abandon()?,
        Err(Failure::Output(_)) => {}
    }
    result
}

fn tell(geometry: &Geometry, request: &Request, report: &mut dyn Report) -> Result<(), Failure> {
    let space = Space::new(geometry, request)?;
    let mut count = Count { schedulings: BigUint::ZERO, branches: 0 };
    space.each_branch(|branch| {
        count.schedulings += branch.count();
        count.branches += 1;
        Ok(true)
    })?;
    if count.schedulings == BigUint::ZERO
        && let Some(error) = too_long(geometry)
    {
        return Err(error
            .help("no run ends within the rounds of `--unroll`; shorten the loop")
            .into());
    }
    report.count(&count)?;
    if request.homology {
        report.betti(&stages::betti(&space)?)?;
    }
    if request.listing.is_some() {
        report.deadlocks(&deadlocks::find(geometry, request)?)?;
    }
    if !request.stages.is_empty() {
        stages::show(&space, request.stages, report)?;
    }
    match request.listing {
        Some(listing) => listing::list(&space, listing, &count.schedulings, report),
        None => Ok(()),
    }
}

fn refuse_loops(geometry: &Geometry) -> Result<(), Diagnostic> {
    let Some((thread, line)) = geometry.first_loop() else { return Ok(()) };
    if let Some(error) = too_long(geometry) {
        return Err(error.help(format!(
            "so {thread} keeps a loop; shorten it, or if it has no end, cut it with `--unroll 2`"
        )));
    }
    let place = if line == 0 { String::new() } else { format!(" at line {line}") };
    Err(Diagnostic::new(format!("{thread} has a loop{place}, so its runs have no bound")).help(
        "`--unroll 2` takes each loop twice, and `dihom shadow` describes the runs of every length",
    ))
}

fn too_long(geometry: &Geometry) -> Option<Diagnostic> {
    let (name, span) = geometry.long_counter.as_ref()?;
    Some(Diagnostic::at(*span, format!("`{name}` takes too many values to be followed")))
}
