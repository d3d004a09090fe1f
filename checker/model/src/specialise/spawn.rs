//! The birth and removal of processes, on a fixed set of threads.
//!
//! A thread that plays no process waits at its *vacant* position. `run` writes the thread's
//! occupant cell, which enables the first steps of the new process from there. So a thread's
//! position changes only by its own steps, and reductions see a start as plain data.

use super::translate::faults_of;
use super::unfold::Draft;
use super::{Builder, Process, Retry};
use crate::model::{CellId, Edge, Effect, Position, Role, Term};
use dihom_language::program::{Action, BinaryOp, MAX_CHANNELS};
use dihom_language::steps::Choice;

/// Where a `run` puts its process.
#[derive(Clone, Copy)]
pub(super) enum Slot {
    Thread(u32),
    /// The model must be built again, with more threads.
    Missing,
    /// There would be too many processes.
    OverLimit,
}

impl<'a> Builder<'a> {
    /// The `run` that a freshly unfolded edge stands for.
    pub(super) fn run_of(&self, edge: &Edge) -> Option<&'a Action> {
        let transition = edge.statements[0].origin.transition(self.program)?;
        matches!(transition.action, Action::Run { .. }).then_some(&transition.action)
    }

    /// Splits each `run` into one edge for each thread that the new process may get. The thread's
    /// own newcomers begin at `entrances`.
    pub(super) fn connect_runs(
        &mut self,
        thread: u32,
        entrances: &[u32],
        draft: &mut Draft,
    ) -> Result<(), Retry> {
        if draft.positions.iter().flat_map(|at| &at.edges).all(|edge| self.run_of(edge).is_none()) {
            Ok(())
        } else if self.population.is_pooled {
            self.start_in_pools(thread, entrances, draft)
        } else {
            self.start_by_pid(thread, entrances, draft)
        }
    }

    /// A copy of the `run` edge that starts its process in `slot`.
    pub(super) fn starting(&mut self, parent: &Process, edge: &Edge, slot: Slot) -> Edge {
        let mut edge = edge.clone();
        let Some(Action::Run { proctype, arguments, priority, pid: result }) = self.run_of(&edge)
        else {
            return edge;
        };
        let arguments: Vec<_> = arguments.iter().map(|value| self.term(parent, value)).collect();
        let mut effects = Vec::new();
        if let Slot::Thread(thread) = slot {
            self.create(*proctype, thread, arguments, &mut effects);
            if self.exposure.priorities {
                let priority = Term::Const(priority.unwrap_or(1).into());
                effects.push(Effect::Assign(self.priority(thread), priority));
            }
            if let Some(place) = result {
                self.assign(&mut parent.clone(), place, Term::Const(thread as i32), &mut effects);
            }
        } else {
            effects.extend(arguments.into_iter().filter_map(faults_of));
            effects.push(match slot {
                Slot::Missing => Effect::OutOfThreads,
                _ => Effect::Fault,
            });
        }
        edge.statements[0].effects.splice(0..0, effects);
        edge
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
            if self.population.is_recycled(thread) {
                self.empty(channel, effects);
            }
        }
        self.count_channels(declared.channels.len() as i32, effects);
        if !self.population.is_pooled {
            effects.push(Effect::Assign(self.process_count(), Term::Const(thread as i32 + 1)));
        }
        for (place, value) in &declared.initialisers {
            let value = self.term(&child, value);
            self.assign(&mut child, place, value, effects);
        }
        self.claim(&child, effects);
        self.arrive(&mut child, 0, locals(), effects);
        if self.exposure.has_control {
            let code = Term::Const(self.exposure.code(proctype, Some(0)));
            effects.push(Effect::Assign(self.control(thread), code));
        }
        self.count_marks(None, Some(&child), effects);
        let occupant = self.population.admit(child);
        effects.push(Effect::Assign(self.occupant(thread), Term::Const(occupant)));
    }

    /// Adds to the number of live channels. It is a fault to make too many.
    pub(super) fn count_channels(&mut self, added: i32, effects: &mut Vec<Effect>) {
        if !self.known.counts_channels || added == 0 {
            return;
        }
        let count = self.cells.counter(Role::ChannelCount, self.start.channels.list.len() as i32);
        effects.push(Effect::Assign(count, Term::Cell(count).plus(added)));
        if added > 0 {
            let limit = MAX_CHANNELS as u32 + 1;
            effects.push(Effect::Evaluate(Term::Index(Term::Cell(count).into(), limit)));
        }
    }

    pub(super) fn occupant(&mut self, thread: u32) -> CellId {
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
        if self.population.is_recycled(thread) {
            self.leave_at_the_end(thread, draft);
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
            let has_finished = |it: &&Process| self.node(it).transitions.is_empty() && !it.stalled;
            let Some(process) = process.as_ref().filter(has_finished) else { continue };
            let mut effects = vec![Effect::Assign(count, Term::Const(thread as i32))];
            if has_occupant {
                effects.push(Effect::Assign(self.occupant(thread), Term::FALSE));
            }
            for (channel, _) in
                self.known.channels.of_process(self.program, thread, process.proctype)
            {
                self.close(channel, &mut effects);
            }
            let channels = self.program.proctypes[process.proctype as usize].channels.len();
            self.count_channels(-(channels as i32), &mut effects);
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
