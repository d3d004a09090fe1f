//! Makes one choice of a loop that counts up and may stop in any round, as a `select` with a computed
//! bound does. No value then comes before another, so a choice among like threads is symmetric.

use super::tidy::tidy;
use crate::model::{Edge, Model, Position, Thread};

/// Each option repeats the statements of the rounds before it, so a longer loop stays in part.
const MAX_ROUNDS: usize = 64;

pub(super) fn flatten(model: &mut Model) {
    for thread in &mut model.threads {
        if flatten_within(thread, MAX_ROUNDS.min(model.processes)) {
            *thread = tidy(std::mem::take(thread));
        }
    }
}

fn flatten_within(thread: &mut Thread, most_rounds: usize) -> bool {
    let (entries, mid_atomic, mut has_changed) = (thread.entries(), thread.mid_atomic(), false);
    for (at, is_mid_atomic) in mid_atomic.into_iter().enumerate() {
        for _ in 0..most_rounds {
            let positions = &thread.positions;
            let is_a_round = |edge: &Edge| {
                let next = edge.target as usize;
                // A round that ends an atomic sequence lets others move.
                is_idle(edge)
                    && (edge.atomic || !is_mid_atomic)
                    && next != at
                    && entries[next] == 1
                    && is_the_same_choice(&positions[at], &positions[next])
            };
            let Some(index) = positions[at].edges.iter().position(is_a_round) else { break };
            let round = thread.positions[at].edges.remove(index);
            let mut options = std::mem::take(&mut thread.positions[round.target as usize].edges);
            for option in &mut options {
                option.statements.splice(0..0, round.statements.iter().cloned());
            }
            thread.positions[at].edges.append(&mut options);
            has_changed = true;
        }
    }
    has_changed
}

fn is_free(edge: &Edge) -> bool {
    edge.guard.is_true() && edge.handshake.is_none()
}

fn is_idle(edge: &Edge) -> bool {
    is_free(edge) && edge.effects().next().is_none()
}

fn is_the_same_choice(first: &Position, next: &Position) -> bool {
    let node = |at: &Position| at.place.as_ref().map(|place| (place.proctype, place.node));
    let is_open =
        |at: &Position| at.spins.is_false() && !at.edges.is_empty() && at.edges.iter().all(is_free);
    node(first).is_some() && node(first) == node(next) && is_open(first) && is_open(next)
}
