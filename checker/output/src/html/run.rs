//! A counterexample as moves in lanes. It is replayed once more, for what its explanation does
//! not keep: which writes take a lock, and which are to a local variable.

use super::lanes::Move;
use crate::report::{Counterexample, ExplainedStep, Input, Location, ProcessName};
use dihom_language::steps::Step;
use dihom_model::abstraction::Lock;
use dihom_reference::{Cell, Effects, Interpreter};
use std::collections::BTreeMap;

#[derive(Default)]
pub struct Run {
    /// The name of each lane.
    pub names: Vec<String>,
    pub moves: Vec<Move>,
    /// Of each lock that has owners; a signalling semaphore has none.
    pub capacities: BTreeMap<String, u32>,
    lanes: BTreeMap<(String, u32), usize>,
    /// A pid is used again, but by another thread with variables of its own.
    starts: BTreeMap<String, u32>,
}

impl Run {
    pub fn new(model: Input, locks: &[Lock], steps: &[Step], told: &Counterexample) -> Self {
        let mut run = Self::default();
        let mut owned = BTreeMap::new();
        for lock @ &Lock { variable, element, .. } in
            locks.iter().filter(|lock| !lock.signals && !lock.is_served)
        {
            let name = model.program.variables[variable as usize].element_name(element);
            run.capacities.insert(name.clone(), lock.capacity);
            owned.insert(Cell { pid: None, variable, element }, (name, lock));
        }
        let interpreter = Interpreter::new(model.program);
        let (mut state, _) = interpreter.start();
        for (&step, told) in steps.iter().zip(&told.trail) {
            let effects = interpreter.take(&mut state, step).expect("the report has replayed it");
            let lane = run.lane(&told.by);
            let writes = effects.writes.iter().map(|write| (write.cell, write.old, write.new));
            let lengths = effects.transfer.iter().map(|transfer| {
                (transfer.new.name, transfer.old.len() as i32, transfer.new.messages.len() as i32)
            });
            let locks = writes.chain(lengths).filter_map(|(cell, old, new)| {
                let (name, lock) = owned.get(&cell)?;
                let taken = lock.in_use(new) - lock.in_use(old);
                (taken != 0).then(|| (name.clone(), taken))
            });
            let statement = told.statement.as_ref();
            run.moves.push(Move {
                lane,
                text: statement.map_or("(exits)", |it| &it.text).to_owned(),
                place: statement.and_then(|it| place(model, &it.location)),
                locks: locks.collect(),
                writes: changes(told, &effects, &run.names[lane]),
                remarks: remarks(told),
            });
            if let Some(child) = &told.starts {
                *run.starts.entry(child.to_string()).or_default() += 1;
            }
        }
        run
    }

    /// The lane of the latest process of this name, which is added if it has not moved.
    pub fn lane(&mut self, process: &ProcessName) -> usize {
        let name = process.to_string();
        let starts = self.starts.get(&name).copied().unwrap_or(0);
        let is_again = starts > 0 && self.lanes.contains_key(&(name.clone(), starts - 1));
        *self.lanes.entry((name.clone(), starts)).or_insert_with(|| {
            self.names.push(if is_again { format!("{name} (start {starts})") } else { name });
            self.names.len() - 1
        })
    }
}

pub fn place(model: Input, location: &Location) -> Option<(u32, u32)> {
    let file = model.sources.paths().position(|path| path.to_string_lossy() == location.file)?;
    Some((file as u32, location.line))
}

fn changes(told: &ExplainedStep, effects: &Effects, process: &str) -> Vec<[String; 3]> {
    let cells = effects.writes.iter().map(|write| write.cell);
    let cells = cells.chain(effects.transfer.iter().map(|transfer| transfer.new.name));
    // The signals behind a fork in a `.pv` program have a `#`, which no user's name has.
    let changes = told.writes.iter().zip(cells).filter(|(change, _)| !change.name.contains('#'));
    let named = changes.map(|(change, cell)| {
        let name = match cell.pid == Some(told.by.pid) {
            true => format!("{process}:{}", change.name),
            false => change.name.clone(),
        };
        [name, change.old.clone(), change.new.clone()]
    });
    named.collect()
}

fn remarks(step: &ExplainedStep) -> Vec<String> {
    let mut remarks = Vec::from_iter(step.failure.iter().map(|cause| format!("✕ {cause}")));
    remarks.extend(step.starts.iter().map(|child| format!("starts {child}")));
    if !step.output.is_empty() {
        remarks.push(format!("prints “{}”", step.output.trim_end().replace('\n', "\\n")));
    }
    remarks
}
