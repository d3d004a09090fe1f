//! Collects how each global cell is used, and rules out those that cannot be locks.

use super::shape::sole_cell;
use crate::model::{CellId, Edge, Effect, Model, Origin, Position, Role, Term, Thread};
use std::ops::Range;

/// One edge's test and update of a cell, each a function of that cell alone.
pub struct Use<'a> {
    pub tests: Vec<&'a Term>,
    pub update: &'a Term,
    pub origin: Origin,
    /// The edge lies on a cycle of its thread.
    pub repeats: bool,
    /// Where the edge starts.
    pub position: &'a Position,
}

/// Why a cell is no lock, and the statement that shows it.
#[derive(Clone, Copy, Debug)]
pub struct Objection {
    pub reason: &'static str,
    pub origin: Origin,
}

pub type Uses<'a> = Result<Vec<Use<'a>>, Objection>;

/// For each cell. Only globals and the lengths of channels are looked at.
pub fn collect(model: &Model) -> Vec<Uses<'_>> {
    let mut collector = Collector { model, uses: model.cells.iter().map(|_| Ok(vec![])).collect() };
    for thread in &model.threads {
        let component = thread.graph(|_| true).components();
        let in_loop = thread.leads_to_atomic_loop();
        let mid_atomic = thread.mid_atomic();
        let in_handshake = follows_acceptance(thread);
        for (source, edge) in thread.edges() {
            let (source, target) = (source as usize, edge.target as usize);
            let place = EdgePlace {
                repeats: component[source] == component[target],
                in_handshake: in_handshake[source] || edge.handshake.is_some(),
                mid_atomic: mid_atomic[source],
                before_atomic_loop: edge.atomic && in_loop[target],
            };
            collector.edge(&thread.positions[source], edge, place);
        }
    }
    collector.uses
}

/// For each position, whether a thread can get there in the step in which it accepts an offer.
fn follows_acceptance(thread: &Thread) -> Vec<bool> {
    let mut follows = vec![false; thread.positions.len()];
    let mut pending: Vec<_> =
        thread.edges().map(|(_, edge)| edge).filter(|edge| edge.handshake.is_some()).collect();
    while let Some(edge) = pending.pop() {
        if edge.atomic && !std::mem::replace(&mut follows[edge.target as usize], true) {
            pending.extend(&thread.positions[edge.target as usize].edges);
        }
    }
    follows
}

#[derive(Clone, Copy)]
struct EdgePlace {
    in_handshake: bool,
    repeats: bool,
    mid_atomic: bool,
    before_atomic_loop: bool,
}

struct Collector<'a> {
    model: &'a Model,
    uses: Vec<Uses<'a>>,
}

impl<'a> Collector<'a> {
    fn edge(&mut self, position: &'a Position, edge: &'a Edge, place: EdgePlace) {
        let first = edge.statements[0].origin;
        let mut tests = Vec::new();
        for conjunct in edge.guard.conjuncts() {
            match sole_cell(conjunct) {
                Some(cell) => tests.push((cell, conjunct)),
                None => self.reads(conjunct, "is tested together with other data", first),
            }
        }
        let mut updated = Vec::new();
        for statement in &edge.statements {
            let origin = statement.origin;
            for effect in &statement.effects {
                match effect {
                    Effect::Assign(cell, update)
                        if update.constant().is_some() || sole_cell(update) == Some(*cell) =>
                    {
                        if self.is_candidate(*cell) {
                            updated.push((*cell, update, origin));
                        }
                    }
                    // Where a message goes is part of sending it, and no other use of the length.
                    Effect::AssignElement { cells, offset: Term::Cell(length), value }
                        if self.is_queue(cells.start, *length) =>
                    {
                        self.reads(value, "is read as data", origin);
                    }
                    _ => {
                        if let Effect::AssignElement { cells, offset, .. } = effect {
                            self.blame_counter(cells.clone(), offset, origin);
                        }
                        self.object(effect.writes(), "is set from other data", origin);
                        effect.terms().for_each(|t| self.reads(t, "is read as data", origin));
                    }
                }
            }
        }
        for &(cell, _) in tests.iter().filter(|(cell, _)| updated.iter().all(|u| u.0 != *cell)) {
            self.object(cell..cell + 1, "is tested without being taken in the same step", first);
        }
        updated.sort_by_key(|&(cell, ..)| cell);
        for same_cell in updated.chunk_by(|a, b| a.0 == b.0) {
            let (cell, update, origin) = same_cell[0];
            let tests: Vec<_> = tests.iter().filter(|t| t.0 == cell).map(|t| t.1).collect();
            let objection = if same_cell.len() > 1 {
                Some("changes twice in one atomic step")
            } else if place.in_handshake {
                Some("changes in the same step as a rendezvous")
            } else if place.mid_atomic && !tests.is_empty() {
                Some("is awaited in the middle of an atomic sequence")
            } else {
                place.before_atomic_loop.then_some("changes in an atomic sequence with a loop")
            };
            match (objection, &mut self.uses[cell as usize]) {
                (Some(reason), _) => self.object(cell..cell + 1, reason, origin),
                (None, Ok(uses)) => {
                    uses.push(Use { tests, update, origin, repeats: place.repeats, position })
                }
                (None, Err(_)) => {}
            }
        }
    }

    fn is_candidate(&self, cell: CellId) -> bool {
        matches!(self.model.cells[cell as usize].role, Role::Global { .. } | Role::Length { .. })
    }

    fn is_queue(&self, message: CellId, length: CellId) -> bool {
        let roles = [message, length].map(|cell| self.model.cells[cell as usize].role);
        matches!(roles, [Role::Message { channel, .. }, Role::Length { channel: own }] if channel == own)
    }

    fn reads(&mut self, term: &Term, reason: &'static str, origin: Origin) {
        self.blame_counters(term, origin);
        term.reads(&mut |cells| self.object(cells, reason, origin));
    }

    /// An index may be known all along, and yet have too many values to keep the elements apart.
    fn blame_counters(&mut self, term: &Term, origin: Origin) {
        if self.model.too_varied.is_empty() {
            return;
        }
        if let Term::Element(cells, offset) = term {
            self.blame_counter(cells.clone(), offset, origin);
        }
        term.children().for_each(|child| self.blame_counters(child, origin));
    }

    fn blame_counter(&mut self, cells: Range<CellId>, offset: &Term, origin: Origin) {
        let mut is_counter = false;
        offset.reads(&mut |read| {
            if let Role::Local { variable, .. } = self.model.cells[read.start as usize].role {
                is_counter |= self.model.too_varied.contains(&variable);
            }
        });
        if is_counter {
            self.rule_out(
                cells,
                "is in an array whose index takes too many values to follow",
                origin,
            );
        }
    }

    fn object(&mut self, cells: Range<CellId>, mut reason: &'static str, origin: Origin) {
        if cells.len() > 1 {
            reason = "is in an array whose index is known only at run time";
        }
        self.rule_out(cells, reason, origin);
    }

    fn rule_out(&mut self, cells: Range<CellId>, reason: &'static str, origin: Origin) {
        for uses in &mut self.uses[cells.start as usize..cells.end as usize] {
            if uses.is_ok() {
                *uses = Err(Objection { reason, origin });
            }
        }
    }
}
