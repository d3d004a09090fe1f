//! Successors up to symmetry: of threads that are twins only the first is run, and only the
//! successors that are selected are put into canonical form.

use crate::canonical::Canonical;
use crate::code::{MoveId, SiteId};
use crate::error::Error;
use crate::machine::End;
use crate::successors::{Selection, Successors};
use crate::undo::UndoLog;
use crate::visitor::{Successor, Visitor};
use dihom_model::symmetry::Symmetry;
use dihom_reduction::ThreadSet;
use std::ops::Range;

/// Stands beside a [`Successors`] that is in a canonical state.
pub struct Quotient<'a> {
    canonical: Canonical<'a>,
    /// By thread, the first of its twins.
    leaders: Vec<u32>,
    runs_twins: bool,
    /// The successors of the last visit, each as its thread and its part of `writes`.
    found: Vec<(usize, Range<usize>)>,
    writes: Vec<(u32, u32)>,
    /// The leaders whose successors are to be shown.
    chosen: ThreadSet,
    undo: UndoLog,
}

/// Keeps the successors, and passes the failures on.
struct Collector<'a, V> {
    found: &'a mut Vec<(usize, Range<usize>)>,
    writes: &'a mut Vec<(u32, u32)>,
    visitor: &'a mut V,
}

impl<V: Visitor> Visitor for Collector<'_, V> {
    const RECORDS: bool = V::RECORDS;

    #[inline(always)]
    fn successor(&mut self, successor: Successor<'_>) {
        let Successor { thread, state, changed, .. } = successor;
        self.visitor.found(successor);
        let start = self.writes.len();
        self.writes
            .extend(changed.iter().map(|&(register, _)| (register, state[register as usize])));
        self.found.push((thread, start..self.writes.len()));
    }

    fn failure(&mut self, site: SiteId, path: &[MoveId]) {
        self.visitor.failure(site, path);
    }
}

impl<'a> Quotient<'a> {
    pub fn new(symmetry: &'a Symmetry, threads: usize) -> Self {
        Self {
            canonical: Canonical::new(symmetry),
            leaders: (0..threads as u32).collect(),
            runs_twins: false,
            found: Vec::new(),
            writes: Vec::new(),
            chosen: ThreadSet::new(threads),
            undo: UndoLog::default(),
        }
    }

    /// For a search that follows each thread, and so needs the moves of all.
    #[must_use]
    pub fn running_twins(self) -> Self {
        Self { runs_twins: true, ..self }
    }

    /// As [`Successors::visit_all`], but `visitor` sees only the failures for now.
    pub fn visit(
        &mut self,
        successors: &mut Successors<'_>,
        visitor: &mut impl Visitor,
    ) -> Result<Option<End>, Error> {
        let Self { canonical, leaders, runs_twins, found, writes, .. } = self;
        canonical.note(successors.state());
        if !*runs_twins {
            canonical.find_twins(successors.state(), leaders);
        }
        found.clear();
        writes.clear();
        successors.visit_leaders(leaders, &mut Collector { found, writes, visitor })
    }

    /// Chooses the threads that must be followed. Returns whether that leaves out a successor.
    pub fn select(&mut self, successors: &mut Successors<'_>) -> Result<bool, Error> {
        match successors.select(0)? {
            Selection::Threads(threads) => self.choose(threads),
            _ => self.chosen.copy_from(successors.enabled()),
        }
        Ok(self.found.iter().any(|(thread, _)| !self.chosen.contains(*thread)))
    }

    pub fn choose(&mut self, threads: &ThreadSet) {
        self.chosen.clear();
        threads.iter().for_each(|thread| self.chosen.insert(self.leaders[thread] as usize));
    }

    /// Whether the thread or a twin of it is chosen.
    pub fn is_chosen(&self, thread: usize) -> bool {
        self.chosen.contains(self.leaders[thread] as usize)
    }

    /// Shows `visitor` the successors of the chosen threads, in canonical form and with no path.
    pub fn show(&mut self, successors: &mut Successors<'_>, visitor: &mut impl Visitor) {
        let state = successors.state_mut();
        let found = self.found.iter().enumerate();
        for (index, (thread, writes)) in found.filter(|(_, it)| self.chosen.contains(it.0)) {
            self.canonical.step(state, &self.writes[writes.clone()], &mut self.undo);
            visitor.permuted(index, self.canonical.images());
            visitor.successor(Successor { thread: *thread, state, changed: &self.undo, path: &[] });
            self.undo.rewind(state, 0);
        }
    }
}
