//! What the processes tell each other.

use crate::witness::Piece;
use dihom_base::limits::StopReason;
use dihom_engine::Halt;
use dihom_store::Overflow;
use serde::{Deserialize, Serialize};
use std::ops::Range;

#[derive(Clone, Serialize, Deserialize)]
pub enum Message {
    Identity(String),
    Round(Status, Vec<Parcel>),
    Labels(Labels),
    /// From the one process that holds the state.
    Trail(Option<Piece<Parents>>),
}

/// Successors for their owner, from one worker.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Parcel {
    /// The parents of each batch, and where among the states their successors are.
    pub batches: Vec<(Range<u32>, Range<u32>)>,
    /// Packed, end to end.
    pub states: Vec<u64>,
    /// If a thread might be ignored: for each state, which of its batch's parents led there, if that
    /// was expanded in part; otherwise [`IN_FULL`].
    pub sources: Vec<u8>,
}

pub const IN_FULL: u8 = u8::MAX;

impl Parcel {
    pub fn bytes(&self) -> usize {
        size_of_val(&self.batches[..]) + size_of_val(&self.states[..]) + self.sources.len()
    }
}

/// One round of the rule against ignoring.
#[derive(Clone, Serialize, Deserialize)]
pub struct Labels {
    /// States of the receiver, each with a label that one of its successors has.
    pub labels: Vec<(u32, u32)>,
    /// The sender has none for anybody.
    pub is_quiet: bool,
    pub stop: Option<StopReason>,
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
    /// It has states that the rule against ignoring has yet to look at.
    pub has_partial: bool,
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
