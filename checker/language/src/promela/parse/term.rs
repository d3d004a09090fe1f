//! An expression under construction. Constants fold, and temporal operators are followed just far
//! enough to tell whether a formula is an invariant.

use crate::program::{BinaryOp, Expr, UnaryOp};

pub struct Term {
    pub expr: Expr,
    /// At least the height of `expr`.
    pub depth: u32,
    pub tense: Tense,
    /// The `mtype` whose names suit its value, as an index into `Program::mtypes`.
    pub mtype: Option<u32>,
}

/// When `expr` has to hold for the formula to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tense {
    Now,
    Always,
    Eventually,
    /// The formula is none of these, and `expr` means nothing.
    Other,
}

impl Term {
    pub const TEMPORAL: Self =
        Self { expr: Expr::Const(0), depth: 1, tense: Tense::Other, mtype: None };

    pub fn leaf(expr: Expr) -> Self {
        Self::above(0, expr)
    }

    /// An expression whose operands are at most `depth` high.
    pub fn above(depth: u32, expr: Expr) -> Self {
        let depth = if matches!(expr, Expr::Const(_)) { 1 } else { depth + 1 };
        Self { expr, depth, tense: Tense::Now, mtype: None }
    }

    pub fn wrap(self, build: impl FnOnce(Box<Expr>) -> Expr) -> Self {
        Self::above(self.depth, build(Box::new(self.expr)))
    }

    pub fn unary(self, op: UnaryOp) -> Self {
        let tense = match (op, self.tense) {
            (_, Tense::Now) => Tense::Now,
            (UnaryOp::Not, Tense::Always) => Tense::Eventually,
            (UnaryOp::Not, Tense::Eventually) => Tense::Always,
            _ => Tense::Other,
        };
        let term = match self.expr {
            Expr::Const(value) => Self::leaf(Expr::Const(op.apply(value))),
            _ => self.wrap(|operand| Expr::Unary(op, operand)),
        };
        Self { tense, ..term }
    }

    pub fn binary(self, op: BinaryOp, right: Self) -> Self {
        let tense = match (self.tense, op, right.tense) {
            (Tense::Now, _, Tense::Now)
            | (Tense::Always, BinaryOp::And, Tense::Always)
            | (Tense::Eventually, BinaryOp::Or, Tense::Eventually) => self.tense,
            _ => Tense::Other,
        };
        let depth = self.depth.max(right.depth);
        // As in `colour % 3 + 1`, for the next colour.
        let counts = matches!(op, BinaryOp::Add | BinaryOp::Subtract | BinaryOp::Remainder);
        let mtype = if counts { self.mtype.or(right.mtype) } else { None };
        Self { tense, mtype, ..Self::above(depth, binary(self.expr, op, right.expr)) }
    }

    pub fn conditional(self, yes: Self, no: Self) -> Self {
        match self.expr {
            Expr::Const(0) => no,
            Expr::Const(_) => yes,
            test => {
                let depth = self.depth.max(yes.depth).max(no.depth);
                let expr = Expr::Conditional(Box::new(test), Box::new(yes.expr), Box::new(no.expr));
                Self { mtype: yes.mtype.or(no.mtype), ..Self::above(depth, expr) }
            }
        }
    }

    /// `[]` or `<>`. Doubling either changes nothing.
    pub fn under(self, tense: Tense) -> Self {
        if self.tense == Tense::Now || self.tense == tense {
            Self { tense, ..self }
        } else {
            Self::TEMPORAL
        }
    }

    pub fn is_constant(&self, truth: bool) -> bool {
        self.tense == Tense::Now && matches!(self.expr, Expr::Const(value) if (value != 0) == truth)
    }
}

pub fn binary(left: Expr, op: BinaryOp, right: Expr) -> Expr {
    if let (&Expr::Const(left), &Expr::Const(right)) = (&left, &right)
        && let Some(value) = op.apply(left, right)
    {
        return Expr::Const(value);
    }
    Expr::Binary(op, Box::new(left), Box::new(right))
}
