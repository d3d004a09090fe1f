//! The interpreter's states, and the record of what one step did.

use dihom_base::source::Span;
use dihom_language::program::{
    Channel, ChannelEnd, IntType, Meaning, NodeId, ProctypeId, Program, VariableId,
};
use std::collections::BTreeMap;
use std::ops::Range;

/// The elements of each variable in one scope.
type Values = BTreeMap<VariableId, Vec<i32>>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct State {
    pub globals: Values,
    /// The live processes, by pid.
    pub processes: Vec<Process>,
    /// The process that is inside an `atomic` and can go on, so that no other may move.
    pub atomic: Option<u32>,
    /// The channel with the id `i + 1` is at `i`.
    pub queues: Vec<Queue>,
    /// The names of channels that have gone while something still named them. The one at `i` has
    /// the id `-1 - i`, so that no other channel is taken for it.
    pub gone: Vec<Cell>,
    /// The process that has just sent on a rendezvous channel. Another must receive next.
    pub offer: Option<u32>,
    /// `_last`, if the program reads it.
    pub last: u32,
    /// A `d_step` is under way that began with `timeout` true.
    pub timed_out: bool,
    /// The node of the program's followed trace.
    pub trace: NodeId,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Queue {
    /// The variable that it was declared with.
    pub name: Cell,
    pub capacity: usize,
    pub fields: Vec<(IntType, Meaning)>,
    pub messages: Vec<Vec<i32>>,
    /// The pids that have claimed its ends by `xs` and `xr`.
    pub claimants: BTreeMap<ChannelEnd, u32>,
}

/// A send or a receive: the messages before it, and the channel after.
#[derive(Clone, Debug)]
pub struct Transfer {
    pub old: Vec<Vec<i32>>,
    pub new: Queue,
    /// The message's index: in `new` if it was sent, and in `old` if it was received.
    pub slot: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Process {
    pub proctype: ProctypeId,
    pub node: NodeId,
    pub locals: Values,
    pub priority: u8,
    /// It has taken the step [`Stall`](dihom_language::steps::Choice::Stall), and never moves again.
    pub stalled: bool,
}

/// One element of a global variable, or of one process's local.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Cell {
    pub pid: Option<u32>,
    pub variable: VariableId,
    pub element: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Read {
    pub cell: Cell,
    pub value: i32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Write {
    pub cell: Cell,
    pub old: i32,
    pub new: i32,
}

#[derive(Clone, Debug, Default)]
pub struct Effects {
    /// Up to the first fault, after which they explain nothing.
    pub reads: Vec<Read>,
    pub writes: Vec<Write>,
    pub transfer: Option<Transfer>,
    /// What `printf` printed.
    pub output: String,
    /// The pid of the process that `run` started.
    pub started: Option<u32>,
    /// There are too many processes, or too many of their channels.
    pub too_many_processes: bool,
    pub assertion_failed: bool,
    /// The cause of the first fault.
    pub fault: Option<String>,
    /// The place of that fault, if it is no statement.
    pub fault_span: Option<Span>,
}

impl Queue {
    pub(super) fn new(channel: &Channel, pid: Option<u32>) -> Self {
        let name = Cell { pid, variable: channel.variable, element: channel.element };
        Self {
            name,
            capacity: channel.capacity as usize,
            fields: channel.fields.clone(),
            messages: Vec::new(),
            claimants: BTreeMap::new(),
        }
    }
}

impl Transfer {
    pub fn is_send(&self) -> bool {
        self.new.messages.len() > self.old.len()
    }

    pub fn message(&self) -> &[i32] {
        if self.is_send() { &self.new.messages[self.slot] } else { &self.old[self.slot] }
    }
}

impl State {
    pub(super) fn before_processes(program: &Program) -> Self {
        let queues = program.channels.iter().map(|channel| Queue::new(channel, None)).collect();
        Self {
            globals: initial_values(program, None),
            processes: Vec::new(),
            atomic: None,
            queues,
            gone: Vec::new(),
            offer: None,
            last: 0,
            timed_out: false,
            trace: 0,
        }
    }

    /// A claim does not see inside an atomic sequence or a rendezvous.
    pub fn is_visible(&self) -> bool {
        self.atomic.is_none() && self.offer.is_none()
    }

    pub fn pids(&self) -> Range<u32> {
        0..self.processes.len() as u32
    }

    pub fn get(&self, cell: Cell) -> i32 {
        let scope = cell.pid.map_or(&self.globals, |pid| &self.processes[pid as usize].locals);
        scope[&cell.variable][cell.element as usize]
    }

    pub(super) fn set(&mut self, cell: Cell, value: i32) {
        let scope = match cell.pid {
            Some(pid) => &mut self.processes[pid as usize].locals,
            None => &mut self.globals,
        };
        let elements = scope.get_mut(&cell.variable).expect("the variable is in scope");
        elements[cell.element as usize] = value;
    }
}

impl Effects {
    pub(super) fn fault(&mut self, cause: String) {
        self.fault.get_or_insert(cause);
    }
}

pub(super) fn initial_values(program: &Program, owner: Option<ProctypeId>) -> Values {
    let owned = (0..).zip(&program.variables).filter(|(_, variable)| variable.owner == owner);
    owned.map(|(id, variable)| (id, variable.initial.clone())).collect()
}
