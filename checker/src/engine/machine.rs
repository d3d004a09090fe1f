//! Walks every path of one thread's segment from a state, and undoes its writes afterwards.

use super::code::{Code, Instruction, MoveId, SiteId, Stop};
use super::joins::Joins;
use crate::model::CellId;
use crate::outcome::{Limits, StopReason};

const JOINS_BETWEEN_POLLS: u32 = 4096;

/// Why a search cannot go on with this code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Halt {
    Wrapped(CellId),
    OutOfThreads,
    Limit(StopReason),
}

/// Receives what a walk finds.
pub trait Visitor {
    /// Whether `path` is wanted. Otherwise it is empty.
    const RECORDS: bool = false;
    /// A walk that passes more joins than this starts to remember them, to end loops and blow-ups.
    const JOINS_UNRECORDED: u32 = 48;

    /// A segment ends in `state`, which differs from the start at most in the registers `changed`.
    fn successor(&mut self, state: &[u32], changed: &[(u32, u32)], path: &[MoveId]);

    /// The last move of `path` goes wrong at `site`.
    fn failure(&mut self, site: SiteId, path: &[MoveId]);
}

pub struct Machine<'a> {
    code: &'a Code,
    limits: &'a Limits,
    registers: Vec<u32>,
    /// Registers written, with their earlier values.
    undo: Vec<(u32, u32)>,
    branches: Vec<Branch>,
    path: Vec<MoveId>,
    joins: Joins,
    halt: Option<Halt>,
}

/// The moves of a position that are still to be tried.
#[derive(Clone, Copy)]
struct Branch {
    position: u32,
    next: MoveId,
    end: MoveId,
    undo: u32,
    path: u32,
    /// The position is inside an atomic sequence, and no move from it has started yet.
    ends_if_blocked: bool,
}

enum Ran {
    Disabled,
    Blocked,
    Through,
}

impl<'a> Machine<'a> {
    /// A machine in the initial state.
    pub fn new(code: &'a Code, limits: &'a Limits) -> Self {
        let registers = code.registers.clone();
        let (undo, branches, path) = (Vec::new(), Vec::new(), Vec::new());
        Self { code, limits, registers, undo, branches, path, joins: Joins::default(), halt: None }
    }

    pub fn state(&self) -> &[u32] {
        &self.registers[..=self.code.token_register() as usize]
    }

    pub fn state_mut(&mut self) -> &mut [u32] {
        &mut self.registers[..=self.code.token_register() as usize]
    }

    pub fn positions(&self) -> &[u32] {
        &self.model_state()[self.code.cells..]
    }

    /// The state without the reduction's token.
    pub fn model_state(&self) -> &[u32] {
        &self.registers[..self.code.token_register() as usize]
    }

    pub fn token(&self) -> u32 {
        self.registers[self.code.token_register() as usize]
    }

    /// Why the walks since the last call are not to be trusted, if they are not.
    pub fn take_halt(&mut self) -> Option<Halt> {
        self.halt.take()
    }

    pub fn at_valid_end(&self) -> bool {
        self.positions().iter().zip(&self.code.first_stop).all(|(position, first)| {
            let valid_end = &self.code.valid_ends[(first + position) as usize];
            valid_end.evaluate(&|cell| self.registers[cell as usize] as i32) != 0
        })
    }

    /// Whether any thread can take a first step, whether or not its segment runs through.
    pub fn can_step(&mut self, visitor: &mut impl Visitor) -> bool {
        (0..self.code.threads()).any(|thread| {
            let at = self.code.first_stop[thread] + self.positions()[thread];
            self.code.stops[at as usize].moves.clone().any(|id| {
                let started = !matches!(self.run(id, visitor), Ran::Disabled);
                self.rewind(0);
                self.path.clear();
                started
            })
        })
    }

    /// Shows `visitor` each end of the thread's segment. Returns whether there was one.
    #[inline(always)]
    pub fn walk<V: Visitor>(&mut self, thread: usize, visitor: &mut V) -> bool {
        let stops = &self.code.stops[self.code.first_stop[thread] as usize..];
        let register = self.code.cells + thread;
        let start = &stops[self.registers[register] as usize];
        let (mut started, mut ended) = (false, false);
        self.joins.passed = 0;
        for id in start.moves.clone() {
            let step = &self.code.moves[id as usize];
            if !step.test.holds(&self.registers) {
                continue;
            }
            if V::RECORDS {
                self.path.clear();
            }
            if let Ran::Through = self.run(id, visitor) {
                started = true;
                if !step.atomic && stops[step.target as usize].corner {
                    self.end(register, step.target, visitor);
                    ended = true;
                } else {
                    ended |= self.walk_on(stops, register, id, visitor);
                }
            }
            self.rewind(0);
        }
        // An atomic run that never ends is a step that changes nothing.
        if start.may_diverge && started && !ended {
            visitor.successor(&self.registers, &[], &[]);
            return true;
        }
        ended
    }

    /// Follows every path on from the end of the move `last`.
    fn walk_on<V: Visitor>(
        &mut self,
        stops: &[Stop],
        register: usize,
        last: MoveId,
        visitor: &mut V,
    ) -> bool {
        let mut ended = false;
        let mut arrived = Some(last);
        loop {
            let mut branch = if let Some(id) = arrived.take() {
                let step = self.code.moves[id as usize];
                let stop = &stops[step.target as usize];
                if stop.corner && !step.atomic {
                    self.end(register, step.target, visitor);
                    ended = true;
                    continue;
                }
                if stop.join && !self.is_first_arrival::<V>(step.target, step.atomic) {
                    continue;
                }
                Branch {
                    position: step.target,
                    next: stop.moves.start,
                    end: stop.moves.end,
                    undo: self.undo.len() as u32,
                    path: self.path.len() as u32,
                    ends_if_blocked: step.atomic,
                }
            } else {
                let Some(branch) = self.branches.pop() else { return ended };
                branch
            };
            while arrived.is_none() && branch.next < branch.end {
                self.rewind(branch.undo as usize);
                self.path.truncate(branch.path as usize);
                match self.run(branch.next, visitor) {
                    Ran::Disabled => {}
                    Ran::Blocked => branch.ends_if_blocked = false,
                    Ran::Through => (branch.ends_if_blocked, arrived) = (false, Some(branch.next)),
                }
                branch.next += 1;
            }
            if branch.next < branch.end {
                self.branches.push(branch);
            } else if branch.ends_if_blocked {
                self.path.truncate(branch.path as usize);
                self.end(register, branch.position, visitor);
                ended = true;
            }
        }
    }

    #[inline(always)]
    fn end(&mut self, register: usize, position: u32, visitor: &mut impl Visitor) {
        let before = std::mem::replace(&mut self.registers[register], position);
        self.undo.push((register as u32, before));
        visitor.successor(&self.registers, &self.undo, &self.path);
        self.undo.pop();
        self.registers[register] = before;
    }

    #[inline(always)]
    fn rewind(&mut self, length: usize) {
        for &(register, value) in self.undo[length..].iter().rev() {
            self.registers[register as usize] = value;
        }
        self.undo.truncate(length);
        self.joins.scanned = self.joins.scanned.min(length);
    }

    #[inline(always)]
    fn is_first_arrival<V: Visitor>(&mut self, position: u32, atomic: bool) -> bool {
        self.joins.passed = self.joins.passed.saturating_add(1);
        self.joins.passed <= V::JOINS_UNRECORDED
            || self.record_arrival(position, atomic, V::JOINS_UNRECORDED)
    }

    #[cold]
    fn record_arrival(&mut self, position: u32, atomic: bool, unrecorded: u32) -> bool {
        if self.joins.passed == unrecorded + 1 {
            self.joins.reset(self.code.cells);
        }
        if self.joins.passed.is_multiple_of(JOINS_BETWEEN_POLLS) || self.joins.passed == u32::MAX {
            let bytes = self.joins.bytes + 16 * (self.undo.len() + 3 * self.branches.len());
            let overflowing = self.undo.len() > u32::MAX as usize / 2;
            let stop =
                self.limits.exceeded(bytes as u64).or(overflowing.then_some(StopReason::Memory));
            self.halt = self.halt.or(stop.map(Halt::Limit));
        }
        self.halt.is_none()
            && self.joins.record([position, atomic.into()], &self.registers, &self.undo)
    }

    #[inline(always)]
    fn run<V: Visitor>(&mut self, id: MoveId, visitor: &mut V) -> Ran {
        let step = &self.code.moves[id as usize];
        let registers = &mut self.registers[..];
        if !step.test.holds(registers) {
            return Ran::Disabled;
        }
        if V::RECORDS {
            self.path.push(id);
        }
        let (mut next, mut faulted) = (step.start as usize, false);
        loop {
            next += 1;
            let (to, value) = match self.code.instructions[next - 1] {
                Instruction::Done => return Ran::Through,
                Instruction::Guard(test) if !test.holds(registers) => return Ran::Disabled,
                Instruction::Await(test) if !test.holds(registers) => return Ran::Blocked,
                Instruction::Guard(_) | Instruction::Await(_) => continue,
                Instruction::StoreSum { cell, left, right, width } => {
                    let sum = registers[left as usize].wrapping_add(registers[right as usize]);
                    self.undo.push((cell, registers[cell as usize]));
                    (cell, width.truncate(sum))
                }
                Instruction::StoreElement { first, offset, from, width } => {
                    let cell = first + registers[offset as usize];
                    self.undo.push((cell, registers[cell as usize]));
                    (cell, width.truncate(registers[from as usize]))
                }
                Instruction::Clear { first, end } => {
                    let cells = (first..).zip(&mut registers[first as usize..end as usize]);
                    let set = cells.filter(|(_, value)| **value != 0);
                    self.undo.extend(set.map(|(cell, value)| (cell, std::mem::take(value))));
                    continue;
                }
                Instruction::Copy { to, from } => (to, registers[from as usize]),
                Instruction::Unary { op, to, from } => {
                    (to, op.apply(registers[from as usize] as i32) as u32)
                }
                Instruction::Binary { op, to, left, right } => {
                    let value =
                        op.apply(registers[left as usize] as i32, registers[right as usize] as i32);
                    faulted |= value.is_none();
                    (to, value.unwrap_or(0) as u32)
                }
                Instruction::Index { to, from, length } => {
                    let index = registers[from as usize];
                    faulted |= index >= length;
                    (to, if index < length { index } else { 0 })
                }
                Instruction::Load { to, first, offset } => {
                    (to, registers[(first + registers[offset as usize]) as usize])
                }
                Instruction::AbsorbFault { to, from } => {
                    (to, u32::from(std::mem::take(&mut faulted) || registers[from as usize] != 0))
                }
                Instruction::JumpIfZero { from, .. } if registers[from as usize] != 0 => continue,
                Instruction::JumpIfZero { target, .. } | Instruction::Jump { target } => {
                    next = target as usize;
                    continue;
                }
                Instruction::Assert { test, .. } if test.holds(registers) => continue,
                Instruction::Blame { .. } if !std::mem::take(&mut faulted) => continue,
                Instruction::Assert { site, .. } | Instruction::Blame { site } => {
                    visitor.failure(site, &self.path);
                    continue;
                }
                Instruction::Watch { test, .. } if test.holds(registers) => continue,
                Instruction::Watch { cell, .. } => {
                    self.halt = Some(Halt::Wrapped(cell));
                    return Ran::Blocked;
                }
                Instruction::OutOfThreads => {
                    self.halt = Some(Halt::OutOfThreads);
                    return Ran::Blocked;
                }
            };
            registers[to as usize] = value;
        }
    }
}
