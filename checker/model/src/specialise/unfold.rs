//! Builds one thread's graph by following its processes from their starts.

use super::{Builder, Process, Retry};
use crate::model::{Position, Term, Thread};
use dihom_base::hash::{HashMap, HashSet};
use dihom_language::program::Node;

/// A thread's graph while it grows.
#[derive(Default)]
pub(super) struct Draft {
    pub positions: Vec<Position>,
    /// The process at each position; `None` where the thread plays none.
    pub processes: Vec<Option<Process>>,
    index: HashMap<Process, u32>,
}

impl Draft {
    pub fn position_of(&mut self, process: Process) -> u32 {
        if let Some(&position) = self.index.get(&process) {
            return position;
        }
        self.index.insert(process.clone(), self.positions.len() as u32);
        self.add(Some(process))
    }

    pub fn add(&mut self, process: Option<Process>) -> u32 {
        self.processes.push(process);
        self.positions.push(Position::new(Term::TRUE, None));
        self.positions.len() as u32 - 1
    }
}

impl<'a> Builder<'a> {
    pub(super) fn node(&self, process: &Process) -> &'a Node {
        &self.program.proctypes[process.proctype as usize].nodes[process.node as usize]
    }

    pub(super) fn unfold(&mut self, thread: u32) -> Result<Thread, Retry> {
        let mut draft = Draft::default();
        match self.initial_process(thread) {
            Some(process) => draft.position_of(process),
            None => draft.add(None),
        };
        let newcomers = self.population.newcomers(thread);
        let entrances: Vec<_> = newcomers.into_iter().map(|p| draft.position_of(p)).collect();
        let budget = self.position_budget(&draft);
        let mut next = 0;
        while let Some(process) = draft.processes.get(next).cloned() {
            if let Some(process) = process.filter(|process| !process.stalled) {
                draft.positions[next] = self.position(&process, &mut draft);
                self.spend(&draft.positions[next])?;
            }
            if draft.positions.len() > budget {
                self.unfold_the_most_varied(&draft, 0)?;
            }
            next += 1;
        }
        self.connect_runs(thread, &entrances, &mut draft)?;
        self.connect_life(thread, &entrances, &mut draft);
        Ok(Thread {
            originals: Vec::new(),
            name: self.thread_name(thread, &draft),
            positions: draft.positions,
            visible: 0,
        })
    }

    fn initial_process(&self, thread: u32) -> Option<Process> {
        let &(proctype, node) = self.start.processes.get(thread as usize)?;
        let value = |&id| match self.liveness[proctype as usize].is_live(node, id) {
            true => self.start.elements(thread as usize, id)[0],
            false => 0,
        };
        let folded = self.folded[proctype as usize].iter().map(value).collect();
        Some(Process { thread, proctype, node, folded, stalled: false })
    }

    fn thread_name(&self, thread: u32, draft: &Draft) -> String {
        let mut proctypes = draft.processes.iter().flatten().map(|process| process.proctype);
        match proctypes.next().filter(|&first| proctypes.all(|other| other == first)) {
            Some(only) => format!("{}[{thread}]", self.program.proctypes[only as usize].name),
            None => format!("process[{thread}]"),
        }
    }

    /// Asks for another attempt, unless no folded local has more than `few` values.
    pub(super) fn unfold_the_most_varied(&self, draft: &Draft, few: usize) -> Result<(), Retry> {
        let mut values: HashMap<_, HashSet<i32>> = HashMap::default();
        for process in draft.processes.iter().flatten() {
            for (&id, &value) in self.folded[process.proctype as usize].iter().zip(&process.folded)
            {
                values.entry(id).or_default().insert(value);
            }
        }
        let most_varied = values.iter().max_by_key(|(id, values)| (values.len(), **id));
        let most_varied = most_varied.filter(|(_, values)| values.len() > few);
        match most_varied {
            Some((id, _)) => Err(Retry::Unfold(*id)),
            None => Ok(()),
        }
    }
}
