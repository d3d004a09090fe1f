//! Promela's terms and effects, on intervals whose ends are 32-bit integers.

use super::Interval;
use super::solve::{Values, join};
use dihom_language::program::{BinaryOp, IntType, UnaryOp};
use dihom_model::{Cell, CellId, Effect, Term};
use std::ops::Range;

const ZERO: Interval = Interval { low: 0.0, high: 0.0 };
const ANY: Interval = Interval { low: i32::MIN as f64, high: i32::MAX as f64 };

pub fn range_of(int_type: IntType) -> Interval {
    Interval::new(int_type.min(), int_type.max())
}

fn single(value: Interval) -> Option<i32> {
    (value.low == value.high).then_some(value.low as i32)
}

fn within(value: Interval, range: Interval) -> bool {
    value.join(range) == range
}

fn stored(value: Interval, int_type: IntType) -> Interval {
    match single(value) {
        Some(value) => Interval::point(int_type.truncate(value)),
        None if within(value, range_of(int_type)) => value,
        None => range_of(int_type),
    }
}

fn truth(may_hold: bool, may_fail: bool) -> Interval {
    Interval::new(i32::from(!may_fail), i32::from(may_hold))
}

/// The cells of an array that an offset may name.
fn named(cells: &Range<CellId>, offset: Interval) -> Range<usize> {
    let all = Interval::new(0, cells.end - cells.start - 1);
    let (Interval { low, high }, start) = (offset.meet(all).unwrap_or(all), cells.start as usize);
    start + low as usize..start + high as usize + 1
}

fn value(term: &Term, values: &Values) -> Interval {
    evaluate(term, values, &mut false)
}

fn evaluate(term: &Term, values: &Values, may_fault: &mut bool) -> Interval {
    let mut of = |term: &Term| evaluate(term, values, may_fault);
    let result = match term {
        Term::Const(constant) => Interval::point(*constant),
        Term::Cell(cell) => values[*cell as usize],
        Term::Element(cells, offset) => {
            values[named(cells, of(offset))].iter().copied().reduce(Interval::join).unwrap_or(ANY)
        }
        Term::Index(index, length) => {
            let (index, valid) = (of(index), Interval::new(0, f64::from(*length) - 1.0));
            if within(index, valid) {
                return index;
            }
            *may_fault = true;
            index.meet(valid).map_or(ZERO, |index| index.join(ZERO))
        }
        Term::Unary(op, operand) => match (op, of(operand)) {
            (UnaryOp::Negate, a) => a.negated(),
            (UnaryOp::Complement, a) => a.negated().plus(Interval::point(-1)),
            (UnaryOp::Not, a) => truth(a.contains(0.0), a != ZERO),
        },
        Term::Binary(op, left, right) => {
            let (a, b) = (of(left), of(right));
            *may_fault |= matches!(op, BinaryOp::Divide | BinaryOp::Remainder) && b.contains(0.0);
            binary(*op, a, b)
        }
        Term::Conditional(condition, then, otherwise) => match of(condition) {
            ZERO => of(otherwise),
            condition if condition.contains(0.0) => of(then).join(of(otherwise)),
            _ => of(then),
        },
        Term::HoldsOrFaults(inner) => {
            let mut faults = false;
            let inner = evaluate(inner, values, &mut faults);
            truth(faults || inner != ZERO, inner.contains(0.0))
        }
    };
    if within(result, ANY) { result } else { ANY }
}

/// The result before it wraps.
fn binary(op: BinaryOp, a: Interval, b: Interval) -> Interval {
    use BinaryOp::*;
    if let (Some(a), Some(b)) = (single(a), single(b)) {
        return Interval::point(op.apply(a, b).unwrap_or(0));
    }
    let is_shift = within(b, Interval::new(0, 31));
    let power = |bits: f64| f64::from(1_u32 << bits as u32);
    match op {
        Add => a.plus(b),
        Subtract => a.plus(b.negated()),
        Multiply => a.times(b),
        Divide => {
            let signs = [Interval::new(i32::MIN, -1), Interval::new(1, i32::MAX)];
            let divide = |a, b| Interval::point((a as i64 / b as i64) as f64);
            let parts = signs.iter().filter_map(|&sign| b.meet(sign));
            let parts = parts.map(|b| a.at_corners(b, divide));
            parts.chain(b.contains(0.0).then_some(ZERO)).reduce(Interval::join).unwrap_or(ZERO)
        }
        Remainder if a.low >= 0.0 && a.high < b.low => a,
        Remainder => {
            let most = (b.low.abs().max(b.high.abs()) - 1.0).max(0.0);
            Interval::new(a.low.clamp(-most, 0.0), a.high.clamp(0.0, most))
        }
        ShiftLeft if is_shift => a.at_corners(b, |a, b| Interval::point(a * power(b))),
        ShiftRight if is_shift => a.at_corners(b, |a, b| Interval::point((a / power(b)).floor())),
        BitAnd => {
            let masks = [a, b].into_iter().filter(|side| side.low >= 0.0).map(|side| side.high);
            masks.reduce(f64::min).map_or(ANY, |mask| Interval::new(0, mask))
        }
        BitOr | BitXor if a.low >= 0.0 && b.low >= 0.0 => {
            Interval::new(0, (a.high.max(b.high) as u32 + 1).next_power_of_two() - 1)
        }
        ShiftLeft | ShiftRight | BitOr | BitXor => ANY,
        And => truth(a != ZERO && b != ZERO, a.contains(0.0) || b.contains(0.0)),
        Or => truth(a != ZERO || b != ZERO, a.contains(0.0) && b.contains(0.0)),
        Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual => {
            truth(compare(op, true, a, b).is_some(), compare(op, false, a, b).is_some())
        }
    }
}

/// What is left of both sides if a comparison has this outcome.
fn compare(op: BinaryOp, holds: bool, a: Interval, b: Interval) -> Option<[Interval; 2]> {
    use BinaryOp::*;
    let ordered = |a: Interval, b: Interval, gap: f64| {
        let left = a.meet(Interval { high: b.high - gap, ..Interval::ALL })?;
        Some([left, b.meet(Interval { low: a.low + gap, ..Interval::ALL })?])
    };
    let without = |a: Interval, b: Interval| {
        let trim = |end: f64| f64::from(Interval::point(end) == b);
        a.meet(Interval::new(a.low + trim(a.low), a.high - trim(a.high)))
    };
    match (op, holds) {
        (Equal, true) | (NotEqual, false) => a.meet(b).map(|both| [both; 2]),
        (Equal, false) | (NotEqual, true) => Some([without(a, b)?, without(b, a)?]),
        (Less, true) | (GreaterOrEqual, false) => ordered(a, b, 1.0),
        (LessOrEqual, true) | (Greater, false) => ordered(a, b, 0.0),
        (Greater, true) | (LessOrEqual, false) => ordered(b, a, 1.0).map(|[b, a]| [a, b]),
        (GreaterOrEqual, true) | (Less, false) => ordered(b, a, 0.0).map(|[b, a]| [a, b]),
        _ => Some([a, b]),
    }
}

/// The values with which `term` may have this outcome, if there are any.
pub fn assume(term: &Term, holds: bool, mut values: Values) -> Option<Values> {
    match term {
        Term::Unary(UnaryOp::Not, inner) => return assume(inner, !holds, values),
        Term::Binary(op @ (BinaryOp::And | BinaryOp::Or), a, b) => {
            return match (*op == BinaryOp::And) == holds {
                true => assume(b, holds, assume(a, holds, values)?),
                false => join(assume(a, holds, values.clone()), assume(b, holds, values)),
            };
        }
        Term::HoldsOrFaults(inner) => {
            let mut may_fault = false;
            evaluate(inner, &values, &mut may_fault);
            return if holds && may_fault { Some(values) } else { assume(inner, holds, values) };
        }
        Term::Binary(op, a, b) => {
            let [left, right] = compare(*op, holds, value(a, &values), value(b, &values))?;
            confine(a, left, &mut values)?;
            confine(b, right, &mut values)?;
        }
        _ => {}
    }
    let [left, _] = compare(BinaryOp::NotEqual, holds, value(term, &values), ZERO)?;
    confine(term, left, &mut values)?;
    Some(values)
}

/// Notes that `term` lies in `range`, if it names one cell.
fn confine(term: &Term, range: Interval, values: &mut Values) -> Option<()> {
    let cells = match term {
        Term::Cell(cell) => *cell as usize..*cell as usize + 1,
        Term::Element(cells, offset) => named(cells, value(offset, values)),
        _ => 0..0,
    };
    if let [only] = &mut values[cells] {
        *only = only.meet(range)?;
    }
    Some(())
}

/// A run goes on past a failed assertion or a fault, as in `check --all`.
pub fn apply(effect: &Effect, cells: &[Cell], values: &mut Values) {
    let all = effect.writes();
    let all = all.start as usize..all.end as usize;
    let (written, new) = match effect {
        Effect::Assign(_, term) => (all, value(term, values)),
        Effect::AssignElement { cells, offset, value: term } => {
            (named(cells, value(offset, values)), value(term, values))
        }
        Effect::Clear(_) => return values[all].fill(ZERO),
        Effect::Assert(_)
        | Effect::Evaluate(_)
        | Effect::Fault
        | Effect::OutOfThreads
        | Effect::UnforeseenKey
        | Effect::Refute
        | Effect::Cut => return,
    };
    let is_certain = written.len() == 1;
    for cell in written {
        let new = stored(new, cells[cell].int_type);
        values[cell] = if is_certain { new } else { new.join(values[cell]) };
    }
}
