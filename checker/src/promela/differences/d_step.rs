//! A `d_step` that opens with a choice. `pan` enters it only if one of the options' guards holds,
//! and overlooks each option that opens with anything else (`CollectGuards` in SPIN's `dstep.c`).

use super::sequences;
use crate::program::Action;
use crate::promela::ast::{BlockKind, Kind, Statement};
use crate::promela::warnings::{Cause, Warnings};
use crate::source::Span;

const MISSED_OPTION: Cause = Cause {
    message: "SPIN's verifier blocks at this `d_step` if this is the only option that it can take",
    help: "dihom takes the option; to make both do so, open it with `else ->` or its own guard",
};

/// How the options of a choice open.
#[derive(Default)]
struct Openings {
    some_wait: bool,
    /// With `else` or `skip`.
    one_never_waits: bool,
    overlooked: Option<Span>,
}

pub fn missed_options(statements: &[Statement], warnings: &mut Warnings) {
    for statement in statements {
        let Kind::Block(BlockKind::DStep, _) = statement.kind else {
            sequences(statement).into_iter().for_each(|inner| missed_options(inner, warnings));
            continue;
        };
        let mut first = statement;
        while let Kind::Block(_, body) = &first.kind {
            first = &body[0];
        }
        let mut openings = Openings::default();
        openings.add(first);
        if let Openings { some_wait: true, one_never_waits: false, overlooked: Some(span) } =
            openings
        {
            warnings.add(MISSED_OPTION, span);
        }
    }
}

impl Openings {
    fn add(&mut self, first: &Statement) {
        match &first.kind {
            Kind::If(options) | Kind::Do(options) => {
                options.iter().filter_map(|option| option.first()).for_each(|it| self.add(it));
            }
            Kind::Block(_, body) if matches!(body[0].kind, Kind::If(_)) => self.add(&body[0]),
            Kind::Basic(Action::Else | Action::Skip) => self.one_never_waits = true,
            Kind::Basic(Action::Guard(_) | Action::Send { .. } | Action::Receive { .. }) => {
                self.some_wait = true;
            }
            _ => _ = self.overlooked.get_or_insert(first.site.span),
        }
    }
}
