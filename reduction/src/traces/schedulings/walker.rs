//! A point that moves through the grid and back.
//!
//! A step that only releases is never disabled and disables nothing, so it can come first in every
//! class of runs. A *move* is one step and all such steps after it; only points between moves count.

use super::diagram::{Branch, Diagram};
use super::problem::{Problem, Step, Use};
use super::replay::{Move, Replay};
use super::usage::Usage;
use std::ops::Range;

/// Numbers by packed keys. The crate's own hash function spreads packed words too poorly.
pub type Table = std::collections::HashMap<Box<[u64]>, u32>;

/// What a [`Table`] takes when it has just doubled.
pub fn table_bytes(entries: usize, key_words: usize) -> usize {
    entries * (8 * key_words + 80)
}

/// The label of the move in which nothing happens.
pub const NO_MOVE: u32 = 0;

pub struct Walker<'a> {
    problem: &'a Problem,
    /// The steps that each thread has taken.
    pub at: Vec<u32>,
    /// The same, packed.
    pub key: Vec<u64>,
    /// For each thread, its word of the key and its lowest bit there.
    fields: Vec<(usize, u32)>,
    free: Vec<i64>,
    ceilings: Vec<i64>,
    /// By label, the thread that moves and its steps.
    moves: Vec<(usize, Range<u32>)>,
    /// For each thread and step, the label of the move that has the step.
    labels: Vec<Vec<u32>>,
    /// The moves that only release, made at the start.
    prelude: Vec<u32>,
}

impl<'a> Walker<'a> {
    pub fn new(problem: &'a Problem, usages: &[Usage]) -> Self {
        let ceiling = |usage: &Usage| if usage.bounded() { usage.stock.capacity } else { i64::MAX };
        let mut walker = Self {
            problem,
            at: vec![0; problem.lines.len()],
            key: vec![0],
            fields: Vec::new(),
            free: usages.iter().map(|usage| usage.stock.capacity).collect(),
            ceilings: usages.iter().map(ceiling).collect(),
            moves: vec![(0, 0..0)],
            labels: Vec::new(),
            prelude: Vec::new(),
        };
        let only_releases = |step: &Step| {
            step.accesses.is_empty()
                && step.uses.iter().all(|used| used.takes == 0 && !usages[used.resource].bounded())
        };
        let mut bit = 0;
        for (thread, line) in problem.lines.iter().enumerate() {
            let width = usize::BITS - line.len().leading_zeros();
            if bit + width > 64 {
                walker.key.push(0);
                bit = 0;
            }
            walker.fields.push((walker.key.len() - 1, bit));
            bit += width;
            let mut labels = Vec::new();
            for steps in line.chunk_by(|_, next| only_releases(next)) {
                let first = labels.len() as u32;
                labels.extend(steps.iter().map(|_| walker.moves.len() as u32));
                walker.moves.push((thread, first..labels.len() as u32));
            }
            walker.labels.push(labels);
            if line.first().is_some_and(only_releases) {
                let label = walker.advance(thread);
                walker.prelude.push(label);
            }
        }
        walker
    }

    /// The steps that `thread` has still to take.
    pub fn ahead(&self, thread: usize) -> &'a [Step] {
        &self.problem.lines[thread][self.at[thread] as usize..]
    }

    pub fn has_ended(&self) -> bool {
        (0..self.at.len()).all(|thread| self.ahead(thread).is_empty())
    }

    /// Whether `used` is possible with `extra` more units free than now.
    fn fits(&self, used: &Use, extra: i64) -> bool {
        let left = self.free[used.resource] + extra - used.takes;
        left >= 0 && left + used.gives <= self.ceilings[used.resource]
    }

    /// The threads that can move.
    pub fn enabled(&self) -> Vec<usize> {
        let possible = |step: &Step| step.uses.iter().all(|used| self.fits(used, 0));
        (0..self.at.len()).filter(|&t| self.ahead(t).first().is_some_and(possible)).collect()
    }

    /// Whether the next steps of two enabled threads commute.
    pub fn commute(&self, one: usize, other: usize) -> bool {
        let (one, other) = (&self.ahead(one)[0], &self.ahead(other)[0]);
        let after = |first: &Use, second: &Use| self.fits(second, first.gives - first.takes);
        !one.shares(other, |a, b| !after(a, b) || !after(b, a)) && !one.races(other)
    }

    /// Makes the next move of an enabled thread, and returns its label.
    pub fn advance(&mut self, thread: usize) -> u32 {
        let label = self.labels[thread][self.at[thread] as usize];
        self.shift(label, 1);
        label
    }

    /// Takes back the latest move.
    pub fn retreat(&mut self, label: u32) {
        self.shift(label, -1);
    }

    fn shift(&mut self, label: u32, sign: i64) {
        let (thread, Range { start, end }) = self.moves[label as usize];
        for step in &self.problem.lines[thread][start as usize..end as usize] {
            step.uses.iter().for_each(|u| self.free[u.resource] += sign * (u.gives - u.takes));
        }
        let (word, bit) = self.fields[thread];
        self.key[word] ^= u64::from(start ^ end) << bit;
        self.at[thread] = if sign > 0 { end } else { start };
    }

    /// Completes a diagram in which `start` stands for the point where the walk began.
    pub fn finish(self, mut diagram: Diagram, start: u32) -> (Diagram, Replay) {
        let prelude = self.prelude.iter().rev();
        diagram.root = prelude.fold(start, |node, &label| diagram.add([Branch { label, node }]));
        let moves = self.moves.into_iter().map(|(thread, steps)| Move {
            thread: self.problem.threads[thread],
            steps: steps.map(|step| self.problem.lines[thread][step as usize].weight).sum(),
        });
        (diagram, Replay::Moves(moves.collect()))
    }
}
