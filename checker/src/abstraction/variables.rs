//! Names the cells that threads share as the skeleton's variables.

use crate::model::{CellId, Model, Role};
use crate::program::Program;
use std::ops::Range;

/// A longer array with a run-time index is one variable, to keep footprints short.
const MAX_SPLIT_ARRAY: usize = 64;

pub struct Variables {
    of_cell: Vec<Option<u32>>,
    pub names: Vec<String>,
}

impl Variables {
    /// The cells that some step writes, locks and locals aside.
    pub fn of(program: &Program, model: &Model, is_lock: impl Fn(CellId) -> bool) -> Self {
        let mut long_arrays = Vec::new();
        for (_, edge) in model.threads.iter().flat_map(|thread| thread.edges()) {
            let mut note = |cells: Range<CellId>| {
                long_arrays
                    .extend((cells.len() > MAX_SPLIT_ARRAY).then_some((cells.start, cells.end)));
            };
            edge.guard.reads(&mut note);
            for effect in edge.effects() {
                effect.terms().for_each(|term| term.reads(&mut note));
                note(effect.writes());
            }
        }
        let written = model.written();
        let mut variables = Self { of_cell: vec![None; model.cells.len()], names: Vec::new() };
        for (start, end) in distinct(long_arrays) {
            let cells = start as usize..end as usize;
            if let Role::Global { variable, .. } = model.cells[cells.start].role
                && written[cells.clone()].contains(&true)
            {
                let id = variables.add(program.variables[variable as usize].name());
                variables.of_cell[cells].fill(Some(id));
            }
        }
        for (id, cell) in model.cells.iter().enumerate() {
            if written[id]
                && variables.of_cell[id].is_none()
                && !is_lock(id as CellId)
                && let Some(name) = shared_name(program, cell.role)
            {
                variables.of_cell[id] = Some(variables.add(name));
            }
        }
        variables
    }

    fn add(&mut self, name: String) -> u32 {
        self.names.push(name);
        self.names.len() as u32 - 1
    }

    /// Appends the variables that stand for `cells`.
    pub fn extend(&self, list: &mut Vec<u32>, cells: Range<CellId>) {
        let count = if cells.len() > MAX_SPLIT_ARRAY { 1 } else { cells.len() };
        list.extend(self.of_cell[cells.start as usize..][..count].iter().flatten());
    }
}

/// A parent sets its child's locals, but only before the child's first step, which reads the
/// occupant cell. So locals are never shared.
pub fn shared_name(program: &Program, role: Role) -> Option<String> {
    match role {
        Role::Global { variable, element } => {
            Some(program.variables[variable as usize].element_name(element))
        }
        Role::Local { .. } => None,
        Role::Occupant { thread } => Some(format!("the start of process {thread}")),
        Role::ProcessCount => Some("_nr_pr".to_owned()),
    }
}

pub fn distinct<T: Ord>(mut list: Vec<T>) -> Vec<T> {
    list.sort_unstable();
    list.dedup();
    list
}
