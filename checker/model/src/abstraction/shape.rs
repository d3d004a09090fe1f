//! What a term over one single cell means, whichever way it is spelled.

use crate::model::{CellId, Term};
use dihom_language::program::{BinaryOp, UnaryOp};

/// Larger constants could overflow in the arithmetic of a guard.
const MAX_CONSTANT: i64 = 1 << 24;

/// `term` as `slope * cell + offset`.
pub fn linear(term: &Term) -> Option<(i64, i64)> {
    let (slope, offset) = match term {
        Term::Const(value) => (0, i64::from(*value)),
        Term::Cell(_) => (1, 0),
        Term::Unary(UnaryOp::Negate, inner) => linear(inner).map(|(a, b)| (-a, -b))?,
        Term::Binary(op @ (BinaryOp::Add | BinaryOp::Subtract), left, right) => {
            let ((a, b), (c, d)) = (linear(left)?, linear(right)?);
            if *op == BinaryOp::Add { (a + c, b + d) } else { (a - c, b - d) }
        }
        _ => return None,
    };
    (slope.abs() <= 1 && offset.abs() <= MAX_CONSTANT).then_some((slope, offset))
}

/// Adds values of the cell such that `test` cannot change its truth between two neighbours of
/// them. `None` if it is no boolean combination of linear comparisons.
pub fn turning_points(test: &Term, points: &mut Vec<i64>) -> Option<()> {
    use BinaryOp::{And, Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual, Or};
    let ((a, b), (c, d)) = match test {
        Term::Unary(UnaryOp::Not, inner) => return turning_points(inner, points),
        Term::Binary(And | Or, left, right) => {
            turning_points(left, points)?;
            return turning_points(right, points);
        }
        Term::Binary(Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual, l, r) => {
            (linear(l)?, linear(r)?)
        }
        _ => (linear(test)?, (0, 0)),
    };
    if a != c {
        let root = (d - b) / (a - c);
        points.extend(root - 1..=root + 1);
    }
    Some(())
}

pub fn value_at(term: &Term, cell_value: i64) -> i32 {
    term.evaluate(&|_| cell_value as i32)
}

/// The cell that `term` reads, if it reads just one and cannot fault.
pub fn sole_cell(term: &Term) -> Option<CellId> {
    let (mut sole, mut several) = (None, false);
    term.reads(&mut |cells| {
        several |= cells.len() > 1 || *sole.get_or_insert(cells.start) != cells.start;
    });
    sole.filter(|_| !several && !term.may_fault())
}
