//! Builds one thread's graph by following its processes from their starts.

use super::translate::faults_of;
use super::{Builder, Process, Retry};
use crate::hash::{HashMap, HashSet};
use crate::model::{Edge, Effect, Origin, Position, Statement, Term, Thread, Whereabouts};
use crate::outcome::Choice;
use crate::program::{Action, Node, Transition};

/// Folding may add this many positions to a thread, and about `TOTAL_BUDGET` to a model.
const THREAD_BUDGET: usize = 6_000;
const TOTAL_BUDGET: usize = 300_000;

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
        self.positions.push(Position { edges: Vec::new(), valid_end: Term::TRUE, place: None });
        self.positions.len() as u32 - 1
    }
}

impl Process {
    pub(super) fn edge(
        &self,
        choice: Choice,
        guard: Term,
        effects: Vec<Effect>,
        target: u32,
    ) -> Edge {
        let origin = Origin { proctype: self.proctype, node: self.node, choice };
        Edge { guard, statements: vec![Statement { origin, effects }], target, atomic: false }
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
        let nodes: usize = self.program.proctypes.iter().map(|p| p.nodes.len()).sum();
        let budget = 4 * nodes + THREAD_BUDGET.min(TOTAL_BUDGET / self.population.threads());
        let mut next = 0;
        while let Some(process) = draft.processes.get(next).cloned() {
            if let Some(process) = process.filter(|process| !process.stalled) {
                draft.positions[next] = self.position(&process, &mut draft);
                self.spend(&draft.positions[next])?;
            }
            if draft.positions.len() > budget {
                self.unfold_the_most_varied(&draft)?;
            }
            next += 1;
        }
        self.connect_runs(thread, &mut draft)?;
        self.connect_life(thread, &entrances, &mut draft);
        Ok(Thread {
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

    fn unfold_the_most_varied(&self, draft: &Draft) -> Result<(), Retry> {
        let mut values: HashMap<_, HashSet<i32>> = HashMap::default();
        for process in draft.processes.iter().flatten() {
            for (&id, &value) in self.folded[process.proctype as usize].iter().zip(&process.folded)
            {
                values.entry(id).or_default().insert(value);
            }
        }
        let most_varied = values.iter().max_by_key(|(id, values)| (values.len(), **id));
        most_varied.map_or(Ok(()), |(id, _)| Err(Retry::Unfold(*id)))
    }

    fn position(&mut self, process: &Process, draft: &mut Draft) -> Position {
        let node = self.node(process);
        let executable: Vec<_> = (node.transitions.iter())
            .map(|transition| match &transition.action {
                Action::Guard(condition) => self.term(process, condition).executable(),
                _ => Term::TRUE,
            })
            .collect();
        let mut position = Position {
            edges: Vec::new(),
            valid_end: Term::Const(node.valid_end.into()),
            place: Some(self.whereabouts(process)),
        };
        for (index, transition) in (0..).zip(&node.transitions) {
            let guard = enabled(&node.transitions, &executable, index);
            if !guard.is_false() {
                let (after, effects) = self.execute(process, transition);
                let target = draft.position_of(after);
                let edge = process.edge(Choice::Transition(index), guard, effects, target);
                position.edges.push(Edge { atomic: transition.atomic, ..edge });
            }
        }
        if node.in_d_step && position.may_block() {
            let blocked = all(position.edges.iter().map(|edge| edge.guard.clone().negated()));
            let target = draft.position_of(Process { stalled: true, ..process.clone() });
            position.edges.push(process.edge(Choice::Stall, blocked, vec![Effect::Fault], target));
        }
        position
    }

    fn whereabouts(&self, process: &Process) -> Whereabouts {
        let Process { proctype, node, .. } = *process;
        let folded =
            self.folded[proctype as usize].iter().copied().zip(process.folded.iter().copied());
        let live = folded.filter(|&(id, _)| self.liveness[proctype as usize].is_live(node, id));
        Whereabouts { proctype, node, folded: live.collect() }
    }

    /// What a transition does to its own process. `connect_runs` adds the rest of a `run`.
    fn execute(&mut self, process: &Process, transition: &Transition) -> (Process, Vec<Effect>) {
        let (mut after, mut effects) = (process.clone(), Vec::new());
        match &transition.action {
            Action::Assign(list) => {
                for (place, value) in list {
                    let value = self.term(&after, value);
                    self.assign(&mut after, place, value, &mut effects);
                }
            }
            Action::Assert(condition) if self.options.assertions => {
                let condition = self.term(process, condition);
                effects.extend((!condition.is_true()).then_some(Effect::Assert(condition)));
            }
            Action::Run { .. } => {}
            action => {
                let operands = action.operands().into_iter();
                effects.extend(operands.filter_map(|expr| faults_of(self.term(process, expr))));
            }
        }
        let live = self.liveness[process.proctype as usize].at(process.node).iter().copied();
        let written = transition.action.targets().into_iter().map(|place| place.variable);
        self.arrive(&mut after, transition.target, live.chain(written), &mut effects);
        (after, effects)
    }
}

fn enabled(transitions: &[Transition], executable: &[Term], index: u32) -> Term {
    let outranked = transitions[index as usize].yields_to.iter().map(|&other| {
        match transitions[other as usize].action {
            Action::Else => enabled(transitions, executable, other).negated(),
            _ => executable[other as usize].clone().negated(),
        }
    });
    all(std::iter::once(executable[index as usize].clone()).chain(outranked))
}

/// A balanced conjunction, so that a selection with many options makes no deep term.
pub(super) fn all(terms: impl Iterator<Item = Term>) -> Term {
    let mut level: Vec<_> = terms.collect();
    while level.len() > 1 {
        let mut rest = level.into_iter();
        let pair = || Some(rest.next()?.and(rest.next().unwrap_or(Term::TRUE)));
        level = std::iter::from_fn(pair).collect();
    }
    level.pop().unwrap_or(Term::TRUE)
}
