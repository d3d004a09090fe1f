//! The edges that leave one position: what each way to take a transition does.

use super::guards::Means;
use super::translate::faults_of;
use super::unfold::Draft;
use super::{Builder, Process};
use crate::model::{Edge, Effect, Handshake, Origin, Position, Role, Statement, Term, Whereabouts};
use dihom_language::program::{Action, BinaryOp, Expr, Transition};
use dihom_language::steps::Choice;

impl Builder<'_> {
    pub(super) fn position(&mut self, process: &Process, draft: &mut Draft) -> Position {
        let node = self.node(process);
        let mut position =
            Position::new(Term::Const(node.valid_end.into()), Some(self.whereabouts(process)));
        let enabled = self.enabled_ways(process);
        let mut accepting = Vec::new();
        let mut stalls = self.breach(process, &enabled);
        for ((index, transition), ways) in (0..).zip(&node.transitions).zip(enabled) {
            for way in ways {
                let (after, mut effects) = self.execute(process, transition, way.means);
                if way.accepts() {
                    effects.splice(0..0, self.breach_by_accepting(process, &accepting));
                    accepting.push(way.guard.clone());
                }
                let offers = matches!(way.handshake, Some(Handshake::Offers(_)));
                if offers && self.exposure.timeout {
                    // It never holds for the receive.
                    effects.push(Effect::Assign(self.cells.counter(Role::Timeout, 0), Term::FALSE));
                }
                let mut edge =
                    self.edge(process, Choice::Transition(index), way.guard, effects, Some(&after));
                edge.target = draft.position_of(after);
                // A sender hands control to the receiver, even from inside an atomic sequence.
                edge.atomic = transition.atomic && !offers;
                edge.handshake = way.handshake;
                position.edges.push(edge);
            }
        }
        let may_block = node.in_d_step && position.may_block();
        if may_block {
            let blocked = Term::all(position.edges.iter().map(|edge| edge.guard.clone().negated()));
            stalls = Term::any([blocked, stalls].into_iter());
        }
        if may_block || !stalls.is_false() {
            let stalled = Process { stalled: true, ..process.clone() };
            let edge =
                self.edge(process, Choice::Stall, stalls, vec![Effect::Fault], Some(&stalled));
            position.edges.push(Edge { target: draft.position_of(stalled), ..edge });
        }
        position
    }

    /// An edge with no target yet, which also keeps up what others may ask about the process.
    /// `after` is `None` if the process is removed.
    pub(super) fn edge(
        &mut self,
        process: &Process,
        choice: Choice,
        guard: Term,
        mut effects: Vec<Effect>,
        after: Option<&Process>,
    ) -> Edge {
        let code = |process: &Process| {
            self.exposure.code(process.proctype, (!process.stalled).then_some(process.node))
        };
        let (old, new) = (code(process), after.map_or(0, code));
        if self.exposure.has_control && old != new {
            effects.push(Effect::Assign(self.control(process.thread), Term::Const(new)));
        }
        self.count_marks(Some(process), after, &mut effects);
        let ends_step = after.is_none_or(|after| after.stalled || !self.node(after).in_d_step);
        if self.exposure.last && ends_step {
            effects.push(Effect::Assign(
                self.cells.counter(Role::Last, 0),
                Term::Const(process.thread as i32),
            ));
        }
        if self.exposure.timeout && ends_step {
            // `timeout` holds for one step only, which is a `d_step` or has it in its guard.
            let timeout = self.cells.counter(Role::Timeout, 0);
            let may_be_set = self.node(process).in_d_step || guard.reads_cell(timeout);
            if may_be_set {
                effects.push(Effect::Assign(timeout, Term::FALSE));
            }
        }
        let origin = Origin { proctype: process.proctype, node: process.node, choice };
        Edge {
            guard,
            statements: vec![Statement::new(origin, effects)],
            target: 0,
            atomic: false,
            handshake: None,
        }
    }

    fn whereabouts(&self, process: &Process) -> Whereabouts {
        let Process { proctype, node, .. } = *process;
        let folded =
            self.folded[proctype as usize].iter().copied().zip(process.folded.iter().copied());
        let live = folded.filter(|&(id, _)| self.liveness[proctype as usize].is_live(node, id));
        Whereabouts { proctype, node, folded: live.collect() }
    }

    /// What a transition does to its own process. `connect_runs` adds the rest of a `run`.
    fn execute(
        &mut self,
        process: &Process,
        transition: &Transition,
        means: Means,
    ) -> (Process, Vec<Effect>) {
        let (mut after, mut effects) = (process.clone(), Vec::new());
        let is_probed = |number| self.options.probes.contains(&(process.proctype, number));
        if transition.statement.is_some_and(is_probed) {
            effects.push(Effect::Assert(Term::FALSE));
        }
        match (&transition.action, means) {
            (action, Means::Misuse) => self.misuse(&mut after, action.targets(), &mut effects),
            (Action::Send { values, sorted, .. }, Means::Channel(channel)) => {
                self.send(process, channel, values, *sorted, &mut effects)
            }
            (Action::Receive { receive, keep }, Means::Channel(channel)) => {
                self.receive(&mut after, channel, receive, *keep, &mut effects)
            }
            (Action::Assign(list), _) => {
                for (place, value) in list {
                    let value = self.term(&after, value);
                    self.assign(&mut after, place, value, &mut effects);
                }
            }
            (Action::Assert(condition), _) if self.options.assertions => {
                let condition = self.term(process, condition);
                if !condition.is_true() {
                    effects.push(Effect::Assert(condition));
                }
            }
            (Action::SetPriority { pid, priority }, _) => {
                self.set_priority(process, pid, priority, &mut effects)
            }
            (Action::Run { .. }, _) => {}
            (action, _) => {
                let operands = action.operands().into_iter();
                effects.extend(operands.filter_map(|expr| faults_of(self.term(process, expr))));
            }
        }
        let live = self.liveness[process.proctype as usize].at(process.node).iter().copied();
        let written = transition.action.targets().into_iter().map(|place| place.variable);
        self.arrive(&mut after, transition.target, live.chain(written), &mut effects);
        (after, effects)
    }

    /// A priority outside 1 to 255 is a fault, and stands for 1. An unknown pid changes nothing.
    fn set_priority(
        &mut self,
        process: &Process,
        pid: &Expr,
        priority: &Expr,
        effects: &mut Vec<Effect>,
    ) {
        let checked = self.term(process, priority).plus(-1).index(255, &self.cells.list).plus(1);
        let values = [self.term(process, pid), checked];
        let scratch = [0, 1]
            .map(|index| self.cells.counter(Role::Scratch { thread: process.thread, index }, 0));
        let (pid, priority) = (
            values[0].constant().map_or(Term::Cell(scratch[0]), Term::Const),
            Term::Cell(scratch[1]),
        );
        effects.extend(
            scratch.into_iter().zip(values).map(|(cell, value)| Effect::Assign(cell, value)),
        );
        for other in self.everyone() {
            let named =
                Term::binary(BinaryOp::Equal, pid.clone(), Term::Const(other.thread as i32));
            let (named, cell) = (named.and(self.is_alive(&other)), self.priority(other.thread));
            if !named.is_false() {
                effects.push(Effect::Assign(
                    cell,
                    Term::conditional(named, priority.clone(), Term::Cell(cell)),
                ));
            }
        }
        effects.extend(scratch.map(|cell| Effect::Assign(cell, Term::FALSE)));
    }
}
