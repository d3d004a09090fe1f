//! Decides whether guards can hold together, by trying enough values.

use super::values::Values;
use crate::model::{CellId, Model, Term, covers_every_case, is_comparison};
use dihom_language::program::{BinaryOp, UnaryOp};
use std::cell::{Cell, OnceCell};
use std::collections::BTreeSet;

/// With more ways than this to give values to its cells, a guard may hold.
const MAX_TRIES: usize = 4096;
/// The tries for one thread. Each gets as many, so that copies stay alike.
const FUEL: usize = 1 << 17;

/// What holds in all the states of a model.
pub struct Logic<'a> {
    pub model: &'a Model,
    /// Most models never ask.
    values: OnceCell<Values>,
    fuel: Cell<usize>,
}

impl<'a> Logic<'a> {
    pub fn of(model: &'a Model) -> Self {
        Self { model, values: OnceCell::new(), fuel: Cell::new(FUEL) }
    }

    pub fn begin_thread(&self) {
        self.fuel.set(FUEL);
    }

    pub fn values(&self) -> &Values {
        self.values.get_or_init(|| Values::of(self.model))
    }

    /// `false` means only that no proof was found.
    pub fn implies(&self, premise: &Term, conclusion: &Term) -> bool {
        !self.may_hold(&premise.clone().and(conclusion.clone().negated()))
    }

    pub fn may_hold(&self, guard: &Term) -> bool {
        if let Some(value) = guard.constant() {
            return value != 0;
        }
        !covers_every_case([guard.clone().negated()].iter()) && self.holds_for_some_values(guard)
    }

    /// A conjunct that is beyond this method is left out.
    fn holds_for_some_values(&self, guard: &Term) -> bool {
        let mut constants = BTreeSet::from([0]);
        let mut parts = guard.conjuncts();
        parts.retain(|part| self.only_compares(part, &mut constants));
        let cells: BTreeSet<_> = parts.iter().flat_map(|part| part.cells()).collect();
        let open = cells.iter().filter(|&&cell| self.values().of_cell(cell).is_none()).count();
        constants.extend(cells.iter().filter_map(|&cell| self.values().of_cell(cell)).flatten());
        // Comparisons see only an order, and every order of the open cells shows near a constant.
        let near = |&it: &i32| it.saturating_sub(open as i32)..=it.saturating_add(open as i32);
        let others: BTreeSet<_> = constants.iter().flat_map(near).collect();
        let domain = |cell| Vec::from_iter(self.values().of_cell(cell).unwrap_or(&others));
        let domains: Vec<_> = cells.iter().map(|&cell| (cell, domain(cell))).collect();
        let tries = domains.iter().fold(1_usize, |all, (_, it)| all.saturating_mul(it.len()));
        let holds_at = |number: usize| {
            let read = |cell: CellId| {
                let mut rest = number;
                for (own, domain) in &domains {
                    if *own == cell {
                        return *domain[rest % domain.len()];
                    }
                    rest /= domain.len();
                }
                0
            };
            parts.iter().all(|part| part.evaluate(&read) != 0)
        };
        if tries > MAX_TRIES.min(self.fuel.get()) {
            return true;
        }
        self.fuel.set(self.fuel.get() - tries);
        (0..tries).any(holds_at)
    }

    /// Whether the cells that may hold anything are only compared with cells and constants.
    fn only_compares(&self, term: &Term, constants: &mut BTreeSet<i32>) -> bool {
        let is_plain = |term: &Term| matches!(term, Term::Const(_) | Term::Cell(_));
        match term {
            Term::Cell(_) => true,
            Term::Unary(UnaryOp::Not, _) | Term::Binary(BinaryOp::And | BinaryOp::Or, ..) => {
                term.children().all(|child| self.only_compares(child, constants))
            }
            Term::Binary(op, ..) if is_comparison(*op) && term.children().all(is_plain) => {
                constants.extend(term.children().filter_map(Term::constant));
                true
            }
            _ => {
                let mut is_small = true;
                term.reads(&mut |cells| {
                    is_small &= cells.len() == 1 && self.values().of_cell(cells.start).is_some();
                });
                is_small
            }
        }
    }
}
