//! Which steps a process can take.

use super::{Effects, Interpreter, State};
use dihom_language::program::{Action, Transition};
use dihom_language::steps::Choice;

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
        let provided = self.proctype(state, pid).provided.as_ref();
        let holds =
            |clause| self.evaluator(state, pid, &mut Effects::default()).holds_or_faults(clause);
        if process.stalled || !(node.in_d_step || provided.is_none_or(holds)) {
            return Vec::new();
        }
        let mut choices: Vec<_> =
            self.enabled_transitions(state, pid).into_iter().map(Choice::Transition).collect();
        if state.offer.is_some() {
            return choices;
        }
        if node.transitions.is_empty() && pid + 1 == state.pids().end {
            choices.push(Choice::Exit);
        }
        let is_blocked = choices.is_empty() && node.in_d_step;
        if is_blocked || (!self.peeking && self.breach(state, pid).is_some()) {
            choices.push(Choice::Stall);
        }
        choices
    }

    pub(super) fn enabled_transitions(&self, state: &State, pid: u32) -> Vec<u32> {
        let transitions = &self.node(state, pid).transitions;
        let executable: Vec<_> = (transitions.iter())
            .map(|transition| self.is_executable(state, pid, transition, &mut Effects::default()))
            .collect();
        let enabled = (0..).zip(transitions).filter(|(index, transition)| {
            executable[*index as usize]
                && !transition.yields_to.iter().any(|&other| executable[other as usize])
        });
        enabled.map(|(index, _)| index).collect()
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
            Action::Receive { receive, keep } => match evaluator.source(&receive.channel, *keep) {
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

    /// Receivers are tried in the state that the send leaves.
    fn rendezvous_succeeds(&self, state: &State, pid: u32, send: &Transition) -> bool {
        let mut after = State { atomic: None, ..state.clone() };
        self.execute(&mut after, pid, send, &mut Effects::default());
        after.processes[pid as usize].node = send.target;
        if self.uses_last {
            after.last = pid;
        }
        after.offer.is_none() || !Self { timed_out: false, ..*self }.steps(&after).is_empty()
    }
}
