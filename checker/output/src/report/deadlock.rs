//! Who holds what at the end of a run, and who waits for whom.

use super::channels::{Blocked, ChannelWait, Obstacle};
use super::names::{Input, ProcessName, Statement, Value, variable_name};
use dihom_base::source::Span;
use dihom_language::program::Meaning;
use dihom_model::abstraction::Lock;
use dihom_reference::{Cell, Effects, Interpreter, Read, State, Transfer, Write};
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, Debug, Serialize)]
pub struct Deadlock {
    /// Those that are blocked, then those that have ended but still hold a lock.
    pub processes: Vec<StuckProcess>,
    /// Each waits for a lock that the next holds, and the last for the first. May be empty.
    pub cycle: Vec<ProcessName>,
}

#[derive(Clone, Debug, Serialize)]
pub struct StuckProcess {
    #[serde(flatten)]
    pub name: ProcessName,
    /// It is at a valid end, or has exited.
    pub ended: bool,
    /// It only holds a lock that a stuck or starving process may want.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub runs_on: bool,
    /// It is not blocked, but tries again and again.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub retries: bool,
    /// The statements that it cannot execute.
    pub blocked_at: Vec<Statement>,
    /// What those statements read, but for what is in `waits_for` and `channels`.
    pub values: Vec<Value>,
    pub holds: Vec<Holding>,
    pub waits_for: Vec<Wait>,
    /// The channels that stop those statements, but for the locks in `waits_for`.
    pub channels: Vec<ChannelWait>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Holding {
    pub lock: String,
    pub units: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Wait {
    pub lock: String,
    /// Empty for a signalling semaphore, which nobody owns.
    pub held_by: Vec<ProcessName>,
}

/// The units of each lock that each process has taken and not given back.
pub(super) struct Ledger<'a> {
    model: Input<'a>,
    accounts: BTreeMap<Cell, Account<'a>>,
}

struct Account<'a> {
    lock: &'a Lock,
    holders: Vec<(ProcessName, i64)>,
}

impl<'a> Ledger<'a> {
    pub fn new(model: Input<'a>, locks: &'a [Lock]) -> Self {
        let open = |lock: &'a Lock| {
            let cell = Cell { pid: None, variable: lock.variable, element: lock.element };
            (cell, Account { lock, holders: Vec::new() })
        };
        Self { model, accounts: locks.iter().filter(|lock| !lock.is_served).map(open).collect() }
    }

    pub fn record(&mut self, by: &ProcessName, effects: &Effects) {
        let lengths = effects.transfer.iter().map(|Transfer { old, new, .. }| Write {
            cell: new.name,
            old: old.len() as i32,
            new: new.messages.len() as i32,
        });
        for Write { cell, old, new } in effects.writes.iter().copied().chain(lengths) {
            let Some(Account { lock, holders }) = self.accounts.get_mut(&cell) else { continue };
            if lock.signals {
                continue;
            }
            let taken = lock.in_use(new) - lock.in_use(old);
            match holders.iter_mut().find(|(holder, _)| holder == by) {
                Some((_, units)) => *units += taken,
                None => holders.push((by.clone(), taken)),
            }
            holders.retain(|&(_, units)| units > 0);
        }
    }

    /// Describes a deadlock state, and gives the place where its first blocked process waits.
    pub fn deadlock(self, interpreter: Interpreter, state: &State) -> (Deadlock, Span) {
        let blocked: Vec<_> =
            state.pids().filter(|&pid| !interpreter.has_ended(state, pid)).collect();
        self.waiting(interpreter, state, &blocked, &[])
    }

    /// The same for some processes, while others may run on. `later` has the steps that are
    /// still taken, each as its pid and what it reads.
    pub fn waiting(
        mut self,
        interpreter: Interpreter,
        state: &State,
        pids: &[u32],
        later: &[(u32, Vec<Read>)],
    ) -> (Deadlock, Span) {
        self.close_message_channels(interpreter, state);
        let mut processes = Vec::new();
        let mut first_place = None;
        for &pid in pids {
            let transitions = &interpreter.node(state, pid).transitions;
            first_place = first_place.or(transitions.first().map(|transition| transition.site()));
            let mut process = self.blocked(interpreter, state, pid);
            for (_, reads) in later.iter().filter(|step| step.0 == pid) {
                process.retries = true;
                let waits = reads.iter().filter_map(|read| self.wait(read, false));
                waits.for_each(|wait| push_new(&mut process.waits_for, wait));
            }
            if process.retries {
                process.blocked_at.truncate(1);
                process.waits_for.retain(|wait| wait.held_by != [process.name.clone()]);
            }
            processes.push(process);
        }
        for (holder, _) in self.accounts.values().flat_map(|account| &account.holders) {
            if processes.iter().all(|process| process.name != *holder) {
                let is_there = state.pids().contains(&holder.pid)
                    && self.model.process(state, holder.pid) == *holder;
                let runs_on = is_there
                    && (!interpreter.has_ended(state, holder.pid)
                        || later.iter().any(|step| step.0 == holder.pid));
                processes.push(StuckProcess {
                    runs_on,
                    ended: !runs_on,
                    ..self.holder(holder.clone())
                });
            }
        }
        let cycle = cycle(&processes);
        (Deadlock { processes, cycle }, first_place.unwrap_or_default())
    }

    /// What a process refuses to receive is a message and no token, so nobody holds its channel.
    fn close_message_channels(&mut self, interpreter: Interpreter, state: &State) {
        for pid in state.pids() {
            let blocked = Blocked::new(self.model.program, interpreter, state, pid);
            for transition in &interpreter.node(state, pid).transitions {
                for (cell, wait) in blocked.channel_waits(&transition.action) {
                    if wait.cause == Obstacle::Mismatch {
                        self.accounts.remove(&cell);
                    }
                }
            }
        }
    }

    fn blocked(&self, interpreter: Interpreter, state: &State, pid: u32) -> StuckProcess {
        let blocked = Blocked::new(self.model.program, interpreter, state, pid);
        let mut process = self.holder(self.model.process(state, pid));
        process.ended = false;
        let (mut data, mut described) = (Vec::new(), Vec::new());
        let transitions = &interpreter.node(state, pid).transitions;
        for (transition, reads) in transitions.iter().zip(interpreter.awaited(state, pid)) {
            process.blocked_at.push(self.model.statement(transition));
            for (cell, channel) in blocked.channel_waits(&transition.action) {
                push_new(&mut described, cell);
                match self.token_wait(cell, channel.cause) {
                    Some(wait) => push_new(&mut process.waits_for, wait),
                    None => push_new(&mut process.channels, channel),
                }
            }
            for (index, read) in reads.iter().enumerate() {
                match self.wait(read, index + 1 == reads.len()) {
                    Some(wait) => push_new(&mut process.waits_for, wait),
                    None => data.push(*read),
                }
            }
        }
        process.values = blocked.view.values(&data, &described);
        process
    }

    fn holder(&self, name: ProcessName) -> StuckProcess {
        let holds = self.accounts.iter().filter_map(|(&cell, account)| {
            let &(_, units) = account.holders.iter().find(|(holder, _)| *holder == name)?;
            Some(Holding { lock: variable_name(self.model.program, cell), units: units as u64 })
        });
        StuckProcess {
            holds: holds.collect(),
            name,
            ended: true,
            runs_on: false,
            retries: false,
            blocked_at: Vec::new(),
            values: Vec::new(),
            waits_for: Vec::new(),
            channels: Vec::new(),
        }
    }

    /// A false guard waits for a lock that it reads if the lock is full, or if that read is the
    /// last, which settled the guard.
    fn wait(&self, read: &Read, is_last: bool) -> Option<Wait> {
        let Account { lock, holders } = self.accounts.get(&read.cell)?;
        if self.model.program.variables[lock.variable as usize].meaning == Meaning::Channel {
            return None;
        }
        let held: i64 = holders.iter().map(|(_, units)| units).sum();
        let is_full = held > 0 && held >= i64::from(lock.capacity);
        (is_full || is_last && (held > 0 || lock.signals)).then(|| self.wait_for(read.cell))
    }

    /// An operation on a channel waits for a lock only if it would take a token that is held.
    fn token_wait(&self, channel: Cell, cause: Obstacle) -> Option<Wait> {
        let Account { lock, holders } = self.accounts.get(&channel)?;
        let when_held = if lock.step > 0 { Obstacle::Full } else { Obstacle::Empty };
        (cause == when_held && !holders.is_empty()).then(|| self.wait_for(channel))
    }

    fn wait_for(&self, lock: Cell) -> Wait {
        let holders = &self.accounts[&lock].holders;
        Wait {
            lock: variable_name(self.model.program, lock),
            held_by: holders.iter().map(|(holder, _)| holder.clone()).collect(),
        }
    }
}

fn push_new<T: PartialEq>(list: &mut Vec<T>, item: T) {
    if !list.contains(&item) {
        list.push(item);
    }
}

impl Deadlock {
    pub(super) fn message(&self) -> String {
        let mut blocked = self.processes.iter().filter(|process| !process.ended);
        match (blocked.next(), blocked.count()) {
            (Some(only), 0) => format!("{} is blocked for ever", only.name),
            (_, others) => format!("{} processes are blocked for ever", others + 1),
        }
    }
}

fn cycle(processes: &[StuckProcess]) -> Vec<ProcessName> {
    let (mut path, mut visited) = (Vec::new(), BTreeSet::new());
    let found = (0..processes.len()).find_map(|at| follow(processes, at, &mut path, &mut visited));
    let members = found.map_or(&[][..], |start| &path[start..]);
    members.iter().map(|&at| processes[at].name.clone()).collect()
}

/// Extends `path` along who waits for whom, and returns the index in it where a cycle begins.
fn follow(
    processes: &[StuckProcess],
    at: usize,
    path: &mut Vec<usize>,
    visited: &mut BTreeSet<usize>,
) -> Option<usize> {
    if !visited.insert(at) {
        return path.iter().position(|&earlier| earlier == at);
    }
    path.push(at);
    let holders = processes[at].waits_for.iter().flat_map(|wait| &wait.held_by);
    let found = holders
        .filter_map(|holder| processes.iter().position(|process| process.name == *holder))
        .find_map(|next| follow(processes, next, path, visited));
    if found.is_none() {
        path.pop();
    }
    found
}
