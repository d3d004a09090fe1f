//! What `traces` tells its user, as plain data. It comes in parts, since the runs may be far too
//! many to hold; a [`Report`] lays each part out as it arrives.

use crate::geometry::{StepId, Steps};
use dihom_base::limits::StopReason;
use num_bigint::BigUint;
use serde::Serialize;
use std::io;

/// The parts come in the order of these methods. After a limit, `end` follows at once.
pub trait Report {
    fn count(&mut self, count: &Count) -> io::Result<()>;
    fn betti(&mut self, betti: &[BigUint]) -> io::Result<()>;
    fn deadlocks(&mut self, deadlocks: &Deadlocks) -> io::Result<()>;
    /// Names the branch, from 1, of the stages or the runs that follow.
    fn branch(&mut self, number: u64, steps: &Steps);
    fn stages(&mut self, stages: &Stages) -> io::Result<()>;
    fn begin_runs(&mut self) -> io::Result<()>;
    fn run(&mut self, run: &Representative) -> io::Result<()>;
    /// A copy that lays out runs of the present branch in memory, on another thread.
    fn fork(&self) -> Box<dyn Fork>;
    /// In place of `run`, for one or more runs that a fork has laid out.
    fn join(&mut self, runs: &[u8]) -> io::Result<()>;
    fn end(&mut self, stop: StopReason) -> io::Result<()>;
    /// In place of `end`, when a part turns out to be beyond the method.
    fn abandon(&mut self) -> io::Result<()>;
}

pub trait Fork: Report + Send {
    fn buffer(&mut self) -> &mut Vec<u8>;
}

pub struct Count {
    pub schedulings: BigUint,
    /// The ways to resolve every choice.
    pub branches: u64,
}

pub struct Deadlocks {
    pub count: u64,
    /// They come from a search of the model with its data and loops, which keeps a few runs only.
    pub from_search: bool,
    pub points: Vec<DeadlockPoint>,
}

#[derive(Serialize)]
pub struct DeadlockPoint {
    pub run: Vec<Action>,
    /// What the blocked threads cannot do.
    pub blocked: Vec<Action>,
}

/// A thread's name, a statement, and its line.
#[derive(Serialize)]
pub struct Action(pub String, pub String, pub u32);

pub struct Representative<'a> {
    /// Its place in the full listing, from 1.
    pub number: &'a BigUint,
    pub steps: &'a [StepId],
    /// Empty unless asked for.
    pub decisions: &'a [Decision],
}

/// A conflict over a mutex or a variable, and who goes first in it.
pub struct Decision {
    pub name: String,
    pub first: (StepId, Access),
    pub second: (StepId, Access),
}

#[derive(Clone, Copy)]
pub enum Access {
    Takes,
    Reads,
    Writes,
}

/// The stages of the paper's method on one branch. Each is there only if asked for.
/// A coordinate is a number of steps that a thread has taken.
#[derive(Default, Serialize)]
pub struct Stages {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub holes: Option<Vec<Hole>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dead: Option<Vec<Matrix>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub alive: Option<Vec<Matrix>>,
    /// Indices of maximal alive matrices.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub components: Option<Vec<Vec<usize>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub regions: Option<Regions>,
}

/// A row for each hole, and in it a `0` or a `1` for each thread.
pub type Matrix = Vec<String>;

#[derive(Serialize)]
pub struct Hole {
    /// The resource or the variable.
    pub name: String,
    pub sides: Vec<Side>,
}

/// An open interval, with no bound where the thread starts or ends inside.
#[derive(Serialize)]
pub struct Side {
    pub thread: usize,
    pub from: Option<u32>,
    pub to: Option<u32>,
}

#[derive(Serialize)]
pub struct Regions {
    pub forbidden: Region,
    pub doomed: Region,
    pub unreachable: Region,
}

/// Boxes of points, each with the least and the greatest coordinate of every thread.
pub type Region = Vec<Vec<[u32; 2]>>;
