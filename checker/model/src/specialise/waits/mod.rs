//! Turns a loop that retries until it gets through into one step that waits, however it is spelled.
//!
//! The steps of the loop change nothing. If each way out of it is open only when the process could
//! also get there from the loop's head with nobody else moving, then the failed tries can be left
//! out of every run, and the last try can be one step.

mod region;
mod ways;

use super::cases::{Cases, split, splittable};
use super::logic::Logic;
use super::tidy::tidy;
use crate::model::{CellId, Edge, Effect, Model, Position, Role, Term, Thread};
use region::Region;
use std::collections::{BTreeMap, BTreeSet};
use ways::Ways;

/// A larger thread is not tried again for each variable that it may exchange.
const MAX_TRIED_POSITIONS: usize = 1_000;

struct Collapsed {
    /// It is tidy.
    thread: Thread,
    merges_waits: bool,
    /// The locals that have been folded into its positions.
    folded: Vec<CellId>,
}

/// With `may_merge`, also loops that can block at several positions.
pub(super) fn collapse_loops(model: &mut Model, may_merge: bool) {
    let (logic, allowed) = (Logic::of(model), splittable(model));
    let processes = &model.threads[..model.processes];
    let collapsed: Vec<_> =
        processes.iter().map(|it| smallest(it, &allowed, may_merge, &logic)).collect();
    for (index, collapsed) in collapsed.into_iter().enumerate() {
        let Some(Collapsed { thread, merges_waits, folded }) = collapsed else { continue };
        model.threads[index] = thread;
        model.merges_waits |= merges_waits;
        folded.into_iter().for_each(|cell| model.cells[cell as usize].initial = 0);
    }
}

/// A try may leave its result in a local, as an exchange does. Then the position must tell it.
fn smallest(
    thread: &Thread,
    allowed: &[bool],
    may_merge: bool,
    logic: &Logic<'_>,
) -> Option<Collapsed> {
    logic.begin_thread();
    let mut best = collapse(thread, may_merge, logic);
    let mut base = None;
    for (source, locals) in results_of_tries(thread, allowed, logic.model) {
        let folded = best.as_ref().map_or(&[][..], |it| &it.folded);
        let Some(trial) =
            with_results_folded(base.as_ref().unwrap_or(thread), source, &locals, folded, logic)
        else {
            continue;
        };
        let most = shared_steps(best.as_ref().map_or(thread, |it| &it.thread), logic.model);
        if let Some(collapsed) = collapse(&trial, may_merge, logic)
            .filter(|it| shared_steps(&it.thread, logic.model) <= most)
        {
            let folded = folded.iter().chain(&locals).copied().collect();
            (best, base) = (Some(Collapsed { folded, ..collapsed }), Some(trial));
        }
    }
    best
}

/// The positions from which a step uses more than locals. The others will be merged away.
fn shared_steps(thread: &Thread, model: &Model) -> usize {
    let is_local = |cell: CellId| matches!(model.cells[cell as usize].role, Role::Local { .. });
    let is_shared = |at: &&Position| at.edges.iter().any(|edge| !edge.is_private(&is_local));
    thread.positions[..thread.visible].iter().filter(is_shared).count()
}

/// The globals that the thread writes and copies, each with the locals that get its value, if one
/// of those steers the thread.
fn results_of_tries(
    thread: &Thread,
    allowed: &[bool],
    model: &Model,
) -> BTreeMap<CellId, BTreeSet<CellId>> {
    let mut copies = BTreeMap::<_, BTreeSet<_>>::new();
    if thread.positions.len() > MAX_TRIED_POSITIONS {
        return copies;
    }
    let (mut steering, mut written) = (BTreeSet::new(), BTreeSet::new());
    for (_, edge) in thread.edges() {
        edge.guard.reads(&mut |cells| steering.extend([cells.start]));
        for effect in edge.effects() {
            let Effect::Assign(cell, term) = effect else { continue };
            written.insert(*cell);
            if allowed[*cell as usize]
                && let [source] = term.cells()[..]
            {
                copies.entry(source).or_default().insert(*cell);
            }
        }
    }
    let is_tried = |cell: &&CellId| {
        matches!(model.cells[**cell as usize].role, Role::Global { .. }) && written.contains(cell)
    };
    let with_copies = |&source: &CellId| {
        let direct = &copies[&source];
        let indirect = direct.iter().filter_map(|local| copies.get(local)).flatten();
        let locals: BTreeSet<_> = direct.iter().chain(indirect).copied().collect();
        (!locals.is_disjoint(&steering)).then_some((source, locals))
    };
    copies.keys().filter(is_tried).filter_map(with_copies).collect()
}

fn with_results_folded(
    thread: &Thread,
    source: CellId,
    locals: &BTreeSet<CellId>,
    folded: &[CellId],
    logic: &Logic<'_>,
) -> Option<Thread> {
    let (model, values) = (logic.model, logic.values());
    values.of_cell(source)?;
    // One local may serve several locks, and is folded for all of them at once.
    let cases = |term: &Term| {
        let is_flag = |&cell: &CellId| locals.contains(&cell) || is_like(model, cell, source);
        let values =
            values.of_term(term, &model.cells).filter(|_| term.cells().iter().all(is_flag));
        Some(Cases { values: values?, are_all: true })
    };
    let mut unfolded = locals.iter().filter(|local| !folded.contains(local)).peekable();
    unfolded.peek()?;
    unfolded.try_fold(thread.clone(), |thread, &local| {
        Some(tidy(split(&thread, local, &model.cells, &cases)?.thread))
    })
}

fn is_like(model: &Model, a: CellId, b: CellId) -> bool {
    let [a, b] = [a, b].map(|cell| &model.cells[cell as usize]);
    matches!(a.role, Role::Global { .. }) && (a.int_type, a.initial) == (b.int_type, b.initial)
}

/// `None` if there is no such loop.
fn collapse(thread: &Thread, may_merge: bool, logic: &Logic<'_>) -> Option<Collapsed> {
    let ways = Ways::of(thread, logic)?;
    // Inside an atomic sequence, a lap that lets others move is not idle.
    let mid_atomic = thread.mid_atomic();
    let heads = (0..thread.visible as u32).filter(|&at| !mid_atomic[at as usize]);
    // A step that tests nothing shared is soon left behind, and must not become a second wait.
    let is_own = |&cell: &CellId| {
        matches!(logic.model.cells[cell as usize].role, Role::Local { .. } | Role::Occupant { .. })
    };
    let tests = |edge: &Edge| edge.atomic || !edge.guard.cells().iter().all(is_own);
    let heads = heads.filter(|&at| thread.positions[at as usize].edges.iter().any(tests));
    let wait = |head| {
        let mut waits =
            Region::all_from(head, &ways).into_iter().filter_map(|it| it.as_wait(logic));
        Some((head, waits.find(|wait| may_merge || !wait.stands_for_others)?))
    };
    let waits: Vec<_> = heads.filter_map(wait).collect();
    let mut collapsed = waits.first().map(|_| thread.clone())?;
    let mut merging = Vec::new();
    for (head, wait) in waits {
        let position = &mut collapsed.positions[head as usize];
        (position.edges, position.spins) = (wait.edges, wait.spins);
        merging.push((head, wait.stands_for_others));
    }
    let reached = reachable(&collapsed);
    let merges_waits = merging.iter().any(|&(head, merges)| merges && reached[head as usize]);
    Some(Collapsed { thread: tidy(collapsed), merges_waits, folded: Vec::new() })
}

fn reachable(thread: &Thread) -> Vec<bool> {
    let (mut reached, mut pending) = (vec![false; thread.positions.len()], vec![0]);
    while let Some(at) = pending.pop() {
        if !std::mem::replace(&mut reached[at], true) {
            pending.extend(thread.positions[at].edges.iter().map(|edge| edge.target as usize));
        }
    }
    reached
}
