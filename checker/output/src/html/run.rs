//! A counterexample as moves in lanes. It is replayed once more, for what its explanation does
//! not keep: which writes take a lock, which are to a local, and which send a receive answers.

use super::lanes::Move;
use crate::report::{
    Counterexample, ExplainedStep, Input, Location, Message, ProcessName, Statement, is_users,
};
use dihom_language::steps::Step;
use dihom_model::abstraction::Lock;
use dihom_reference::{Cell, Effects, Interpreter, Transfer};
use std::collections::BTreeMap;

#[derive(Default)]
pub struct Run {
    /// The name of each lane.
    pub names: Vec<String>,
    pub moves: Vec<Move>,
    /// For each move, the globals that it reads and writes, but for those locks.
    pub accesses: Vec<Access>,
    pub messages: Vec<Passage>,
    /// Of each lock that has owners; a signalling semaphore has none.
    pub capacities: BTreeMap<String, u32>,
    lanes: BTreeMap<(String, u32), usize>,
    /// A pid is used again, but by another thread with variables of its own.
    starts: BTreeMap<String, u32>,
}

pub struct Access {
    pub reads: Vec<String>,
    pub writes: Vec<String>,
}

/// A message, and the indices of the moves that send and receive it.
pub struct Passage {
    pub label: String,
    pub sent: usize,
    pub received: Option<usize>,
    pub is_rendezvous: bool,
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
        let mut in_transit = BTreeMap::new();
        let shared = |cell: Cell| {
            let name =
                || model.program.variables[cell.variable as usize].element_name(cell.element);
            (cell.pid.is_none() && !owned.contains_key(&cell)).then(name)
        };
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
            run.accesses.push(Access {
                reads: effects.reads.iter().filter_map(|read| shared(read.cell)).collect(),
                writes: effects.writes.iter().filter_map(|write| shared(write.cell)).collect(),
            });
            if let (Some(transfer), Some(message)) = (&effects.transfer, &told.message)
                && !owned.contains_key(&transfer.new.name)
            {
                run.pass(transfer, message, in_transit.entry(transfer.new.name).or_default());
            }
            let statement = told.statement.as_ref();
            run.moves.push(Move {
                lane,
                text: statement.map_or("(exits)", |it| &it.text).to_owned(),
                places: statement.map(|it| places(model, it)).unwrap_or_default(),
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

    /// For the next move. `queue` has the index of each message that is in the channel.
    fn pass(&mut self, transfer: &Transfer, message: &Message, queue: &mut Vec<usize>) {
        // A local channel that is made again has lost its messages.
        queue.truncate(transfer.old.len());
        if !transfer.is_send() {
            self.messages[queue.remove(transfer.slot)].received = Some(self.moves.len());
            return;
        }
        queue.insert(transfer.slot, self.messages.len());
        self.messages.push(Passage {
            label: format!("{}!{}", message.channel, message.fields.join(",")),
            sent: self.moves.len(),
            received: None,
            is_rendezvous: transfer.new.capacity == 0,
        });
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

pub fn places(model: Input, statement: &Statement) -> Vec<(u32, u32)> {
    statement.calls.iter().chain([&statement.location]).filter_map(|it| place(model, it)).collect()
}

pub fn place(model: Input, location: &Location) -> Option<(u32, u32)> {
    let file = model.sources.paths().position(|path| path.to_string_lossy() == location.file)?;
    Some((file as u32, location.line))
}

fn changes(told: &ExplainedStep, effects: &Effects, process: &str) -> Vec<[String; 3]> {
    let cells = effects.writes.iter().map(|write| write.cell);
    let cells = cells.chain(effects.transfer.iter().map(|transfer| transfer.new.name));
    let changes = told.writes.iter().zip(cells).filter(|(change, _)| is_users(&change.name));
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
    remarks.extend(step.message.iter().map(ToString::to_string));
    remarks.extend(step.starts.iter().map(|child| format!("starts {child}")));
    if !step.output.is_empty() {
        remarks.push(format!("prints “{}”", step.output.trim_end().replace('\n', "\\n")));
    }
    remarks
}
