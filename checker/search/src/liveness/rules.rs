//! What a search for cycles must know of each position and each move of the model.

use super::level::Level;
use super::threads::Threads;
use crate::plan::Plan;
use dihom_base::hash::{HashMap, HashSet};
use dihom_engine::MoveId;
use dihom_language::questions::{Fairness, Property};
use dihom_model::abstraction::Abstraction;
use dihom_model::{CellId, Model, Origin, Position, Role};
use dihom_reduction::{Skeleton, Thread};
use std::ops::Range;
use std::sync::PoisonError;

pub struct Rules {
    pub reduces: bool,
    pub fairness: Fairness,
    /// The labels say who moves and who could.
    pub follows_threads: bool,
    /// And who is at no valid end.
    pub minds_waiting: bool,
    /// Only terminal components matter. The first edge of each state is by a *key*, a thread that
    /// those left out cannot disable. It loses no component, so only such edges must lead to a state
    /// that is expanded in full.
    pub follows_keys: bool,
    /// By thread and visible position.
    pub stops: Vec<Vec<Stop>>,
    /// By register, whether the claim reads it.
    pub is_visible: Vec<bool>,
    /// By move, the threads that take part, and those that do more than to retry.
    moves: Vec<(Threads, Threads)>,
}

/// A position, as fairness sees it.
#[derive(Clone, Default)]
pub struct Stop {
    /// Others can disable the thread here in a way that a reduced search does not show: by taking a
    /// lock and giving it back in one move, or by leaving a rendezvous.
    pub can_starve: bool,
    /// So fairness asks nothing of it,
    pub is_excused: bool,
    /// or else nothing while others write these cells.
    pub guard: Vec<Range<CellId>>,
    /// If it is enabled again and again in a reduced run, it is in every run that this stands for.
    pub is_steady: bool,
}

impl Rules {
    pub fn new(
        plan: &Plan<'_>,
        abstraction: &Abstraction,
        skeleton: &Skeleton,
        level: Level,
        property: &Property,
        fairness: Fairness,
    ) -> Self {
        let Plan { model, code, .. } = *plan;
        let takers = |statements: &[(Origin, u32)]| {
            let (mut moved, mut passed) = (Threads::default(), Threads::default());
            for &(at, thread) in statements.iter().filter(|it| (it.1 as usize) < model.processes) {
                moved.insert(thread as usize);
                if model.passes(at) {
                    passed.insert(thread as usize);
                }
            }
            (moved, passed)
        };
        let mut is_visible = vec![false; code.initial_state().len()];
        for (_, edge) in model.threads[model.processes..].iter().flat_map(|it| it.edges()) {
            edge.guard.reads(&mut |cells| {
                is_visible[cells.start as usize..cells.end as usize].fill(true)
            });
        }
        let exact = |thread: &dihom_model::Thread| {
            vec![Stop { is_steady: true, ..Stop::default() }; thread.visible]
        };
        Self {
            reduces: level != Level::Exact,
            fairness,
            follows_threads: model.waits.is_some() || fairness != Fairness::None,
            minds_waiting: model.waits.is_some(),
            follows_keys: matches!(property, Property::Stuck(_)),
            stops: match level {
                Level::Segments | Level::Waits if fairness != Fairness::None => {
                    stops(plan, abstraction, skeleton, level)
                }
                _ => model.threads[..model.processes].iter().map(exact).collect(),
            },
            is_visible,
            moves: code.statements().map(takers).collect(),
        }
    }

    /// For the path of a successor. An empty one is an atomic sequence that never ends.
    #[inline]
    pub fn takers(&self, thread: usize, path: &[MoveId]) -> (Threads, Threads) {
        let own = || Threads::from_iter([thread]);
        let all = path.iter().map(|&id| self.moves[id as usize]);
        all.reduce(|a, b| (a.0 | b.0, a.1 | b.1)).unwrap_or_else(|| (own(), own()))
    }
}

/// A guard on plain data needs no care. Its thread is in each frozen set that has a writer of that
/// data, and then so is every other writer. So the guard takes its values in the same order.
fn stops(
    plan: &Plan<'_>,
    abstraction: &Abstraction,
    skeleton: &Skeleton,
    level: Level,
) -> Vec<Vec<Stop>> {
    let (model, reduction) =
        (plan.model, plan.reduction.lock().unwrap_or_else(PoisonError::into_inner));
    let timeout = model.timeout();
    let of_thread = |(index, own): (usize, &Thread)| {
        let acquires = leads_to_acquire(own, &|at| reduction.is_corner(index, at));
        let stop = |((at, in_skeleton), acquires): (
            (&Position, &dihom_reduction::Position),
            bool,
        )| {
            let is_joint = at.edges.iter().any(|edge| {
                edge.handshake.is_some() || timeout.is_some_and(|cell| edge.guard.reads_cell(cell))
            });
            let guard = if acquires { shared_guard(model, at) } else { Vec::new() };
            let takes_one = in_skeleton
                .edges
                .iter()
                .all(|edge| matches!(edge.acquires[..], [it] if it.count == 1));
            let is_one_lock = matches!(&guard[..], [it] if it.len() == 1 && abstraction.resource_cells.contains(&it.start));
            let is_excused = is_joint || acquires && level == Level::Segments;
            Stop {
                can_starve: is_joint || acquires,
                is_excused,
                is_steady: !is_excused && (!acquires || takes_one && is_one_lock),
                guard,
            }
        };
        model.threads[index].positions.iter().zip(&own.positions).zip(acquires).map(stop).collect()
    };
    let mut stops: Vec<Vec<_>> =
        skeleton.threads()[..model.processes].iter().enumerate().map(of_thread).collect();
    if let Some(symmetry) = plan.symmetry {
        excuse_uneven(&mut stops, &|thread, at| symmetry.kind(thread, at));
    }
    stops
}

/// By position, whether a resource is taken from there before the next corner.
fn leads_to_acquire(thread: &Thread, is_corner: &dyn Fn(u32) -> bool) -> Vec<bool> {
    let (mut sources, mut pending) = (vec![Vec::new(); thread.positions.len()], Vec::new());
    for (at, edge) in thread.edges() {
        sources[edge.target as usize].push(at);
        pending.extend((!edge.acquires.is_empty()).then_some(at));
    }
    let mut leads = vec![false; thread.positions.len()];
    while let Some(at) = pending.pop() {
        if !std::mem::replace(&mut leads[at as usize], true) && !is_corner(at) {
            pending.extend(&sources[at as usize]);
        }
    }
    leads
}

/// The cells that decide whether a thread can move from here, and that others may change meanwhile.
fn shared_guard(model: &Model, position: &Position) -> Vec<Range<CellId>> {
    let mut guard = Vec::new();
    for edge in &position.edges {
        edge.guard.reads(&mut |cells| {
            let is_own = match model.cells[cells.start as usize].role {
                Role::Local { variable, .. } => !model.exposed[variable as usize],
                role => matches!(role, Role::Occupant { .. }),
            };
            if !is_own && !guard.contains(&cells) {
                guard.push(cells);
            }
        });
    }
    guard
}

/// A permutation may hand a waiting thread from one position to another of its kind, so nothing is
/// asked at any of them unless the same is at all.
fn excuse_uneven(stops: &mut [Vec<Stop>], kind: &dyn Fn(usize, u32) -> u64) {
    let sort = |stop: &Stop| (stop.can_starve, stop.is_excused, stop.is_steady);
    let (mut first, mut uneven) = (HashMap::default(), HashSet::default());
    for (thread, own) in stops.iter().enumerate() {
        for (at, stop) in (0..).zip(own) {
            if *first.entry(kind(thread, at)).or_insert(sort(stop)) != sort(stop) {
                uneven.insert(kind(thread, at));
            }
        }
    }
    for (thread, own) in stops.iter_mut().enumerate() {
        for (_, stop) in (0..).zip(own).filter(|&(at, _)| uneven.contains(&kind(thread, at))) {
            *stop = Stop { can_starve: true, is_excused: true, ..Stop::default() };
        }
    }
}
