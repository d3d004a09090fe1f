//! The values that an expression can have, going by the types of its variables.

use crate::program::{BinaryOp, Expr, IntType, Program, UnaryOp};

#[derive(Clone, Copy)]
pub struct Range {
    pub low: i64,
    pub high: i64,
}

impl Range {
    pub const ANY_PID: Self = Self { low: 0, high: 254 };
    const INT: Self = Self { low: i32::MIN as i64, high: i32::MAX as i64 };
    const TRUTH: Self = Self { low: 0, high: 1 };

    /// `pid` is the range of `_pid`.
    pub fn of(expr: &Expr, program: &Program, pid: Self) -> Self {
        let of = |expr| Self::of(expr, program, pid);
        let range = match expr {
            &Expr::Const(value) => Self { low: value.into(), high: value.into() },
            Expr::Read(place) | Expr::RemoteRead { place, .. } => {
                Self::of_type(program.variables[place.variable as usize].int_type)
            }
            Expr::Unary(UnaryOp::Not, _) => Self::TRUTH,
            Expr::Unary(UnaryOp::Negate, operand) => of(operand).negated(),
            Expr::Unary(UnaryOp::Complement, _) | Expr::PcValue(_) => Self::INT,
            Expr::Binary(op, left, right) => of(left).combined(*op, of(right)),
            Expr::Conditional(_, yes, no) => of(yes).join(of(no)),
            Expr::Pid => pid,
            Expr::TraceNode => Self::of_type(IntType::INT),
            Expr::ProcessCount | Expr::Last | Expr::Marked(_) | Expr::Priority(_) => {
                Self::of_type(IntType::BYTE)
            }
            Expr::Len(_) => {
                let longest = program.all_channels().map(|channel| channel.capacity).max();
                Self { low: 0, high: longest.unwrap_or(0).into() }
            }
            Expr::Timeout
            | Expr::Full(_)
            | Expr::Poll(_)
            | Expr::Enabled(_)
            | Expr::RemoteLabel { .. } => Self::TRUTH,
        };
        if range.fits(IntType::INT) { range } else { Self::INT }
    }

    pub fn contains(self, value: i64) -> bool {
        self.low <= value && value <= self.high
    }

    pub fn fits(self, int_type: IntType) -> bool {
        let all = Self::of_type(int_type);
        all.contains(self.low) && all.contains(self.high)
    }

    pub fn join(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    fn of_type(int_type: IntType) -> Self {
        Self { low: int_type.min().into(), high: int_type.max().into() }
    }

    fn negated(self) -> Self {
        Self { low: -self.high, high: -self.low }
    }

    fn combined(self, op: BinaryOp, right: Self) -> Self {
        use BinaryOp::*;
        let natural = self.low >= 0 && right.low >= 0;
        let truth = |always: bool| Self { low: always.into(), high: 1 };
        match op {
            Add => Self { low: self.low + right.low, high: self.high + right.high },
            Subtract => self.combined(Add, right.negated()),
            Multiply if natural => Self { low: self.low * right.low, high: self.high * right.high },
            Divide if natural => Self { low: 0, high: self.high / right.low.max(1) },
            ShiftRight if natural => Self { low: 0, high: self.high },
            Remainder if natural => Self { low: 0, high: self.high.min(right.high - 1).max(0) },
            BitAnd if right.low >= 0 => Self { low: 0, high: right.high },
            BitOr | BitXor if natural => {
                let highest = self.high.max(right.high).cast_unsigned();
                Self { low: 0, high: (highest + 1).next_power_of_two().cast_signed() - 1 }
            }
            Less => truth(self.high < right.low),
            LessOrEqual => truth(self.high <= right.low),
            Greater => truth(self.low > right.high),
            GreaterOrEqual => truth(self.low >= right.high),
            Equal | NotEqual | And | Or => Self::TRUTH,
            _ => Self::INT,
        }
    }
}
