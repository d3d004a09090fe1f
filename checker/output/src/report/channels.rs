//! The channels that a blocked process waits on: what they hold, and what it wants of them.

use super::values::{View, contents};
use dihom_language::program::{Action, BinaryOp, Expr, Meaning, Pattern, Program, Receive};
use dihom_reference::{Cell, Interpreter, Queue, State};
use serde::Serialize;
use std::fmt;

/// A send, a receive or a poll that cannot succeed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct ChannelWait {
    /// The name that the channel was declared with.
    pub channel: String,
    pub capacity: usize,
    /// The values of each message, oldest first.
    pub messages: Vec<Vec<String>>,
    pub operation: Operation,
    /// What is sent, or what is asked for, with `_` for any value.
    pub pattern: Vec<String>,
    pub cause: Obstacle,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Operation {
    Send,
    Receive,
    /// `??`, which looks at every message.
    RandomReceive,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Obstacle {
    Empty,
    Full,
    Mismatch,
    /// Of a rendezvous.
    NoPartner,
}

/// One process in a state where it cannot move.
pub(super) struct Blocked<'a> {
    pub view: View<'a>,
    interpreter: Interpreter<'a>,
    pid: u32,
}

impl<'a> Blocked<'a> {
    pub fn new(
        program: &'a Program,
        interpreter: Interpreter<'a>,
        state: &'a State,
        pid: u32,
    ) -> Self {
        Self { view: View { program, state, viewer: Some(pid) }, interpreter, pid }
    }

    /// What an action waits for, each with the cell that its channel was declared with.
    pub fn channel_waits(&self, action: &Action) -> Vec<(Cell, ChannelWait)> {
        let mut waits = Vec::new();
        match action {
            Action::Send { channel, values, .. } => waits.extend(self.send(channel, values)),
            Action::Receive { receive, .. } => waits.extend(self.receive(receive)),
            Action::Guard(condition) => {
                waits.extend(wanted_polls(condition).iter().filter_map(|it| self.receive(it)));
            }
            _ => {}
        }
        waits
    }

    fn send(&self, channel: &Expr, values: &[Expr]) -> Option<(Cell, ChannelWait)> {
        let queue = self.queue(channel)?;
        let cause = match queue.capacity {
            0 => Obstacle::NoPartner,
            capacity if queue.messages.len() == capacity => Obstacle::Full,
            _ => return None,
        };
        let sent = values.iter().zip(&queue.fields).map(|(value, &(int_type, meaning))| {
            self.spell(meaning, self.value(value).map(|value| int_type.truncate(value)))
        });
        Some(self.wait(queue, Operation::Send, sent.collect(), cause))
    }

    fn receive(&self, receive: &Receive) -> Option<(Cell, ChannelWait)> {
        let queue = self.queue(&receive.channel)?;
        let cause = if queue.capacity == 0 {
            Obstacle::NoPartner
        } else if queue.messages.is_empty() {
            Obstacle::Empty
        } else if self.value(&Expr::Poll(Box::new(receive.clone())))? == 0 {
            Obstacle::Mismatch
        } else {
            return None;
        };
        let wanted =
            receive.patterns.iter().zip(&queue.fields).map(
                |(pattern, &(_, meaning))| match pattern {
                    Pattern::Match(value) => self.spell(meaning, self.value(value)),
                    Pattern::Store(_) | Pattern::Discard => "_".to_owned(),
                },
            );
        let operation = if receive.random { Operation::RandomReceive } else { Operation::Receive };
        Some(self.wait(queue, operation, wanted.collect(), cause))
    }

    fn wait(
        &self,
        queue: &Queue,
        operation: Operation,
        pattern: Vec<String>,
        cause: Obstacle,
    ) -> (Cell, ChannelWait) {
        let view = self.view;
        let wait = ChannelWait {
            channel: view.name(queue.name),
            capacity: queue.capacity,
            messages: queue.messages.iter().map(|message| view.fields(queue, message)).collect(),
            operation,
            pattern,
            cause,
        };
        (queue.name, wait)
    }

    fn queue(&self, channel: &Expr) -> Option<&Queue> {
        self.view.queue(self.value(channel)?)
    }

    fn value(&self, expr: &Expr) -> Option<i32> {
        self.interpreter.value(self.view.state, self.pid, expr)
    }

    /// A value that cannot be computed is a `?`.
    fn spell(&self, meaning: Meaning, value: Option<i32>) -> String {
        value.map_or_else(|| "?".to_owned(), |value| self.view.spell(meaning, value))
    }
}

/// The polls whose failure makes a condition false.
fn wanted_polls(condition: &Expr) -> Vec<&Receive> {
    let (mut polls, mut pending) = (Vec::new(), vec![condition]);
    while let Some(expr) = pending.pop() {
        match expr {
            Expr::Poll(receive) => polls.push(&**receive),
            Expr::Binary(BinaryOp::And | BinaryOp::Or, left, right) => {
                pending.extend([&**right, &**left])
            }
            _ => {}
        }
    }
    polls
}

impl fmt::Display for ChannelWait {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (channel, pattern) = (&self.channel, contents([self.pattern.clone()]));
        let held = contents(self.messages.iter().cloned());
        match (self.cause, self.operation) {
            (Obstacle::Empty, _) => write!(f, "{channel} is empty"),
            (Obstacle::Full, _) => write!(f, "{channel} is full: it holds {held}"),
            (Obstacle::Mismatch, _) if self.messages.len() == 1 => {
                write!(f, "{channel} holds {held}, which does not match {pattern}")
            }
            (Obstacle::Mismatch, Operation::RandomReceive) => {
                write!(f, "{channel} holds {held}, and none of them matches {pattern}")
            }
            (Obstacle::Mismatch, _) => {
                write!(f, "{channel} holds {held}, and the first does not match {pattern}")
            }
            (Obstacle::NoPartner, Operation::Send) => {
                write!(f, "no process takes {pattern} from the rendezvous channel {channel}")
            }
            (Obstacle::NoPartner, _) => {
                write!(f, "no process hands over {pattern} on the rendezvous channel {channel}")
            }
        }
    }
}
