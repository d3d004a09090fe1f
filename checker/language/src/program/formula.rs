//! Formulas of linear temporal logic. The constructors fold the constants away.

use super::Expr;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Formula {
    /// A largest part that has no temporal operator.
    Holds(Expr),
    /// No process can ever move again. Only dihom's own formulas say this.
    Ended,
    Not(Box<Formula>),
    Next(Box<Formula>),
    Binary(Connective, Box<Formula>, Box<Formula>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Connective {
    And,
    Or,
    Equivalent,
    Until,
    WeakUntil,
    Release,
}

impl Formula {
    pub fn constant(truth: bool) -> Self {
        Self::Holds(Expr::Const(truth.into()))
    }

    pub fn as_constant(&self) -> Option<bool> {
        if let Self::Holds(Expr::Const(value)) = self { Some(*value != 0) } else { None }
    }

    #[must_use]
    pub fn negated(self) -> Self {
        self.as_constant().map_or_else(|| Self::Not(self.into()), |truth| Self::constant(!truth))
    }

    #[must_use]
    pub fn next(self) -> Self {
        if self.as_constant().is_some() { self } else { Self::Next(self.into()) }
    }

    #[must_use]
    pub fn always(self) -> Self {
        Self::constant(false).join(Connective::Release, self)
    }

    #[must_use]
    pub fn eventually(self) -> Self {
        Self::constant(true).join(Connective::Until, self)
    }

    #[must_use]
    pub fn join(self, connective: Connective, right: Self) -> Self {
        use Connective::{And, Equivalent, Or, Release, Until, WeakUntil};
        match (connective, self.as_constant(), right.as_constant()) {
            (And, Some(false), _) | (And, _, Some(false)) => Self::constant(false),
            (Or | WeakUntil, Some(true), _) | (Or | WeakUntil, _, Some(true)) => {
                Self::constant(true)
            }
            (And | Equivalent | Release, Some(true), _)
            | (Or | Until | WeakUntil, Some(false), _)
            | (Until | Release, _, Some(_)) => right,
            (And | Equivalent, _, Some(true)) | (Or, _, Some(false)) => self,
            (Equivalent, Some(false), _) => right.negated(),
            (Equivalent, _, Some(false)) => self.negated(),
            _ => Self::Binary(connective, self.into(), right.into()),
        }
    }

    /// Whether it has an `X`, and so may tell a step that changes nothing from no step.
    pub fn counts_steps(&self) -> bool {
        match self {
            Self::Holds(_) | Self::Ended => false,
            Self::Next(_) => true,
            Self::Not(inner) => inner.counts_steps(),
            Self::Binary(_, left, right) => left.counts_steps() || right.counts_steps(),
        }
    }

    /// An expression that is true at some time in every run of which the formula holds.
    pub fn needed(&self) -> Option<&Expr> {
        match self {
            Self::Holds(expr) => Some(expr),
            Self::Next(inner) => inner.needed(),
            Self::Binary(Connective::And, left, right) => left.needed().or(right.needed()),
            Self::Binary(Connective::Until | Connective::Release, _, right) => right.needed(),
            _ => None,
        }
    }

    /// But for constants.
    pub fn expressions(&self) -> Vec<&Expr> {
        match self {
            Self::Holds(Expr::Const(_)) | Self::Ended => Vec::new(),
            Self::Holds(expr) => vec![expr],
            Self::Not(inner) | Self::Next(inner) => inner.expressions(),
            Self::Binary(_, left, right) => [left.expressions(), right.expressions()].concat(),
        }
    }

    pub fn expressions_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Self::Holds(expr) => vec![expr],
            Self::Ended => Vec::new(),
            Self::Not(inner) | Self::Next(inner) => inner.expressions_mut(),
            Self::Binary(_, left, right) => {
                left.expressions_mut().into_iter().chain(right.expressions_mut()).collect()
            }
        }
    }
}
