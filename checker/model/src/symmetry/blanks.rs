//! The zeros that mean "nothing": those in dead locals, and in the empty slots of channels.
//!
//! Where 0 also names a thread, a swap must leave these alone. So the proof takes them for a value
//! of their own, and the model then gets one in their place that names nobody.

use crate::model::{CellId, Effect, Model, Role, Statement, Term};
use crate::specialise::Liveness;
use dihom_base::hash::HashMap;
use dihom_language::program::{BinaryOp, NodeId, ProctypeId, Program};

pub struct Blanks<'a> {
    program: &'a Program,
    /// By process type.
    liveness: Vec<Liveness>,
    /// For each cell that can be blank, its role.
    roles: Vec<Option<Role>>,
    lengths: HashMap<u32, CellId>,
    /// For each cell, whether it is blank at the start.
    pub at_start: Vec<bool>,
}

impl<'a> Blanks<'a> {
    pub fn of(program: &'a Program, model: &Model) -> Self {
        let mut is_started_later = vec![false; model.threads.len()];
        let mut lengths = HashMap::default();
        for (id, cell) in (0..).zip(&model.cells) {
            match cell.role {
                Role::Occupant { thread } => is_started_later[thread as usize] = true,
                Role::Length { channel } => drop(lengths.insert(channel, id)),
                _ => {}
            }
        }
        // A `run` counts on the zeros in the locals of its thread.
        let can_be_blank = |role| match role {
            Role::Local { thread, variable } => {
                !model.exposed[variable as usize] && !is_started_later[thread as usize]
            }
            Role::Message { channel, .. } => lengths.contains_key(&channel),
            _ => false,
        };
        let roles = model.cells.iter().map(|cell| {
            let has_spare_value = cell.int_type.max() as usize >= model.processes;
            Some(cell.role).filter(|&role| has_spare_value && can_be_blank(role))
        });
        let proctypes = 0..program.proctypes.len() as u32;
        let liveness = proctypes.map(|id| Liveness::of(program, id, &[])).collect();
        let mut blanks =
            Self { program, liveness, roles: roles.collect(), lengths, at_start: Vec::new() };
        for column in blanks.roles.chunk_by(|a, b| a == b) {
            let is_blank = |slot| blanks.starts_blank(model, column[0], slot);
            let column: Vec<_> = (0..column.len() as i32).map(is_blank).collect();
            blanks.at_start.extend(column);
        }
        blanks
    }

    fn starts_blank(&self, model: &Model, role: Option<Role>, slot: i32) -> bool {
        match role {
            Some(Role::Message { channel, .. }) => {
                slot >= model.cells[self.lengths[&channel] as usize].initial
            }
            Some(role @ Role::Local { thread, .. }) => {
                let start = &model.threads[thread as usize].positions[0];
                start.place.as_ref().is_some_and(|at| self.is_dead(role, at.proctype, at.node))
            }
            _ => false,
        }
    }

    fn is_dead(&self, role: Role, proctype: ProctypeId, node: NodeId) -> bool {
        let Role::Local { variable, .. } = role else { return false };
        !self.liveness[proctype as usize].is_live(node, variable)
    }

    /// Whether the effect at `index` makes its cells blank.
    pub fn are_written_by(&self, statement: &Statement, index: usize) -> bool {
        let (cell, later) = match &statement.effects[index..] {
            [Effect::Assign(cell, Term::Const(0)), later @ ..] => (*cell, later),
            [Effect::Clear(cells), later @ ..] => (cells.start, later),
            _ => return false,
        };
        if later.iter().any(|effect| effect.writes().contains(&cell)) {
            return false;
        }
        match self.roles[cell as usize] {
            Some(Role::Message { channel, .. }) => {
                let is_a_send = |effect: &Effect| match effect {
                    Effect::Assign(length, Term::Binary(BinaryOp::Add, _, step)) => {
                        *length == self.lengths[&channel] && **step == Term::TRUE
                    }
                    _ => false,
                };
                !later.iter().any(is_a_send)
            }
            Some(role) => (statement.origin.transition(self.program))
                .is_some_and(|it| self.is_dead(role, statement.origin.proctype, it.target)),
            None => false,
        }
    }

    /// Makes `value` the blank of the cells that are `chosen`. `None` if it does not fit one, and
    /// then nothing has changed.
    pub fn replace(&self, model: &mut Model, chosen: &[bool], value: i32) -> Option<()> {
        let is_chosen = |cell: usize| chosen[cell] && self.roles[cell].is_some();
        let cells: Vec<_> = (0..model.cells.len()).filter(|&cell| is_chosen(cell)).collect();
        if cells.iter().any(|&cell| value > model.cells[cell].int_type.max()) {
            return None;
        }
        for &cell in cells.iter().filter(|&&cell| self.at_start[cell]) {
            model.cells[cell].initial = value;
        }
        let positions = model.threads.iter_mut().flat_map(|thread| &mut thread.positions);
        let edges = positions.flat_map(|at| &mut at.edges);
        for statement in edges.flat_map(|edge| &mut edge.statements) {
            for index in (0..statement.effects.len()).rev() {
                let cells = statement.effects[index].writes();
                if self.are_written_by(statement, index) && is_chosen(cells.start as usize) {
                    let writes = cells.map(|cell| Effect::Assign(cell, Term::Const(value)));
                    statement.effects.splice(index..=index, writes);
                }
            }
        }
        Some(())
    }
}
