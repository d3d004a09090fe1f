//! Whether a rendezvous would succeed, for the `else` or the statement that must yield to it.
//!
//! A receiver is tried in the state that the send leaves: the channel holds the message, the sender
//! has moved and is `_last`, and `timeout` is false.

use super::{Builder, Process};
use crate::model::{Role, Term};
use dihom_language::program::{Action, BinaryOp, Expr, NodeId, Pattern, Receive};

#[derive(Clone, Copy)]
pub(super) struct Offer<'a> {
    pub sender: &'a Process,
    /// The sender's node after the send.
    pub target: NodeId,
    pub channel: usize,
}

impl Builder<'_> {
    /// Whether another process stands at a receive that would take `values`.
    pub(super) fn has_taker(&mut self, offer: Offer, values: &[Expr]) -> Term {
        let Offer { sender, channel, .. } = offer;
        let field =
            |(field, value)| self.term(sender, value).truncated(self.field_type(channel, field));
        let message: Vec<_> = values.iter().enumerate().map(field).collect();
        let mut takers = Vec::new();
        for other in self.everyone().iter().filter(|other| other.thread != sender.thread) {
            for (id, node) in (0..).zip(&self.program.proctypes[other.proctype as usize].nodes) {
                for transition in &node.transitions {
                    let Action::Receive { receive, keep: false } = &transition.action else {
                        continue;
                    };
                    let mut candidates = self.candidates(other, &receive.channel).into_iter();
                    let Some((names_it, _)) = candidates.find(|named| named.1 == channel) else {
                        continue;
                    };
                    let accepts = self.would_accept(offer, other, receive, &message);
                    let (is_there, provided) = (self.is_at(other, id), self.provided(other));
                    let parts = [
                        is_there,
                        self.after(offer, &provided),
                        self.after(offer, &names_it).holds_without_fault(),
                        accepts,
                    ];
                    takers.push(Term::all(parts.into_iter()));
                }
            }
        }
        Term::any(takers.into_iter())
    }

    /// A receive whose pattern faults takes any message.
    fn would_accept(
        &mut self,
        offer: Offer,
        receiver: &Process,
        receive: &Receive,
        message: &[Term],
    ) -> Term {
        let (mut faults, mut tests) = (Vec::new(), Vec::new());
        for (field, pattern) in receive.patterns.iter().enumerate() {
            let Pattern::Match(wanted) = pattern else { continue };
            let wanted = self.term(receiver, wanted);
            let wanted = self.after(offer, &wanted);
            faults.push(wanted.clone().faults());
            if let Some(value) = message.get(field) {
                tests.push(Term::binary(BinaryOp::Equal, value.clone(), wanted));
            }
        }
        Term::any(faults.into_iter()).or(Term::all(tests.into_iter()).executable())
    }

    /// The value that `term` will have while the offer stands.
    fn after(&self, Offer { sender, target, channel }: Offer, term: &Term) -> Term {
        term.with_values(&|cell| match self.cells.list[cell as usize].role {
            Role::Length { channel: own } if own as usize == channel => Some(1),
            Role::Control { thread } if thread == sender.thread => {
                Some(self.exposure.code(sender.proctype, Some(target)))
            }
            Role::Last => Some(sender.thread as i32),
            Role::Timeout => Some(0),
            _ => None,
        })
    }
}
