//! Successors up to symmetry: of threads that are twins only the first is run, and only the
//! successors that are selected are put into canonical form.

use crate::canonical::Canonical;
use crate::code::SiteId;
use crate::error::Error;
use crate::machine::End;
use crate::successors::{Selection, Successors};
use crate::undo::UndoLog;
use dihom_model::symmetry::{Images, Symmetry};
use dihom_reduction::ThreadSet;

/// Stands beside a [`Successors`] that is in a canonical state.
pub struct Quotient<'a> {
    canonical: Canonical<'a>,
    /// By thread, the first of its twins.
    leaders: Vec<u32>,
    runs_twins: bool,
    /// The leaders whose successors are to be shown.
    chosen: ThreadSet,
    undo: UndoLog,
}

/// A successor in canonical form.
#[derive(Clone, Copy)]
pub struct Image<'a> {
    /// Its number in the listing.
    pub index: usize,
    /// The permutation that led to that form.
    pub images: &'a Images,
    state: &'a [u32],
    changed: &'a [(u32, u32)],
}

impl Image<'_> {
    /// The registers in which it may differ from the start, with their values.
    #[inline(always)]
    pub fn writes(&self) -> impl Iterator<Item = [u32; 2]> {
        self.changed.iter().map(|&(register, _)| [register, self.state[register as usize]])
    }
}

impl<'a> Quotient<'a> {
    pub fn new(symmetry: &'a Symmetry, threads: usize) -> Self {
        Self {
            canonical: Canonical::new(symmetry),
            leaders: (0..threads as u32).collect(),
            runs_twins: false,
            chosen: ThreadSet::new(threads),
            undo: UndoLog::default(),
        }
    }

    /// For a search that follows each thread, and so needs the moves of all.
    #[must_use]
    pub fn running_twins(self) -> Self {
        Self { runs_twins: true, ..self }
    }

    /// As [`Successors::list_all`]. What is listed is not in canonical form.
    #[inline]
    pub fn list<const PATHS: bool>(
        &mut self,
        successors: &mut Successors<'_>,
        failure: impl FnMut(SiteId),
    ) -> Result<Option<End>, Error> {
        self.canonical.note(successors.state());
        if !self.runs_twins {
            self.canonical.find_twins(successors.state(), &mut self.leaders);
        }
        successors.list_leaders::<PATHS>(&self.leaders, failure)
    }

    /// Chooses the threads that must be followed. Returns whether that leaves out a successor.
    #[inline]
    pub fn select(&mut self, successors: &mut Successors<'_>) -> Result<bool, Error> {
        let (Selection::Threads(threads), listing) = successors.select(0)? else {
            self.chosen.copy_from(successors.enabled());
            return Ok(false);
        };
        self.choose(threads);
        Ok(listing.iter().any(|listed| !self.chosen.contains(listed.thread)))
    }

    pub fn choose(&mut self, threads: &ThreadSet) {
        self.chosen.clear();
        threads.iter().for_each(|thread| self.chosen.insert(self.leaders[thread] as usize));
    }

    /// Whether the thread or a twin of it is chosen.
    pub fn is_chosen(&self, thread: usize) -> bool {
        self.chosen.contains(self.leaders[thread] as usize)
    }

    /// Shows the successors of the chosen threads.
    #[inline]
    pub fn show(&mut self, successors: &mut Successors<'_>, mut see: impl FnMut(Image<'_>)) {
        let machine = &mut successors.machine;
        let state = machine.interpreter.state_mut(machine.code);
        for (index, listed) in machine.listing.iter().enumerate() {
            if self.chosen.contains(listed.thread) {
                self.canonical.step(state, listed.writes, &mut self.undo);
                see(Image { index, images: self.canonical.images(), state, changed: &self.undo });
                self.undo.rewind(state, 0);
            }
        }
    }
}
