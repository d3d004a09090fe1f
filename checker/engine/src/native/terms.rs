//! Lowers the instructions that compute terms. Both arms of a conditional are computed.

use super::operations::Operand::{self, Constant};
use super::operations::{FALSE, Operations};
use crate::code::{Code, Instruction, MoveId, Register, Test, Width};
use cranelift_codegen::ir::condcodes::IntCC;
use dihom_base::hash::HashMap;
use dihom_language::program::UnaryOp;
use dihom_model::CellId;
use std::ops::Range;

/// What is known at one place in the code.
#[derive(Clone, Default)]
pub struct Known {
    pub values: HashMap<Register, Operand>,
    pub faulted: Option<Operand>,
    conditionals: Vec<Conditional>,
}

#[derive(Clone, Copy)]
struct Conditional {
    condition: Operand,
    faulted_before: Option<Operand>,
    /// The value and the fault of the first arm, once that is over.
    then: Option<(Operand, Operand)>,
}

/// Each kind of unit has its own way to get at the state.
pub trait Terms<'a> {
    fn code(&self) -> &'a Code;

    fn at(&mut self) -> &mut Operations<'a>;

    fn known(&mut self) -> &mut Known;

    /// For a register of the state whose value is not known.
    fn fetch(&mut self, register: Register) -> Operand;

    /// The `index` is within the array, unless it stands in an arm that is not taken.
    fn fetch_element(&mut self, array: Range<CellId>, index: Operand) -> Operand;

    fn read(&mut self, register: Register) -> Operand {
        let (code, known) = (self.code(), self.known().values.get(&register).copied());
        let value = match known {
            Some(value) => value,
            // A temporary is written before it is read, so this is a constant.
            None if register > code.token_register() => Constant(code.registers[register as usize]),
            None => self.fetch(register),
        };
        self.known().values.insert(register, value);
        value
    }

    fn test(&mut self, test: Test) -> Operand {
        let value = self.read(test.register);
        self.at().test(test, value)
    }

    fn take_fault(&mut self) -> Operand {
        self.known().faulted.take().unwrap_or(FALSE)
    }

    fn sum(&mut self, left: Register, right: Register, width: Width) -> Operand {
        let (left, right) = (self.read(left), self.read(right));
        let sum = self.at().add(left, right);
        self.at().truncate(sum, width)
    }

    fn truncated(&mut self, from: Register, width: Width) -> Operand {
        let value = self.read(from);
        self.at().truncate(value, width)
    }

    /// An instruction that neither waits nor writes. Returns when it does something unusual.
    fn other(&mut self, instruction: Instruction) -> Option<Operand> {
        match instruction {
            Instruction::Assert { test, .. } | Instruction::Watch { test, .. } => {
                let holds = self.test(test);
                Some(self.at().unary(UnaryOp::Not, holds))
            }
            Instruction::Blame { .. } => Some(self.take_fault()),
            Instruction::OutOfThreads { .. } | Instruction::UnforeseenKey | Instruction::Cut => {
                Some(Constant(1))
            }
            _ => self.term(instruction).map(|()| FALSE),
        }
    }

    /// An instruction that computes part of a term.
    fn term(&mut self, instruction: Instruction) -> Option<()> {
        let (to, value) = match instruction {
            Instruction::Unary { op, to, from } => {
                let value = self.read(from);
                (to, self.at().unary(op, value))
            }
            Instruction::Binary { op, to, left, right } => {
                let (left, right) = (self.read(left), self.read(right));
                let (value, faults) = self.at().binary(op, left, right);
                self.fault_if(faults);
                (to, value)
            }
            Instruction::Index { to, from, length } => {
                let value = self.read(from);
                let is_beyond = match value {
                    Constant(index) => Constant((index >= length).into()),
                    _ => self.at().compare(
                        IntCC::UnsignedGreaterThanOrEqual,
                        value,
                        Constant(length),
                    ),
                };
                self.fault_if(is_beyond);
                (to, self.at().select(is_beyond, Constant(0), value))
            }
            Instruction::Load { to, first, length, offset } => {
                let index = self.read(offset);
                (to, self.fetch_element(first..first + length, index))
            }
            Instruction::SetFaultAside { to } => (to, self.take_fault()),
            Instruction::AbsorbFault { to, from } => {
                let (earlier, value) = (self.read(to), self.read(from));
                let absorbed = self.known().faulted.replace(earlier).unwrap_or(FALSE);
                (to, self.at().or(absorbed, value))
            }
            Instruction::JumpIfZero { from, .. } => {
                let (condition, faulted_before) = (self.read(from), self.known().faulted);
                self.known().conditionals.push(Conditional {
                    condition,
                    faulted_before,
                    then: None,
                });
                return Some(());
            }
            Instruction::Copy { to, from } => (to, self.end_arm(from)?),
            _ => return Some(()),
        };
        self.known().values.insert(to, value);
        Some(())
    }

    /// Each arm of a conditional ends with a copy.
    fn end_arm(&mut self, from: Register) -> Option<Operand> {
        let (value, faulted) = (self.read(from), self.known().faulted.unwrap_or(FALSE));
        let conditional = self.known().conditionals.pop()?;
        let Some((then, then_faulted)) = conditional.then else {
            self.known().faulted = conditional.faulted_before;
            self.known()
                .conditionals
                .push(Conditional { then: Some((value, faulted)), ..conditional });
            return Some(value);
        };
        self.known().faulted = Some(self.at().select(conditional.condition, then_faulted, faulted));
        Some(self.at().select(conditional.condition, then, value))
    }

    fn fault_if(&mut self, faults: Operand) {
        let earlier = self.take_fault();
        self.known().faulted = Some(self.at().or(earlier, faults));
    }
}

impl Code {
    /// The `moves`, in runs that have the same first test.
    pub(super) fn by_first_test(
        &self,
        moves: Range<MoveId>,
    ) -> impl Iterator<Item = (Test, Range<MoveId>)> {
        let all = &self.moves[moves.start as usize..moves.end as usize];
        all.chunk_by(|a, b| a.test == b.test).scan(moves.start, |next, alike| {
            let first = std::mem::replace(next, *next + alike.len() as MoveId);
            Some((alike[0].test, first..*next))
        })
    }
}
