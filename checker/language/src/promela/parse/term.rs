//! An expression under construction. Constants fold. Once it has a temporal operator it is a formula,
//! and `expr` is followed just far enough to tell whether that is an invariant.

use crate::program::{BinaryOp, Connective, Expr, Formula, UnaryOp};

pub struct Term {
    pub expr: Expr,
    /// At least the height of `expr`.
    pub depth: u32,
    pub tense: Tense,
    /// `None` if the tense is `Now`, or if it computes with a temporal operand.
    pub temporal: Option<Formula>,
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
    /// `formula` is `None` if an operand was none.
    pub fn temporal(depth: u32, formula: Option<Formula>) -> Self {
        let (expr, depth) = (Expr::Const(0), depth + 1);
        Self { expr, depth, tense: Tense::Other, temporal: formula, mtype: None }
    }

    /// Leaves `expr` as it is.
    pub fn take_formula(&mut self) -> Option<Formula> {
        match self.tense {
            Tense::Now => Some(Formula::Holds(self.expr.clone())),
            _ => self.temporal.take(),
        }
    }

    /// As [`Formula::needed`].
    pub fn needed(&self) -> Option<&Expr> {
        if self.is_temporal() { self.temporal.as_ref()?.needed() } else { Some(&self.expr) }
    }

    pub fn is_temporal(&self) -> bool {
        self.tense != Tense::Now
    }

    /// The formula that the connective makes of the two.
    pub fn joined(&mut self, connective: Connective, right: &mut Self) -> Option<Formula> {
        Some(self.take_formula()?.join(connective, right.take_formula()?))
    }

    pub fn leaf(expr: Expr) -> Self {
        Self::above(0, expr)
    }

    /// An expression whose operands are at most `depth` high.
    pub fn above(depth: u32, expr: Expr) -> Self {
        let depth = if matches!(expr, Expr::Const(_)) { 1 } else { depth + 1 };
        Self { expr, depth, tense: Tense::Now, temporal: None, mtype: None }
    }

    pub fn wrap(self, build: impl FnOnce(Box<Expr>) -> Expr) -> Self {
        Self::above(self.depth, build(Box::new(self.expr)))
    }

    pub fn unary(mut self, op: UnaryOp) -> Self {
        let temporal = self.temporal.take().filter(|_| op == UnaryOp::Not).map(Formula::negated);
        let depth = self.depth + 1;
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
        if tense == Tense::Now { term } else { Self { tense, temporal, depth, ..term } }
    }

    pub fn binary(mut self, op: BinaryOp, mut right: Self) -> Self {
        let temporal = match op {
            _ if !self.is_temporal() && !right.is_temporal() => None,
            BinaryOp::And => self.joined(Connective::And, &mut right),
            BinaryOp::Or => self.joined(Connective::Or, &mut right),
            _ => None,
        };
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
        let term = Self { mtype, ..Self::above(depth, binary(self.expr, op, right.expr)) };
        if tense == Tense::Now { term } else { Self { tense, temporal, depth: depth + 1, ..term } }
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

    /// `[]`, `<>`, or for any other tense `X`. Doubling one of the first two changes nothing.
    pub fn under(mut self, tense: Tense) -> Self {
        let temporal = self.take_formula().map(match tense {
            Tense::Always => Formula::always,
            Tense::Eventually => Formula::eventually,
            _ => Formula::next,
        });
        if self.tense == Tense::Now || self.tense == tense {
            Self { tense, temporal, depth: self.depth + 1, ..self }
        } else {
            Self::temporal(self.depth, temporal)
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
