//! A model with only the cells of a protocol. It can do all that the model can, and more: a test
//! of any other cell may go either way.

use super::encounters::{Encounters, Stop};
use crate::model::{CellId, Edge, Effect, Model, Position, Role, Term, Thread};
use crate::symmetry::Symmetry;
use dihom_base::hash::{HashMap, HashSet};
use dihom_language::program::{BinaryOp, UnaryOp};
use std::collections::BTreeSet;
use std::ops::Range;

/// A slice with more edges in one thread is given up.
const MAX_EDGES: usize = 1 << 14;

/// Which of the cells that guards read a slice starts from.
#[derive(Clone, Copy)]
pub enum Reach<'a> {
    /// The shared ones that are not data, and the locals that follow from those.
    Protocol {
        is_data: &'a dyn Fn(CellId) -> bool,
    },
    AllGuards,
}

pub struct Slice {
    pub model: Model,
    /// By thread and position of the slice, all where the thread may then be in the model.
    occupied: Vec<Vec<Vec<u32>>>,
}

impl Reach<'_> {
    /// For each cell, whether the slice has it. `None` if it would need `timeout`.
    pub fn cells(self, model: &Model) -> Option<Vec<bool>> {
        let edges =
            || model.threads[..model.processes].iter().flat_map(Thread::edges).map(|it| it.1);
        let mut flows = HashSet::default();
        for effect in edges().flat_map(Edge::effects).filter(|it| !it.writes().is_empty()) {
            flows.insert((effect.writes(), effect.writes()));
            effect
                .terms()
                .for_each(|it| it.reads(&mut |read| flows.extend([(effect.writes(), read)])));
        }
        let (private, mut kept) = (model.private_cells(), vec![false; model.cells.len()]);
        let mut steering = HashSet::default();
        for edge in edges() {
            edge.guard.reads(&mut |cells| steering.extend([(cells, edge.handshake.is_some())]));
        }
        steering.retain(|(cells, _)| model.cells[cells.start as usize].role != Role::Timeout);
        for (cells, in_handshake) in &steering {
            let is_wanted = match self {
                Self::Protocol { is_data } => {
                    !private[cells.start as usize] && !is_data(cells.start)
                }
                Self::AllGuards => true,
            };
            if is_wanted || *in_handshake {
                kept[span(cells)].fill(true);
            }
        }
        close(&mut kept, &flows);
        let mut open: Vec<_> =
            private.iter().zip(&kept).map(|(private, kept)| !private && !kept).collect();
        let written = model.written();
        open.iter_mut().zip(written).for_each(|(open, written)| *open &= written);
        close(&mut open, &flows.iter().map(|(to, from)| (from.clone(), to.clone())).collect());
        for (cells, _) in steering.iter().filter(|(cells, _)| !open[cells.start as usize]) {
            kept[span(cells)].fill(true);
        }
        close(&mut kept, &flows);
        model.timeout().is_none_or(|cell| !kept[cell as usize]).then_some(kept)
    }
}

fn span(cells: &Range<CellId>) -> Range<usize> {
    cells.start as usize..cells.end as usize
}

/// Marks all the second cells of each pair that has a mark among its first.
fn close(marked: &mut [bool], pairs: &HashSet<(Range<CellId>, Range<CellId>)>) {
    let mut has_grown = true;
    while std::mem::take(&mut has_grown) {
        for (first, second) in pairs {
            if marked[span(first)].contains(&true) && marked[span(second)].contains(&false) {
                marked[span(second)].fill(true);
                has_grown = true;
            }
        }
    }
}

impl Slice {
    /// Two positions with the same steps become one, unless they stand for different ones of those
    /// that are `watched`. `None` if it is too large.
    pub fn of(model: &Model, kept: &[bool], watched: &BTreeSet<Stop>) -> Option<Self> {
        let (mut threads, mut occupied) = (Vec::new(), Vec::new());
        for (index, thread) in model.threads.iter().enumerate() {
            let mut sliced = sliced(thread, kept);
            if index >= model.processes {
                sliced.positions.iter_mut().for_each(|at| at.edges.clear());
            }
            let (thread, own) = contracted(&sliced, &|at| watched.contains(&(index, at)))?;
            threads.push(thread);
            occupied.push(own);
        }
        let model = Model {
            threads,
            cells: model.cells.clone(),
            processes: model.processes,
            queues: model.queues.clone(),
            exposed: model.exposed.clone(),
            ..Model::default()
        };
        Some(Self { model, occupied })
    }

    /// For noting the states of the slice, and asking about positions of the model.
    pub fn encounters(&self, symmetry: Option<&Symmetry>) -> Encounters {
        Encounters::new(&self.model, symmetry).standing_for(&self.occupied)
    }
}

/// `term`, with each test of other cells than the `kept` ones made `wanted`.
fn weakened(term: &Term, wanted: bool, kept: &[bool]) -> Term {
    let mut is_kept = true;
    term.reads(&mut |cells| is_kept &= !kept[span(&cells)].contains(&false));
    match term {
        _ if is_kept => term.clone(),
        Term::Unary(UnaryOp::Not, inner) => weakened(inner, !wanted, kept).negated(),
        Term::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) => {
            Term::binary(*op, weakened(left, wanted, kept), weakened(right, wanted, kept))
        }
        _ => Term::Const(wanted.into()),
    }
}

fn sliced(thread: &Thread, kept: &[bool]) -> Thread {
    let mut sliced = thread.clone();
    let mut is_exact = vec![true; thread.positions.len()];
    for (position, is_exact) in sliced.positions.iter_mut().zip(&mut is_exact) {
        (position.valid_end, position.spins) = (Term::TRUE, Term::FALSE);
        for edge in &mut position.edges {
            let guard = weakened(&edge.guard, true, kept);
            // A receiver is ready sooner in the slice than in the model.
            *is_exact &= guard == edge.guard && edge.offers().is_none();
            edge.guard = guard;
            for statement in &mut edge.statements {
                statement
                    .effects
                    .retain(|it| it.writes().next().is_some_and(|it| kept[it as usize]));
            }
        }
    }
    // An atomic sequence breaks where it blocks, and the slice may not know when that is.
    for edge in sliced.positions.iter_mut().flat_map(|at| &mut at.edges) {
        edge.atomic &= is_exact[edge.target as usize] || edge.target as usize >= thread.visible;
    }
    sliced
}

fn is_silent(edge: &Edge) -> bool {
    edge.guard.is_true() && edge.handshake.is_none() && edge.effects().next().is_none()
}

/// The visible positions that silent edges lead to from `at`, and the other edges that leave those.
fn beyond_silence(thread: &Thread, at: u32) -> (Vec<u32>, Vec<&Edge>) {
    let (mut reached, mut pending, mut edges) = (BTreeSet::from([at]), vec![at], Vec::new());
    while let Some(at) = pending.pop() {
        for edge in &thread.positions[at as usize].edges {
            if !is_silent(edge) {
                edges.push(edge);
            } else if reached.insert(edge.target) {
                pending.push(edge.target);
            }
        }
    }
    (reached.into_iter().filter(|&at| (at as usize) < thread.visible).collect(), edges)
}

/// Makes each silent edge a part of the step after it. Also gives what each position stands for.
fn contracted(
    thread: &Thread,
    is_watched: &dyn Fn(u32) -> bool,
) -> Option<(Thread, Vec<Vec<u32>>)> {
    let mid_atomic = thread.mid_atomic();
    let blank = |at: &Position| Position::new(Term::TRUE, at.place.clone());
    let mut positions: Vec<_> = thread.positions.iter().map(blank).collect();
    let mut occupied = vec![Vec::new(); thread.visible];
    let mut stand_in = vec![None; positions.len()];
    let (mut first_alike, mut pending, mut size) = (HashMap::default(), vec![0], 0);
    while let Some(at) = pending.pop() {
        if stand_in[at as usize].is_some() {
            continue;
        }
        let (mut own, mut edges) = (vec![at], thread.positions[at as usize].edges.iter().collect());
        let mut first = at;
        if !mid_atomic[at as usize] {
            (own, edges) = beyond_silence(thread, at);
            let step = |it: &&Edge| {
                let effects: Vec<Effect> = it.effects().cloned().collect();
                (it.guard.clone(), effects, it.target, it.atomic, it.handshake)
            };
            let watched: Vec<_> = own.iter().copied().filter(|&it| is_watched(it)).collect();
            let steps: Vec<_> = edges.iter().map(step).collect();
            first = *first_alike.entry((steps, watched)).or_insert(at);
        }
        size = Some(size + own.len() + edges.len()).filter(|&size| size <= MAX_EDGES)?;
        stand_in[at as usize] = Some(first);
        if let Some(occupied) = occupied.get_mut(first as usize) {
            occupied.extend(own);
            occupied.sort_unstable();
            occupied.dedup();
        }
        if first == at {
            pending.extend(edges.iter().map(|edge| edge.target));
            positions[at as usize].edges = edges.into_iter().cloned().collect();
        }
    }
    for edge in positions.iter_mut().flat_map(|at| &mut at.edges) {
        edge.target = stand_in[edge.target as usize]?;
    }
    let thread = Thread {
        name: thread.name.clone(),
        positions,
        visible: thread.visible,
        originals: Vec::new(),
    };
    Some((thread, occupied))
}
