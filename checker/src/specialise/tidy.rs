//! Joins the straight parts of atomic sequences into single edges, and renumbers the positions.

use crate::model::{Position, Thread};

/// Statements that several edges lead to are copied into each only up to this many.
const MAX_COPIED: usize = 12;

pub(super) fn tidy(mut thread: Thread) -> Thread {
    let entries = thread.entries();
    let mut order = vec![0];
    let mut reached = vec![false; thread.positions.len()];
    let mut visible = reached.clone();
    (reached[0], visible[0]) = (true, true);
    let mut next = 0;
    while let Some(&at) = order.get(next) {
        for index in 0..thread.positions[at].edges.len() {
            fuse(&mut thread.positions, at, index, &entries);
            let edge = &thread.positions[at].edges[index];
            let target = edge.target as usize;
            visible[target] |= !edge.atomic;
            if !std::mem::replace(&mut reached[target], true) {
                order.push(target);
            }
        }
        next += 1;
    }
    order.iter().for_each(|&at| visible[at] = visible[at] || thread.positions[at].may_block());
    order.sort_by_key(|&at| !visible[at]);
    let mut number = vec![0; thread.positions.len()];
    (0..).zip(&order).for_each(|(new, &old)| number[old] = new);
    let mut old: Vec<_> = thread.positions.into_iter().map(Some).collect();
    let mut positions: Vec<_> = order.iter().filter_map(|&at| old[at].take()).collect();
    for edge in positions.iter_mut().flat_map(|at| &mut at.edges) {
        edge.target = number[edge.target as usize];
    }
    Thread { positions, visible: visible.iter().filter(|&&is| is).count(), ..thread }
}

fn fuse(positions: &mut [Position], at: usize, index: usize, entries: &[u32]) {
    let mut shared = false;
    loop {
        let edge = &positions[at].edges[index];
        let [next] = &positions[edge.target as usize].edges[..] else { return };
        shared |= entries[edge.target as usize] > 1;
        let too_long = shared && edge.statements.len() + next.statements.len() > MAX_COPIED;
        if !edge.atomic
            || positions[edge.target as usize].spins
            || !next.guard.is_true()
            || too_long
        {
            return;
        }
        let next = next.clone();
        let edge = &mut positions[at].edges[index];
        edge.statements.extend(next.statements);
        (edge.target, edge.atomic) = (next.target, next.atomic);
    }
}
