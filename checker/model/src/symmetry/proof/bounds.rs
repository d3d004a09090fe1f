//! Bounds on each cell, from the values that are copied into it. They show that a pid keeps its
//! value on its way from an `int` to a `byte`.

use super::forms::Bounds;
use crate::model::{Cell, Effect, Model, Term, Thread};
use dihom_language::program::BinaryOp;

/// From this round on, a cell that still grows gets the bounds of its type.
const EXACT_ROUNDS: usize = 4;
/// After this round, every cell does.
const MAX_ROUNDS: usize = 16;

pub fn of_cells(model: &Model) -> Vec<Bounds> {
    let first = |cell: &Cell| (cell.initial.into(), cell.initial.into());
    let mut bounds: Vec<Bounds> = model.cells.iter().map(first).collect();
    // The search writes this one.
    if let Some(cell) = model.timeout() {
        bounds[cell as usize] = (0, 1);
    }
    for round in 0..MAX_ROUNDS {
        let mut has_grown = false;
        let edges = model.threads.iter().flat_map(Thread::edges);
        for effect in edges.flat_map(|(_, edge)| edge.effects()) {
            let stored = match effect {
                Effect::Assign(_, value) | Effect::AssignElement { value, .. } => {
                    of_term(value, &bounds)
                }
                _ => Some((0, 0)),
            };
            for cell in effect.writes().map(|cell| cell as usize) {
                let (old, declared) = (bounds[cell], of_type(&model.cells[cell]));
                let new = stored.map_or(declared, |stored| hull(old, stored));
                if new != old && old != declared {
                    let is_exact = round < EXACT_ROUNDS && hull(new, declared) == declared;
                    (bounds[cell], has_grown) = (if is_exact { new } else { declared }, true);
                }
            }
        }
        if !has_grown {
            return bounds;
        }
    }
    model.cells.iter().map(of_type).collect()
}

fn of_type(cell: &Cell) -> Bounds {
    (cell.int_type.min().into(), cell.int_type.max().into())
}

fn hull(a: Bounds, b: Bounds) -> Bounds {
    (a.0.min(b.0), a.1.max(b.1))
}

fn of_term(term: &Term, bounds: &[Bounds]) -> Option<Bounds> {
    match term {
        Term::Const(value) => Some(((*value).into(), (*value).into())),
        Term::Cell(cell) => Some(bounds[*cell as usize]),
        Term::Element(cells, _) => cells.clone().map(|cell| bounds[cell as usize]).reduce(hull),
        Term::Conditional(_, a, b) => Some(hull(of_term(a, bounds)?, of_term(b, bounds)?)),
        Term::Binary(op @ (BinaryOp::Add | BinaryOp::Subtract), a, b) => {
            let (low, high) = of_term(a, bounds)?;
            let step = i64::from(b.constant()?) * if *op == BinaryOp::Add { 1 } else { -1 };
            Some((low + step, high + step))
        }
        _ => None,
    }
}
