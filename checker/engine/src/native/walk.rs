//! Leads a walk from one unit to the next, as [`Machine`] does for the interpreter.

use super::{Entry, Function, MOVE_WRITES, UNIT_WORDS, Unit};
use crate::code::{MoveId, SiteId};
use crate::listing::HEAD;
use crate::machine::Machine;
use crate::visitor::{JOINS_UNRECORDED, Successor, Visitor};
use std::mem::take;

/// A walk that needs more than any of these may be one that never ends.
const MOST_JOINS: u32 = 1 << 11;
const LOG_ENTRIES: usize = 1 << 12;
const STACK_BYTES: usize = 256 << 10;

/// Why native code gives up. It sets the first by itself.
pub(super) const UNUSUAL: u8 = 1;
const OVERRUN: u8 = 2;
/// No reason to give up: it has called one of the functions here.
const CALLED: u8 = 4;

#[derive(Default)]
pub(crate) struct Walk {
    pub(super) events: u8,
    /// While less of the listing is used, it has room for a walk.
    listing_limit: usize,
    /// Registers written on the way here, with their earlier values.
    log: Vec<(u32, u32)>,
    logged: usize,
    path: Vec<MoveId>,
    keeps_paths: bool,
    joins: u32,
    /// A first move has run through.
    has_begun: bool,
    refuted: Vec<SiteId>,
    stack_top: usize,
}

/// The move `id` has run through, and has added `written` entries to the log. Returns 0 if it
/// counts as disabled after all.
pub(super) extern "C" fn arrive(machine: &mut Machine<'_>, id: MoveId, written: u32) -> u32 {
    let is_first = machine.native.path.is_empty();
    if is_first {
        machine.native.events |= CALLED;
        machine.native.stack_top = stack_address();
    }
    machine.native.logged += written as usize;
    machine.native.path.push(id);
    let counts = machine.go_on(id);
    machine.native.path.pop();
    machine.native.logged -= written as usize;
    machine.native.has_begun |= is_first & counts;
    counts.into()
}

/// A monitor has found its claim false.
pub(super) extern "C" fn refute(machine: &mut Machine<'_>, site: SiteId, _: u32) -> u32 {
    machine.native.events |= CALLED;
    machine.native.refuted.push(site);
    0
}

#[inline(always)]
fn stack_address() -> usize {
    let marker = 0_u8;
    (&raw const marker).addr()
}

impl Machine<'_> {
    /// As [`walk`](Self::walk), from this stop. `None` if that is for the interpreter to do.
    #[inline(always)]
    pub(crate) fn walk_natively<V: Visitor>(
        &mut self,
        stop: usize,
        visitor: &mut V,
    ) -> Option<bool> {
        let unit = Unit::new(stop, Entry::Starts);
        let function =
            self.tiers.function(unit).filter(|_| V::JOINS_UNRECORDED == JOINS_UNRECORDED)?;
        let first = self.listing.used;
        if first >= self.native.listing_limit {
            self.make_room();
        }
        self.native.keeps_paths = V::RECORDS;
        let can_start = self.call(function);
        if self.native.events != 0 && self.conclude(stop, first, visitor)? {
            return Some(true);
        }
        self.can_start |= can_start;
        let has_ended = self.listing.used != first;
        if !V::LISTS {
            self.show_listed(first, visitor);
        }
        Some(has_ended)
    }

    #[cold]
    fn make_room(&mut self) {
        self.listing.reserve(3 * UNIT_WORDS);
        self.native.listing_limit = self.listing.words.len() - 2 * UNIT_WORDS;
        self.native.log.resize(LOG_ENTRIES, (0, 0));
    }

    /// Reports the claims that were refuted, and returns whether the walk diverges. Or takes back
    /// the records from `first` on.
    #[inline(never)]
    fn conclude<V: Visitor>(&mut self, stop: usize, first: usize, visitor: &mut V) -> Option<bool> {
        let walk = &mut self.native;
        let (mut gave_up, has_begun) =
            (take(&mut walk.events) & !CALLED, take(&mut walk.has_begun));
        // In a long walk the interpreter follows paths that meet only once.
        if take(&mut walk.joins) > JOINS_UNRECORDED && self.listing.since(first).nth(1).is_some() {
            gave_up |= OVERRUN;
        }
        if gave_up & OVERRUN != 0 {
            self.tiers.note_overrun(Unit::new(stop, Entry::Starts));
        }
        let needs_paths = V::RECORDS && !V::LISTS && !walk.refuted.is_empty();
        if gave_up != 0 || needs_paths {
            walk.refuted.clear();
            self.listing.used = first;
            return None;
        }
        walk.refuted.iter().for_each(|&site| visitor.failure(site, &[]));
        walk.refuted.clear();
        Some(has_begun && self.listing.used == first && self.diverges(stop, visitor))
    }

    fn show_listed<V: Visitor>(&mut self, first: usize, visitor: &mut V) {
        let state = self.interpreter.state_mut(self.code);
        for listed in self.listing.since(first) {
            let changed = &mut self.native.log[..listed.writes.len()];
            for (entry, &[register, value]) in changed.iter_mut().zip(listed.writes) {
                *entry = (register, std::mem::replace(&mut state[register as usize], value));
            }
            let path = if V::RECORDS { listed.path } else { &[] };
            visitor.successor(Successor { thread: listed.thread, state, changed, path });
            changed.iter().rev().for_each(|&(register, old)| state[register as usize] = old);
        }
        self.listing.used = first;
    }

    /// The unit leaves the registers as they were, and returns whether some move was not disabled.
    #[inline(always)]
    #[allow(unsafe_code, reason = "to run generated code, which is what makes a long search fast")]
    fn call(&mut self, function: Function) -> bool {
        let registers = self.interpreter.registers.as_mut_ptr();
        let log = self.native.log.as_mut_ptr().wrapping_add(self.native.logged);
        let words = self.listing.words.as_mut_ptr();
        // SAFETY: the function was made for `self.code`, which keeps it mapped. It touches only
        // registers of that code, with each computed index clamped; at most `MOVE_WRITES` entries
        // of the log; and at most `UNIT_WORDS` of the listing. `walk_natively`, `enter` and
        // `list_end` leave that much room, and none of the three buffers moves during a walk.
        unsafe {
            function(std::ptr::from_mut(self).cast(), registers.cast(), log.cast(), words.cast())
                != 0
        }
    }

    /// Returns whether some move of the stop is not disabled.
    #[inline(always)]
    fn enter(&mut self, stop: usize, entry: Entry) -> bool {
        let walk = &mut self.native;
        // Two entries are for positions.
        let is_deep = walk.logged + MOVE_WRITES + 2 > LOG_ENTRIES
            || walk.stack_top.abs_diff(stack_address()) > STACK_BYTES;
        if is_deep || walk.joins > MOST_JOINS {
            walk.events |= OVERRUN;
        }
        match self.tiers.function(Unit::new(stop, entry)) {
            Some(function) if walk.events == CALLED => self.call(function),
            _ => {
                walk.events |= UNUSUAL;
                true
            }
        }
    }

    #[inline(always)]
    fn go_on(&mut self, id: MoveId) -> bool {
        let step = &self.code.moves[id as usize];
        let thread = step.thread as usize;
        if let Some(channel) = step.offers {
            return self.at_position(thread, step.target, |it| it.offer(thread, channel));
        }
        let index = (self.code.first_stop[thread] + step.target) as usize;
        let stop = &self.code.stops[index];
        let ends = if stop.corner && !step.atomic {
            true
        } else {
            self.native.joins += u32::from(stop.join);
            let can_move = !stop.moves.is_empty() && self.enter(index, Entry::GoesOn);
            step.atomic && !can_move
        };
        if ends {
            self.at_position(thread, step.target, Self::list_end);
        }
        true
    }

    #[inline(always)]
    fn at_position<T>(
        &mut self,
        thread: usize,
        position: u32,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let register = self.code.cells + thread;
        let before = std::mem::replace(&mut self.interpreter.registers[register], position);
        self.native.log[self.native.logged] = (register as u32, before);
        self.native.logged += 1;
        let result = work(self);
        self.native.logged -= 1;
        self.interpreter.registers[register] = before;
        result
    }

    /// Returns whether somebody accepts.
    #[inline(always)]
    fn offer(&mut self, sender: usize, channel: u32) -> bool {
        let mut is_taken = false;
        for &thread in &self.code.receivers[channel as usize] {
            if let Some(stop) = self.listener(thread as usize, sender, channel) {
                is_taken |= self.enter(stop, Entry::Accepts);
            }
        }
        is_taken
    }

    #[inline(always)]
    fn list_end(&mut self) {
        let walk = &mut self.native;
        let path = if walk.keeps_paths { &walk.path[..] } else { &[] };
        if self.listing.room() < UNIT_WORDS + HEAD + path.len() + 2 * walk.logged {
            walk.events |= UNUSUAL;
            return;
        }
        self.listing.push(self.mover, path, &self.interpreter.registers, &walk.log[..walk.logged]);
    }
}
