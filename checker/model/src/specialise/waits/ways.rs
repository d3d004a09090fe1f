//! The steps of a thread, each up to where it first changes something.

use crate::model::{Edge, Effect, Position, Statement, Term, Thread};
use crate::specialise::logic::Logic;
use dihom_base::graph::Graph;
use dihom_language::program::BinaryOp;

/// The edges of one atomic sequence that are looked at.
const MAX_EDGES: usize = 600;
const MAX_DEPTH: usize = 8;

#[derive(Clone)]
pub struct Way<'a> {
    pub guard: Term,
    /// The edges that change nothing.
    pub idle: Vec<&'a Edge>,
    pub end: End<'a>,
}

#[derive(Clone, Copy)]
pub enum End<'a> {
    /// Nothing has changed, and others may move.
    Rests(u32),
    Acts(&'a Edge),
}

pub struct Ways<'a> {
    pub thread: &'a Thread,
    /// By visible position. `None` where there is a handshake, or too much to follow.
    pub from: Vec<Option<Vec<Way<'a>>>>,
    /// The visible positions, joined by the ways that rest.
    pub idling: Graph,
    /// By visible position: its component of that graph, if that has a cycle.
    pub idle_loop: Vec<Option<u32>>,
}

impl<'a> Ways<'a> {
    /// `None` if no guard can keep the thread idle.
    pub fn of(thread: &'a Thread, logic: &Logic<'_>) -> Option<Self> {
        let may_idle = |at: &Position| {
            at.edges.iter().any(|it| !it.guard.is_true() && is_idle(it, &it.guard, at, logic))
                || at.edges.len() > 1 && at.edges.iter().any(|it| it.effects().next().is_none())
        };
        if !thread.positions.iter().any(may_idle) {
            return None;
        }
        let ways = |at| {
            let mut walk = Walk { thread, logic, ways: Vec::new(), edges: 0 };
            walk.go_on(at, &Term::TRUE, &[]).map(|()| walk.ways)
        };
        let from: Vec<_> = (0..thread.visible as u32).map(ways).collect();
        let idling = Graph::of(from.iter().map(|ways| ways.iter().flatten().filter_map(Way::rest)));
        let component = idling.components();
        let looping = |(at, &own): (u32, &u32)| {
            idling.targets(at).iter().any(|&to| component[to as usize] == own).then_some(own)
        };
        let idle_loop = (0..).zip(&component).map(looping).collect();
        Some(Self { thread, from, idling, idle_loop })
    }
}

impl Way<'_> {
    pub fn rest(&self) -> Option<u32> {
        if let End::Rests(at) = self.end { Some(at) } else { None }
    }

    /// This way and then `next`, with nobody moving in between.
    pub fn then(&self, next: &Self) -> Self {
        let mut guard = self.guard.clone();
        for conjunct in next.guard.conjuncts() {
            if !guard.conjuncts().contains(&conjunct) {
                guard = guard.and(conjunct.clone());
            }
        }
        Self { guard, idle: [&self.idle[..], &next.idle].concat(), end: next.end }
    }

    /// Whether the two leave the same state, and fail at the same statements.
    pub fn ends_like(&self, other: &Self) -> bool {
        match (self.end, other.end) {
            (End::Rests(a), End::Rests(b)) => a == b,
            (End::Acts(a), End::Acts(b)) => {
                (a.target, a.atomic) == (b.target, b.atomic)
                    && a.effects().eq(b.effects())
                    && (a.statements == b.statements || !a.effects().any(Effect::is_observed))
            }
            _ => false,
        }
    }

    pub fn as_edge(&self) -> Edge {
        let idle = self.idle.iter().flat_map(|edge| &edge.statements);
        let mut statements: Vec<_> =
            idle.map(|it| Statement { effects: Vec::new(), ..*it }).collect();
        let (target, atomic) = match self.end {
            End::Rests(target) => (target, false),
            End::Acts(edge) => {
                statements.extend_from_slice(&edge.statements);
                (edge.target, edge.atomic)
            }
        };
        Edge { guard: self.guard.clone(), statements, target, atomic, handshake: None }
    }
}

struct Walk<'a, 'b> {
    thread: &'a Thread,
    logic: &'b Logic<'b>,
    ways: Vec<Way<'a>>,
    edges: usize,
}

impl<'a> Walk<'a, '_> {
    fn go_on(&mut self, at: u32, guard: &Term, idle: &[&'a Edge]) -> Option<()> {
        let position = &self.thread.positions[at as usize];
        self.edges += position.edges.len();
        if self.edges > MAX_EDGES || idle.len() > MAX_DEPTH {
            return None;
        }
        if !idle.is_empty() && (at as usize) < self.thread.visible {
            let blocked = guard.clone().and(position.can_move().negated());
            if self.logic.may_hold(&blocked) {
                self.ways.push(Way { guard: blocked, idle: idle.to_vec(), end: End::Rests(at) });
            }
        }
        for edge in &position.edges {
            if edge.handshake.is_some() {
                return None;
            }
            let guard = guard.clone().and(edge.guard.clone());
            if !is_idle(edge, &guard, position, self.logic) {
                self.ways.push(Way { guard, idle: idle.to_vec(), end: End::Acts(edge) });
                continue;
            }
            let idle = [idle, &[edge]].concat();
            match edge.atomic {
                true => self.go_on(edge.target, &guard, &idle)?,
                false => self.ways.push(Way { guard, idle, end: End::Rests(edge.target) }),
            }
        }
        Some(())
    }
}

/// Whether the edge writes only what `guard` shows to be there already.
fn is_idle(edge: &Edge, guard: &Term, from: &Position, logic: &Logic<'_>) -> bool {
    edge.effects().all(|effect| match effect {
        // An edge without an alternative is no failed try, and the proof takes time.
        Effect::Assign(cell, value) if from.edges.len() > 1 && guard.reads_cell(*cell) => {
            let is_there = Term::binary(BinaryOp::Equal, Term::Cell(*cell), value.clone());
            !value.may_fault() && logic.implies(guard, &is_there)
        }
        _ => false,
    })
}
