//! Keeps the successors of the states on the current run, as changes to each.

use dihom_engine::{Code, MoveId, SiteId, Successor, Visitor};
use dihom_language::steps::Violation;
use std::ops::Range;

const SIBLINGS_COMPARED: usize = 8;

/// A way to go on from a state of the current run.
#[derive(Clone)]
pub struct Alternative {
    pub thread: usize,
    pub token: u64,
    /// The length of the run at that state.
    pub depth: usize,
    pub writes: Range<usize>,
    pub moves: Range<usize>,
}

/// What a visit finds goes on top of what the earlier states of the run found.
pub struct Recorder<'a> {
    pub code: &'a Code,
    pub depth: usize,
    pub found: Vec<Alternative>,
    pub writes: Vec<(u32, u32)>,
    pub moves: Vec<MoveId>,
    has_failed: Vec<bool>,
    pub failures: Vec<(usize, Violation)>,
}

impl<'a> Recorder<'a> {
    pub fn new(code: &'a Code) -> Self {
        Self {
            code,
            depth: 0,
            found: Vec::new(),
            writes: Vec::new(),
            moves: Vec::new(),
            has_failed: vec![false; code.failures().len()],
            failures: Vec::new(),
        }
    }
}

impl Visitor for Recorder<'_> {
    const RECORDS: bool = true;

    fn successor(&mut self, Successor { thread, state, changed, path }: Successor<'_>) {
        let (writes, moves) = (self.writes.len(), self.moves.len());
        self.writes
            .extend(changed.iter().map(|&(register, _)| (register, state[register as usize])));
        // Options that end alike are common, and each would double the runs below it.
        let mut siblings =
            self.found.iter().rev().take(SIBLINGS_COMPARED).filter(|other| other.thread == thread);
        if siblings.any(|other| self.writes[other.writes.clone()] == self.writes[writes..]) {
            self.writes.truncate(writes);
            return;
        }
        self.moves.extend(path);
        let (writes, moves) = (writes..self.writes.len(), moves..self.moves.len());
        self.found.push(Alternative { thread, token: 0, depth: self.depth, writes, moves });
    }

    fn failure(&mut self, site: SiteId, path: &[MoveId]) {
        let failure = self.code.failure_at(site);
        if !std::mem::replace(&mut self.has_failed[failure], true) {
            self.failures.push((failure, self.code.violation(site, path)));
        }
    }
}
