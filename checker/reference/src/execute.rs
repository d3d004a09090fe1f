//! What a statement does.

use super::lifetimes::stored;
use super::state::{Queue, initial_values};
use super::{Cell, Effects, Interpreter, Process, State, Transfer, Write, printf};
use dihom_language::program::{
    Action, ChannelEnd, ExclusiveUse, Expr, MAX_CHANNELS, MAX_PROCESSES, Pattern, Place,
    ProctypeId, Receive, Transition,
};

impl Interpreter<'_> {
    pub(super) fn execute(
        &self,
        state: &mut State,
        pid: u32,
        transition: &Transition,
        effects: &mut Effects,
    ) {
        match &transition.action {
            Action::Skip | Action::Else => {}
            Action::Guard(condition) => _ = self.evaluator(state, pid, effects).value(condition),
            Action::Assign(assignments) => {
                for (place, expr) in assignments {
                    let value = self.evaluator(state, pid, effects).value(expr);
                    self.assign(state, pid, place, value, effects);
                }
            }
            Action::Assert(condition) => {
                effects.assertion_failed = self.evaluator(state, pid, effects).value(condition) == 0
            }
            Action::Print { format, arguments, mtypes } => {
                let values = self.evaluator(state, pid, effects).values(arguments);
                effects.output = printf::format(self.program, format, &values, mtypes);
            }
            Action::Run { proctype, arguments, priority, pid: result } => {
                let values = self.evaluator(state, pid, effects).values(arguments);
                effects.started =
                    self.spawn(state, *proctype, priority.unwrap_or(1), &values, effects);
                if let (Some(place), Some(child)) = (result, effects.started) {
                    self.assign(state, pid, place, child as i32, effects);
                }
            }
            Action::SetPriority { pid: other, priority } => {
                let mut evaluator = self.evaluator(state, pid, effects);
                let (other, priority) = (evaluator.value(other), evaluator.value(priority));
                let valid = u8::try_from(priority).ok().filter(|&priority| priority > 0);
                if valid.is_none() {
                    effects.fault(format!("the priority {priority} is outside 1..255"));
                }
                if let Some(process) = state.processes.get_mut(other as usize) {
                    process.priority = valid.unwrap_or(1);
                }
            }
            Action::Send { channel, values, sorted } => {
                let queue = self.evaluator(state, pid, effects).queue(channel);
                match queue {
                    Some(queue) if transition.in_d_step && state.queues[queue].capacity == 0 => {
                        effects.fault("a d_step cannot send on a rendezvous channel".to_owned());
                    }
                    Some(queue) => self.send(state, pid, queue, values, *sorted, effects),
                    None => {}
                }
            }
            Action::Receive { receive, keep } => self.receive(state, pid, receive, *keep, effects),
        }
    }

    fn send(
        &self,
        state: &mut State,
        pid: u32,
        index: usize,
        values: &[Expr],
        sorted: bool,
        effects: &mut Effects,
    ) {
        if !fits(&state.queues[index], values.len(), effects) {
            return;
        }
        let values = self.evaluator(state, pid, effects).values(values);
        let queue = &mut state.queues[index];
        if queue.capacity == 0 && effects.fault.is_some() {
            return;
        }
        let message: Vec<_> = values
            .into_iter()
            .zip(&queue.fields)
            .map(|(value, &(int_type, meaning))| stored(value, int_type, meaning))
            .collect();
        let before = queue.messages.iter().position(|other| sorted && message < *other);
        let old = queue.messages.clone();
        let slot = before.unwrap_or(old.len());
        queue.messages.insert(slot, message.clone());
        effects.transfer = Some(Transfer { old, new: queue.clone(), slot });
        state.offer = (queue.capacity == 0).then_some(pid);
        self.follow_trace(state, index, ChannelEnd::Sending, &message);
    }

    fn receive(
        &self,
        state: &mut State,
        pid: u32,
        receive: &Receive,
        keep: bool,
        effects: &mut Effects,
    ) {
        let mut evaluator = self.evaluator(state, pid, effects);
        let found = evaluator
            .source(&receive.channel, keep)
            .and_then(|queue| Some((queue, evaluator.find(queue, receive)?)));
        let message =
            found.filter(|&(queue, _)| fits(&state.queues[queue], receive.patterns.len(), effects));
        let message = message.map(|(queue, slot)| state.queues[queue].messages[slot].clone());
        for (field, pattern) in receive.patterns.iter().enumerate() {
            if let Pattern::Store(place) = pattern {
                self.assign(
                    state,
                    pid,
                    place,
                    message.as_ref().map_or(0, |message| message[field]),
                    effects,
                );
            }
        }
        if let Some((queue, slot)) = found.filter(|_| !keep) {
            let old = state.queues[queue].messages.clone();
            let message = state.queues[queue].messages.remove(slot);
            self.follow_trace(state, queue, ChannelEnd::Receiving, &message);
            effects.transfer = Some(Transfer { old, new: state.queues[queue].clone(), slot });
        }
    }

    pub(super) fn spawn(
        &self,
        state: &mut State,
        proctype: ProctypeId,
        priority: u8,
        arguments: &[i32],
        effects: &mut Effects,
    ) -> Option<u32> {
        if state.processes.len() == MAX_PROCESSES {
            effects.too_many_processes = true;
            effects.fault(format!("more than {MAX_PROCESSES} processes"));
            return None;
        }
        let pid = state.pids().end;
        let locals = initial_values(self.program, Some(proctype));
        state.processes.push(Process { proctype, node: 0, locals, priority, stalled: false });
        let definition = &self.program.proctypes[proctype as usize];
        for (place, &value) in definition.parameters.iter().zip(arguments) {
            self.assign(state, pid, place, value, effects);
        }
        for channel in &definition.channels {
            state.open_channel(self.program, Queue::new(channel, Some(pid)));
            let cell =
                Cell { pid: Some(pid), variable: channel.variable, element: channel.element };
            state.set(cell, state.queues.len() as i32);
        }
        if !definition.channels.is_empty() && state.queues.len() > MAX_CHANNELS {
            effects.too_many_processes = true;
            effects.fault(format!("more than {MAX_CHANNELS} channels"));
            effects.fault_span.get_or_insert(definition.channels[0].span);
        }
        for (place, expr) in &definition.initialisers {
            let was_sound = effects.fault.is_none();
            if was_sound {
                effects.reads.clear();
            }
            let value = self.evaluator(state, pid, effects).value(expr);
            self.assign(state, pid, place, value, effects);
            if was_sound && effects.fault.is_some() {
                effects.fault_span = Some(self.program.variables[place.variable as usize].span);
            }
        }
        for exclusive in &definition.exclusive {
            let was_sound = effects.fault.is_none();
            self.claim(state, pid, exclusive, effects);
            if was_sound && effects.fault.is_some() {
                effects.fault_span = Some(exclusive.span);
            }
        }
        Some(pid)
    }

    fn claim(&self, state: &mut State, pid: u32, exclusive: &ExclusiveUse, effects: &mut Effects) {
        let mut own = Effects::default();
        let Some(queue) = self.evaluator(state, pid, &mut own).queue(&exclusive.channel) else {
            return effects.fault(own.fault.unwrap_or_default());
        };
        let queue = &mut state.queues[queue];
        if queue.capacity == 0 {
            return effects.fault("`xr` and `xs` cannot claim a rendezvous channel".to_owned());
        }
        let claimant = *queue.claimants.entry(exclusive.end).or_insert(pid);
        if claimant != pid {
            effects
                .fault(format!("process {claimant} has claimed this end of the channel already"));
        }
    }

    fn assign(
        &self,
        state: &mut State,
        pid: u32,
        place: &Place,
        value: i32,
        effects: &mut Effects,
    ) {
        let cell = self.evaluator(state, pid, effects).cell(place);
        let variable = &self.program.variables[cell.variable as usize];
        let new = stored(value, variable.int_type, variable.meaning);
        effects.writes.push(Write { cell, old: state.get(cell), new });
        state.set(cell, new);
    }
}

/// Whether an operation with this many fields suits the channel. If not, that is a fault.
fn fits(queue: &Queue, fields: usize, effects: &mut Effects) -> bool {
    if fields != queue.fields.len() {
        effects.fault(format!(
            "the channel's messages have {} fields, not {fields}",
            queue.fields.len()
        ));
    }
    fields == queue.fields.len()
}
