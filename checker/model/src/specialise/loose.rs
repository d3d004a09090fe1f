//! Lets others move after the private start of an atomic sequence, as in `atomic { printf(..); !l -> l = 1 }`
//! or `atomic { state == 2; c!x }`. The wait or the offer is then the first statement of its step.
//!
//! The process has no other way to go, and nobody can tell whether it has gone that far. So the
//! same states end a run, and a trail only needs those statements put off until its next step.

use super::logic::Logic;
use crate::model::{CellId, Edge, Model, Position, Role};

pub(super) fn loosen_starts(model: &mut Model) {
    let (logic, private) = (Logic::of(model), model.private_cells());
    let mut loose = Vec::new();
    for (index, thread) in model.threads.iter().enumerate() {
        // While its process lives, no other changes the thread's occupant.
        let occupant = Role::Occupant { thread: index as u32 };
        let is_own = |edge: &Edge, cell: CellId| {
            private[cell as usize]
                || model.cells[cell as usize].role == occupant && !edge.writes_cell(cell)
        };
        logic.begin_thread();
        let mid_atomic = thread.mid_atomic();
        for at in (0..thread.visible).filter(|&at| !mid_atomic[at]) {
            let position = &thread.positions[at];
            for (number, edge) in position.edges.iter().enumerate() {
                let next = thread.positions[..thread.visible].get(edge.target as usize);
                let is_alone = |(other, rival): (usize, &Edge)| {
                    other == number || !logic.may_hold(&edge.guard.clone().and(rival.guard.clone()))
                };
                if edge.atomic
                    && next.is_some_and(|next| gains(position, edge, next))
                    && edge.is_private(&|cell| is_own(edge, cell))
                    && position.edges.iter().enumerate().all(is_alone)
                {
                    loose.push((index, at, number));
                }
            }
        }
    }
    model.has_loose_starts = !loose.is_empty();
    for (thread, at, edge) in loose {
        model.threads[thread].positions[at].edges[edge].atomic = false;
    }
}

fn gains(from: &Position, edge: &Edge, next: &Position) -> bool {
    let is_idle = from.edges.len() == 1 && edge.effects().next().is_none();
    let takes = |edge: &Edge| {
        edge.effects().any(|it| it.writes().take(1).any(|it| edge.guard.reads_cell(it)))
    };
    // A receive would get a chance that the sequence does not leave it.
    next.edges.iter().all(|edge| edge.accepts().is_none())
        && next.edges.iter().any(|edge| edge.offers().is_some() || is_idle && takes(edge))
}
