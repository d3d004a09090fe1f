//! Partial evaluation: what is left of a step when the values of some cells are known.

use super::{Cell, CellId, Edge, Effect, Origin, Statement, Term};
use smallvec::SmallVec;
use std::ops::Range;

/// Cells in ascending order, with their values.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Known(SmallVec<[(CellId, i32); 4]>);

/// A cell that was to be folded away, and the statement that does not allow it.
#[derive(Clone, Copy, Debug)]
pub struct Unfoldable(pub CellId, pub Origin);

impl Known {
    /// These cells as they start.
    pub fn initial(ids: impl IntoIterator<Item = CellId>, cells: &[Cell]) -> Self {
        let mut known = Self::default();
        ids.into_iter().for_each(|id| known.set(id, cells[id as usize].initial));
        known
    }

    pub fn iter(&self) -> impl Iterator<Item = (CellId, i32)> {
        self.0.iter().copied()
    }

    pub fn get(&self, cell: CellId) -> Option<i32> {
        self.0.binary_search_by_key(&cell, |it| it.0).ok().map(|index| self.0[index].1)
    }

    pub fn set(&mut self, cell: CellId, value: i32) {
        match self.0.binary_search_by_key(&cell, |it| it.0) {
            Ok(index) => self.0[index].1 = value,
            Err(index) => self.0.insert(index, (cell, value)),
        }
    }

    pub fn retain(&mut self, keep: impl Fn(CellId, i32) -> bool) {
        self.0.retain(|&mut (cell, value)| keep(cell, value));
    }

    /// Unlike [`Term::with_values`], this also picks the element that a known index names.
    pub fn term(&self, term: &Term) -> Term {
        match term {
            Term::Const(_) => term.clone(),
            Term::Cell(cell) => self.get(*cell).map_or_else(|| term.clone(), Term::Const),
            Term::Element(cells, offset) => match self.term(offset) {
                Term::Const(offset) => self.term(&Term::Cell(cells.start + offset as CellId)),
                offset => Term::Element(cells.clone(), offset.into()),
            },
            Term::Index(index, length) => match self.term(index) {
                Term::Const(index) if (index as u32) < *length => Term::Const(index),
                index => Term::Index(index.into(), *length),
            },
            Term::Unary(op, operand) => Term::unary(*op, self.term(operand)),
            Term::Binary(op, left, right) => Term::binary(*op, self.term(left), self.term(right)),
            Term::Conditional(a, b, c) => {
                Term::conditional(self.term(a), self.term(b), self.term(c))
            }
            Term::HoldsOrFaults(inner) => Term::TRUE.and(self.term(inner).executable()),
        }
    }

    /// `None` if nothing is left of it.
    pub fn effect(&self, effect: &Effect) -> Option<Effect> {
        match effect {
            Effect::Assign(cell, value) => Some(Effect::Assign(*cell, self.term(value))),
            Effect::AssignElement { cells, offset, value } => {
                let (cells, value) = (cells.clone(), self.term(value));
                Some(match self.term(offset) {
                    Term::Const(offset) => Effect::Assign(cells.start + offset as CellId, value),
                    offset => Effect::AssignElement { cells, offset, value },
                })
            }
            Effect::Assert(term) => {
                Some(self.term(term)).filter(|it| !it.is_true()).map(Effect::Assert)
            }
            Effect::Evaluate(term) => {
                Some(self.term(term)).filter(Term::may_fault).map(Effect::Evaluate)
            }
            other => Some(other.clone()),
        }
    }

    /// Takes `edge`, and gives what is left of it. Every known cell is folded away, except those that
    /// are only `followed`: writes to them stay, and may make them known or unknown. An edge that
    /// cannot be taken keeps no effects.
    pub fn take(
        &mut self,
        edge: &Edge,
        cells: &[Cell],
        followed: &[CellId],
    ) -> Result<Edge, Unfoldable> {
        let guard = self.term(&edge.guard);
        self.avoids([&guard], followed).map_err(|it| Unfoldable(it, edge.statements[0].origin))?;
        let mut statements = Vec::new();
        for Statement { origin, effects, server } in &edge.statements {
            let mut left = Vec::new();
            for effect in effects.iter().filter(|_| !guard.is_false()) {
                let Some(effect) = self.effect(effect) else { continue };
                let stays = self.avoids(effect.terms(), followed);
                let stays = stays.and_then(|()| self.apply(&effect, cells, followed));
                if stays.map_err(|cell| Unfoldable(cell, *origin))? {
                    left.push(effect);
                }
            }
            statements.push(Statement { origin: *origin, effects: left, server: *server });
        }
        Ok(Edge { guard, statements, ..*edge })
    }

    /// Returns whether the effect is still needed.
    fn apply(
        &mut self,
        effect: &Effect,
        cells: &[Cell],
        followed: &[CellId],
    ) -> Result<bool, CellId> {
        let written = effect.writes();
        let folded: SmallVec<[_; 2]> = self.folded_within(written.clone(), followed).collect();
        match (effect, folded.first()) {
            (Effect::Assign(cell, Term::Const(value)), folded) => {
                if folded.is_some() || followed.contains(cell) {
                    self.set(*cell, cells[*cell as usize].int_type.truncate(*value));
                }
                Ok(folded.is_none())
            }
            (Effect::Clear(_), _) if folded.len() == written.len() => {
                written.for_each(|cell| self.set(cell, 0));
                Ok(false)
            }
            (_, Some(&cell)) => Err(cell),
            (_, None) => {
                self.retain(|cell, _| !written.contains(&cell));
                Ok(true)
            }
        }
    }

    /// The error is a folded cell that one of the terms still reads.
    fn avoids<'t>(
        &self,
        terms: impl IntoIterator<Item = &'t Term>,
        followed: &[CellId],
    ) -> Result<(), CellId> {
        let mut found = None;
        for term in terms {
            term.reads(&mut |cells| found = found.or(self.folded_within(cells, followed).next()));
        }
        found.map_or(Ok(()), Err)
    }

    fn folded_within(
        &self,
        cells: Range<CellId>,
        followed: &[CellId],
    ) -> impl Iterator<Item = CellId> {
        let known = self.iter().map(|(cell, _)| cell);
        known.filter(move |cell| cells.contains(cell) && !followed.contains(cell))
    }
}
