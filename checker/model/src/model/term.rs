//! Expressions over cells. The constructors fold what is constant, and keep every fault.

use super::Cell;
use dihom_language::program::{BinaryOp, IntType, UnaryOp};
use std::ops::{Range, RangeInclusive};

pub type CellId = u32;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    Const(i32),
    Cell(CellId),
    /// The cell at an offset that is within the range.
    Element(Range<CellId>, Box<Term>),
    /// An index that must be below a length; otherwise a fault, and 0.
    Index(Box<Term>, u32),
    Unary(UnaryOp, Box<Term>),
    Binary(BinaryOp, Box<Term>, Box<Term>),
    Conditional(Box<Term>, Box<Term>, Box<Term>),
    /// 1 if the term is not 0 or faults. The fault goes no further.
    HoldsOrFaults(Box<Term>),
}

impl Term {
    pub const TRUE: Self = Self::Const(1);
    pub const FALSE: Self = Self::Const(0);

    pub fn constant(&self) -> Option<i32> {
        if let Self::Const(value) = self { Some(*value) } else { None }
    }

    pub fn is_true(&self) -> bool {
        self.constant().is_some_and(|value| value != 0)
    }

    pub fn is_false(&self) -> bool {
        *self == Self::FALSE
    }

    pub fn unary(op: UnaryOp, term: Self) -> Self {
        term.constant().map_or_else(|| Self::Unary(op, term.into()), |v| Self::Const(op.apply(v)))
    }

    pub fn binary(op: BinaryOp, left: Self, right: Self) -> Self {
        use BinaryOp::{Add, And, Multiply, NotEqual, Or};
        match (op, left.constant(), right.constant()) {
            (_, Some(a), Some(b)) if let Some(value) = op.apply(a, b) => Self::Const(value),
            (And, Some(0), _) => Self::FALSE,
            (Or, Some(a), _) if a != 0 => Self::TRUE,
            (And | Or, Some(_), _) if right.is_boolean() => right,
            (And | Or, Some(_), _) => Self::binary(NotEqual, right, Self::FALSE),
            (And | Or, _, Some(_)) if !left.may_fault() => Self::binary(op, right, left),
            (Add, Some(0), _) => right,
            (Add, _, Some(0)) | (Multiply, _, Some(1)) => left,
            _ => Self::Binary(op, left.into(), right.into()),
        }
    }

    pub fn conditional(condition: Self, then: Self, otherwise: Self) -> Self {
        match condition.constant() {
            Some(0) => otherwise,
            Some(_) => then,
            None => Self::Conditional(condition.into(), then.into(), otherwise.into()),
        }
    }

    pub fn and(self, other: Self) -> Self {
        Self::binary(BinaryOp::And, self, other)
    }

    pub fn or(self, other: Self) -> Self {
        Self::binary(BinaryOp::Or, self, other)
    }

    /// A balanced tree, so that many operands make no deep term.
    pub fn balanced(op: BinaryOp, terms: impl Iterator<Item = Self>) -> Option<Self> {
        let mut level: Vec<_> = terms.collect();
        while level.len() > 1 {
            let mut rest = level.into_iter();
            let pair = || rest.by_ref().take(2).reduce(|a, b| Self::binary(op, a, b));
            level = std::iter::from_fn(pair).collect();
        }
        level.pop()
    }

    /// Like `any`, it is a truth value that need not be 0 or 1.
    pub fn all(terms: impl Iterator<Item = Self>) -> Self {
        Self::balanced(BinaryOp::And, terms.filter(|term| !term.is_true())).unwrap_or(Self::TRUE)
    }

    pub fn any(terms: impl Iterator<Item = Self>) -> Self {
        Self::balanced(BinaryOp::Or, terms.filter(|term| !term.is_false())).unwrap_or(Self::FALSE)
    }

    /// Always faults.
    pub fn fault() -> Self {
        Self::Index(Self::TRUE.into(), 1)
    }

    /// 0, with the faults of this term.
    pub fn zeroed(self) -> Self {
        Self::binary(BinaryOp::Multiply, self, Self::FALSE)
    }

    /// Whether this term faults.
    pub fn faults(self) -> Self {
        if self.may_fault() { self.zeroed().executable() } else { Self::FALSE }
    }

    pub fn holds_without_fault(self) -> Self {
        if self.may_fault() { self.negated().executable().negated() } else { self }
    }

    /// The value that a cell of this type would keep.
    pub fn truncated(self, int_type: IntType) -> Self {
        let shift = |op, term| Self::binary(op, term, Self::Const(32 - i32::from(int_type.bits)));
        match int_type.signed {
            true => shift(BinaryOp::ShiftRight, shift(BinaryOp::ShiftLeft, self)),
            false => Self::binary(BinaryOp::BitAnd, self, Self::Const(int_type.max())),
        }
    }

    pub fn size(&self) -> usize {
        1 + self.children().map(Self::size).sum::<usize>()
    }

    pub fn negated(self) -> Self {
        Self::unary(UnaryOp::Not, self)
    }

    pub fn equals(self, value: i32) -> Self {
        Self::binary(BinaryOp::Equal, self, Self::Const(value))
    }

    pub fn plus(self, value: i32) -> Self {
        Self::binary(BinaryOp::Add, self, Self::Const(value))
    }

    /// Checks this index against `length`, unless the types prove that it fits.
    pub fn index(self, length: u32, cells: &[Cell]) -> Self {
        let range = self.range(cells);
        let fits = *range.start() >= 0 && *range.end() < i64::from(length);
        if fits { self } else { Self::Index(self.into(), length) }
    }

    /// The condition under which a guard with this term is executable.
    pub fn executable(self) -> Self {
        if self.may_fault() { Self::HoldsOrFaults(self.into()) } else { self }
    }

    fn is_boolean(&self) -> bool {
        use BinaryOp::{And, Or};
        match self {
            Self::Binary(op, ..) => is_comparison(*op) || matches!(op, And | Or),
            other => matches!(other, Self::Unary(UnaryOp::Not, _) | Self::HoldsOrFaults(_)),
        }
    }

    pub fn children(&self) -> impl Iterator<Item = &Self> {
        let children = match self {
            Self::Const(_) | Self::Cell(_) => [None, None, None],
            Self::Element(_, a) | Self::Index(a, _) => [Some(a), None, None],
            Self::Unary(_, a) | Self::HoldsOrFaults(a) => [Some(a), None, None],
            Self::Binary(_, a, b) => [Some(a), Some(b), None],
            Self::Conditional(a, b, c) => [Some(a), Some(b), Some(c)],
        };
        children.into_iter().flatten().map(Box::as_ref)
    }

    pub fn may_fault(&self) -> bool {
        match self {
            Self::Index(..) => true,
            Self::HoldsOrFaults(_) => false,
            Self::Binary(BinaryOp::Divide | BinaryOp::Remainder, _, by) if !by.is_true() => true,
            _ => self.children().any(Self::may_fault),
        }
    }

    /// Calls `visit` with each cell that it reads, and each array that it reads somewhere.
    pub fn reads(&self, visit: &mut impl FnMut(Range<CellId>)) {
        match self {
            Self::Cell(cell) => visit(*cell..cell + 1),
            Self::Element(cells, _) => visit(cells.clone()),
            _ => {}
        }
        self.children().for_each(|child| child.reads(visit));
    }

    pub fn reads_cell(&self, cell: CellId) -> bool {
        let mut found = false;
        self.reads(&mut |cells| found |= cells.contains(&cell));
        found
    }

    /// Every cell that it may read, in ascending order.
    pub fn cells(&self) -> Vec<CellId> {
        let mut cells = Vec::new();
        self.reads(&mut |read| cells.extend(read));
        cells.sort_unstable();
        cells.dedup();
        cells
    }

    /// This term with a constant for each single cell whose value is `known`.
    pub fn with_values(&self, known: &impl Fn(CellId) -> Option<i32>) -> Self {
        let inner = |term: &Self| term.with_values(known);
        match self {
            Self::Const(_) => self.clone(),
            Self::Cell(cell) => known(*cell).map_or_else(|| self.clone(), Self::Const),
            Self::Element(cells, offset) => Self::Element(cells.clone(), inner(offset).into()),
            Self::Index(index, length) => Self::Index(inner(index).into(), *length),
            Self::Unary(op, operand) => Self::unary(*op, inner(operand)),
            Self::Binary(op, left, right) => Self::binary(*op, inner(left), inner(right)),
            Self::Conditional(a, b, c) => Self::conditional(inner(a), inner(b), inner(c)),
            Self::HoldsOrFaults(term) => Self::HoldsOrFaults(inner(term).into()),
        }
    }

    /// The parts of `a && b && ..`, for a term that cannot fault.
    pub fn conjuncts(&self) -> Vec<&Self> {
        let (mut parts, mut pending) = (Vec::new(), vec![self]);
        while let Some(term) = pending.pop() {
            match term {
                Self::Binary(BinaryOp::And, left, right) => pending.extend([&**right, &**left]),
                _ if term.is_true() => {}
                _ => parts.push(term),
            }
        }
        parts
    }

    /// The value, with faults passed over.
    pub fn evaluate(&self, read: &impl Fn(CellId) -> i32) -> i32 {
        self.evaluate_into(read, &mut false)
    }

    fn evaluate_into(&self, read: &impl Fn(CellId) -> i32, faulted: &mut bool) -> i32 {
        let mut value = |term: &Self| term.evaluate_into(read, faulted);
        let result = match self {
            Self::Const(constant) => Some(*constant),
            Self::Cell(cell) => Some(read(*cell)),
            Self::Element(cells, offset) => {
                Some(read(cells.start.wrapping_add(value(offset) as u32)))
            }
            Self::Index(index, length) => {
                let index = value(index);
                ((index as u32) < *length).then_some(index)
            }
            Self::Unary(op, term) => Some(op.apply(value(term))),
            Self::Binary(BinaryOp::And, a, b) => Some(i32::from(value(a) != 0 && value(b) != 0)),
            Self::Binary(BinaryOp::Or, a, b) => Some(i32::from(value(a) != 0 || value(b) != 0)),
            Self::Binary(op, a, b) => op.apply(value(a), value(b)),
            Self::Conditional(c, a, b) => Some(if value(c) != 0 { value(a) } else { value(b) }),
            Self::HoldsOrFaults(term) => {
                let mut inner = false;
                let holds = term.evaluate_into(read, &mut inner) != 0;
                Some(i32::from(holds || inner))
            }
        };
        *faulted |= result.is_none();
        result.unwrap_or(0)
    }

    /// Bounds on the value, from the cells' types alone.
    pub(crate) fn range(&self, cells: &[Cell]) -> RangeInclusive<i64> {
        let any = i64::from(i32::MIN)..=i64::from(i32::MAX);
        let range = match self {
            _ if self.is_boolean() => 0..=1,
            Self::Const(value) => i64::from(*value)..=i64::from(*value),
            Self::Cell(cell) | Self::Element(Range { start: cell, .. }, _) => {
                let int_type = cells[*cell as usize].int_type;
                i64::from(int_type.min())..=i64::from(int_type.max())
            }
            Self::Index(_, length) => 0..=i64::from(*length) - 1,
            Self::Binary(op, left, right) => {
                let (a, b) = left.range(cells).into_inner();
                let (c, d) = right.range(cells).into_inner();
                match op {
                    BinaryOp::Add => a + c..=b + d,
                    BinaryOp::Subtract => a - d..=b - c,
                    BinaryOp::Multiply if a >= 0 && c >= 0 => a * c..=b * d,
                    BinaryOp::Remainder if a >= 0 && c > 0 => 0..=b.min(d - 1),
                    BinaryOp::BitAnd if c >= 0 => 0..=d,
                    _ => any.clone(),
                }
            }
            _ => any.clone(),
        };
        if any.contains(range.start()) && any.contains(range.end()) { range } else { any }
    }
}

pub(crate) fn is_comparison(op: BinaryOp) -> bool {
    use BinaryOp::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
    matches!(op, Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual)
}
