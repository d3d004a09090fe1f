//! What the processes tell each other.

use crate::witness::Piece;
use dihom_engine::Halt;
use dihom_store::Overflow;
use serde::{Deserialize, Serialize};
use std::ops::Range;

#[derive(Clone, Serialize, Deserialize)]
pub enum Message {
    Identity(String),
    /// The parcels are end to end: two words for the parents and the count, then the states.
    Round(Status, Vec<u64>),
    /// From the one process that holds the state.
    Trail(Option<Piece<Parents>>),
}

/// A batch of one process's states.
#[derive(Clone, Serialize, Deserialize)]
pub struct Parents {
    pub rank: u32,
    pub states: Range<u32>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Status {
    /// It had nothing to expand.
    pub idle: bool,
    pub halt: Option<Halt>,
    pub overflows: Vec<Overflow>,
    /// New in this round: states that need a trail, each with its failure unless it is a deadlock.
    pub sites: Vec<(u32, Option<usize>)>,
    pub totals: Totals,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Totals {
    pub states: u64,
    pub unexpanded: u64,
    pub transitions: u64,
    pub deadlocks: u64,
    pub bytes: u64,
    pub bytes_sent: u64,
}
