//! Choices in a `d_step`. `pan` enters one that opens with a choice only if one of the options'
//! guards holds, and overlooks each option that opens with anything else (`CollectGuards` in SPIN's
//! `dstep.c`). Inside, it never backs out of a choice that opens an option.

use super::sequences;
use crate::program::Action;
use crate::promela::ast::{BlockKind, Kind, Statement};
use crate::promela::warnings::{Cause, Warnings};
use crate::source::Span;

const MISSED_OPTION: Cause = Cause {
    message: "SPIN's verifier blocks at this `d_step` if this is the only option that it can take",
    help: "dihom takes the option; to make both do so, open it with `else ->` or its own guard",
};

const NESTED_CHOICE: Cause = Cause {
    message: "if no option of this choice is executable, SPIN's verifier stops with an error",
    help: "dihom tries the later options of the choice round it; \
           to make both do so, join the two choices or put this option last",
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
        nested_choices(statement, warnings);
        let mut openings = Openings::default();
        options_of(unbraced(statement)).for_each(|first| openings.add(first));
        if let Openings { some_wait: true, one_never_waits: false, overlooked: Some(span) } =
            openings
        {
            warnings.add(MISSED_OPTION, span);
        }
    }
}

fn nested_choices(statement: &Statement, warnings: &mut Warnings) {
    let options: Vec<_> = options_of(statement).map(unbraced).collect();
    for first in options.iter().rev().skip(1) {
        if matches!(first.kind, Kind::If(_) | Kind::Do(_)) && may_block(first) {
            warnings.add(NESTED_CHOICE, first.site.span);
        }
    }
    sequences(statement).into_iter().flatten().for_each(|inner| nested_choices(inner, warnings));
}

fn may_block(statement: &Statement) -> bool {
    let first = unbraced(statement);
    match first.kind {
        Kind::If(_) | Kind::Do(_) => options_of(first).all(may_block),
        Kind::Basic(Action::Guard(_) | Action::Send { .. } | Action::Receive { .. }) => true,
        _ => false,
    }
}

/// The statement, or the first within its braces.
fn unbraced(mut statement: &Statement) -> &Statement {
    while let Kind::Block(_, body) = &statement.kind {
        statement = &body[0];
    }
    statement
}

/// The first statement of each option, if it is a choice.
fn options_of(statement: &Statement) -> impl Iterator<Item = &Statement> {
    let options = match &statement.kind {
        Kind::If(options) | Kind::Do(options) => &options[..],
        _ => &[],
    };
    options.iter().filter_map(|option| option.first())
}

impl Openings {
    fn add(&mut self, first: &Statement) {
        match &first.kind {
            Kind::If(_) => options_of(first).for_each(|it| self.add(it)),
            Kind::Block(_, body) if matches!(body[0].kind, Kind::If(_)) => self.add(&body[0]),
            Kind::Basic(Action::Else | Action::Skip) => self.one_never_waits = true,
            Kind::Basic(Action::Guard(_) | Action::Send { .. } | Action::Receive { .. }) => {
                self.some_wait = true;
            }
            _ => _ = self.overlooked.get_or_insert(first.site.span),
        }
    }
}
