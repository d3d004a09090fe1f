//! Turns one process's expressions and assignments into terms and effects over cells.

use super::knowledge::stored_type;
use super::storage::Storage;
use super::{Builder, Process};
use crate::model::{Cell, CellId, Effect, Role, Term};
use dihom_base::hash::HashMap;
use dihom_language::program::{BinaryOp, Expr, IntType, Meaning, NodeId, Place, VariableId};
use std::ops::Range;

/// The cells, made when first mentioned.
#[derive(Default)]
pub struct Cells {
    pub list: Vec<Cell>,
    first: HashMap<Role, CellId>,
}

impl Cells {
    /// A cell of the model's own bookkeeping.
    pub fn counter(&mut self, role: Role, initial: i32) -> CellId {
        self.array(role, std::iter::once(Cell { int_type: IntType::INT, initial, role })).start
    }

    /// The cells known by `key`, which are `cells` if they are new.
    pub fn array(
        &mut self,
        key: Role,
        cells: impl ExactSizeIterator<Item = Cell>,
    ) -> Range<CellId> {
        let length = cells.len() as CellId;
        let first = *self.first.entry(key).or_insert_with(|| {
            self.list.extend(cells);
            self.list.len() as CellId - length
        });
        first..first + length
    }
}

impl Builder<'_> {
    pub(super) fn process_count(&mut self) -> CellId {
        self.cells.counter(Role::ProcessCount, self.start.processes.len() as i32)
    }

    fn cells_of(&mut self, thread: u32, id: VariableId) -> Range<CellId> {
        let variable = &self.program.variables[id as usize];
        let role = |element| match variable.owner {
            Some(_) => Role::Local { thread, variable: id },
            None => Role::Global { variable: id, element },
        };
        let (matters, int_type) =
            (self.matters_at_start(thread, id), stored_type(variable.int_type, variable.meaning));
        let cell = |(element, &value): (usize, _)| Cell {
            int_type,
            initial: if matters { value } else { 0 },
            role: role(element as u32),
        };
        self.cells
            .array(role(0), self.start.elements(thread as usize, id).iter().enumerate().map(cell))
    }

    fn matters_at_start(&self, thread: u32, id: VariableId) -> bool {
        let Some(owner) = self.program.variables[id as usize].owner else { return true };
        self.start.processes.get(thread as usize).is_some_and(|&(proctype, node)| {
            proctype == owner && self.liveness[owner as usize].is_live(node, id)
        })
    }

    pub(super) fn term(&mut self, process: &Process, expr: &Expr) -> Term {
        match expr {
            Expr::Const(value) => Term::Const(*value),
            Expr::Pid => Term::Const(process.thread as i32),
            Expr::ProcessCount => Term::Cell(self.process_count()),
            Expr::Read(place) => {
                let offset = self.offset(process, place);
                self.own_channel(process, place, &offset)
                    .unwrap_or_else(|| self.element(process, place, offset))
            }
            Expr::Unary(op, operand) => Term::unary(*op, self.term(process, operand)),
            Expr::Binary(op, left, right) => {
                Term::binary(*op, self.term(process, left), self.term(process, right))
            }
            Expr::Conditional(condition, then, otherwise) => Term::conditional(
                self.term(process, condition),
                self.term(process, then),
                self.term(process, otherwise),
            ),
            Expr::Timeout => Term::Cell(self.cells.counter(Role::Timeout, 0)),
            Expr::Last => Term::Cell(self.cells.counter(Role::Last, 0)),
            Expr::Marked(mark) => Term::Cell(self.marked(*mark)),
            Expr::TraceNode => Term::Cell(self.trace_node()),
            Expr::Len(channel) | Expr::Full(channel) => self.probe(process, channel, expr),
            Expr::Poll(receive) => self.probe(process, &receive.channel, expr),
            _ => self.peek(process, expr),
        }
    }

    /// The id in a local that still names the channel which it was declared with.
    fn own_channel(&mut self, process: &Process, place: &Place, offset: &Term) -> Option<Term> {
        let variable = &self.program.variables[place.variable as usize];
        if variable.meaning != Meaning::Channel
            || variable.owner.is_none()
            || self.written[place.variable as usize]
        {
            return None;
        }
        let wanted = (place.variable, offset.constant()? as u32);
        let mut own =
            self.known.channels.of_process(self.program, process.thread, process.proctype);
        own.find(|(_, declared)| (declared.variable, declared.element) == wanted)
            .map(|(channel, _)| Term::Const(channel as i32 + 1))
    }

    /// The value at `offset` in the variable of `place`, as `process` sees it.
    pub(super) fn element(&mut self, process: &Process, place: &Place, offset: Term) -> Term {
        match (self.storage[place.variable as usize], offset.constant()) {
            (Storage::Folded(slot), _) => Term::Const(process.folded[slot]),
            (Storage::Constant, Some(element)) => {
                Term::Const(self.start.elements(0, place.variable)[element as usize])
            }
            // Only its faults can matter.
            (Storage::Unread, _) if offset.may_fault() => offset,
            (Storage::Unread, _) => Term::FALSE,
            (_, Some(element)) => {
                Term::Cell(self.cells_of(process.thread, place.variable).start + element as CellId)
            }
            (_, None) => {
                Term::Element(self.cells_of(process.thread, place.variable), offset.into())
            }
        }
    }

    pub(super) fn offset(&mut self, process: &Process, place: &Place) -> Term {
        let dimensions = &self.program.variables[place.variable as usize].dimensions;
        dimensions.iter().zip(&place.indices).fold(Term::FALSE, |offset, (&length, index)| {
            let index = self.term(process, index).index(length, &self.cells.list);
            let scaled = Term::binary(BinaryOp::Multiply, offset, Term::Const(length as i32));
            Term::binary(BinaryOp::Add, scaled, index)
        })
    }

    pub(super) fn assign(
        &mut self,
        process: &mut Process,
        place: &Place,
        value: Term,
        effects: &mut Vec<Effect>,
    ) {
        let offset = self.offset(process, place);
        match self.storage[place.variable as usize] {
            Storage::Folded(slot) => {
                // The term is constant, but for a fault or an element of a constant array.
                let known = value.evaluate(&|cell| self.cells.list[cell as usize].initial);
                let variable = &self.program.variables[place.variable as usize];
                process.folded[slot] =
                    stored_type(variable.int_type, variable.meaning).truncate(known);
                effects.extend(faults_of(value));
            }
            Storage::Unread | Storage::Constant => {
                effects.extend([offset, value].into_iter().filter_map(faults_of));
            }
            Storage::Cells => {
                let cells = self.cells_of(process.thread, place.variable);
                effects.push(match offset.constant() {
                    Some(element) => Effect::Assign(cells.start + element as CellId, value),
                    None => Effect::AssignElement { cells, offset, value },
                });
            }
        }
    }

    /// Sets every element of a local, in a process that has just been created.
    pub(super) fn declare(&mut self, process: &Process, id: VariableId, effects: &mut Vec<Effect>) {
        let initial = &self.program.variables[id as usize].initial;
        if self.storage[id as usize] == Storage::Cells && initial.iter().any(|&value| value != 0) {
            let cells = self.cells_of(process.thread, id).zip(initial);
            effects.extend(cells.map(|(cell, &value)| Effect::Assign(cell, Term::Const(value))));
        }
    }

    /// Moves `process` to `target`, and zeroes those of `locals` that are dead there.
    pub(super) fn arrive(
        &mut self,
        process: &mut Process,
        target: NodeId,
        locals: impl Iterator<Item = VariableId>,
        effects: &mut Vec<Effect>,
    ) {
        process.node = target;
        for id in locals {
            let is_local = self.program.variables[id as usize].owner.is_some();
            if is_local && !self.liveness[process.proctype as usize].is_live(target, id) {
                self.zero(process, id, effects);
            }
        }
    }

    pub(super) fn zero(
        &mut self,
        process: &mut Process,
        id: VariableId,
        effects: &mut Vec<Effect>,
    ) {
        match self.storage[id as usize] {
            Storage::Folded(slot) => process.folded[slot] = 0,
            Storage::Cells => {
                let cells = self.cells_of(process.thread, id);
                effects.push(match cells.len() {
                    1 => Effect::Assign(cells.start, Term::FALSE),
                    _ => Effect::Clear(cells),
                });
            }
            Storage::Constant | Storage::Unread => {}
        }
    }
}

pub(super) fn faults_of(term: Term) -> Option<Effect> {
    term.may_fault().then_some(Effect::Evaluate(term))
}
