//! What a run of statements does, as forms over the state before it.

use super::forms::{BLANK, FALSE, Few, Form, Forms, Id, TRUE};
use crate::model::{CellId, Effect, Model, Origin, Statement, Term};
use crate::symmetry::blanks::Blanks;
use dihom_base::hash::HashMap;
use dihom_language::program::BinaryOp;
use std::collections::BTreeMap;
use std::mem::{Discriminant, discriminant};
use std::ops::Range;

/// A longer array with a run-time index takes all the fuel.
const MAX_ARRAY: usize = 4096;

/// What a form of a step or a position tells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Part {
    Guard,
    Offers(CellId),
    Accepts(CellId),
    /// Whether the step goes wrong in the way with this number.
    Failure(u32),
    /// The cell's new value.
    Cell(CellId),
    Exit,
    KeepsControl,
    ValidEnd,
    Visible,
    Spins,
}

/// Whether the step gets past a wait. One statement is enough for that, as it is for a failure.
const PASSES: Part = Part::Failure(u32::MAX);

/// Each part, with the last statement that had a say in it.
pub type Summary = BTreeMap<Part, (Id, Origin)>;

/// A kind of effect, or else a fault in a term; and its statement, if that matters.
type Failure = (Option<Discriminant<Effect>>, Option<Origin>);

pub struct Summariser<'a> {
    pub forms: Forms,
    model: &'a Model,
    blanks: &'a Blanks<'a>,
    written: Vec<bool>,
    tells_statements_apart: bool,
    failures: HashMap<Failure, u32>,
}

impl<'a> Summariser<'a> {
    pub fn new(
        forms: Forms,
        model: &'a Model,
        blanks: &'a Blanks<'a>,
        tells_statements_apart: bool,
    ) -> Self {
        let (mut written, failures) = (model.written(), HashMap::default());
        if let Some(cell) = model.timeout() {
            written[cell as usize] = true;
        }
        Self { forms, model, blanks, written, tells_statements_apart, failures }
    }

    pub fn cell(&mut self, cell: CellId, so_far: &Summary) -> Id {
        match so_far.get(&Part::Cell(cell)) {
            Some(&(value, _)) => value,
            None if self.written[cell as usize] => self.forms.add(Form::Cell(cell)),
            None => self.forms.constant(self.model.cells[cell as usize].initial),
        }
    }

    pub fn term(&mut self, term: &Term, so_far: &Summary) -> Id {
        let operands: Few<_> = term.children().map(|child| self.term(child, so_far)).collect();
        match term {
            Term::Const(value) => self.forms.constant(*value),
            Term::Cell(cell) => self.cell(*cell, so_far),
            Term::Element(cells, _) => {
                let (first, indices) = self.indices(cells, operands[0]);
                self.element(first, &indices, so_far)
            }
            Term::Index(_, length) => self.forms.index(operands[0], *length),
            Term::Unary(op, _) => self.forms.unary(*op, operands[0]),
            Term::Binary(op, ..) => self.forms.binary(*op, operands[0], operands[1]),
            Term::Conditional(..) => self.forms.choice(operands[0], operands[1], operands[2]),
            Term::HoldsOrFaults(inner) => {
                let faults = self.faults(inner, so_far);
                self.forms.any(&[operands[0], faults])
            }
        }
    }

    /// Whether the term faults.
    fn faults(&mut self, term: &Term, so_far: &Summary) -> Id {
        if !term.may_fault() {
            return FALSE;
        }
        let mut causes: Few<_> = term.children().map(|child| self.faults(child, so_far)).collect();
        match term {
            Term::Index(index, length) => {
                let (index, last) = (self.term(index, so_far), *length as i32 - 1);
                let last = self.forms.constant(last);
                causes.extend([self.forms.less(index, FALSE), self.forms.less(last, index)]);
            }
            Term::Binary(BinaryOp::Divide | BinaryOp::Remainder, _, divisor) => {
                let divisor = self.term(divisor, so_far);
                causes.push(self.forms.is(divisor, 0));
            }
            Term::Binary(op @ (BinaryOp::And | BinaryOp::Or), first, _) => {
                let first = self.term(first, so_far);
                let goes_on = if *op == BinaryOp::And { first } else { self.forms.not(first) };
                causes[1] = self.forms.all(&[goes_on, causes[1]]);
            }
            Term::Conditional(condition, ..) => {
                let condition = self.term(condition, so_far);
                // One diagram, so that the order of a chain of cases does not show.
                let in_a_branch = self.forms.choice(condition, causes[1], causes[2]);
                return self.forms.choice(causes[0], TRUE, in_a_branch);
            }
            _ => {}
        }
        self.forms.any(&causes)
    }

    /// Takes an offset apart into one index for each dimension, with its length and its stride.
    /// Also gives the cell at which all of them are 0.
    fn indices(&mut self, cells: &Range<CellId>, offset: Id) -> (CellId, Vec<(Id, u32, u32)>) {
        let (constant, mut summands) = self.forms.linear(offset);
        if !summands.is_empty() && cells.len() > MAX_ARRAY {
            self.forms.spend(usize::MAX);
            return (cells.start, Vec::new());
        }
        summands.sort_by_key(|&(_, stride)| stride);
        let (mut last, mut indices) = (0, Vec::new());
        for &(index, stride) in &summands {
            let (low, high) = self.forms.bounds(index);
            // No two choices of the indices may name one cell.
            if low >= 0 && i64::from(stride) > last && last < cells.len() as i64 {
                last += high * i64::from(stride);
                indices.push((index, high as u32 + 1, stride as u32));
            }
        }
        let fits = constant >= 0 && i64::from(constant) + last < cells.len() as i64;
        // The bounds of an unchecked index may be narrower for one thread than for another.
        let is_plain = matches!(summands[..], [(index, 1)] if !matches!(self.forms.get(index), Form::Index(..)));
        if fits && indices.len() == summands.len() && !is_plain {
            (cells.start + constant as u32, indices)
        } else {
            (cells.start, vec![(offset, cells.len() as u32, 1)])
        }
    }

    fn element(&mut self, first: CellId, indices: &[(Id, u32, u32)], so_far: &Summary) -> Id {
        let Some((&(index, length, stride), inner)) = indices.split_last() else {
            return self.cell(first, so_far);
        };
        let items = (0..length).map(|at| self.element(first + at * stride, inner, so_far));
        let items: Vec<_> = items.collect();
        self.forms.select(index, &items)
    }

    pub fn run(&mut self, statement: &Statement, so_far: &mut Summary) {
        (0..statement.effects.len()).for_each(|index| self.effect(statement, index, so_far));
        if self.model.passes(statement.origin) {
            so_far.insert(PASSES, (TRUE, statement.origin));
        }
    }

    fn effect(&mut self, statement: &Statement, index: usize, so_far: &mut Summary) {
        let (effect, origin) = (&statement.effects[index], statement.origin);
        for term in effect.terms() {
            let faults = self.faults(term, so_far);
            self.fail(None, faults, origin, so_far);
        }
        let values: Few<_> = effect.terms().map(|term| self.term(term, so_far)).collect();
        match effect {
            _ if self.blanks.are_written_by(statement, index) => {
                so_far.extend(effect.writes().map(|cell| (Part::Cell(cell), (BLANK, origin))));
            }
            Effect::Assign(cell, _) => self.store(*cell, TRUE, values[0], origin, so_far),
            Effect::Clear(cells) => {
                cells.clone().for_each(|cell| self.store(cell, TRUE, FALSE, origin, so_far));
            }
            Effect::AssignElement { cells, .. } => {
                let (first, indices) = self.indices(cells, values[0]);
                let mut targets = vec![(first, TRUE)];
                for (index, length, stride) in indices {
                    for (cell, so_far) in std::mem::take(&mut targets) {
                        for at in 0..length {
                            let is_there = self.forms.is(index, at as i32);
                            targets.push((cell + at * stride, self.forms.all(&[so_far, is_there])));
                        }
                    }
                }
                for (cell, is_target) in targets {
                    self.store(cell, is_target, values[1], origin, so_far);
                }
            }
            Effect::Evaluate(_) => {}
            Effect::Assert(_) => {
                let is_false = self.forms.not(values[0]);
                self.fail(Some(effect), is_false, origin, so_far);
            }
            Effect::Fault
            | Effect::OutOfThreads
            | Effect::UnforeseenKey
            | Effect::Refute
            | Effect::Cut => {
                self.fail(Some(effect), TRUE, origin, so_far);
            }
        }
    }

    fn store(&mut self, cell: CellId, when: Id, value: Id, origin: Origin, so_far: &mut Summary) {
        let value = self.forms.truncate(self.model.cells[cell as usize].int_type, value);
        let old = if when == TRUE { value } else { self.cell(cell, so_far) };
        so_far.insert(Part::Cell(cell), (self.forms.choice(when, value, old), origin));
    }

    fn fail(&mut self, effect: Option<&Effect>, when: Id, origin: Origin, so_far: &mut Summary) {
        if when == FALSE {
            return;
        }
        let failure = (effect.map(discriminant), self.tells_statements_apart.then_some(origin));
        let next = self.failures.len() as u32;
        let part = Part::Failure(*self.failures.entry(failure).or_insert(next));
        let earlier = self.unchanged(part, so_far);
        so_far.insert(part, (self.forms.any(&[earlier, when]), origin));
    }

    /// The form of a part to which nothing is added.
    pub fn unchanged(&mut self, part: Part, so_far: &Summary) -> Id {
        match part {
            Part::Cell(cell) => self.cell(cell, so_far),
            _ => so_far.get(&part).map_or(FALSE, |&(form, _)| form),
        }
    }

    /// Makes `first` the summary of itself and then `second`.
    pub fn append(&mut self, first: &mut Summary, second: &Summary) {
        let leaf = |form: &Form| match form {
            Form::Cell(cell) => first.get(&Part::Cell(*cell)).map(|&(value, _)| value),
            _ => None,
        };
        let (mut done, mut later) = (HashMap::default(), Vec::new());
        self.forms.spend(second.len());
        for (&part, &(form, origin)) in second {
            let mut form = self.forms.substitute(form, &leaf, &mut done);
            if let (Part::Failure(_), Some(&(earlier, _))) = (part, first.get(&part)) {
                form = self.forms.any(&[earlier, form]);
            }
            later.push((part, (form, origin)));
        }
        first.extend(later);
    }

    /// The summary of doing one or the other.
    pub fn either(&mut self, condition: Id, then: &Summary, otherwise: &Summary) -> Summary {
        let mut both = Summary::new();
        for (&part, &(_, origin)) in then.iter().chain(otherwise) {
            let [then, otherwise] = [then, otherwise].map(|side| self.unchanged(part, side));
            both.insert(part, (self.forms.choice(condition, then, otherwise), origin));
        }
        both
    }
}
