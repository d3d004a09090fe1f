//! The few values that a cell can ever hold, where that is plain from what is assigned to it.

use crate::model::{Cell, CellId, Effect, Model, Role, Term, Thread};
use dihom_base::hash::HashSet;
use std::collections::BTreeSet;
use std::ops::Range;

/// Enough for the pid of an owner.
const MAX_VALUES: usize = 257;
/// Arithmetic is followed for so many values.
const MAX_RANGE: i64 = 16;
/// A longer array that is written at a run-time index may hold anything.
const MAX_ARRAY: usize = 64;

/// `None` stands for any value.
pub type ValueSet = Option<BTreeSet<i32>>;

pub struct Values {
    of_cell: Vec<ValueSet>,
}

impl Values {
    pub fn of(model: &Model) -> Self {
        let first = |cell: &Cell| (cell.role != Role::Timeout).then(|| [cell.initial].into());
        let mut values = Self { of_cell: model.cells.iter().map(first).collect() };
        let effects = model.threads.iter().flat_map(Thread::edges).flat_map(|(_, it)| it.effects());
        let flows: HashSet<_> = effects.filter_map(flow).collect();
        let mut has_grown = true;
        while std::mem::take(&mut has_grown) {
            for (cells, term) in &flows {
                let is_open = |cell: CellId| values.of_cell[cell as usize].is_some();
                if !cells.clone().any(is_open) {
                    continue;
                }
                let assigned = values.of_term(term, &model.cells);
                let assigned = assigned.filter(|_| cells.len() <= MAX_ARRAY);
                for cell in cells.clone() {
                    has_grown |= values.admit(cell, &assigned, &model.cells);
                }
            }
        }
        values
    }

    /// Returns whether that is news.
    fn admit(&mut self, cell: CellId, assigned: &ValueSet, cells: &[Cell]) -> bool {
        let own = &mut self.of_cell[cell as usize];
        let (Some(known), Some(assigned)) = (own.as_mut(), assigned) else {
            return own.take().is_some();
        };
        let before = known.len();
        known.extend(assigned.iter().map(|&value| cells[cell as usize].int_type.truncate(value)));
        let has_grown = known.len() > before;
        own.take_if(|known| known.len() > MAX_VALUES);
        has_grown
    }

    pub fn of_cell(&self, cell: CellId) -> Option<&BTreeSet<i32>> {
        self.of_cell[cell as usize].as_ref()
    }

    pub fn of_term(&self, term: &Term, cells: &[Cell]) -> ValueSet {
        let united = |a: BTreeSet<i32>, b: &BTreeSet<i32>| a.union(b).copied().collect();
        match term {
            Term::Cell(cell) => self.of_cell(*cell).cloned(),
            Term::Element(array, _) if array.len() <= MAX_ARRAY => {
                array.clone().try_fold([].into(), |all, it| Some(united(all, self.of_cell(it)?)))
            }
            Term::Conditional(_, then, otherwise) => {
                Some(united(self.of_term(then, cells)?, &self.of_term(otherwise, cells)?))
            }
            // What faults counts as 0, which may take the result out of its range.
            _ if term.may_fault() => None,
            _ => self.of_function(term).or_else(|| {
                let (low, high) = term.range(cells).into_inner();
                (high - low < MAX_RANGE).then(|| (low as i32..=high as i32).collect())
            }),
        }
    }

    /// For a term over one cell with few values.
    fn of_function(&self, term: &Term) -> ValueSet {
        let [cell] = term.cells()[..] else { return None };
        let values = self.of_cell(cell).filter(|values| values.len() <= MAX_RANGE as usize)?;
        Some(values.iter().map(|&value| term.evaluate(&|_| value)).collect())
    }
}

fn flow(effect: &Effect) -> Option<(Range<CellId>, &Term)> {
    match effect {
        Effect::Assign(_, value) | Effect::AssignElement { value, .. } => {
            Some((effect.writes(), value))
        }
        Effect::Clear(cells) => Some((cells.clone(), &Term::FALSE)),
        _ => None,
    }
}
