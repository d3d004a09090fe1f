//! Joins the straight parts of atomic sequences into single edges, and renumbers the positions.

use crate::model::{CellId, Edge, Effect, Handshake, Model, Position, Role, Term, Thread};
use std::ops::Range;

/// Statements that several edges lead to are copied into each only up to this many.
const MAX_COPIED: usize = 12;

pub(super) fn tidy(thread: Thread) -> Thread {
    tidy_with(thread, 0, &|_| false)
}

/// Also joins to the edge before it each step that cannot block and touches only its own thread's
/// locals, as SPIN's statement merging does. No other thread can tell when such a step happens,
/// unless it leads to a receive on a rendezvous channel where a sender `sees_readiness`.
pub(super) fn merge_local_steps(model: &mut Model, sees_readiness: &dyn Fn(CellId) -> bool) {
    let private = model.private_cells();
    // Nobody can tell either when a recycled thread is left, and sooner keeps its pool small.
    let leaves_thread = |effect: &&Effect| {
        let Effect::Assign(cell, Term::Const(0)) = effect else { return false };
        matches!(model.cells[*cell as usize].role, Role::Occupant { .. })
    };
    let is_local = |edge: &Edge| {
        edge.effects().filter(|effect| !leaves_thread(effect)).all(|effect| {
            let mut local =
                !matches!(effect, Effect::OutOfThreads | Effect::UnforeseenKey | Effect::Refute);
            let mut note =
                |cells: Range<CellId>| local &= cells.is_empty() || private[cells.start as usize];
            note(effect.writes());
            effect.terms().for_each(|term| term.reads(&mut note));
            local
        })
    };
    for (pid, thread) in (0..).zip(&mut model.threads) {
        let shows = |at: &Position| at.edges.iter().filter_map(Edge::accepts).any(sees_readiness);
        let shows: Vec<_> = thread.positions.iter().map(shows).collect();
        let is_unseen = |edge: &Edge| !shows[edge.target as usize] && is_local(edge);
        // Steps at the very start that do nothing at all join the prelude.
        let mut start = 0;
        for _ in 0..MAX_COPIED {
            let [edge] = &thread.positions[start].edges[..] else { break };
            if edge.atomic
                || !edge.guard.is_true()
                || edge.effects().next().is_some()
                || !thread.positions[start].spins.is_false()
                || !is_unseen(edge)
            {
                break;
            }
            model.prelude.extend(edge.statements.iter().map(|step| step.as_step(pid)));
            start = edge.target as usize;
        }
        *thread = tidy_with(std::mem::take(thread), start, &is_unseen);
    }
}

fn tidy_with(mut thread: Thread, start: usize, is_local: &dyn Fn(&Edge) -> bool) -> Thread {
    let mut entries = thread.entries();
    entries[start] += u32::from(start != 0);
    let mut order = vec![start];
    let mut reached = vec![false; thread.positions.len()];
    let mut visible = reached.clone();
    (reached[start], visible[start]) = (true, true);
    let mut next = 0;
    while let Some(&at) = order.get(next) {
        for index in 0..thread.positions[at].edges.len() {
            fuse(&mut thread.positions, at, index, &entries, is_local);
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

fn fuse(
    positions: &mut [Position],
    at: usize,
    index: usize,
    entries: &[u32],
    is_local: &dyn Fn(&Edge) -> bool,
) {
    let mut shared = false;
    for fused in 0.. {
        let edge = &positions[at].edges[index];
        let [next] = &positions[edge.target as usize].edges[..] else { return };
        // Edges that were fused earlier may have made a cycle that skips its one entry.
        let goes_round = edge.target as usize == at || fused > positions.len();
        shared |= entries[edge.target as usize] > 1 || goes_round;
        let too_long = shared && edge.statements.len() + next.statements.len() > MAX_COPIED;
        // The two halves of a rendezvous have nothing between them.
        let merges = || {
            !next.atomic && !matches!(edge.handshake, Some(Handshake::Offers(_))) && is_local(next)
        };
        if !(edge.atomic || merges())
            || !positions[edge.target as usize].spins.is_false()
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
