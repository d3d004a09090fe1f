//! Errors that lie in where a process stands: a `provided` clause that faults, a choice in a
//! `D_proctype`, or a use of a channel end that another process has claimed by `xr` or `xs`.

use super::guards::Way;
use super::translate::faults_of;
use super::{Builder, Process};
use crate::model::{CellId, Effect, Role, Term};
use dihom_base::hash::HashMap;
use dihom_language::program::{BinaryOp, ChannelEnd, Transition};

/// The threads that may claim or use each channel end.
#[derive(Default)]
pub(super) struct Parties(HashMap<(usize, ChannelEnd), Party>);

struct Party {
    first: u32,
    has_others: bool,
    is_claimed: bool,
}

impl Parties {
    pub fn note(&mut self, channel: usize, end: ChannelEnd, thread: u32, claims: bool) {
        let party = Party { first: thread, has_others: false, is_claimed: false };
        let party = self.0.entry((channel, end)).or_insert(party);
        party.has_others |= party.first != thread;
        party.is_claimed |= claims;
    }

    /// Only at these ends can a claim be broken, so only they need a cell for their claimant.
    pub fn contested(&self) -> impl Iterator<Item = (usize, ChannelEnd)> {
        self.0.iter().filter(|(_, it)| it.has_others && it.is_claimed).map(|(&end, _)| end)
    }
}

impl Builder<'_> {
    /// When the process can stall with such an error. `enabled` has the ways of each transition.
    pub(super) fn breach(&mut self, process: &Process, enabled: &[Vec<Way>]) -> Term {
        let mut causes = vec![self.nondeterminism(process, enabled), self.foreign_use(process)];
        if self.node(process).in_d_step {
            return Term::any(causes.into_iter());
        }
        if let Some(clause) = &self.program.proctypes[process.proctype as usize].provided {
            causes.push(self.term(process, clause).faults());
        }
        let cause = Term::any(causes.into_iter());
        if cause.is_false() {
            return cause;
        }
        cause.and(self.provided(process)).and(self.has_top_priority(process.thread))
    }

    fn nondeterminism(&mut self, process: &Process, enabled: &[Vec<Way>]) -> Term {
        if !self.program.proctypes[process.proctype as usize].deterministic || enabled.len() < 2 {
            return Term::FALSE;
        }
        let options = self.node(process).transitions.iter().zip(enabled).map(|(step, ways)| {
            let own = ways.iter().filter(|way| !way.accepts());
            Term::any(own.map(|way| self.succeeds(process, step, way))).negated().negated()
        });
        let count = Term::balanced(BinaryOp::Add, options).unwrap_or(Term::FALSE);
        Term::binary(BinaryOp::Greater, count, Term::Const(1))
    }

    fn foreign_use(&mut self, process: &Process) -> Term {
        if self.program.proctypes.iter().all(|proctype| proctype.exclusive.is_empty()) {
            return Term::FALSE;
        }
        let mut uses = Vec::new();
        for transition in &self.node(process).transitions {
            let Some((named, end)) = transition.action.channel_end() else { continue };
            for (names_it, channel) in self.candidates(process, named) {
                self.parties.note(channel, end, process.thread, false);
                if let Some(claimant) = self.claimant(channel, end) {
                    let is_tried = self.is_outranked(process, transition).negated();
                    let parts =
                        [names_it.holds_without_fault(), is_foreign(claimant, process), is_tried];
                    uses.push(Term::all(parts.into_iter()));
                }
            }
        }
        Term::any(uses.into_iter())
    }

    fn is_outranked(&mut self, process: &Process, transition: &Transition) -> Term {
        let mut succeeding = Vec::new();
        for &index in &transition.yields_to {
            let rival = &self.node(process).transitions[index as usize];
            for way in self.ways(process, rival).iter().filter(|way| !way.accepts()) {
                succeeding.push(self.succeeds(process, rival, way));
            }
        }
        Term::any(succeeding.into_iter())
    }

    /// No process can stall within a rendezvous, so there the receive itself is at fault. `earlier`
    /// has the guards of the receives before it.
    pub(super) fn breach_by_accepting(
        &mut self,
        process: &Process,
        earlier: &[Term],
    ) -> Option<Effect> {
        let proctype = &self.program.proctypes[process.proctype as usize];
        let mut causes = if proctype.deterministic { earlier.to_vec() } else { Vec::new() };
        if let Some(clause) = &proctype.provided {
            causes.push(self.term(process, clause).faults());
        }
        faults_of(Term::conditional(Term::any(causes.into_iter()), Term::fault(), Term::FALSE))
    }

    /// The claims of a process that has just been created. The first claimant of an end stays.
    pub(super) fn claim(&mut self, process: &Process, effects: &mut Vec<Effect>) {
        for exclusive in &self.program.proctypes[process.proctype as usize].exclusive {
            let (mut granted, mut writes) = (Vec::new(), Vec::new());
            for (names_it, channel) in self.candidates(process, &exclusive.channel) {
                if self.declared(channel).capacity == 0 {
                    continue;
                }
                self.parties.note(channel, exclusive.end, process.thread, true);
                let mut succeeds = names_it.holds_without_fault();
                if let Some(cell) = self.claimant(channel, exclusive.end) {
                    succeeds = succeeds.and(is_foreign(cell, process).negated());
                    let own = Term::Const(process.thread as i32 + 1);
                    let claimant = Term::conditional(succeeds.clone(), own, Term::Cell(cell));
                    writes.push(Effect::Assign(cell, claimant));
                }
                granted.push(succeeds);
            }
            let check =
                Term::conditional(Term::any(granted.into_iter()), Term::FALSE, Term::fault());
            effects.extend(faults_of(check));
            effects.extend(writes);
        }
    }

    pub(super) fn drop_claims(&mut self, channel: usize, effects: &mut Vec<Effect>) {
        for end in [ChannelEnd::Sending, ChannelEnd::Receiving] {
            effects.extend(self.claimant(channel, end).map(|it| Effect::Assign(it, Term::FALSE)));
        }
    }

    fn claimant(&mut self, channel: usize, end: ChannelEnd) -> Option<CellId> {
        if !self.known.contested.contains(&(channel, end)) {
            return None;
        }
        let initial = self.start.claimants.get(&(channel, end)).map_or(0, |&pid| pid as i32 + 1);
        Some(self.cells.counter(Role::Claimant { channel: channel as u32, end }, initial))
    }
}

fn is_foreign(claimant: CellId, process: &Process) -> Term {
    let differs =
        |value| Term::binary(BinaryOp::NotEqual, Term::Cell(claimant), Term::Const(value));
    differs(0).and(differs(process.thread as i32 + 1))
}
