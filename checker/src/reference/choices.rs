//! Which steps a process can take.

use super::{Effects, Interpreter, State};
use crate::outcome::Choice;
use crate::program::{Action, Transition};

impl Interpreter<'_> {
    pub(super) fn choices(&self, state: &State, pid: u32) -> Vec<Choice> {
        let node = self.node(state, pid);
        if state.atomic.is_some_and(|holder| holder != pid) || state.offer == Some(pid) {
            return Vec::new();
        }
        let priority = |pid: u32| state.processes[pid as usize].priority;
        let outranked = || {
            state.pids().any(|other| priority(other) > priority(pid) && self.can_move(state, other))
        };
        if !node.in_d_step && state.offer.is_none() && outranked() {
            return Vec::new();
        }
        self.own_choices(state, pid)
    }

    /// What `enabled(pid)` means.
    pub(super) fn can_move(&self, state: &State, pid: u32) -> bool {
        !self.peeking && !Self { peeking: true, ..*self }.own_choices(state, pid).is_empty()
    }

    fn own_choices(&self, state: &State, pid: u32) -> Vec<Choice> {
        let (process, node) = (&state.processes[pid as usize], self.node(state, pid));
        let provided = self.program.proctypes[process.proctype as usize].provided.as_ref();
        let holds =
            |clause| self.evaluator(state, pid, &mut Effects::default()).holds_or_faults(clause);
        if process.stalled || !(node.in_d_step || provided.is_none_or(holds)) {
            return Vec::new();
        }
        if node.transitions.is_empty() {
            let is_highest = pid + 1 == state.pids().end && state.offer.is_none();
            return if is_highest { vec![Choice::Exit] } else { Vec::new() };
        }
        let executable: Vec<_> = (node.transitions.iter())
            .map(|transition| self.is_executable(state, pid, transition, &mut Effects::default()))
            .collect();
        let enabled = (0..).zip(&node.transitions).filter(|(index, transition)| {
            executable[*index as usize]
                && !transition.yields_to.iter().any(|&other| executable[other as usize])
        });
        let choices: Vec<_> = enabled.map(|(index, _)| Choice::Transition(index)).collect();
        if choices.is_empty() && node.in_d_step && state.offer.is_none() {
            vec![Choice::Stall]
        } else {
            choices
        }
    }

    /// While an offer stands, only a receive that takes it is executable. A misuse of a channel is
    /// executable, as a fault.
    pub(super) fn is_executable(
        &self,
        state: &State,
        pid: u32,
        transition: &Transition,
        effects: &mut Effects,
    ) -> bool {
        let mut evaluator = self.evaluator(state, pid, effects);
        match &transition.action {
            Action::Receive { receive, .. } => match evaluator.queue(&receive.channel) {
                Some(queue) if (state.queues[queue].capacity == 0) == state.offer.is_some() => {
                    evaluator.find(queue, receive).is_some()
                }
                Some(_) => false,
                None => state.offer.is_none(),
            },
            _ if state.offer.is_some() => false,
            Action::Guard(condition) => evaluator.holds_or_faults(condition),
            Action::Send { channel, .. } => {
                match evaluator.queue(channel).map(|queue| &state.queues[queue]) {
                    Some(queue) if queue.capacity == 0 => {
                        self.rendezvous_succeeds(state, pid, transition)
                    }
                    Some(queue) => queue.messages.len() < queue.capacity,
                    None => true,
                }
            }
            _ => true,
        }
    }

    fn rendezvous_succeeds(&self, state: &State, pid: u32, send: &Transition) -> bool {
        let mut after = State { atomic: None, ..state.clone() };
        self.execute(&mut after, pid, send, &mut Effects::default());
        after.processes[pid as usize].node = send.target;
        after.offer.is_none() || !Self { timed_out: false, ..*self }.steps(&after).is_empty()
    }
}
