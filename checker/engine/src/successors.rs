//! The one successor interface: who is enabled in a state, where each thread leads, and which of
//! them must be followed.
//!
//! What every search strategy needs alike stands here, so that none can get it wrong: `timeout`,
//! what a standstill means, and the check of a reduction's answer. A handshake is one step of its
//! sender.

use crate::back_off::BackOff;
use crate::code::{Code, SiteId};
use crate::error::Error;
use crate::laps::LapRunner;
use crate::listing::Listing;
use crate::machine::{End, Machine};
use crate::memo::Memo;
use crate::native::Packed;
use crate::visitor::{Lister, Visitor};
use dihom_base::bits::ones;
use dihom_base::limits::Limits;
use dihom_reduction::{Answer, Move, Query, Reduction, ReductionError, ThreadSet, Unreduced};

/// Answers are worth having if they leave out one thread in 50.
type Asking = BackOff<{ 1 << 15 }, { 1 << 18 }, 50>;

/// Stands in one state at a time, at first the initial one. Each worker has its own.
pub struct Successors<'a> {
    pub(crate) machine: Machine<'a>,
    pub(crate) laps: Option<Box<LapRunner<'a>>>,
    reduction: Box<dyn Reduction>,
    carries_tokens: bool,
    selects_all: bool,
    back_off: Option<Asking>,
    memo: Option<Memo>,
    /// What the last visit found.
    enabled: ThreadSet,
    enabled_count: usize,
    /// Only `timeout` let anything move. No reduction is asked about such a state.
    pub(crate) timed_out: bool,
    answer: Answer,
}

/// The successors of a state that a search must follow.
#[derive(Debug)]
pub enum Selection<'a> {
    All,
    /// Those by these threads. Some enabled thread is left out, and must not be for ever.
    Threads(&'a ThreadSet),
    /// Those by each move's thread, with its token.
    Moves(&'a [Move]),
}

impl<'a> Successors<'a> {
    /// `code` must have been compiled for the `reduction`.
    pub fn new(code: &'a Code, limits: &'a Limits, reduction: Box<dyn Reduction>) -> Self {
        Self {
            machine: Machine::new(code, limits),
            laps: code.laps.as_ref().map(|laps| Box::new(LapRunner::new(laps, limits))),
            carries_tokens: reduction.carries_tokens(),
            selects_all: reduction.name() == Unreduced.name(),
            reduction,
            back_off: None,
            memo: None,
            enabled: ThreadSet::new(code.threads()),
            enabled_count: 0,
            timed_out: false,
            answer: Answer::new(code.threads()),
        }
    }

    /// Moves go from corner to corner as ever, but all are selected.
    pub fn unreduced(code: &'a Code, limits: &'a Limits) -> Self {
        Self::new(code, limits, Box::new(Unreduced))
    }

    /// From now on, stops asking the reduction where its answers save nothing.
    pub fn allow_backing_off(&mut self) {
        self.back_off = Some(Asking::default());
    }

    /// For a reduction whose answer depends on its query alone.
    pub fn remember_answers(&mut self) {
        self.memo = Memo::new(self.machine.code);
    }

    /// How many walks of a thread were left to the interpreter.
    pub fn interpreted_walks(&self) -> u64 {
        self.machine.interpreted
    }

    /// The cells, the threads' positions, and a register in which a search may store a token.
    #[inline]
    pub fn state(&self) -> &[u32] {
        self.machine.state()
    }

    #[inline]
    pub fn state_mut(&mut self) -> &mut [u32] {
        self.machine.state_mut()
    }

    /// The state without the token.
    #[inline]
    pub fn model_state(&self) -> &[u32] {
        self.machine.model_state()
    }

    #[inline]
    pub fn positions(&self) -> &[u32] {
        self.machine.positions()
    }

    /// Shows `visitor` every successor and every failure, thread by thread. If there is no
    /// successor, says what that means.
    #[inline(always)]
    pub fn visit_all(&mut self, visitor: &mut impl Visitor) -> Result<Option<End>, Error> {
        if self.laps.is_some() && self.visit_laps(visitor)? {
            return Ok(None);
        }
        self.visit(0..self.machine.code.threads(), usize::MAX, visitor)
    }

    /// The same, but the successors go to the [`listing`](Self::listing), with their `PATHS` if wanted.
    #[inline(always)]
    pub fn list_all<const PATHS: bool>(
        &mut self,
        failure: impl FnMut(SiteId),
    ) -> Result<Option<End>, Error> {
        self.machine.listing.used = 0;
        self.visit_all(&mut Lister::<_, PATHS>(failure))
    }

    /// The same after [`Packed::walk`], for the threads that it has left.
    #[inline(always)]
    pub fn list_rest(
        &mut self,
        packed: &Packed,
        failure: impl FnMut(SiteId),
    ) -> Result<Option<End>, Error> {
        let (mut lister, mut enabled) = (Lister::<_, false>(failure), packed.enabled());
        self.machine.listing.used = 0;
        for thread in ones(0, packed.left()) {
            enabled |= u64::from(self.machine.walk(thread, &mut lister)) << thread;
        }
        if let Some(halt) = self.machine.take_halt() {
            return Err(Error::Halt(halt));
        }
        if enabled == 0 {
            return self.visit_all(&mut lister);
        }
        self.enabled.words_mut()[0] = enabled;
        (self.enabled_count, self.timed_out) = (enabled.count_ones() as usize, false);
        Ok(None)
    }

    #[inline(always)]
    pub fn listing(&self) -> &Listing {
        &self.machine.listing
    }

    /// Returns whether there is one. If not, at most `timeout` lets anything move.
    #[inline(never)]
    fn visit_laps(&mut self, visitor: &mut impl Visitor) -> Result<bool, Error> {
        self.enabled.clear();
        self.timed_out = false;
        if let Some(laps) = &mut self.laps {
            laps.visit(&mut self.machine, &mut self.enabled, visitor)?;
        }
        self.enabled_count = self.enabled.len();
        Ok(self.enabled_count > 0)
    }

    /// Lists the threads that are their own `leaders`. Each other is enabled if its leader is.
    #[inline(always)]
    pub(crate) fn list_leaders<const PATHS: bool>(
        &mut self,
        leaders: &[u32],
        failure: impl FnMut(SiteId),
    ) -> Result<Option<End>, Error> {
        let threads = leaders.iter().map(|&leader| leader as usize).enumerate();
        let own =
            threads.clone().filter_map(|(thread, leader)| (thread == leader).then_some(thread));
        self.machine.listing.used = 0;
        let end = self.visit(own, usize::MAX, &mut Lister::<_, PATHS>(failure))?;
        for (thread, leader) in threads {
            if thread != leader && self.enabled.contains(leader) {
                self.enabled.insert(thread);
                self.enabled_count += 1;
            }
        }
        Ok(end)
    }

    /// Visits from the thread `first` on and round again, only until one is enabled. A move is
    /// then one segment, and never a lap.
    pub fn visit_next_enabled(
        &mut self,
        first: usize,
        visitor: &mut impl Visitor,
    ) -> Result<Option<End>, Error> {
        self.visit((first..self.machine.code.threads()).chain(0..first), 1, visitor)
    }

    #[inline(never)]
    fn visit(
        &mut self,
        threads: impl Iterator<Item = usize> + Clone,
        most_enabled: usize,
        visitor: &mut impl Visitor,
    ) -> Result<Option<End>, Error> {
        self.enabled.clear();
        self.enabled_count = 0;
        self.timed_out = false;
        self.machine.forget_cuts();
        self.machine.can_start = false;
        let mut can_start = false;
        loop {
            for thread in threads.clone() {
                if self.machine.walk(thread, visitor) {
                    self.enabled.insert(thread);
                    self.enabled_count += 1;
                    if self.enabled_count == most_enabled {
                        break;
                    }
                }
            }
            can_start |= self.machine.can_start && !self.timed_out;
            let is_stuck = self.enabled_count == 0 && !self.machine.was_cut();
            if !is_stuck || self.timed_out || self.machine.code.timeout.is_none() {
                break;
            }
            self.timed_out = true;
            self.machine.set_timeout(true);
        }
        if self.timed_out {
            self.machine.set_timeout(false);
        }
        match self.machine.take_halt() {
            Some(halt) => Err(Error::Halt(halt)),
            None if self.enabled_count > 0 => Ok(None),
            None => self.standstill(can_start).map(Some),
        }
    }

    fn standstill(&self, can_start: bool) -> Result<End, Error> {
        if self.machine.was_cut() {
            return Ok(End::Cut);
        }
        if can_start {
            return Err(self.impossible("its corners leave out a position where a thread waits"));
        }
        Ok(self.machine.standstill())
    }

    /// Whether the last visit left out a move, since it would begin a round too many.
    #[inline]
    pub fn was_cut(&self) -> bool {
        self.machine.was_cut()
    }

    /// The threads that had a successor in the last visit.
    #[inline]
    pub fn enabled(&self) -> &ThreadSet {
        &self.enabled
    }

    /// After [`visit_all`](Self::visit_all). `token` is that of the move which led here, or 0.
    #[inline(always)]
    pub fn select(&mut self, token: u64) -> Result<(Selection<'_>, &Listing), Error> {
        let enabled = self.enabled_count;
        let selection = if enabled > 0 && self.carries_tokens {
            self.ask_for_moves(token)?;
            Selection::Moves(&self.answer.moves)
        } else if enabled <= 1
            || self.timed_out
            || self.selects_all
            || self.back_off.as_mut().is_some_and(Asking::skips)
        {
            Selection::All
        } else {
            let chosen = self.ask(None)?.len();
            if let Some(back_off) = &mut self.back_off {
                back_off.note(enabled, enabled - chosen);
            }
            if chosen == enabled {
                Selection::All
            } else {
                Selection::Threads(&self.answer.threads)
            }
        };
        Ok((selection, &self.machine.listing))
    }

    /// The threads that a reduction without tokens wants moved, `seed` among them, after
    /// [`visit_all`](Self::visit_all) has found some enabled.
    #[inline(always)]
    pub fn ask(&mut self, seed: Option<usize>) -> Result<&ThreadSet, Error> {
        if self.timed_out {
            return Ok(&self.enabled);
        }
        let mut query = Query::new(self.machine.positions(), &self.enabled);
        query.seed = seed;
        let mut memo = self.memo.as_mut().filter(|_| seed.is_none());
        if memo.as_mut().is_some_and(|memo| memo.recall(&query, &mut self.answer.threads)) {
            return Ok(&self.answer.threads);
        }
        self.reduction.explore(&query, &mut self.answer).map_err(Error::Reduction)?;
        let chosen = &self.answer.threads;
        if let Some(memo) = memo {
            memo.note(chosen);
        }
        let mut words = chosen.words().iter().zip(self.enabled.words());
        if words.any(|(chosen, enabled)| chosen & !enabled != 0) {
            return Err(self.impossible("it chose a thread that cannot move"));
        }
        if chosen.is_empty() || seed.is_some_and(|seed| !chosen.contains(seed)) {
            return Err(self.impossible("it left out a thread that had to move"));
        }
        Ok(&self.answer.threads)
    }

    fn ask_for_moves(&mut self, token: u64) -> Result<(), Error> {
        if self.timed_out {
            self.answer.moves.clear();
            self.answer.moves.extend(self.enabled.iter().map(|thread| Move::new(thread, 0)));
            return Ok(());
        }
        let mut query = Query::new(self.machine.positions(), &self.enabled);
        query.token = token;
        self.reduction.explore(&query, &mut self.answer).map_err(Error::Reduction)?;
        let threads = self.machine.code.threads();
        let can_move = |step: &Move| step.thread < threads && self.enabled.contains(step.thread);
        if !self.answer.moves.iter().all(can_move) {
            return Err(self.impossible("it chose a thread that cannot move"));
        }
        Ok(())
    }

    /// Whether a visit since the last call was a long one, so that it is time to look at the clock.
    #[inline]
    pub fn took_long(&mut self) -> bool {
        self.machine.took_long() | self.laps.as_mut().is_some_and(|laps| laps.took_long())
    }

    /// Blames the reduction.
    #[cold]
    pub fn impossible(&self, why: &str) -> Error {
        let name = self.machine.code.reduction();
        Error::Reduction(ReductionError::new(format!(
            "the reduction `{name}` gave an impossible answer: {why}"
        )))
    }
}
