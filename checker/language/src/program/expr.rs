//! Expressions, and the arithmetic of SPIN's verifier: C's 32-bit `int`.
//!
//! Evaluation is total. An index out of range is a *fault* and stands for the index 0; a division
//! by zero is a fault and gives 0. A guard that faults is executable, so the fault is a step.

use super::{Mark, NodeId, ProctypeId, VariableId};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Expr {
    Const(i32),
    Read(Place),
    Unary(UnaryOp, Box<Expr>),
    /// `And` and `Or` evaluate their right side only when they must.
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
    Conditional(Box<Expr>, Box<Expr>, Box<Expr>),
    /// `_pid`
    Pid,
    /// `_nr_pr`
    ProcessCount,
    Timeout,
    /// `_last`
    Last,
    /// The number of processes at such a label, which is behind `np_`. Only claims read it.
    Marked(Mark),
    /// The node of [`Program::followed_trace`](super::Program::followed_trace).
    TraceNode,
    /// `len(c)`, also behind `empty` and `nempty`.
    Len(Box<Expr>),
    /// `full(c)`, also behind `nfull`.
    Full(Box<Expr>),
    /// `c?[..]`
    Poll(Box<Receive>),
    Enabled(Box<Expr>),
    PcValue(Box<Expr>),
    /// `get_priority(pid)`, also behind `_priority`.
    Priority(Box<Expr>),
    /// `name[pid]@label`, where the label marks `nodes`.
    RemoteLabel {
        proctype: ProctypeId,
        pid: Option<Box<Expr>>,
        nodes: Vec<NodeId>,
    },
    /// `name[pid]:variable`
    RemoteRead {
        proctype: ProctypeId,
        pid: Option<Box<Expr>>,
        place: Place,
    },
}

/// One element of a variable, with an index for each of its dimensions.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Place {
    pub variable: VariableId,
    pub indices: Vec<Expr>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Receive {
    pub channel: Expr,
    pub patterns: Vec<Pattern>,
    /// `??`: the first message that matches, not only the oldest.
    pub random: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Pattern {
    /// A constant, or `eval(..)`.
    Match(Expr),
    Store(Place),
    /// `_`
    Discard,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UnaryOp {
    Negate,
    Not,
    Complement,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    ShiftLeft,
    ShiftRight,
    BitAnd,
    BitOr,
    BitXor,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    And,
    Or,
}

/// The bits that a variable keeps of a value stored in it. Unsigned types have at most 31.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct IntType {
    pub bits: u8,
    pub signed: bool,
}

impl UnaryOp {
    #[inline]
    pub fn apply(self, value: i32) -> i32 {
        match self {
            Self::Negate => value.wrapping_neg(),
            Self::Not => i32::from(value == 0),
            Self::Complement => !value,
        }
    }
}

impl BinaryOp {
    /// `None` for a division by zero.
    #[inline(always)]
    pub fn apply(self, left: i32, right: i32) -> Option<i32> {
        Some(match self {
            Self::Add => left.wrapping_add(right),
            Self::Subtract => left.wrapping_sub(right),
            Self::Multiply => left.wrapping_mul(right),
            Self::Divide | Self::Remainder if right == 0 => return None,
            Self::Divide => left.wrapping_div(right),
            Self::Remainder => left.wrapping_rem(right),
            Self::ShiftLeft => left.wrapping_shl(right as u32),
            Self::ShiftRight => left.wrapping_shr(right as u32),
            Self::BitAnd => left & right,
            Self::BitOr => left | right,
            Self::BitXor => left ^ right,
            Self::Equal => i32::from(left == right),
            Self::NotEqual => i32::from(left != right),
            Self::Less => i32::from(left < right),
            Self::LessOrEqual => i32::from(left <= right),
            Self::Greater => i32::from(left > right),
            Self::GreaterOrEqual => i32::from(left >= right),
            Self::And => i32::from(left != 0 && right != 0),
            Self::Or => i32::from(left != 0 || right != 0),
        })
    }
}

impl IntType {
    pub const BIT: Self = Self { bits: 1, signed: false };
    pub const BYTE: Self = Self { bits: 8, signed: false };
    pub const SHORT: Self = Self { bits: 16, signed: true };
    pub const INT: Self = Self { bits: 32, signed: true };

    #[inline(always)]
    pub fn truncate(self, value: i32) -> i32 {
        let spare = 32 - u32::from(self.bits);
        if self.signed {
            value << spare >> spare
        } else {
            ((value as u32) << spare >> spare) as i32
        }
    }

    pub fn min(self) -> i32 {
        if self.signed { i32::MIN >> (32 - self.bits) } else { 0 }
    }

    pub fn max(self) -> i32 {
        i32::MAX >> (31 + u8::from(self.signed) - self.bits)
    }
}
