//! Values as their author would write them. A channel is shown by its name or its contents, which
//! only a state can tell.

use super::names::{Change, Message, ProcessName, Value, fold_elements, is_users, variable_name};
use dihom_language::program::{Meaning, Program};
use dihom_reference::{Cell, Queue, Read, State, Transfer, Write, mtype_name};

/// The most messages of one channel that a report shows.
pub(super) const SHOWN_MESSAGES: usize = 8;

/// A state as one process, or a claim, sees it.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub program: &'a Program,
    pub state: &'a State,
    pub viewer: Option<u32>,
}

impl<'a> View<'a> {
    /// The local of another process is named after it, as in `client[1]:reply`.
    pub fn name(self, cell: Cell) -> String {
        let name = variable_name(self.program, cell);
        match cell.pid.filter(|&owner| Some(owner) != self.viewer) {
            Some(owner) => format!("{}:{name}", ProcessName::of(self.program, self.state, owner)),
            None => name,
        }
    }

    pub fn queue(self, id: i32) -> Option<&'a Queue> {
        self.state.queues.get(usize::try_from(id).ok()?.checked_sub(1)?)
    }

    /// The channel that was read, if the variable is a `chan` and names one.
    fn queue_read(self, read: &Read) -> Option<&'a Queue> {
        self.queue(read.value).filter(|_| self.meaning(read.cell) == Meaning::Channel)
    }

    /// Each variable once, in the order of reading. A channel's contents follow any other name for
    /// it, unless it is among those `described` elsewhere.
    pub fn values(self, reads: &[Read], described: &[Cell]) -> Vec<Value> {
        let mut values = Vec::new();
        let mut add = |name, value| {
            let value = Value { name, value };
            if !values.contains(&value) {
                values.push(value);
            }
        };
        for read in reads {
            let queue = self.queue_read(read);
            if queue.is_none_or(|queue| queue.name != read.cell) {
                let value = self.spell(self.meaning(read.cell), read.value);
                add(variable_name(self.program, read.cell), value);
            }
            if let Some(queue) = queue.filter(|queue| !described.contains(&queue.name)) {
                add(self.name(queue.name), self.contents(queue, &queue.messages));
            }
        }
        values
    }

    pub fn change(self, Write { cell, old, new }: Write) -> Change {
        let meaning = self.meaning(cell);
        Change {
            name: self.name(cell),
            old: self.spell(meaning, old),
            new: self.spell(meaning, new),
        }
    }

    /// The globals, then the locals that are not 0. Equal neighbours in an array are folded, and an
    /// empty channel is left out.
    pub fn all(self) -> Vec<Value> {
        let locals = (0..).zip(&self.state.processes).map(|(pid, it)| (Some(pid), &it.locals));
        let mut values = Vec::new();
        for (pid, scope) in [(None, &self.state.globals)].into_iter().chain(locals) {
            for (&variable, elements) in scope {
                self.add_elements(Cell { pid, variable, element: 0 }, elements, &mut values);
            }
        }
        for queue in self.state.queues.iter().filter(|queue| !queue.messages.is_empty()) {
            let value = self.contents(queue, &queue.messages);
            values.push(Value { name: self.name(queue.name), value });
        }
        values.retain(|value| is_users(&value.name));
        values
    }

    fn add_elements(self, first: Cell, elements: &[i32], values: &mut Vec<Value>) {
        let variable = &self.program.variables[first.variable as usize];
        let owner =
            first.pid.map(|pid| format!("{}:", ProcessName::of(self.program, self.state, pid)));
        let owner = owner.unwrap_or_default();
        let mut element = 0;
        for equal in elements.chunk_by(|a, b| a == b) {
            let read = Read { cell: Cell { element, ..first }, value: equal[0] };
            let indices = Vec::from_iter(element..element + equal.len() as u32);
            element += equal.len() as u32;
            let names_itself = self.queue_read(&read).is_some_and(|queue| queue.name == read.cell);
            if names_itself || first.pid.is_some() && read.value == 0 {
                continue;
            }
            let value = self.spell(variable.meaning, read.value);
            for name in fold_elements(variable, &indices) {
                values.push(Value { name: format!("{owner}{name}"), value: value.clone() });
            }
        }
    }

    pub fn message(self, transfer: &Transfer) -> Message {
        Message {
            channel: self.name(transfer.new.name),
            sent: transfer.is_send(),
            fields: self.fields(&transfer.new, transfer.message()),
        }
    }

    pub fn transfer(self, Transfer { old, new: queue, .. }: &Transfer) -> Change {
        Change {
            name: self.name(queue.name),
            old: self.contents(queue, old),
            new: self.contents(queue, &queue.messages),
        }
    }

    pub fn fields(self, queue: &Queue, message: &[i32]) -> Vec<String> {
        let fields = queue.fields.iter().zip(message);
        fields.map(|(&(_, meaning), &value)| self.spell(meaning, value)).collect()
    }

    pub fn spell(self, meaning: Meaning, value: i32) -> String {
        match (meaning, value) {
            (Meaning::Boolean, 0) => "false".to_owned(),
            (Meaning::Boolean, 1) => "true".to_owned(),
            (Meaning::Mtype(set), _) => mtype_name(self.program, set as usize, value)
                .map_or_else(|| value.to_string(), str::to_owned),
            (Meaning::Channel, 0) => "no channel".to_owned(),
            (Meaning::Channel, _) => match self.queue(value) {
                Some(queue) => format!("channel {}", self.name(queue.name)),
                None => "a channel that does not exist".to_owned(),
            },
            _ => value.to_string(),
        }
    }

    fn contents(self, queue: &Queue, messages: &[Vec<i32>]) -> String {
        contents(messages.iter().map(|message| self.fields(queue, message)))
    }

    fn meaning(self, cell: Cell) -> Meaning {
        self.program.variables[cell.variable as usize].meaning
    }
}

/// Messages as in `[req,1][ack,2]`. Those past the first few are not looked at.
pub(super) fn contents(messages: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut text = String::new();
    for (index, fields) in messages.into_iter().enumerate() {
        if index == SHOWN_MESSAGES {
            return text + "..";
        }
        text += &format!("[{}]", fields.join(","));
    }
    if text.is_empty() { "empty".to_owned() } else { text }
}
