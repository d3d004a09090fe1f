//! Channels as cells: a length, and an array for each field with the oldest message first.
//!
//! A rendezvous channel has one slot, which is full only between the two halves of a handshake.

use super::knowledge::stored_type;
use super::storage::Storage;
use super::translate::faults_of;
use super::{Builder, Process};
use crate::model::{Cell, CellId, Effect, Role, Term};
use dihom_language::program::{
    BinaryOp, Channel, ChannelEnd, Expr, IntType, Pattern, Place, Receive,
};
use std::ops::Range;

impl<'a> Builder<'a> {
    pub(super) fn declared(&self, channel: usize) -> &'a Channel {
        self.known.channels.list[channel].declared
    }

    pub(super) fn length(&mut self, channel: usize) -> CellId {
        let initial = self.start.messages(channel).len() as i32;
        self.cells.counter(Role::Length { channel: channel as u32 }, initial)
    }

    fn slots(&self, channel: usize) -> u32 {
        self.declared(channel).capacity.max(1)
    }

    pub(super) fn field_type(&self, channel: usize, field: usize) -> IntType {
        let (int_type, meaning) = self.declared(channel).fields[field];
        stored_type(int_type, meaning)
    }

    /// `None` if the field has a constant value.
    fn column(&mut self, channel: usize, field: usize) -> Option<Range<CellId>> {
        if self.known.constant_fields.contains_key(&(channel, field)) {
            return None;
        }
        let role = Role::Message { channel: channel as u32, field: field as u32 };
        let (int_type, messages) = (self.field_type(channel, field), self.start.messages(channel));
        let cell = |slot: usize| Cell {
            int_type,
            initial: messages.get(slot).map_or(0, |m| m[field]),
            role,
        };
        messages.iter().for_each(|message| self.note_sent(channel, field, Some(message[field])));
        self.sent.entry((channel, field)).or_default();
        Some(self.cells.array(role, (0..self.slots(channel) as usize).map(cell)))
    }

    fn note_sent(&mut self, channel: usize, field: usize, value: Option<i32>) {
        let value = value.map(|value| self.field_type(channel, field).truncate(value));
        let values = self.sent.entry((channel, field)).or_default();
        if values.len() < 2 && !values.contains(&value) {
            values.push(value);
        }
    }

    fn message(&mut self, channel: usize, slot: &Term) -> Vec<Term> {
        let fields = 0..self.declared(channel).fields.len();
        let field = |field| match (self.column(channel, field), slot.constant()) {
            (None, _) => Term::Const(self.known.constant_fields[&(channel, field)]),
            (Some(cells), Some(slot)) => Term::Cell(cells.start + slot as CellId),
            (Some(cells), None) => Term::Element(cells, slot.clone().into()),
        };
        fields.map(field).collect()
    }

    /// A cell that is 1 while the channel exists, if others can outlive it.
    pub(super) fn open_flag(&mut self, channel: usize) -> Option<CellId> {
        let (thread, proctype) = self.known.channels.list[channel].owner?;
        if self.aware.confines_channels && !self.population.removes_finished {
            return None;
        }
        let mortal = thread > 0 && self.program.proctypes[proctype as usize].may_finish();
        let exists = self.start.processes.get(thread as usize).is_some_and(|own| own.0 == proctype);
        mortal.then(|| self.cells.counter(Role::Open { channel: channel as u32 }, exists.into()))
    }

    /// The channels that `expr` may name, each with the condition under which it does. The
    /// conditions may fault.
    pub(super) fn candidates(&mut self, process: &Process, expr: &Expr) -> Vec<(Term, usize)> {
        let id = self.term(process, expr);
        let is_table =
            expr.variable().is_some_and(|v| self.storage[v as usize] == Storage::Constant);
        let mut ids: Vec<_> = match &id {
            Term::Const(id) => vec![*id],
            Term::Element(cells, _) if is_table => {
                cells.clone().map(|c| self.cells.list[c as usize].initial).collect()
            }
            _ => {
                self.channels_relied_on.get_or_insert(self.known.channels.list.len());
                (1..=self.known.channels.list.len() as i32).collect()
            }
        };
        ids.retain(|id| (1..=self.known.channels.list.len() as i32).contains(id));
        ids.sort_unstable();
        ids.dedup();
        let candidate = |number: i32| {
            let channel = number as usize - 1;
            let open =
                self.open_flag(channel).map_or(Term::TRUE, |flag| Term::Cell(flag).equals(1));
            (id.clone().equals(number).and(open), channel)
        };
        ids.into_iter().map(candidate).collect()
    }

    /// `len`, `full` and polls. A rendezvous channel holds a message only while a receiver is tried.
    pub(super) fn probe(&mut self, process: &Process, channel: &Expr, probe: &Expr) -> Term {
        let mut result = Term::fault();
        for (names_it, channel) in self.candidates(process, channel) {
            let (length, capacity) =
                (Term::Cell(self.length(channel)), self.declared(channel).capacity);
            let value = match probe {
                Expr::Poll(_) if capacity == 0 => Term::fault(),
                Expr::Poll(receive) => {
                    let found = self.has_match(process, channel, receive);
                    match receive.compares_beyond(self.declared(channel).fields.len()) {
                        true => Term::conditional(found, Term::fault(), Term::FALSE),
                        false => found,
                    }
                }
                Expr::Full(_) => length.equals(capacity.max(1) as i32),
                _ => length,
            };
            result = Term::conditional(names_it, value, result);
        }
        result
    }

    fn holds_slot(&mut self, channel: usize, slot: u32) -> Term {
        Term::binary(BinaryOp::Greater, Term::Cell(self.length(channel)), Term::Const(slot as i32))
    }

    pub(super) fn has_room(&mut self, channel: usize) -> Term {
        let slots = Term::Const(self.slots(channel) as i32);
        Term::binary(BinaryOp::Less, Term::Cell(self.length(channel)), slots)
    }

    fn matches(&mut self, process: &Process, patterns: &[Pattern], message: Vec<Term>) -> Term {
        Term::all(patterns.iter().zip(message).filter_map(|(pattern, value)| match pattern {
            Pattern::Match(wanted) => {
                Some(Term::binary(BinaryOp::Equal, value, self.term(process, wanted)))
            }
            _ => None,
        }))
    }

    /// For each slot that the receive looks at, whether it holds a message that matches.
    fn slot_matches(&mut self, process: &Process, channel: usize, receive: &Receive) -> Vec<Term> {
        let searches =
            receive.random && receive.patterns.iter().any(|p| matches!(p, Pattern::Match(_)));
        let slots = self.slots(channel);
        let slot_matches = |slot| {
            let message = self.message(channel, &Term::Const(slot as i32));
            self.holds_slot(channel, slot).and(self.matches(process, &receive.patterns, message))
        };
        (0..if searches { slots } else { 1 }).map(slot_matches).collect()
    }

    fn has_match(&mut self, process: &Process, channel: usize, receive: &Receive) -> Term {
        Term::any(self.slot_matches(process, channel, receive).into_iter())
    }

    /// Whether a value that the receive compares with faults.
    fn pattern_faults(&mut self, process: &Process, receive: &Receive) -> Term {
        Term::any(receive.patterns.iter().map(|pattern| match pattern {
            Pattern::Match(wanted) => self.term(process, wanted).faults(),
            _ => Term::FALSE,
        }))
    }

    /// Like a guard, a receive whose pattern faults is executable, once there is a message.
    pub(super) fn can_receive(
        &mut self,
        process: &Process,
        channel: usize,
        receive: &Receive,
    ) -> Term {
        let faulty = self.holds_slot(channel, 0).and(self.pattern_faults(process, receive));
        faulty.or(self.has_match(process, channel, receive).executable())
    }

    fn scratch(&mut self, process: &Process, index: usize) -> CellId {
        self.cells.counter(Role::Scratch { thread: process.thread, index: index as u32 }, 0)
    }

    pub(super) fn send(
        &mut self,
        process: &Process,
        channel: usize,
        values: &[Expr],
        sorted: bool,
        effects: &mut Vec<Effect>,
    ) {
        let values: Vec<_> = values.iter().map(|value| self.term(process, value)).collect();
        (0..)
            .zip(&values)
            .for_each(|(field, value)| self.note_sent(channel, field, value.constant()));
        self.follow_trace(channel, ChannelEnd::Sending, &values, effects);
        let length = self.length(channel);
        if sorted && self.slots(channel) > 1 {
            self.insert_sorted(process, channel, values, effects);
        } else {
            for (field, value) in values.into_iter().enumerate() {
                effects.extend(self.column(channel, field).map(|cells| match cells.len() {
                    1 => Effect::Assign(cells.start, value),
                    _ => Effect::AssignElement { cells, offset: Term::Cell(length), value },
                }));
            }
        }
        effects.push(Effect::Assign(length, Term::Cell(length).plus(1)));
    }

    /// The message goes before the first one that is greater.
    fn insert_sorted(
        &mut self,
        process: &Process,
        channel: usize,
        values: Vec<Term>,
        effects: &mut Vec<Effect>,
    ) {
        let scratch: Vec<_> =
            (0..=values.len()).map(|index| self.scratch(process, index)).collect();
        let (place, new) =
            (Term::Cell(scratch[values.len()]), |field: usize| Term::Cell(scratch[field]));
        for (field, value) in values.into_iter().enumerate() {
            effects.push(Effect::Assign(
                scratch[field],
                value.truncated(self.field_type(channel, field)),
            ));
        }
        let goes_here: Vec<_> = (0..self.slots(channel))
            .map(|slot| {
                let old = self.message(channel, &Term::Const(slot as i32)).into_iter().enumerate();
                let less = old.rev().fold(Term::FALSE, |later, (field, old)| {
                    let tied = Term::binary(BinaryOp::Equal, new(field), old.clone()).and(later);
                    Term::binary(BinaryOp::Less, new(field), old).or(tied)
                });
                self.holds_slot(channel, slot).negated().or(less)
            })
            .collect();
        effects.push(Effect::Assign(scratch[scratch.len() - 1], first_true(&goes_here, 0)));
        for field in 0..scratch.len() - 1 {
            let Some(cells) = self.column(channel, field) else { continue };
            for cell in cells.clone().skip(1).rev() {
                let moves = Term::binary(
                    BinaryOp::Less,
                    place.clone(),
                    Term::Const((cell - cells.start) as i32),
                );
                effects.push(Effect::Assign(
                    cell,
                    Term::conditional(moves, Term::Cell(cell - 1), Term::Cell(cell)),
                ));
            }
            effects.push(Effect::AssignElement { cells, offset: place.clone(), value: new(field) });
        }
        effects.extend(scratch.iter().map(|&cell| Effect::Assign(cell, Term::FALSE)));
    }

    pub(super) fn receive(
        &mut self,
        process: &mut Process,
        channel: usize,
        receive: &Receive,
        keep: bool,
        effects: &mut Vec<Effect>,
    ) {
        for pattern in &receive.patterns {
            if let Pattern::Match(wanted) = pattern {
                effects.extend(faults_of(self.term(process, wanted)));
            }
        }
        let found = self.slot_matches(process, channel, receive).into_iter().map(Term::executable);
        let found: Vec<_> = found.collect();
        let scratch = (found.len() > 1).then(|| self.scratch(process, 0));
        let first = Term::conditional(
            self.pattern_faults(process, receive),
            Term::FALSE,
            first_true(&found, 0),
        );
        effects.extend(scratch.map(|cell| Effect::Assign(cell, first)));
        let slot = scratch.map_or(Term::FALSE, Term::Cell);
        let message = self.message(channel, &slot);
        if !keep {
            self.follow_trace(channel, ChannelEnd::Receiving, &message, effects);
        }
        let stores =
            receive.patterns.iter().enumerate().filter_map(|(field, pattern)| match pattern {
                Pattern::Store(place) => Some((field, place)),
                _ => None,
            });
        if message.len() == receive.patterns.len() {
            stores.for_each(|(field, place)| {
                self.assign(process, place, message[field].clone(), effects)
            });
        } else {
            self.misuse(process, stores.map(|(_, place)| place).collect(), effects);
        }
        if !keep {
            self.remove(channel, &slot, effects);
        }
        effects.extend(scratch.map(|cell| Effect::Assign(cell, Term::FALSE)));
    }

    /// A fault, after which the variables to receive into hold 0.
    pub(super) fn misuse(
        &mut self,
        process: &mut Process,
        targets: Vec<&Place>,
        effects: &mut Vec<Effect>,
    ) {
        effects.push(Effect::Fault);
        for place in targets {
            self.assign(process, place, Term::FALSE, effects);
        }
    }

    fn remove(&mut self, channel: usize, slot: &Term, effects: &mut Vec<Effect>) {
        for field in 0..self.declared(channel).fields.len() {
            let Some(cells) = self.column(channel, field) else { continue };
            for cell in cells.start..cells.end - 1 {
                let moves = Term::binary(
                    BinaryOp::LessOrEqual,
                    slot.clone(),
                    Term::Const((cell - cells.start) as i32),
                );
                effects.push(Effect::Assign(
                    cell,
                    Term::conditional(moves, Term::Cell(cell + 1), Term::Cell(cell)),
                ));
            }
            effects.push(Effect::Assign(cells.end - 1, Term::FALSE));
        }
        let length = self.length(channel);
        effects.push(Effect::Assign(length, Term::Cell(length).plus(-1)));
    }

    /// Removes a channel along with its process.
    pub(super) fn close(&mut self, channel: usize, effects: &mut Vec<Effect>) {
        let Some(flag) = self.open_flag(channel) else { return };
        effects.push(Effect::Assign(flag, Term::FALSE));
        self.empty(channel, effects);
        self.drop_claims(channel, effects);
    }

    pub(super) fn empty(&mut self, channel: usize, effects: &mut Vec<Effect>) {
        effects.push(Effect::Assign(self.length(channel), Term::FALSE));
        for field in 0..self.declared(channel).fields.len() {
            effects.extend(self.column(channel, field).map(Effect::Clear));
        }
    }
}

/// `first` plus the index of the first of `tests` that holds, or of the last if none does.
fn first_true(tests: &[Term], first: usize) -> Term {
    if tests.len() <= 1 {
        return Term::Const(first as i32);
    }
    let (low, high) = tests.split_at(tests.len() / 2);
    Term::conditional(
        Term::any(low.iter().cloned()),
        first_true(low, first),
        first_true(high, first + low.len()),
    )
}
