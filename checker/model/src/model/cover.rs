//! Proves that one of several guards always holds, from their boolean structure alone.

use super::Term;
use dihom_language::program::{BinaryOp, UnaryOp};

/// Roughly the comparisons of atoms before the proof is given up.
const BUDGET: usize = 200_000;

/// `left < right` or `left == right`. Every comparison is one of these, or its negation.
#[derive(Clone, Copy, PartialEq)]
struct Atom<'a> {
    less: bool,
    left: &'a Term,
    right: &'a Term,
}

/// `false` means only that no proof was found.
pub fn covers_every_case<'a>(guards: impl Iterator<Item = &'a Term> + Clone) -> bool {
    // Most guards that leave a gap show it at once for one of these values.
    let holds_for = |value| guards.clone().any(|guard| guard.evaluate(&|_| value) != 0);
    guards.clone().any(Term::is_true)
        || ([0, -1].into_iter().all(holds_for)
            && prove(&guards.collect::<Vec<_>>(), &mut Vec::new(), &mut BUDGET.clone()))
}

fn prove<'a>(guards: &[&'a Term], assumed: &mut Vec<(Atom<'a>, bool)>, budget: &mut usize) -> bool {
    let cost = guards.iter().map(|guard| guard.size()).sum::<usize>() * (assumed.len() + 1);
    let Some(rest) = budget.checked_sub(cost) else { return false };
    *budget = rest;
    let mut undecided = None;
    for guard in guards {
        match truth(guard, assumed) {
            Ok(true) => return true,
            Ok(false) => {}
            Err(atom) => undecided = undecided.or(Some(atom)),
        }
    }
    let Some(atom) = undecided else { return false };
    [true, false].into_iter().all(|value| {
        assumed.push((atom, value));
        let proved = prove(guards, assumed, budget);
        assumed.pop();
        proved
    })
}

/// The truth of `term`, or an atom that it depends on.
fn truth<'a>(term: &'a Term, assumed: &[(Atom<'a>, bool)]) -> Result<bool, Atom<'a>> {
    use BinaryOp::{And, Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual, Or};
    let (less, left, right, positive): (_, &Term, &Term, _) = match term {
        Term::Const(value) => return Ok(*value != 0),
        Term::Unary(UnaryOp::Not, inner) => return truth(inner, assumed).map(|value| !value),
        Term::Binary(op @ (And | Or), left, right) => {
            let decisive = *op == Or;
            return match (truth(left, assumed), truth(right, assumed)) {
                (Ok(value), _) | (_, Ok(value)) if value == decisive => Ok(decisive),
                (left, right) => left.and(right),
            };
        }
        Term::Binary(op @ (Equal | NotEqual), a, b) => (false, a, b, *op == Equal),
        Term::Binary(op @ (Less | GreaterOrEqual), a, b) => (true, a, b, *op == Less),
        Term::Binary(op @ (Greater | LessOrEqual), a, b) => (true, b, a, *op == Greater),
        _ => (false, term, &Term::FALSE, false),
    };
    let atom = Atom { less, left, right };
    let known = assumed.iter().find(|(other, _)| *other == atom);
    known.map(|(_, value)| *value == positive).ok_or(atom)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn compare(op: BinaryOp, cell: u32, value: i32) -> Term {
        Term::binary(op, Term::Cell(cell), Term::Const(value))
    }

    #[test]
    fn opposite_comparisons_cover() {
        let guards = [compare(BinaryOp::Less, 0, 3), compare(BinaryOp::GreaterOrEqual, 0, 3)];
        assert!(covers_every_case(guards.iter()));
    }

    #[test]
    fn a_gap_is_not_covered() {
        let guards = [compare(BinaryOp::Less, 0, 3), compare(BinaryOp::Greater, 0, 3)];
        assert!(!covers_every_case(guards.iter()));
        assert!(!covers_every_case([].iter()));
    }
}
