//! Runs the start of an `init` ahead of the search.
//!
//! While a process sets up variables and starts others with no choice to make, and nobody can move
//! in between to any effect, every run begins the same way. The model starts after that, so the
//! processes get fixed threads and constant parameters, and locks get their true initial values.

use super::knowledge::{Channels, stored_type};
use super::processes::Awareness;
use dihom_base::hash::HashMap;
use dihom_language::program::{
    Action, BinaryOp, Channel, ChannelEnd, ExclusiveUse, Expr, MAX_CHANNELS, MAX_PROCESSES, NodeId,
    Place, ProctypeId, Program, Transition, VariableId,
};
use dihom_language::steps::{Choice, Step};

const MAX_STEPS: usize = 200_000;

/// A concrete state of the program.
pub struct Start<'a> {
    program: &'a Program,
    /// The variables that differ from their declarations, by pid for locals.
    changed: HashMap<(Option<usize>, VariableId), Vec<i32>>,
    pub channels: Channels<'a>,
    messages: HashMap<usize, Vec<Vec<i32>>>,
    /// The pids that have claimed channel ends by `xr` and `xs`.
    pub claimants: HashMap<(usize, ChannelEnd), usize>,
    pub processes: Vec<(ProctypeId, NodeId)>,
    pub steps: Vec<Step>,
    pub faulted: bool,
    /// A step has read or written something that other processes could change or see.
    touched_shared: bool,
    written: &'a [bool],
}

impl<'a> Start<'a> {
    /// `written` tells, for each variable, whether any statement writes it.
    pub fn after_prelude(
        program: &'a Program,
        written: &'a [bool],
        aware: Awareness,
        invariants: &[&Expr],
        may_run: bool,
    ) -> Self {
        let mut start = Self::initial(program, written);
        let starts =
            |pid: &usize| program.proctypes[start.processes[*pid].0 as usize].starts_processes();
        let runners: Vec<_> = (0..start.processes.len()).filter(starts).collect();
        if let ([pid], false) = (&runners[..], start.faulted || aware.sees_every_step) {
            for _ in 0..Self::initial(program, written).safe_steps(*pid, aware, invariants, may_run)
            {
                start.step(*pid);
            }
        }
        start
    }

    fn initial(program: &'a Program, written: &'a [bool]) -> Self {
        let mut start = Self {
            program,
            changed: HashMap::default(),
            channels: Channels::of(program),
            messages: HashMap::default(),
            claimants: HashMap::default(),
            processes: Vec::new(),
            steps: Vec::new(),
            faulted: false,
            touched_shared: false,
            written,
        };
        program.initial.iter().for_each(|process| start.spawn(process.proctype, &[]));
        start
    }

    /// How many steps of `pid` may come first in every run.
    fn safe_steps(
        mut self,
        pid: usize,
        aware: Awareness,
        invariants: &[&Expr],
        may_run: bool,
    ) -> usize {
        let (mut safe, mut safe_after_run) = (0, 0);
        let mut known_processes = self.processes.len();
        while self.steps.len() < MAX_STEPS {
            let alone = self.processes.len() == 1;
            let (top, _) = self.processes[self.processes.len() - 1];
            let next_pid_is_fixed = !aware.nested_runs
                && (pid + 1 == self.processes.len()
                    || !self.program.proctypes[top as usize].may_finish());
            let commutes = !aware.counts_processes
                && !aware.sees_readiness
                && !aware.sees_marks
                && (next_pid_is_fixed || !aware.reads_new_pids);
            let holds = invariants.iter().all(|invariant| self.value(pid, invariant) != 0);
            if !holds || self.program.proctypes[self.processes[pid].0 as usize].provided.is_some() {
                return safe;
            }
            self.touched_shared = false;
            loop {
                match self.step(pid) {
                    Some(transition) if !transition.atomic => break,
                    Some(_) if self.steps.len() < MAX_STEPS => {}
                    _ => return safe,
                }
            }
            let has_run = self.processes.len() > known_processes;
            if !alone && (self.touched_shared || !commutes) || has_run && !may_run {
                return safe;
            }
            safe = self.steps.len();
            if has_run {
                (safe_after_run, known_processes) = (safe, self.processes.len());
            }
        }
        safe_after_run
    }

    /// Takes the only step that `pid` has, if there is just one and nothing goes wrong in it.
    fn step(&mut self, pid: usize) -> Option<&'a Transition> {
        let (proctype, node) = self.processes[pid];
        let transitions =
            &self.program.proctypes[proctype as usize].nodes[node as usize].transitions;
        let mut enabled = (0..transitions.len()).filter(|&i| self.enabled(pid, transitions, i));
        let (index, None) = (enabled.next()?, enabled.next()) else { return None };
        let transition = &transitions[index];
        match &transition.action {
            Action::Skip | Action::Else | Action::Guard(_) => {}
            Action::Assert(condition) => self.faulted |= self.value(pid, condition) == 0,
            Action::Print { arguments, .. } => drop(self.values(pid, arguments)),
            Action::Assign(list) => {
                for (place, value) in list {
                    let value = self.value(pid, value);
                    self.assign(pid, place, value);
                }
            }
            Action::Run { proctype, arguments, pid: result, .. }
                if self.processes.len() < MAX_PROCESSES =>
            {
                let arguments = self.values(pid, arguments);
                self.spawn(*proctype, &arguments);
                if let Some(place) = result {
                    self.assign(pid, place, self.processes.len() as i32 - 1);
                }
            }
            Action::Send { channel, values, sorted: false } => {
                let (channel, values) = (self.channel(pid, channel)?, self.values(pid, values));
                let Channel { fields, capacity, .. } = self.channels.list[channel].declared;
                self.faulted |= values.len() != fields.len()
                    || self.messages(channel).len() >= *capacity as usize;
                self.faulted |= (self.claimants.get(&(channel, ChannelEnd::Sending)))
                    .is_some_and(|&claimant| claimant != pid);
                let stored =
                    |(value, &(int_type, meaning))| stored_type(int_type, meaning).truncate(value);
                self.messages
                    .entry(channel)
                    .or_default()
                    .push(values.into_iter().zip(fields).map(stored).collect());
            }
            _ => return None,
        }
        self.processes[pid].1 = transition.target;
        self.steps.push(Step { pid: pid as u32, choice: Choice::Transition(index as u32) });
        (!self.faulted).then_some(transition)
    }

    /// A channel operation counts as executable. If it is not, the prelude just ends early.
    fn enabled(&mut self, pid: usize, transitions: &[Transition], index: usize) -> bool {
        let mut rivals =
            transitions[index].yields_to.iter().map(|&other| &transitions[other as usize]);
        self.executable(pid, &transitions[index])
            && !rivals.any(|rival| self.executable(pid, rival))
    }

    fn executable(&mut self, pid: usize, transition: &Transition) -> bool {
        match &transition.action {
            Action::Guard(condition) => self.value(pid, condition) != 0,
            _ => true,
        }
    }

    fn spawn(&mut self, proctype: ProctypeId, arguments: &[i32]) {
        let pid = self.processes.len();
        self.processes.push((proctype, 0));
        for (channel, declared) in self.channels.of_process(self.program, pid as u32, proctype) {
            let place = self.program.variables[declared.variable as usize]
                .place(declared.variable, declared.element);
            self.assign(pid, &place, channel as i32 + 1);
        }
        let proctype = &self.program.proctypes[proctype as usize];
        for (place, value) in proctype.parameters.iter().zip(arguments) {
            self.assign(pid, place, *value);
        }
        for (place, value) in &proctype.initialisers {
            let value = self.value(pid, value);
            self.assign(pid, place, value);
        }
        self.faulted |= self.channels.list.len() > MAX_CHANNELS;
        proctype.exclusive.iter().for_each(|exclusive| self.claim(pid, exclusive));
    }

    fn claim(&mut self, pid: usize, exclusive: &ExclusiveUse) {
        // A claim changes nothing that another process could do first.
        let had_faulted = std::mem::take(&mut self.faulted);
        let id = self.value(pid, &exclusive.channel);
        let reads_shared = self.touched_shared;
        let channel = self.channel(pid, &Expr::Const(id)).filter(|_| !self.faulted);
        let buffered = channel.filter(|&it| self.channels.list[it].declared.capacity > 0);
        let claimant = buffered.map(|it| *self.claimants.entry((it, exclusive.end)).or_insert(pid));
        self.faulted = had_faulted || claimant != Some(pid);
        self.touched_shared = reads_shared;
    }

    /// What a channel holds, oldest first.
    pub fn messages(&self, channel: usize) -> &[Vec<i32>] {
        self.messages.get(&channel).map_or(&[], Vec::as_slice)
    }

    fn channel(&mut self, pid: usize, id: &Expr) -> Option<usize> {
        self.touched_shared = true;
        let index = usize::try_from(self.value(pid, id)).ok()?.checked_sub(1);
        index.filter(|&index| index < self.channels.list.len())
    }

    /// The elements of a global, or of a local of `pid`.
    pub fn elements(&self, pid: usize, variable: VariableId) -> &[i32] {
        let declared = &self.program.variables[variable as usize];
        self.changed.get(&(declared.owner.map(|_| pid), variable)).unwrap_or(&declared.initial)
    }

    fn assign(&mut self, pid: usize, place: &Place, value: i32) {
        let element = self.element(pid, place);
        let declared = &self.program.variables[place.variable as usize];
        let entry = self.changed.entry((declared.owner.map(|_| pid), place.variable));
        entry.or_insert_with(|| declared.initial.clone())[element] =
            stored_type(declared.int_type, declared.meaning).truncate(value);
    }

    fn element(&mut self, pid: usize, place: &Place) -> usize {
        let declared = &self.program.variables[place.variable as usize];
        self.touched_shared |= declared.owner.is_none() && self.written[place.variable as usize];
        declared.dimensions.iter().zip(&place.indices).fold(0, |element, (&length, index)| {
            let index = self.value(pid, index) as u32;
            self.faulted |= index >= length;
            element * length as usize + if index < length { index as usize } else { 0 }
        })
    }

    fn values(&mut self, pid: usize, exprs: &[Expr]) -> Vec<i32> {
        exprs.iter().map(|expr| self.value(pid, expr)).collect()
    }

    fn value(&mut self, pid: usize, expr: &Expr) -> i32 {
        let value = match expr {
            Expr::Const(value) => Some(*value),
            Expr::Pid => Some(pid as i32),
            Expr::ProcessCount => Some(self.processes.len() as i32),
            Expr::Read(place) => {
                let element = self.element(pid, place);
                Some(self.elements(pid, place.variable)[element])
            }
            Expr::Unary(op, operand) => Some(op.apply(self.value(pid, operand))),
            Expr::Binary(op, left, right) => match (op, self.value(pid, left)) {
                (BinaryOp::And, 0) => Some(0),
                (BinaryOp::Or, left) if left != 0 => Some(1),
                (_, left) => op.apply(left, self.value(pid, right)),
            },
            Expr::Conditional(condition, then, otherwise) => {
                let chosen = if self.value(pid, condition) != 0 { then } else { otherwise };
                Some(self.value(pid, chosen))
            }
            Expr::Len(id) => {
                self.channel(pid, id).map(|channel| self.messages(channel).len() as i32)
            }
            Expr::Full(id) => self.channel(pid, id).map(|channel| {
                let capacity = self.channels.list[channel].declared.capacity as usize;
                i32::from(self.messages(channel).len() == capacity.max(1))
            }),
            _ => None,
        };
        self.faulted |= value.is_none();
        value.unwrap_or(0)
    }
}
