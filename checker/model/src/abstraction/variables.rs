//! Names the cells that threads share as the skeleton's variables.

use super::Resources;
use super::idiom::Kind;
use crate::model::{CellId, Model, Role};
use dihom_base::hash::HashMap;
use dihom_language::program::Program;
use std::ops::Range;

/// A longer array with a run-time index is one variable, to keep footprints short.
const MAX_SPLIT_ARRAY: usize = 64;

pub struct Variables {
    pub of_cell: Vec<Option<u32>>,
    /// For the length of each paired channel, the variables that sends and receives write.
    ends: HashMap<CellId, [u32; 2]>,
    pub names: Vec<String>,
}

impl Variables {
    /// The cells that some step writes, locks and locals aside.
    pub fn of(program: &Program, model: &Model, resources: &Resources) -> Self {
        let mut long_arrays = Vec::new();
        for (_, edge) in model.threads.iter().flat_map(|thread| thread.edges()) {
            edge.accesses(&mut |cells| {
                if cells.len() > MAX_SPLIT_ARRAY {
                    long_arrays.push((cells.start, cells.end));
                }
            });
        }
        let written = model.written();
        let mut variables = Self {
            of_cell: vec![None; model.cells.len()],
            ends: HashMap::default(),
            names: Vec::new(),
        };
        // A send and a receive that are both possible commute, though they share cells.
        let mut contents = HashMap::default();
        for (cell, idiom) in &resources.list {
            let role = model.cells[*cell as usize].role;
            if let (
                Role::Length { channel },
                Kind::Queue { taken_by_sending: true, paired: true },
            ) = (role, &idiom.kind)
            {
                let name = shared_name(program, model, role).unwrap_or_default();
                let ends =
                    ["tail", "head"].map(|end| variables.add(format!("the {end} of {name}")));
                variables.ends.insert(*cell, ends);
                contents.insert(channel, None);
            }
        }
        for (start, end) in distinct(long_arrays) {
            let cells = start as usize..end as usize;
            if let Role::Global { variable, .. } | Role::Local { variable, .. } =
                model.cells[cells.start].role
                && shared_name(program, model, model.cells[cells.start].role).is_some()
                && written[cells.clone()].contains(&true)
            {
                let id = variables.add(program.variables[variable as usize].name());
                variables.of_cell[cells].fill(Some(id));
            }
        }
        for (id, cell) in model.cells.iter().enumerate() {
            let name = || shared_name(program, model, cell.role);
            if let Role::Message { channel, .. } = cell.role {
                variables.of_cell[id] = *contents
                    .entry(channel)
                    .or_insert_with(|| name().map(|name| variables.add(name)));
            } else if written[id]
                && variables.of_cell[id].is_none()
                && resources.of(id as CellId).is_empty()
            {
                variables.of_cell[id] = name().map(|name| variables.add(name));
            }
        }
        variables
    }

    /// The end of a paired channel that a send, or else a receive, works at.
    pub fn end_of(&self, length: CellId, sends: bool) -> Option<u32> {
        self.ends.get(&length).map(|[tail, head]| if sends { *tail } else { *head })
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
/// occupant cell. So a local is shared only if others read it.
pub fn shared_name(program: &Program, model: &Model, role: Role) -> Option<String> {
    let channel_name = |channel: u32| {
        let queue = model.queues[channel as usize];
        let name = program.variables[queue.variable as usize].element_name(queue.element);
        queue.owner.map_or(name.clone(), |thread| format!("{name} of process {thread}"))
    };
    match role {
        Role::Global { variable, element } => {
            Some(program.variables[variable as usize].element_name(element))
        }
        Role::Local { thread, variable } if model.exposed[variable as usize] => {
            Some(format!("{} of process {thread}", program.variables[variable as usize].name()))
        }
        Role::Local { .. } | Role::Scratch { .. } | Role::Timeout => None,
        Role::Length { channel } => Some(channel_name(channel)),
        Role::Message { channel, .. } => Some(format!("the messages in {}", channel_name(channel))),
        Role::Open { channel } => Some(format!("the existence of {}", channel_name(channel))),
        Role::Claimant { channel, .. } => Some(format!("the claim on {}", channel_name(channel))),
        Role::Server { channel, .. } => Some(format!("the server of {}", channel_name(channel))),
        Role::ChannelCount => Some("the number of channels".to_owned()),
        Role::Control { thread } => Some(format!("the place of process {thread}")),
        Role::Priority { thread } => Some(format!("the priority of process {thread}")),
        Role::Last => Some("_last".to_owned()),
        Role::Marked(_) => Some("the processes at labels".to_owned()),
        Role::TraceNode => Some("the trace".to_owned()),
        Role::Occupant { thread } => Some(format!("the start of process {thread}")),
        Role::ProcessCount => Some("_nr_pr".to_owned()),
    }
}

pub fn distinct<T: Ord>(mut list: Vec<T>) -> Vec<T> {
    list.sort_unstable();
    list.dedup();
    list
}
