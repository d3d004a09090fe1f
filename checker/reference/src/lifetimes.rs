//! A channel goes with its process. SPIN hands its id to the next channel made; here it is an error
//! to use it, unless a process of the same type and pid has made it again.

use super::State;
use super::state::Queue;
use dihom_language::program::{IntType, Meaning, Program};

/// What is kept of a value that is stored. A channel's id is kept whole.
pub(super) fn stored(value: i32, int_type: IntType, meaning: Meaning) -> i32 {
    if meaning == Meaning::Channel { value } else { int_type.truncate(value) }
}

impl State {
    pub(super) fn open_channel(&mut self, program: &Program, queue: Queue) {
        let earlier = self.gone.iter().position(|name| *name == queue.name);
        self.queues.push(queue);
        if let Some(index) = earlier {
            self.rename_channel(program, -1 - index as i32, self.queues.len() as i32);
        }
    }

    /// Removes the youngest process, whose channels are the last.
    pub(super) fn remove_process(&mut self, program: &Program) {
        self.processes.pop();
        let pid = Some(self.pids().end);
        while let Some(Queue { name, .. }) = self.queues.pop_if(|queue| queue.name.pid == pid) {
            let index = self.gone.iter().position(|it| *it == name).unwrap_or(self.gone.len());
            let is_named =
                self.rename_channel(program, self.queues.len() as i32 + 1, -1 - index as i32);
            if is_named && index == self.gone.len() {
                self.gone.push(name);
            }
        }
    }

    /// Returns whether anything held the `old` id.
    fn rename_channel(&mut self, program: &Program, old: i32, new: i32) -> bool {
        let locals = self.processes.iter_mut().flat_map(|process| &mut process.locals);
        let variables = (self.globals.iter_mut().chain(locals))
            .filter(|(id, _)| program.variables[**id as usize].meaning == Meaning::Channel)
            .flat_map(|(_, elements)| elements);
        let fields = self.queues.iter_mut().flat_map(|Queue { fields, messages, .. }| {
            let all = messages.iter_mut().flatten().zip(fields.iter().cycle());
            all.filter(|(_, field)| field.1 == Meaning::Channel).map(|(value, _)| value)
        });
        let mut is_named = false;
        for value in variables.chain(fields).filter(|value| **value == old) {
            (*value, is_named) = (new, true);
        }
        is_named
    }
}
