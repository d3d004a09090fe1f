//! The operators of Promela as Cranelift instructions. None branches, and none can trap.
//!
//! A truth value stays the 8-bit result of its comparison until a number is needed.

use crate::code::{Test, Width};
use cranelift_codegen::cursor::FuncCursor;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use dihom_language::program::{BinaryOp, UnaryOp};

/// Constants are made where they are used, so that none takes up a register.
#[derive(Clone, Copy)]
pub enum Operand {
    Constant(u32),
    Number(Value),
    Truth(Value),
}

use Operand::{Constant, Number, Truth};

pub const FALSE: Operand = Constant(0);

pub struct Operations<'a> {
    pub cursor: FuncCursor<'a>,
}

impl Operations<'_> {
    pub fn number(&mut self, operand: Operand) -> Value {
        match operand {
            Constant(value) => self.cursor.ins().iconst(I32, i64::from(value)),
            Number(value) => value,
            Truth(value) => self.cursor.ins().uextend(I32, value),
        }
    }

    /// 1 unless the operand is 0.
    pub fn truth(&mut self, operand: Operand) -> Value {
        match operand {
            Constant(value) => self.cursor.ins().iconst(I8, i64::from(value != 0)),
            Number(_) => self.comparison(IntCC::NotEqual, operand, FALSE),
            Truth(value) => value,
        }
    }

    fn comparison(&mut self, condition: IntCC, left: Operand, right: Operand) -> Value {
        let (left, right) = (self.number(left), self.number(right));
        self.cursor.ins().icmp(condition, left, right)
    }

    pub fn compare(&mut self, condition: IntCC, left: Operand, right: Operand) -> Operand {
        Truth(self.comparison(condition, left, right))
    }

    pub fn or(&mut self, left: Operand, right: Operand) -> Operand {
        match (left, right) {
            (Constant(0), Truth(_) | Constant(0 | 1)) => right,
            (Truth(_) | Constant(1), Constant(0)) => left,
            _ => {
                let (left, right) = (self.truth(left), self.truth(right));
                Truth(self.cursor.ins().bor(left, right))
            }
        }
    }

    pub fn select(&mut self, condition: Operand, then: Operand, otherwise: Operand) -> Operand {
        let is_truth = |operand| matches!(operand, Truth(_) | Constant(0 | 1));
        match (condition, then, otherwise) {
            (Constant(0), ..) | (_, Constant(0), Constant(0)) => otherwise,
            (Constant(_), ..) => then,
            (_, Truth(_), Constant(0)) => self.binary(BinaryOp::And, condition, then).0,
            (_, Constant(1), Truth(_)) => self.or(condition, otherwise),
            _ if is_truth(then) && is_truth(otherwise) => {
                let [condition, then, otherwise] =
                    [condition, then, otherwise].map(|it| self.truth(it));
                Truth(self.cursor.ins().select(condition, then, otherwise))
            }
            _ => {
                let condition = self.truth(condition);
                let (then, otherwise) = (self.number(then), self.number(otherwise));
                Number(self.cursor.ins().select(condition, then, otherwise))
            }
        }
    }

    /// `value` is that of the test's register.
    pub fn test(&mut self, test: Test, value: Operand) -> Operand {
        let holds = |value: u32| value.wrapping_sub(test.low) <= test.span;
        match value {
            Constant(value) => Constant(holds(value).into()),
            Truth(_) if holds(1) && !holds(0) => value,
            _ if test.span == 0 => self.compare(IntCC::Equal, value, Constant(test.low)),
            _ if test.span == u32::MAX - 1 => {
                self.compare(IntCC::NotEqual, value, Constant(test.low.wrapping_sub(1)))
            }
            _ => {
                let distance = self.add(value, Constant(test.low.wrapping_neg()));
                self.compare(IntCC::UnsignedLessThanOrEqual, distance, Constant(test.span))
            }
        }
    }

    pub fn add(&mut self, left: Operand, right: Operand) -> Operand {
        self.binary(BinaryOp::Add, left, right).0
    }

    pub fn truncate(&mut self, value: Operand, width: Width) -> Operand {
        if width.mask == u32::MAX {
            return value;
        }
        let biased = self.add(value, Constant(width.bias));
        let (masked, _) = self.binary(BinaryOp::BitAnd, biased, Constant(width.mask));
        self.add(masked, Constant(width.bias.wrapping_neg()))
    }

    pub fn unary(&mut self, op: UnaryOp, value: Operand) -> Operand {
        match (op, value) {
            (UnaryOp::Negate, _) => self.binary(BinaryOp::Subtract, Constant(0), value).0,
            (UnaryOp::Complement, _) => self.binary(BinaryOp::BitXor, value, Constant(u32::MAX)).0,
            (UnaryOp::Not, Truth(value)) => {
                let one = self.truth(Constant(1));
                Truth(self.cursor.ins().bxor(value, one))
            }
            (UnaryOp::Not, _) => self.binary(BinaryOp::Equal, value, FALSE).0,
        }
    }

    /// The result, and whether it faults.
    pub fn binary(&mut self, op: BinaryOp, left: Operand, right: Operand) -> (Operand, Operand) {
        if let (Constant(left), Constant(right)) = (left, right) {
            let value = op.apply(left as i32, right as i32);
            return (Constant(value.unwrap_or(0) as u32), Constant(value.is_none().into()));
        }
        let result = match op {
            BinaryOp::Divide | BinaryOp::Remainder => return self.divide(op, left, right),
            BinaryOp::Add | BinaryOp::BitOr if matches!(right, Constant(0)) => left,
            BinaryOp::BitOr if matches!(left, Constant(0)) => right,
            BinaryOp::And | BinaryOp::BitAnd
                if matches!((left, right), (Constant(0), _) | (_, Constant(0))) =>
            {
                FALSE
            }
            BinaryOp::Equal => self.compare(IntCC::Equal, left, right),
            BinaryOp::NotEqual => self.compare(IntCC::NotEqual, left, right),
            BinaryOp::Less => self.compare(IntCC::SignedLessThan, left, right),
            BinaryOp::LessOrEqual => self.compare(IntCC::SignedLessThanOrEqual, left, right),
            BinaryOp::Greater => self.compare(IntCC::SignedGreaterThan, left, right),
            BinaryOp::GreaterOrEqual => self.compare(IntCC::SignedGreaterThanOrEqual, left, right),
            BinaryOp::Or => self.or(left, right),
            BinaryOp::And => {
                let (left, right) = (self.truth(left), self.truth(right));
                Truth(self.cursor.ins().band(left, right))
            }
            BinaryOp::Add => self.compute(left, right, |at, a, b| at.ins().iadd(a, b)),
            BinaryOp::Subtract => self.compute(left, right, |at, a, b| at.ins().isub(a, b)),
            BinaryOp::Multiply => self.compute(left, right, |at, a, b| at.ins().imul(a, b)),
            BinaryOp::ShiftLeft => self.compute(left, right, |at, a, b| at.ins().ishl(a, b)),
            BinaryOp::ShiftRight => self.compute(left, right, |at, a, b| at.ins().sshr(a, b)),
            BinaryOp::BitAnd => self.compute(left, right, |at, a, b| at.ins().band(a, b)),
            BinaryOp::BitOr => self.compute(left, right, |at, a, b| at.ins().bor(a, b)),
            BinaryOp::BitXor => self.compute(left, right, |at, a, b| at.ins().bxor(a, b)),
        };
        (result, FALSE)
    }

    fn compute(
        &mut self,
        left: Operand,
        right: Operand,
        instruction: fn(&mut FuncCursor<'_>, Value, Value) -> Value,
    ) -> Operand {
        let (left, right) = (self.number(left), self.number(right));
        Number(instruction(&mut self.cursor, left, right))
    }

    /// In 64 bits, where the least number divided by -1 does not overflow.
    fn divide(&mut self, op: BinaryOp, left: Operand, right: Operand) -> (Operand, Operand) {
        let by_zero = self.unary(UnaryOp::Not, right);
        let divisor = self.select(by_zero, Constant(1), right);
        let [left, divisor] = [left, divisor].map(|operand| {
            let number = self.number(operand);
            self.cursor.ins().sextend(I64, number)
        });
        let wide = match op {
            BinaryOp::Divide => self.cursor.ins().sdiv(left, divisor),
            _ => self.cursor.ins().srem(left, divisor),
        };
        let result = Number(self.cursor.ins().ireduce(I32, wide));
        (self.select(by_zero, Constant(0), result), by_zero)
    }
}
