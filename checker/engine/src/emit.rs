//! Register code for terms.

use crate::code::{Instruction, Register, Test};
use dihom_base::hash::HashMap;
use dihom_language::program::{BinaryOp, UnaryOp};
use dihom_model::Term;

pub(crate) struct Emitter {
    pub instructions: Vec<Instruction>,
    pub registers: Vec<u32>,
    constants: HashMap<i32, Register>,
    temporaries: Vec<Register>,
    in_use: usize,
}

impl Emitter {
    pub fn new(registers: Vec<u32>) -> Self {
        let (constants, temporaries) = (HashMap::default(), Vec::new());
        Self { instructions: Vec::new(), registers, constants, temporaries, in_use: 0 }
    }

    pub fn push(&mut self, instruction: Instruction) {
        self.instructions.push(instruction);
    }

    /// No register returned so far is needed any more.
    pub fn free_temporaries(&mut self) {
        self.in_use = 0;
    }

    pub fn constant(&mut self, value: i32) -> Register {
        *self.constants.entry(value).or_insert_with(|| {
            self.registers.push(value as u32);
            self.registers.len() as Register - 1
        })
    }

    fn temporary(&mut self) -> Register {
        if self.in_use == self.temporaries.len() {
            self.temporaries.push(self.registers.len() as Register);
            self.registers.push(0);
        }
        self.in_use += 1;
        self.temporaries[self.in_use - 1]
    }

    fn compute(&mut self, instruction: impl FnOnce(Register) -> Instruction) -> Register {
        let to = self.temporary();
        self.push(instruction(to));
        to
    }

    pub fn value(&mut self, term: &Term) -> Register {
        match term {
            Term::Const(value) => self.constant(*value),
            Term::Cell(cell) => *cell,
            Term::Element(cells, offset) => {
                let offset = self.value(offset);
                self.compute(|to| Instruction::Load {
                    to,
                    first: cells.start,
                    length: cells.len() as u32,
                    offset,
                })
            }
            Term::Index(index, length) => {
                let from = self.value(index);
                self.compute(|to| Instruction::Index { to, from, length: *length })
            }
            Term::Unary(op, operand) => {
                let from = self.value(operand);
                self.compute(|to| Instruction::Unary { op: *op, to, from })
            }
            // Evaluating both sides is quicker than a jump, and the same unless one faults.
            Term::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) if right.may_fault() => {
                let right = Term::binary(BinaryOp::NotEqual, (**right).clone(), Term::FALSE);
                match op {
                    BinaryOp::And => self.branch(left, &right, &Term::FALSE),
                    _ => self.branch(left, &Term::TRUE, &right),
                }
            }
            Term::Binary(op, left, right) => {
                let (left, right) = (self.value(left), self.value(right));
                self.compute(|to| Instruction::Binary { op: *op, to, left, right })
            }
            Term::Conditional(condition, then, otherwise) => {
                self.branch(condition, then, otherwise)
            }
            Term::HoldsOrFaults(inner) => {
                let to = self.compute(|to| Instruction::SetFaultAside { to });
                let from = self.value(inner);
                self.push(Instruction::AbsorbFault { to, from });
                to
            }
        }
    }

    fn branch(&mut self, condition: &Term, then: &Term, otherwise: &Term) -> Register {
        let to = self.temporary();
        let tested = self.value(condition);
        let test_at = self.instructions.len();
        self.push(Instruction::Done);
        let from = self.value(then);
        self.push(Instruction::Copy { to, from });
        let skip_at = self.instructions.len();
        self.push(Instruction::Done);
        let from = self.value(otherwise);
        self.push(Instruction::Copy { to, from });
        self.instructions[test_at] =
            Instruction::JumpIfZero { from: tested, target: skip_at as u32 + 1 };
        self.instructions[skip_at] = Instruction::Jump { target: self.instructions.len() as u32 };
        to
    }

    /// A test that holds when `term` is not 0.
    pub fn test(&mut self, term: &Term) -> Test {
        use BinaryOp::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
        if let Term::Unary(UnaryOp::Not, inner) = term {
            let Test { register, low, span } = self.test(inner);
            return Test { register, low: low.wrapping_add(span + 1), span: u32::MAX - span - 1 };
        }
        // Comparisons that always or never hold are left out, so every test has a negation.
        if let Term::Binary(op, left, right) = term
            && let Some(bound) =
                right.constant().filter(|&bound| bound != i32::MIN && bound != i32::MAX)
            && let Some((low, high)) = match op {
                Equal => Some((bound, bound)),
                NotEqual => Some((bound + 1, bound - 1)),
                Less => Some((i32::MIN, bound - 1)),
                LessOrEqual => Some((i32::MIN, bound)),
                Greater => Some((bound + 1, i32::MAX)),
                GreaterOrEqual => Some((bound, i32::MAX)),
                _ => None,
            }
        {
            return Test::between(self.value(left), low, high);
        }
        Test::other_than(self.value(term), 0)
    }

    /// Two registers whose sum is `term`.
    pub fn summands(&mut self, term: &Term) -> (Register, Register) {
        match term {
            Term::Binary(BinaryOp::Add, left, right) => (self.value(left), self.value(right)),
            Term::Binary(BinaryOp::Subtract, left, right) if let Some(value) = right.constant() => {
                (self.value(left), self.constant(value.wrapping_neg()))
            }
            _ => (self.value(term), self.constant(0)),
        }
    }
}
