//! Checkpoints of format version 1. Their searches used none of the switchable analyses, and gave
//! a few constructs a meaning that is not SPIN's. What they stored of such a model proves nothing.

use crate::assumptions::Assumptions;
use dihom_language::program::{Action, ChannelNames, Expr, Proctype, Program, Transition};
use dihom_language::steps::Choice;
use dihom_model::{CellId, Edge, Model, Role};
use serde::Deserialize;

#[derive(Deserialize)]
pub struct Header {
    pub model: String,
    pub options: String,
    spare_threads: usize,
    wrapped: Vec<CellId>,
}

impl Header {
    pub fn assumptions(&self) -> Assumptions {
        Assumptions {
            spare_threads: self.spare_threads,
            wrapped: self.wrapped.clone(),
            crowded: Vec::new(),
            analyses: Vec::new(),
        }
    }
}

/// What such a search got wrong about `program`, though its states may be encoded as they are now.
pub fn misread(program: &Program) -> Option<&'static str> {
    let (proctypes, names) = (|| program.proctypes.iter(), ChannelNames::of(program));
    if proctypes().any(has_sheltered_else) {
        Some("let an `else` inside a `d_step` yield to options outside it")
    } else if proctypes().any(|proctype| proctype.has_merged_end) {
        Some("misplaced an end label that opens an option")
    } else if asks_a_changeable_receiver(program, &names) {
        Some("judged the receiver of a rendezvous in the state before the send")
    } else if may_misuse_a_channel(program, &names) {
        Some("overlooked misuses of a channel that SPIN reports")
    } else if proctypes().any(may_ask_about_itself) {
        Some("let a process ask whether it is `enabled` itself")
    } else {
        None
    }
}

/// Why the states of `model` are encoded in another way than they were, if that has a known cause.
pub fn overlooked(model: &Model) -> Option<&'static str> {
    let edges = || model.threads.iter().flat_map(|thread| thread.edges()).map(|(_, edge)| edge);
    let stalls = |edge: &Edge| edge.statements.iter().any(|it| it.origin.choice == Choice::Stall);
    let watches = |role| matches!(role, Role::Claimant { .. } | Role::ChannelCount);
    if model.cells.iter().any(|cell| watches(cell.role)) || edges().any(stalls) {
        Some("did not check `xr`, `xs`, `D_proctype`, `provided` and the number of channels")
    } else if edges().any(|edge| edge.handshake.is_some()) {
        Some("overlooked conflicts between rendezvous")
    } else if !model.queues.is_empty() {
        Some("did not check what `xr` and `xs` claim")
    } else {
        None
    }
}

fn has_sheltered_else(proctype: &Proctype) -> bool {
    let mut options = proctype.nodes.iter().flat_map(|node| node.transitions.iter().enumerate());
    options.any(|(index, it)| matches!(it.action, Action::Else) && it.yields_to.len() < index)
}

fn transitions(program: &Program) -> impl Iterator<Item = &Transition> {
    program.proctypes.iter().flat_map(Proctype::transitions)
}

/// Something yields to a rendezvous, and a receiver reads what the send changes.
fn asks_a_changeable_receiver(program: &Program, names: &ChannelNames) -> bool {
    let offers = |action: &Action| matches!(action, Action::Send { channel, .. } if names.may_be_rendezvous(channel));
    let yields = program.proctypes.iter().flat_map(|proctype| &proctype.nodes).any(|node| {
        let mut rivals = node.transitions.iter().flat_map(|transition| &transition.yields_to);
        rivals.any(|&rival| offers(&node.transitions[rival as usize].action))
    });
    let changes = |expr: &Expr| match expr {
        Expr::Len(channel) | Expr::Full(channel) => names.may_be_rendezvous(channel),
        _ => {
            matches!(expr, Expr::Last | Expr::Timeout | Expr::RemoteLabel { .. } | Expr::PcValue(_))
        }
    };
    let receives = transitions(program).filter(|it| matches!(it.action, Action::Receive { .. }));
    let clauses = program.proctypes.iter().flat_map(|proctype| &proctype.provided);
    yields && receives.flat_map(|it| it.action.operands()).chain(clauses).any(|it| it.any(&changes))
}

fn may_misuse_a_channel(program: &Program, names: &ChannelNames) -> bool {
    let is_bad_poll = |expr: &Expr| {
        let Expr::Poll(poll) = expr else { return false };
        names
            .may_name(&poll.channel, |it| it.capacity == 0 || poll.compares_beyond(it.fields.len()))
    };
    let is_misuse = |transition: &Transition| match &transition.action {
        Action::Send { channel, .. } => transition.in_d_step && names.may_be_rendezvous(channel),
        Action::Receive { receive, keep } => *keep && names.may_be_rendezvous(&receive.channel),
        _ => false,
    };
    let clauses = program.proctypes.iter().flat_map(|proctype| &proctype.provided);
    let invariants = program.claims.iter().flat_map(|claim| &claim.invariant);
    let operands = transitions(program).flat_map(|transition| transition.action.operands());
    transitions(program).any(is_misuse)
        || operands.chain(clauses).chain(invariants).any(|expr| expr.any(&is_bad_poll))
}

fn may_ask_about_itself(proctype: &Proctype) -> bool {
    let mut asks = false;
    proctype.walk_relevant(&mut |expr| asks |= matches!(expr, Expr::Enabled(_)));
    asks
}
