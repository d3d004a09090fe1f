//! Guesses the swap of two threads, and proves that it maps the model onto itself.

mod arithmetic;
mod bounds;
mod forms;
mod logic;
mod matching;
mod outline;
mod readers;
mod rename;
mod sorts;
mod summary;
mod swap;
mod unrolling;
mod usage;

pub use sorts::{Sort, Sorts};
pub use swap::Swap;

use super::Demands;
use super::blanks::Blanks;
use crate::model::{CellId, Model, Origin, Thread};
use dihom_base::hash::HashMap;
use forms::Forms;
use matching::UNMATCHED;
use outline::Outline;
use readers::Readers;
use rename::Renamer;
use sorts::family;
use summary::Summariser;
use usage::Usage;

/// The work on forms, in all: so much, and so much more for each edge, up to a second or two.
const FUEL: usize = 2_000_000;
const FUEL_PER_EDGE: usize = 1_000;
const MAX_FUEL: usize = 30_000_000;

pub struct Prover<'a> {
    model: &'a Model,
    blanks: &'a Blanks<'a>,
    demands: Demands,
    forms: Forms,
    outlines: Vec<Outline>,
    pub sorts: Sorts,
    usages: Vec<Usage>,
    readers: Readers,
    written: Vec<bool>,
    timeout: Option<CellId>,
}

/// A thread, and one of its visible positions.
type Stop = [u32; 2];

/// A swap that has been proved.
pub struct Generator {
    pub swap: Swap,
    /// The positions that it moves, each with its image.
    pub positions: Vec<(Stop, Stop)>,
}

/// Why there is no proof.
#[derive(Clone, Copy, Debug)]
pub enum Refusal {
    /// The cell's first value differs from that of its counterpart.
    Start(CellId),
    /// In this thread.
    Statement(u32, Origin),
    TooHard,
}

impl<'a> Prover<'a> {
    /// `None` if the model is too large.
    pub fn new(model: &'a Model, blanks: &'a Blanks<'a>, demands: Demands) -> Option<Self> {
        let edges = model.threads.iter().flat_map(Thread::edges).count();
        let forms = Forms::new(bounds::of_cells(model), MAX_FUEL.min(FUEL + FUEL_PER_EDGE * edges));
        let mut summariser = Summariser::new(forms, model, blanks, demands.same_failures);
        let outline = |thread| {
            Some(Outline::of(model, thread, &mut summariser))
                .filter(|_| !summariser.forms.is_spent())
        };
        let outlines = model.threads.iter().map(outline).collect::<Option<Vec<_>>>()?;
        let mut forms = summariser.forms;
        let sorts = Sorts::of(model, &outlines, &mut forms);
        let usages = usage::of_threads(&outlines, &forms, &sorts, &ids(model, blanks));
        let readers = Readers::of(&outlines, &mut forms, model.cells.len());
        let (written, timeout) = (model.written(), model.timeout());
        Some(Self {
            model,
            blanks,
            demands,
            forms,
            outlines,
            sorts,
            usages,
            readers,
            written,
            timeout,
        })
    }

    /// `None` if it is plain that there is no swap.
    pub fn likely_swap(&self, a: u32, b: u32) -> Option<Swap> {
        if self.usages[a as usize].shape != self.usages[b as usize].shape {
            return None;
        }
        Some(self.guess(a, b)).filter(|swap| !swap.is_hopeless)
    }

    pub fn guess(&self, a: u32, b: u32) -> Swap {
        Swap::guess(self.model, [a, b].map(|thread| &self.usages[thread as usize]))
    }

    pub fn prove(&mut self, a: u32, b: u32, swap: Swap) -> Result<Generator, Refusal> {
        let positions = self.positions(&swap, a, b);
        let result = positions.and_then(|it| self.fixes_the_start(&swap).map(|()| it));
        if self.forms.is_spent() {
            return Err(Refusal::TooHard);
        }
        result.map(|positions| Generator { swap, positions })
    }

    /// Those that the swap moves, or whose values it may rename, in ascending order.
    fn changed_cells(&self, swap: &Swap) -> Vec<CellId> {
        let named = swap.values.keys().flat_map(|&root| self.sorts.cells_of(root));
        let mut cells: Vec<_> = swap.cells.keys().chain(named).copied().collect();
        cells.sort_unstable();
        cells.dedup();
        cells
    }

    /// Also that every value of a cell has an image that its counterpart can hold.
    fn fixes_the_start(&self, swap: &Swap) -> Result<(), Refusal> {
        let is_renamed = |&cell: &CellId| swap.renaming(self.sorts.of_cell(cell)).is_some();
        if let Some(timeout) = self.timeout.filter(is_renamed) {
            return Err(Refusal::Start(timeout));
        }
        for cell in self.changed_cells(swap).into_iter().filter(|&it| self.written[it as usize]) {
            let both = [cell, swap.cell(cell)];
            let [renaming, other] = both.map(|it| swap.renaming(self.sorts.of_cell(it)));
            let [int_type, other_type] = both.map(|it| self.model.cells[it as usize].int_type);
            let [first, other_first] = both.map(|it| initial(self.model, self.blanks, it));
            let values = i64::from(int_type.min())..=int_type.max().into();
            if (renaming, int_type) != (other, other_type)
                || !swap.keeps(renaming, |value| values.contains(&value))
                || first.map(|value| swap.value(renaming, value)) != other_first
            {
                return Err(Refusal::Start(cell));
            }
        }
        Ok(())
    }

    fn positions(&mut self, swap: &Swap, a: u32, b: u32) -> Result<Vec<(Stop, Stop)>, Refusal> {
        let changed = self.changed_cells(swap);
        let mut renamer = Renamer {
            forms: &mut self.forms,
            sorts: &self.sorts,
            swap,
            has_bad_indices: self.demands.bad_indices,
            done: HashMap::default(),
        };
        let mut is_affected = vec![false; self.outlines.len()];
        for &part in changed.iter().flat_map(|&cell| &self.readers.of_cell[cell as usize]) {
            let (part, threads) = &self.readers.parts[part as usize];
            if renamer.part(*part) != Some(*part) {
                threads.iter().for_each(|&thread| is_affected[thread as usize] = true);
            }
        }
        // The swap is its own inverse, so the way from `b` to `a` needs no proof.
        let others = (0..is_affected.len() as u32)
            .filter(|&it| is_affected[it as usize] && it != a && it != b);
        let mut moved = Vec::new();
        for (from, to) in [(a, b)].into_iter().chain(others.map(|thread| (thread, thread))) {
            let outlines = [from, to].map(|thread| &self.outlines[thread as usize]);
            let images = matching::cuts(&mut renamer, outlines[0], outlines[1]);
            let images = images.map_err(|origin| {
                origin.map_or(Refusal::TooHard, |it| Refusal::Statement(from, it))
            })?;
            let visible = self.model.threads[from as usize].visible;
            // A position that no step reaches has no image, and no state has a thread there.
            for (at, &image) in (0..).zip(&images[..visible]).filter(|(_, it)| **it != UNMATCHED) {
                if from != to {
                    moved.extend([([from, at], [to, image]), ([to, image], [from, at])]);
                } else if at != image {
                    moved.push(([from, at], [to, image]));
                }
            }
        }
        Ok(moved)
    }
}

/// `None` if the cell is blank at the start.
fn initial(model: &Model, blanks: &Blanks<'_>, cell: CellId) -> Option<i32> {
    (!blanks.at_start[cell as usize]).then_some(model.cells[cell as usize].initial)
}

/// The cells that start with another value than the others of their declaration, with that value.
fn ids(model: &Model, blanks: &Blanks<'_>) -> Vec<(CellId, i32)> {
    let start = |cell: CellId| {
        Some((family(model, model.cells[cell as usize].role), initial(model, blanks, cell)?, cell))
    };
    let mut starts: Vec<_> = (0..model.cells.len() as CellId).filter_map(start).collect();
    starts.sort_unstable();
    let families = starts.chunk_by(|a, b| a.0 == b.0).filter(|family| family.len() > 1);
    let alike = families.flat_map(|family| family.chunk_by(|a, b| a.1 == b.1));
    alike.filter(|cells| cells.len() == 1).map(|cells| (cells[0].2, cells[0].1)).collect()
}
