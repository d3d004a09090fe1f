//! The value of an expression for one process in one state.

use super::{Cell, Effects, Interpreter, Read, State};
use dihom_language::program::{BinaryOp, Expr, Pattern, Place, ProctypeId, Receive};

pub(super) struct Evaluator<'a> {
    interpreter: Interpreter<'a>,
    state: &'a State,
    pid: u32,
    /// Receives the reads and the faults.
    effects: &'a mut Effects,
}

impl Interpreter<'_> {
    pub(super) fn evaluator<'b>(
        &'b self,
        state: &'b State,
        pid: u32,
        effects: &'b mut Effects,
    ) -> Evaluator<'b> {
        Evaluator { interpreter: *self, state, pid, effects }
    }
}

impl Evaluator<'_> {
    pub fn value(&mut self, expr: &Expr) -> i32 {
        let state = self.state;
        match expr {
            Expr::Const(value) => *value,
            Expr::Read(place) => {
                let cell = self.cell(place);
                self.read(cell)
            }
            Expr::Unary(op, operand) => op.apply(self.value(operand)),
            Expr::Binary(BinaryOp::And, left, right) => {
                i32::from(self.value(left) != 0 && self.value(right) != 0)
            }
            Expr::Binary(BinaryOp::Or, left, right) => {
                i32::from(self.value(left) != 0 || self.value(right) != 0)
            }
            Expr::Binary(op, left, right) => {
                op.apply(self.value(left), self.value(right)).unwrap_or_else(|| {
                    self.effects.fault("division by zero".to_owned());
                    0
                })
            }
            Expr::Conditional(condition, then, otherwise) => {
                let holds = self.value(condition) != 0;
                self.value(if holds { then } else { otherwise })
            }
            Expr::Pid => self.pid as i32,
            Expr::ProcessCount => state.processes.len() as i32,
            Expr::Timeout => self.interpreter.timed_out.into(),
            Expr::Last => state.last as i32,
            Expr::Marked(mark) => {
                state.pids().filter(|&pid| self.interpreter.node(state, pid).has(*mark)).count()
                    as i32
            }
            Expr::TraceNode => state.trace as i32,
            Expr::Len(channel) => self
                .named_queue(channel)
                .map_or(0, |queue| state.queues[queue].messages.len() as i32),
            Expr::Full(channel) => {
                let queue = self.named_queue(channel).map(|queue| &state.queues[queue]);
                queue.is_some_and(|queue| queue.messages.len() == queue.capacity.max(1)).into()
            }
            Expr::Poll(receive) => self.poll(receive).into(),
            Expr::Enabled(pid) => self.enabled(pid).into(),
            Expr::PcValue(pid) => self
                .process(Some(pid), None)
                .map_or(0, |pid| self.interpreter.node(state, pid).number as i32),
            Expr::Priority(pid) => self
                .process(Some(pid), None)
                .map_or(0, |pid| state.processes[pid as usize].priority.into()),
            Expr::RemoteLabel { proctype, pid, nodes } => {
                let process = self
                    .process(pid.as_deref(), Some(*proctype))
                    .map(|pid| &state.processes[pid as usize]);
                process
                    .is_some_and(|process| nodes.contains(&process.node) && !process.stalled)
                    .into()
            }
            Expr::RemoteRead { proctype, pid, place } => {
                let (owner, cell) =
                    (self.process(pid.as_deref(), Some(*proctype)), self.cell(place));
                owner.map_or(0, |owner| self.read(Cell { pid: Some(owner), ..cell }))
            }
        }
    }

    pub fn holds_or_faults(&mut self, condition: &Expr) -> bool {
        self.value(condition) != 0 || self.effects.fault.is_some()
    }

    pub fn values(&mut self, exprs: &[Expr]) -> Vec<i32> {
        exprs.iter().map(|expr| self.value(expr)).collect()
    }

    fn read(&mut self, cell: Cell) -> i32 {
        let value = self.state.get(cell);
        if self.effects.fault.is_none() {
            self.effects.reads.push(Read { cell, value });
        }
        value
    }

    pub fn cell(&mut self, place: &Place) -> Cell {
        let variable = &self.interpreter.program.variables[place.variable as usize];
        let mut element = 0;
        for (depth, (index, &size)) in place.indices.iter().zip(&variable.dimensions).enumerate() {
            let index = self.value(index);
            let inside = u32::try_from(index).ok().filter(|&index| index < size);
            if inside.is_none() {
                let array = variable.name_parts[..=depth].join("[]");
                self.effects.fault(format!("index {index} is outside {array}[0..{}]", size - 1));
            }
            element = element * size + inside.unwrap_or(0);
        }
        Cell { pid: variable.owner.map(|_| self.pid), variable: place.variable, element }
    }

    /// The live process with this pid and type; with no pid, the first.
    fn process(&mut self, pid: Option<&Expr>, proctype: Option<ProctypeId>) -> Option<u32> {
        let wanted = pid.map(|pid| self.value(pid));
        self.state.pids().find(|&pid| {
            wanted.is_none_or(|wanted| wanted == pid as i32)
                && proctype
                    .is_none_or(|proctype| proctype == self.state.processes[pid as usize].proctype)
        })
    }

    fn named_queue(&mut self, channel: &Expr) -> Option<usize> {
        let id = self.value(channel);
        let queue = (id as usize).checked_sub(1).filter(|&index| index < self.state.queues.len());
        if queue.is_none() {
            let cause = if id == 0 { "is not initialised" } else { "does not exist" };
            self.effects.fault(format!("the channel {cause}"));
        }
        queue
    }

    /// The channel of a send or a receive, unless naming it faults.
    pub fn queue(&mut self, channel: &Expr) -> Option<usize> {
        self.named_queue(channel).filter(|_| self.effects.fault.is_none())
    }

    /// The channel of a receive, unless it cannot be used so.
    pub fn source(&mut self, channel: &Expr, keep: bool) -> Option<usize> {
        let queue = self.queue(channel)?;
        if keep { self.pollable(queue) } else { Some(queue) }
    }

    fn pollable(&mut self, queue: usize) -> Option<usize> {
        if self.state.queues[queue].capacity == 0 {
            self.effects.fault("a rendezvous channel holds no message to poll".to_owned());
            return None;
        }
        Some(queue)
    }

    fn poll(&mut self, receive: &Receive) -> bool {
        let queue = self.named_queue(&receive.channel).and_then(|queue| self.pollable(queue));
        let Some(queue) = queue else { return false };
        let found = self.first_match(queue, receive).is_some();
        let (fields, patterns) = (self.state.queues[queue].fields.len(), receive.patterns.len());
        if found && receive.compares_beyond(fields) {
            self.effects
                .fault(format!("the channel's messages have {fields} fields, not {patterns}"));
            return false;
        }
        found
    }

    fn enabled(&mut self, pid: &Expr) -> bool {
        let Some(pid) = self.process(Some(pid), None) else { return false };
        if pid == self.pid && !self.interpreter.peeking && !self.interpreter.in_claim {
            self.effects.fault("a process cannot ask whether it is `enabled` itself".to_owned());
            return false;
        }
        self.interpreter.can_move(self.state, pid)
    }

    /// The message that a receive takes: the oldest, if a pattern faults.
    pub fn find(&mut self, queue: usize, receive: &Receive) -> Option<usize> {
        self.state.queues[queue].messages.first()?;
        for pattern in &receive.patterns {
            if let Pattern::Match(wanted) = pattern {
                self.value(wanted);
            }
        }
        if self.effects.fault.is_some() { Some(0) } else { self.first_match(queue, receive) }
    }

    fn first_match(&mut self, queue: usize, receive: &Receive) -> Option<usize> {
        let messages = &self.state.queues[queue].messages;
        messages.iter().take(if receive.random { usize::MAX } else { 1 }).position(|message| {
            receive.patterns.iter().zip(message).all(|(pattern, &value)| match pattern {
                Pattern::Match(wanted) => self.value(wanted) == value,
                _ => true,
            })
        })
    }
}
