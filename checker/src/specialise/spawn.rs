//! The birth and removal of processes, on a fixed set of threads.
//!
//! A thread that plays no process waits at its *vacant* position. `run` writes the thread's
//! occupant cell, which enables the first steps of the new process from there. So a thread's
//! position changes only by its own steps, and reductions see a start as plain data.

use super::processes::Awareness;
use super::translate::faults_of;
use super::unfold::Draft;
use super::{Builder, Process, Retry};
use crate::model::{CellId, Edge, Effect, Position, Role, Term};
use crate::outcome::Choice;
use crate::program::{Action, BinaryOp, MAX_PROCESSES};

pub(super) struct Population {
    /// For each thread, the processes that `run` may start on it.
    newcomers: Vec<Vec<Process>>,
    /// At most one process ever starts others.
    single_parent: bool,
    removes_finished: bool,
    /// A thread may play one process after another.
    reuses_threads: bool,
}

/// Bounds on the number of live processes, at a position of the only parent.
#[derive(Clone, Copy, PartialEq)]
struct Count {
    least: usize,
    most: usize,
    /// Removals cannot take it below this.
    floor: usize,
}

impl Population {
    pub fn new(runs_after: &[bool], aware: Awareness, unbounded: bool) -> Self {
        let parents = runs_after.iter().filter(|&&runs| runs).count();
        let single_parent = parents == 0 || (parents == 1 && !aware.nested_runs);
        Self {
            newcomers: vec![Vec::new(); runs_after.len()],
            single_parent,
            removes_finished: aware.counts_processes
                || (parents > 0 && (aware.reads_new_pids || !single_parent || unbounded)),
            reuses_threads: false,
        }
    }

    pub fn threads(&self) -> usize {
        self.newcomers.len()
    }

    pub fn newcomers(&self, thread: u32) -> Vec<Process> {
        self.newcomers[thread as usize].clone()
    }

    /// The value of the occupant cell that stands for `process`.
    fn admit(&mut self, process: Process) -> i32 {
        let threads = self.threads().max(process.thread as usize + 1);
        self.newcomers.resize(threads, Vec::new());
        let list = &mut self.newcomers[process.thread as usize];
        let index = list.iter().position(|known| *known == process).unwrap_or_else(|| {
            list.push(process);
            list.len() - 1
        });
        index as i32 + 1
    }
}

impl<'a> Builder<'a> {
    /// The `run` that a freshly unfolded edge stands for.
    fn run_of(&self, edge: &Edge) -> Option<&'a Action> {
        let origin = edge.statements[0].origin;
        let Choice::Transition(index) = origin.choice else { return None };
        let node = &self.program.proctypes[origin.proctype as usize].nodes[origin.node as usize];
        Some(&node.transitions[index as usize].action).filter(|a| matches!(a, Action::Run { .. }))
    }

    /// Splits each `run` into one edge for each pid that the new process may get.
    pub(super) fn connect_runs(&mut self, thread: u32, draft: &mut Draft) -> Result<(), Retry> {
        if draft.positions.iter().flat_map(|at| &at.edges).all(|edge| self.run_of(edge).is_none()) {
            return Ok(());
        }
        let counts = self.counts(thread, &draft.positions);
        let bounded = counts.iter().all(|count| count.most < MAX_PROCESSES);
        if !bounded && !self.population.removes_finished {
            return Err(Retry::RemoveFinished);
        }
        let spare = if bounded { MAX_PROCESSES } else { self.options.spare_threads };
        let room = MAX_PROCESSES.min(self.start.processes.len() + spare);
        for (at, count) in counts.into_iter().enumerate() {
            let Some(parent) = draft.processes[at].clone() else { continue };
            for edge in std::mem::take(&mut draft.positions[at].edges) {
                let Some(run) = self.run_of(&edge) else {
                    draft.positions[at].edges.push(edge);
                    continue;
                };
                let exact = count.least == count.most;
                self.population.reuses_threads |= !exact;
                for pid in count.least.min(room)..=count.most.min(room) {
                    let mut edge = edge.clone();
                    if !exact {
                        edge.guard =
                            edge.guard.and(Term::Cell(self.process_count()).equals(pid as i32));
                    }
                    let effects = self.start_process(&parent, run, pid, room);
                    edge.statements[0].effects.splice(0..0, effects);
                    draft.positions[at].edges.push(edge);
                }
                self.spend(&draft.positions[at])?;
            }
        }
        Ok(())
    }

    fn counts(&self, thread: u32, positions: &[Position]) -> Vec<Count> {
        let own = thread as usize + 1;
        if !self.population.single_parent {
            return vec![Count { least: own, most: MAX_PROCESSES, floor: own }; positions.len()];
        }
        let stays = |proctype: u32| {
            !self.population.removes_finished
                || !self.program.proctypes[proctype as usize].may_finish()
        };
        let initial = &self.start.processes;
        let floor =
            initial.iter().rposition(|&(p, _)| stays(p)).map_or(own, |pid| own.max(pid + 1));
        let mut counts: Vec<Option<Count>> = vec![None; positions.len()];
        let mut pending = vec![(0, Count { least: floor, most: initial.len(), floor })];
        while let Some((at, mut count)) = pending.pop() {
            if let Some(known) = counts[at] {
                count.least = count.least.min(known.least);
                count.most = count.most.max(known.most);
                count.floor = count.floor.min(known.floor);
            }
            if counts[at].replace(count) == Some(count) {
                continue;
            }
            for edge in &positions[at].edges {
                let mut next = count;
                if let Some(Action::Run { proctype, .. }) = self.run_of(edge) {
                    next.least = MAX_PROCESSES.min(count.least + 1);
                    next.most = MAX_PROCESSES.min(count.most + 1);
                    next.floor = if stays(*proctype) { next.least } else { count.floor };
                }
                if !edge.atomic || positions[edge.target as usize].may_block() {
                    next.least = next.floor;
                }
                pending.push((edge.target as usize, next));
            }
        }
        counts
            .into_iter()
            .map(|count| count.unwrap_or(Count { least: own, most: own, floor }))
            .collect()
    }

    fn start_process(
        &mut self,
        parent: &Process,
        run: &Action,
        pid: usize,
        room: usize,
    ) -> Vec<Effect> {
        let Action::Run { proctype, arguments, priority, pid: result } = run else {
            return Vec::new();
        };
        let arguments: Vec<_> = arguments.iter().map(|value| self.term(parent, value)).collect();
        let mut effects = Vec::new();
        if pid < room {
            self.create(*proctype, pid as u32, arguments, &mut effects);
            if self.exposure.priorities {
                let priority = Term::Const(priority.unwrap_or(1).into());
                effects.push(Effect::Assign(self.priority(pid as u32), priority));
            }
        } else {
            effects.extend(arguments.into_iter().filter_map(faults_of));
            effects.push(if pid < MAX_PROCESSES { Effect::OutOfThreads } else { Effect::Fault });
        }
        if let Some(place) = result.as_ref().filter(|_| pid < room) {
            self.assign(&mut parent.clone(), place, Term::Const(pid as i32), &mut effects);
        }
        effects
    }

    fn create(
        &mut self,
        proctype: u32,
        thread: u32,
        arguments: Vec<Term>,
        effects: &mut Vec<Effect>,
    ) {
        let variables = &self.program.variables;
        let locals =
            || (0..).zip(variables).filter(|(_, v)| v.owner == Some(proctype)).map(|(id, _)| id);
        let folded = &self.folded[proctype as usize];
        let folded = folded.iter().map(|&id| variables[id as usize].initial[0]).collect();
        let mut child = Process { thread, proctype, node: 0, folded, stalled: false };
        locals().for_each(|id| self.declare(&child, id, effects));
        let declared = &self.program.proctypes[proctype as usize];
        for (place, value) in declared.parameters.iter().zip(arguments) {
            self.assign(&mut child, place, value, effects);
        }
        for (channel, declared) in self.known.channels.of_process(self.program, thread, proctype) {
            let place =
                variables[declared.variable as usize].place(declared.variable, declared.element);
            self.assign(&mut child, &place, Term::Const(channel as i32 + 1), effects);
            effects.extend(self.open_flag(channel).map(|flag| Effect::Assign(flag, Term::TRUE)));
        }
        effects.push(Effect::Assign(self.process_count(), Term::Const(thread as i32 + 1)));
        for (place, value) in &declared.initialisers {
            let value = self.term(&child, value);
            self.assign(&mut child, place, value, effects);
        }
        self.arrive(&mut child, 0, locals(), effects);
        if self.exposure.has_control {
            let code = Term::Const(self.exposure.code(proctype, Some(0)));
            effects.push(Effect::Assign(self.control(thread), code));
        }
        let occupant = self.population.admit(child);
        effects.push(Effect::Assign(self.occupant(thread), Term::Const(occupant)));
    }

    fn occupant(&mut self, thread: u32) -> CellId {
        self.cells.counter(Role::Occupant { thread }, 0)
    }

    /// Adds the removal of finished processes, and the way in for those that start at `entrances`.
    pub(super) fn connect_life(&mut self, thread: u32, entrances: &[u32], draft: &mut Draft) {
        let starts_vacant = draft.processes[0].is_none();
        let vacant = if starts_vacant { 0 } else { draft.add(None) };
        if self.population.removes_finished {
            let reused = self.population.reuses_threads || !starts_vacant;
            let after = if reused { vacant } else { draft.add(None) };
            self.connect_removals(thread, !entrances.is_empty(), after, draft);
        }
        if entrances.is_empty() {
            return;
        }
        let occupant = self.occupant(thread);
        // A loop back to a first statement returns to the vacant position: one state, not two.
        for edge in draft.positions.iter_mut().flat_map(|at| &mut at.edges) {
            let entrance = entrances.iter().position(|&entrance| entrance == edge.target);
            if let Some(index) = entrance.filter(|_| starts_vacant && !edge.atomic) {
                edge.target = vacant;
                if entrances.len() > 1 {
                    let choose = Effect::Assign(occupant, Term::Const(index as i32 + 1));
                    edge.statements[0].effects.push(choose);
                }
            }
        }
        let mut waiting = Position::new(Term::TRUE, None);
        let mut improper = Vec::new();
        for (value, &entrance) in (1..).zip(entrances) {
            let first = &draft.positions[entrance as usize];
            if first.valid_end.is_false() {
                improper.push(Term::binary(
                    BinaryOp::NotEqual,
                    Term::Cell(occupant),
                    Term::Const(value),
                ));
            }
            for edge in &first.edges {
                let guard = Term::Cell(occupant).equals(value).and(edge.guard.clone());
                waiting.edges.push(Edge { guard, ..edge.clone() });
            }
        }
        waiting.valid_end = Term::all(improper.into_iter());
        draft.positions[vacant as usize] = waiting;
    }

    fn connect_removals(
        &mut self,
        thread: u32,
        has_occupant: bool,
        target: u32,
        draft: &mut Draft,
    ) {
        let count = self.process_count();
        for (position, process) in draft.positions.iter_mut().zip(&draft.processes) {
            let Some(process) = process.as_ref().filter(|p| self.node(p).transitions.is_empty())
            else {
                continue;
            };
            let mut effects = vec![Effect::Assign(count, Term::Const(thread as i32))];
            if has_occupant {
                effects.push(Effect::Assign(self.occupant(thread), Term::FALSE));
            }
            for (channel, _) in
                self.known.channels.of_process(self.program, thread, process.proctype)
            {
                self.close(channel, &mut effects);
            }
            for &id in self.liveness[process.proctype as usize].at(process.node) {
                self.zero(&mut process.clone(), id, &mut effects);
            }
            let is_youngest = Term::Cell(count).equals(thread as i32 + 1);
            let guard = Term::all(
                [is_youngest, self.provided(process), self.has_top_priority(thread)].into_iter(),
            );
            position
                .edges
                .push(Edge { target, ..self.edge(process, Choice::Exit, guard, effects, None) });
        }
    }
}
