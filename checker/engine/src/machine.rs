//! Walks every path of one thread's segment from a state, and undoes its writes afterwards.

use crate::code::{Code, MoveId, Stop, channel_bit};
use crate::error::Halt;
use crate::interpret::{Interpreter, Ran};
use crate::joins::Joins;
use crate::listing::Listing;
use crate::native::{Entry, Tiers, Walk};
use crate::visitor::{Blind, Successor, Visitor};
use dihom_base::limits::{Limits, StopReason};
use dihom_model::Term;
use std::ops::Range;

const JOINS_BETWEEN_POLLS: u32 = 4096;

/// What it means that a state has no successor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Finished,
    Deadlock,
    /// A thread retries a lock for ever.
    Spinning,
    /// A thread could go on, but not within the rounds that its loops were unrolled to.
    Cut,
}

pub(crate) struct Machine<'a> {
    pub code: &'a Code,
    limits: &'a Limits,
    pub interpreter: Interpreter,
    pub tiers: Tiers,
    pub native: Walk,
    /// The walks that were not native.
    pub interpreted: u64,
    pub listing: Listing,
    /// The thread whose walk this is.
    pub mover: usize,
    /// Since this was reset, a thread has begun a segment, even if it could not get to a corner.
    pub can_start: bool,
    branches: Vec<Branch>,
    joins: Joins,
    took_long: bool,
}

/// The moves of a position that are still to be tried.
#[derive(Clone, Copy)]
struct Branch {
    thread: u32,
    position: u32,
    next: MoveId,
    end: MoveId,
    undo: u32,
    path: u32,
    /// The position is inside an atomic sequence, and no move from it has started yet.
    ends_if_blocked: bool,
}

impl<'a> Machine<'a> {
    /// A machine in the initial state.
    pub fn new(code: &'a Code, limits: &'a Limits) -> Self {
        Self {
            code,
            limits,
            interpreter: Interpreter::new(code),
            tiers: Tiers::new(code),
            native: Walk::default(),
            interpreted: 0,
            listing: Listing::default(),
            mover: 0,
            can_start: false,
            branches: Vec::new(),
            joins: Joins::default(),
            took_long: false,
        }
    }

    #[inline]
    pub fn state(&self) -> &[u32] {
        self.interpreter.state(self.code)
    }

    #[inline]
    pub fn state_mut(&mut self) -> &mut [u32] {
        self.interpreter.state_mut(self.code)
    }

    #[inline]
    pub fn positions(&self) -> &[u32] {
        &self.model_state()[self.code.cells..]
    }

    /// The state without the reduction's token.
    #[inline]
    pub fn model_state(&self) -> &[u32] {
        &self.interpreter.registers[..self.code.token_register() as usize]
    }

    /// Why the walks since the last call are not to be trusted, if they are not.
    #[inline]
    pub fn take_halt(&mut self) -> Option<Halt> {
        self.interpreter.halt.take()
    }

    #[inline]
    fn stop_index(&self, thread: usize) -> usize {
        (self.code.first_stop[thread] + self.interpreter.registers[self.code.cells + thread])
            as usize
    }

    #[inline]
    pub fn forget_cuts(&mut self) {
        self.interpreter.was_cut = false;
    }

    #[inline]
    pub fn was_cut(&self) -> bool {
        self.interpreter.was_cut
    }

    /// For a state in which no thread can start.
    pub fn standstill(&self) -> End {
        let mut stops = (0..self.code.processes).map(|thread| self.stop_index(thread));
        let holds = |term: &Term| {
            term.evaluate(&|cell| self.interpreter.registers[cell as usize] as i32) != 0
        };
        if stops.clone().any(|at| holds(&self.code.spins[at])) {
            End::Spinning
        } else if stops.all(|at| holds(&self.code.valid_ends[at])) {
            End::Finished
        } else {
            End::Deadlock
        }
    }

    /// Makes `timeout` true or false, if the model asks.
    #[inline]
    pub fn set_timeout(&mut self, value: bool) {
        if let Some(cell) = self.code.timeout {
            self.interpreter.registers[cell as usize] = value.into();
        }
    }

    /// Shows `visitor` each end of the thread's segment. Returns whether there was one.
    #[inline(always)]
    pub fn walk<V: Visitor>(&mut self, thread: usize, visitor: &mut V) -> bool {
        let stop = self.stop_index(thread);
        self.mover = thread;
        if let Some(ended) = self.walk_natively(stop, visitor) {
            return ended;
        }
        !self.code.stops[stop].moves.is_empty() && self.interpret(stop, visitor)
    }

    #[inline(never)]
    fn interpret<V: Visitor>(&mut self, stop: usize, visitor: &mut V) -> bool {
        let stops = &self.code.stops[self.code.first_stop[self.mover] as usize..];
        let (register, start) = (self.code.cells + self.mover, &self.code.stops[stop]);
        let (mut started, mut ended) = (false, false);
        self.tiers.note(stop, Entry::Starts);
        self.joins.passed = 0;
        for id in start.moves.clone() {
            let step = &self.code.moves[id as usize];
            if !step.test.holds(&self.interpreter.registers) {
                continue;
            }
            if V::RECORDS {
                self.interpreter.path.clear();
            }
            let ran = self.attempt(id, visitor);
            self.can_start |= ran != Ran::Disabled;
            if ran == Ran::Through {
                started = true;
                if !step.atomic && step.offers.is_none() && stops[step.target as usize].corner {
                    self.end(register, step.target, visitor);
                    ended = true;
                } else {
                    ended |= self.walk_on(id, visitor);
                }
            }
            self.rewind(0);
        }
        self.interpreted += 1;
        self.tiers.tick(self.code, start.moves.len());
        ended || (started && self.diverges(stop, visitor))
    }

    /// Whether a walk since the last call was a long one, so that it is time to look at the clock.
    #[inline]
    pub fn took_long(&mut self) -> bool {
        std::mem::take(&mut self.took_long)
    }

    /// For a walk that has begun and has no end. An atomic run that never ends is a step that
    /// changes nothing.
    #[cold]
    pub fn diverges(&mut self, stop: usize, visitor: &mut impl Visitor) -> bool {
        if !self.code.stops[stop].may_diverge || self.interpreter.was_cut {
            return false;
        }
        let timed_out =
            self.code.timeout.is_some_and(|cell| self.interpreter.registers[cell as usize] != 0);
        self.set_timeout(false);
        let state = self.interpreter.state(self.code);
        let unchanged = Successor { thread: self.mover, state, changed: &[], path: &[] };
        unchanged.show(visitor, &mut self.listing);
        self.set_timeout(timed_out);
        true
    }

    /// Runs a move. An offer that nobody can accept counts as disabled, and must be rewound.
    #[inline(always)]
    fn attempt<V: Visitor>(&mut self, id: MoveId, visitor: &mut V) -> Ran {
        let step = &self.code.moves[id as usize];
        if step.is_probed_offer && !self.would_be_accepted(id) {
            return Ran::Disabled;
        }
        let ran = self.interpreter.run(self.code, id, visitor);
        match step.offers {
            Some(channel)
                if ran == Ran::Through && !self.has_taker(step.thread as usize, channel) =>
            {
                Ran::Disabled
            }
            _ => ran,
        }
    }

    #[cold]
    fn would_be_accepted(&mut self, offer: MoveId) -> bool {
        let (step, length) = (self.code.moves[offer as usize], self.interpreter.undo.len());
        let is_accepted = self.interpreter.run(self.code, offer, &mut Blind) == Ran::Through
            && step.offers.is_some_and(|channel| self.has_taker(step.thread as usize, channel));
        self.rewind(length);
        is_accepted
    }

    /// The thread's stop, if it may accept an offer on the channel there.
    #[inline(always)]
    pub fn listener(&self, thread: usize, sender: usize, channel: u32) -> Option<usize> {
        let stop = self.stop_index(thread);
        let listens = self.code.stops[stop].channels & channel_bit(channel) != 0;
        (listens && thread != sender).then_some(stop)
    }

    #[inline(never)]
    fn has_taker(&mut self, sender: usize, channel: u32) -> bool {
        let length = self.interpreter.undo.len();
        self.code.receivers[channel as usize].iter().any(|&thread| {
            let Some(stop) = self.listener(thread as usize, sender, channel) else { return false };
            self.tiers.note(stop, Entry::Accepts);
            self.code.stops[stop].accepting.clone().any(|id| {
                let accepted = self.interpreter.run(self.code, id, &mut Blind) != Ran::Disabled;
                self.rewind(length);
                accepted
            })
        })
    }

    #[inline]
    fn branch(
        &self,
        thread: usize,
        position: u32,
        moves: &Range<MoveId>,
        ends_if_blocked: bool,
    ) -> Branch {
        let (undo, path) = (self.interpreter.undo.len() as u32, self.interpreter.path.len() as u32);
        Branch {
            thread: thread as u32,
            position,
            next: moves.start,
            end: moves.end,
            undo,
            path,
            ends_if_blocked,
        }
    }

    /// The sender has arrived. Each receiver that waits gets a branch.
    fn hand_over(&mut self, sender: usize, position: u32, channel: u32) {
        let register = self.code.cells + sender;
        self.interpreter.undo.push((
            register as u32,
            std::mem::replace(&mut self.interpreter.registers[register], position),
        ));
        for thread in self.code.receivers[channel as usize].iter().rev().map(|&it| it as usize) {
            if let Some(stop) = self.listener(thread, sender, channel) {
                self.tiers.note(stop, Entry::Accepts);
                let accepting = &self.code.stops[stop].accepting;
                self.branches.push(self.branch(thread, self.positions()[thread], accepting, false));
            }
        }
    }

    /// Follows every path on from the end of the move `last`.
    fn walk_on<V: Visitor>(&mut self, last: MoveId, visitor: &mut V) -> bool {
        let mut ended = false;
        let mut arrived = Some(last);
        loop {
            let mut branch = if let Some(id) = arrived.take() {
                let step = self.code.moves[id as usize];
                let (thread, index) = (
                    step.thread as usize,
                    self.code.first_stop[step.thread as usize] + step.target,
                );
                let stop: &Stop = &self.code.stops[index as usize];
                if let Some(channel) = step.offers {
                    self.hand_over(thread, step.target, channel);
                    continue;
                }
                if stop.corner && !step.atomic {
                    self.end(self.code.cells + thread, step.target, visitor);
                    ended = true;
                    continue;
                }
                if stop.join && !self.is_first_arrival::<V>(index, step.atomic) {
                    continue;
                }
                self.tiers.note(index as usize, Entry::GoesOn);
                self.branch(thread, step.target, &stop.moves, step.atomic)
            } else {
                let Some(branch) = self.branches.pop() else { return ended };
                branch
            };
            while arrived.is_none() && branch.next < branch.end {
                self.back_to(&branch);
                match self.attempt(branch.next, visitor) {
                    Ran::Disabled => {}
                    Ran::Blocked => branch.ends_if_blocked = false,
                    Ran::Through => (branch.ends_if_blocked, arrived) = (false, Some(branch.next)),
                }
                branch.next += 1;
            }
            if branch.next < branch.end {
                self.branches.push(branch);
            } else if branch.ends_if_blocked {
                self.back_to(&branch);
                self.end(self.code.cells + branch.thread as usize, branch.position, visitor);
                ended = true;
            }
        }
    }

    #[inline(always)]
    fn back_to(&mut self, branch: &Branch) {
        self.rewind(branch.undo as usize);
        self.interpreter.path.truncate(branch.path as usize);
    }

    #[inline(always)]
    fn end(&mut self, register: usize, position: u32, visitor: &mut impl Visitor) {
        let before = std::mem::replace(&mut self.interpreter.registers[register], position);
        self.interpreter.undo.push((register as u32, before));
        let successor = Successor {
            thread: self.mover,
            state: self.interpreter.state(self.code),
            changed: &self.interpreter.undo,
            path: &self.interpreter.path,
        };
        successor.show(visitor, &mut self.listing);
        self.interpreter.undo.pop();
        self.interpreter.registers[register] = before;
    }

    #[inline(always)]
    fn rewind(&mut self, length: usize) {
        for &(register, value) in self.interpreter.undo[length..].iter().rev() {
            self.interpreter.registers[register as usize] = value;
        }
        self.interpreter.undo.truncate(length);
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
            self.took_long = true;
            self.joins.reset(self.interpreter.registers.len());
        }
        if self.joins.passed.is_multiple_of(JOINS_BETWEEN_POLLS) || self.joins.passed == u32::MAX {
            let bytes =
                self.joins.bytes + 16 * (self.interpreter.undo.len() + 3 * self.branches.len());
            let overflowing = self.interpreter.undo.len() > u32::MAX as usize / 2;
            let stop =
                self.limits.exceeded(bytes as u64).or(overflowing.then_some(StopReason::Memory));
            self.interpreter.halt = self.interpreter.halt.or(stop.map(Halt::Limit));
        }
        self.interpreter.halt.is_none()
            && self.joins.record(
                [position, atomic.into()],
                &self.interpreter.registers,
                &self.interpreter.undo,
            )
    }
}
