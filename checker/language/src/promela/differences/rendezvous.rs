//! Rendezvous in the two places where `pan` loses track of which option comes first.

use crate::program::{Action, ChannelNames, Program, Transition};
use crate::promela::warnings::{Cause, Warnings};

const FORGOTTEN_ESCAPE: Cause = Cause {
    message: "if this rendezvous finds no partner, SPIN's verifier forgets the other escapes, \
              and may go on with the sequence that they should end",
    help: "in dihom any escape that is executable ends the sequence",
};

const DISPLACED_RECEIVE: Cause = Cause {
    message: "during this rendezvous, SPIN's verifier may take an earlier option of the `d_step`",
    help: "dihom takes the receive; to make both do so, let it be the first option",
};

pub fn misordered(program: &Program, warnings: &mut Warnings) {
    if !program.has_rendezvous() {
        return;
    }
    let names = ChannelNames::of(program);
    for node in program.proctypes.iter().flat_map(|proctype| &proctype.nodes) {
        let mut follows_escape = false;
        for step in &node.transitions {
            let is_rendezvous =
                step.action.channel_end().is_some_and(|(it, _)| names.may_be_rendezvous(it));
            let is_other_option = |rival: &Transition| {
                rival.in_d_step && !matches!(rival.action, Action::Receive { .. })
            };
            let mut rivals = step.yields_to.iter().map(|&it| &node.transitions[it as usize]);
            match step.action {
                _ if !is_rendezvous => {}
                Action::Send { .. } if step.escape && follows_escape => {
                    warnings.add(FORGOTTEN_ESCAPE, step.span);
                }
                Action::Receive { .. } if step.in_d_step && rivals.any(is_other_option) => {
                    warnings.add(DISPLACED_RECEIVE, step.span);
                }
                _ => {}
            }
            follows_escape |= step.escape;
        }
    }
}
