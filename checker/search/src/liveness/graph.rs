//! The explored part of a model's state graph, with what claims and fairness need to know of it.
//!
//! Up to symmetry, a label numbers the threads as the state does that its edge leaves.

use super::threads::Threads;
use dihom_base::hash::HashMap;
use dihom_model::automaton::Letter;
use serde::{Deserialize, Serialize};
use std::hash::Hash;
use std::sync::{Mutex, PoisonError};

#[derive(Default)]
pub struct Graph {
    /// By the state's index in the store.
    pub rows: Vec<Row>,
    pub chunks: Vec<Vec<Edge>>,
    pub labels: Labels,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Row {
    pub chunk: u32,
    pub start: u32,
    pub length: u32,
    pub letter: u32,
    pub label: u32,
    pub status: Status,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Status {
    #[default]
    Unexpanded,
    /// An enabled thread was left out, and the proviso has yet to look at the state.
    Open,
    Partial,
    Full,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Edge {
    pub target: u32,
    pub label: u32,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct StateLabel {
    pub enabled: Threads,
    /// The enabled ones that weak fairness would have move, were they to stay so.
    pub pressing: Threads,
    /// Those that strong fairness would have move, were the state to come again and again.
    pub demanding: Threads,
    /// Those that are at no valid end.
    pub unfinished: Threads,
}

#[derive(Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct EdgeLabel {
    pub kind: Kind,
    pub moved: Threads,
    /// Those of them that did more than to retry.
    pub passed: Threads,
    /// Those that it may have disabled, if only for a moment.
    pub disturbed: Threads,
    /// By thread, its number in the target. Empty if none changes.
    pub images: Vec<u8>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Kind {
    /// It is begun by this thread.
    Move(u8),
    /// Nothing can move, so the state repeats.
    #[default]
    Repeat,
    /// An atomic sequence never ends. No claim sees a state after that.
    Divergence,
}

#[derive(Default)]
pub struct Labels {
    pub letters: Table<Letter>,
    pub states: Table<StateLabel>,
    pub edges: Table<EdgeLabel>,
}

/// Numbers distinct values.
#[derive(Default)]
pub struct Table<T> {
    pub values: Vec<T>,
    numbers: HashMap<T, u32>,
}

impl<T: Clone + Eq + Hash> Table<T> {
    pub fn number(&mut self, value: &T) -> u32 {
        if let Some(&number) = self.numbers.get(value) {
            return number;
        }
        self.numbers.insert(value.clone(), self.values.len() as u32);
        self.values.push(value.clone());
        self.values.len() as u32 - 1
    }

    /// With a copy in each of a few maps.
    fn bytes(&self) -> usize {
        4 * size_of_val(&self.values[..])
    }
}

impl EdgeLabel {
    #[inline]
    pub fn image(&self, thread: usize) -> usize {
        self.images.get(thread).map_or(thread, |&image| image.into())
    }
}

impl Graph {
    #[inline]
    pub fn row(&self, state: u32) -> &Row {
        &self.rows[state as usize]
    }

    #[inline]
    pub fn is_expanded(&self, state: u32) -> bool {
        self.row(state).status != Status::Unexpanded
    }

    /// For a state that is expanded.
    #[inline]
    pub fn edges(&self, state: u32) -> &[Edge] {
        let Row { chunk, start, length, .. } = *self.row(state);
        &self.chunks[chunk as usize][start as usize..][..length as usize]
    }

    #[inline]
    pub fn state_label(&self, state: u32) -> &StateLabel {
        &self.labels.states.values[self.row(state).label as usize]
    }

    #[inline]
    pub fn edge_label(&self, label: u32) -> &EdgeLabel {
        &self.labels.edges.values[label as usize]
    }

    /// But for the edges.
    pub fn bytes(&self) -> usize {
        let Labels { letters, states, edges } = &self.labels;
        size_of_val(&self.rows[..]) + letters.bytes() + states.bytes() + edges.bytes()
    }
}

/// A worker's own view of one of the shared tables.
#[derive(Default)]
pub struct Cache<T> {
    known: HashMap<T, u32>,
    /// The latest value in each slot, which the next is likely to be.
    latest: Vec<Option<(T, u32)>>,
}

impl<T: Clone + Eq + Hash> Cache<T> {
    #[inline]
    pub fn number(
        &mut self,
        slot: usize,
        value: &T,
        labels: &Mutex<Labels>,
        table: fn(&mut Labels) -> &mut Table<T>,
    ) -> u32 {
        if let Some(Some((latest, number))) = self.latest.get(slot)
            && latest == value
        {
            return *number;
        }
        let number = self.known.get(value).copied().unwrap_or_else(|| {
            let number =
                table(&mut labels.lock().unwrap_or_else(PoisonError::into_inner)).number(value);
            self.known.insert(value.clone(), number);
            number
        });
        self.latest.resize(self.latest.len().max(slot + 1), None);
        match &mut self.latest[slot] {
            Some((latest, known)) => {
                latest.clone_from(value);
                *known = number;
            }
            empty => *empty = Some((value.clone(), number)),
        }
        number
    }
}
