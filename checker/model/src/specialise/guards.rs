//! When a transition can be taken, and in which ways.

use super::takers::Offer;
use super::{Builder, Process};
use crate::model::{Handshake, Term};
use dihom_language::program::{Action, Expr, Transition};

/// One way to take a transition. A channel operation has one for each channel that it may name.
#[derive(Clone)]
pub(super) struct Way {
    pub guard: Term,
    pub means: Means,
    pub handshake: Option<Handshake>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Means {
    Plain,
    Channel(usize),
    /// No such channel, or one that cannot be used so. The step is a fault, and moves no message.
    Misuse,
}

impl Way {
    fn new(guard: Term, means: Means) -> Self {
        Self { guard, means, handshake: None }
    }

    pub fn accepts(&self) -> bool {
        matches!(self.handshake, Some(Handshake::Accepts(_)))
    }
}

impl Builder<'_> {
    /// The ways to take each transition of the process's node, with all that may forbid them.
    pub(super) fn enabled_ways(&mut self, process: &Process) -> Vec<Vec<Way>> {
        let node = self.node(process);
        let own: Vec<_> = node.transitions.iter().map(|step| self.ways(process, step)).collect();
        let mut enabled = own.clone();
        let (provided, scheduled) = match node.in_d_step {
            true => (Term::TRUE, Term::TRUE),
            false => (self.provided(process), self.has_top_priority(process.thread)),
        };
        for (transition, ways) in node.transitions.iter().zip(&mut enabled) {
            for way in ways.iter_mut() {
                // During a handshake only receives can run, and otherwise those cannot.
                let mut conditions = vec![way.guard.clone(), provided.clone()];
                if !way.accepts() {
                    conditions.push(scheduled.clone());
                }
                for &index in &transition.yields_to {
                    let rivals =
                        own[index as usize].iter().filter(|rival| rival.accepts() == way.accepts());
                    let other = &node.transitions[index as usize];
                    conditions
                        .extend(rivals.map(|rival| self.succeeds(process, other, rival).negated()));
                }
                way.guard = Term::all(conditions.into_iter());
            }
            ways.retain(|way| !way.guard.is_false());
        }
        enabled
    }

    /// The guard of `way`, and for an offer also that somebody takes it.
    pub(super) fn succeeds(
        &mut self,
        process: &Process,
        transition: &Transition,
        way: &Way,
    ) -> Term {
        match (&transition.action, way.means, way.handshake) {
            (Action::Send { values, .. }, Means::Channel(channel), Some(_)) => {
                let offer = Offer { sender: process, target: transition.target, channel };
                way.guard.clone().and(self.has_taker(offer, values))
            }
            _ => way.guard.clone(),
        }
    }

    /// A `provided` clause that faults holds. The fault is a step of its own.
    pub(super) fn provided(&mut self, process: &Process) -> Term {
        let clause = self.program.proctypes[process.proctype as usize].provided.as_ref();
        clause.map_or(Term::TRUE, |condition| self.term(process, condition).executable())
    }

    pub(super) fn ways(&mut self, process: &Process, transition: &Transition) -> Vec<Way> {
        match &transition.action {
            Action::Guard(condition) => {
                vec![Way::new(self.term(process, condition).executable(), Means::Plain)]
            }
            Action::Send { channel, values, .. } => {
                self.by_channel(process, channel, |this, channel| {
                    if transition.in_d_step && this.declared(channel).capacity == 0 {
                        return vec![Way::new(Term::TRUE, Means::Misuse)];
                    }
                    this.ways_to_send(process, channel, values)
                })
            }
            Action::Receive { receive, keep } => {
                self.by_channel(process, &receive.channel, |this, channel| {
                    if *keep && this.declared(channel).capacity == 0 {
                        return vec![Way::new(Term::TRUE, Means::Misuse)];
                    }
                    let handshake = (this.declared(channel).capacity == 0)
                        .then(|| Handshake::Accepts(this.length(channel)));
                    vec![Way {
                        handshake,
                        ..Way::new(
                            this.can_receive(process, channel, receive),
                            Means::Channel(channel),
                        )
                    }]
                })
            }
            _ => vec![Way::new(Term::TRUE, Means::Plain)],
        }
    }

    fn by_channel(
        &mut self,
        process: &Process,
        expr: &Expr,
        mut ways: impl FnMut(&mut Self, usize) -> Vec<Way>,
    ) -> Vec<Way> {
        let (mut all, mut named) = (Vec::new(), Vec::new());
        for (names_it, channel) in self.candidates(process, expr) {
            let names_it = names_it.holds_without_fault();
            let only_then =
                |way: Way| Way { guard: names_it.clone().and(way.guard.clone()), ..way };
            all.extend(ways(self, channel).into_iter().map(only_then));
            named.push(names_it);
        }
        all.push(Way::new(Term::any(named.into_iter()).negated(), Means::Misuse));
        all.retain(|way| !way.guard.is_false());
        all
    }

    fn ways_to_send(&mut self, process: &Process, channel: usize, values: &[Expr]) -> Vec<Way> {
        let (declared, room) = (self.declared(channel), self.has_room(channel));
        if values.len() != declared.fields.len() {
            return vec![Way::new(room, Means::Misuse)];
        }
        if declared.capacity > 0 {
            return vec![Way::new(room, Means::Channel(channel))];
        }
        // An offer that nobody takes is undone, and so must not have faulted.
        let faulty = Term::any(values.iter().map(|value| self.term(process, value).faults()));
        let offer = Way::new(faulty.clone().negated().and(room), Means::Channel(channel));
        vec![
            Way { handshake: Some(Handshake::Offers(self.length(channel))), ..offer },
            Way::new(faulty, Means::Misuse),
        ]
    }
}
