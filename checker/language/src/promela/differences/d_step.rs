//! Choices in a `d_step`. `pan` enters one that opens with a choice only if one of the options'
//! guards holds, and overlooks each option that opens with anything else (`CollectGuards` in SPIN's
//! `dstep.c`). Inside, only a plain condition makes it try the next option.

use crate::program::Action;
use crate::promela::ast::{BlockKind, Kind, Statement};
use crate::promela::warnings::{Cause, Warnings};
use dihom_base::source::Span;

const MISSED_OPTION: Cause = Cause {
    message: "SPIN's verifier blocks at this `d_step` if this is the only option that it can take",
    help: "dihom takes the option; to make both do so, open it with `else ->` or its own guard",
};

const COMPOUND_OPTION: Cause = Cause {
    message: "SPIN's verifier mistakes which statement decides this option of a `d_step`: \
              it may stop with an error, or leave the option halfway",
    help: "in dihom the first statement decides; \
           to make both agree, open the option with a plain condition or put it last",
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
            for inner in statement.sequences() {
                missed_options(inner, warnings);
            }
            continue;
        };
        compound_options(statement, warnings);
        let mut openings = Openings::default();
        options_of(unbraced(statement)).for_each(|first| openings.add(first));
        if let Openings { some_wait: true, one_never_waits: false, overlooked: Some(span) } =
            openings
        {
            warnings.add(MISSED_OPTION, span);
        }
    }
}

fn compound_options(statement: &Statement, warnings: &mut Warnings) {
    if let Kind::If(options) | Kind::Do(options) = &statement.kind {
        // An `else` is tried last, wherever it stands.
        let has_else = options_of(statement).any(Statement::is_else);
        for option in options.iter().rev().skip(usize::from(!has_else)) {
            let is_compound = |statement: &&Statement| !statement.sequences().is_empty();
            let Some(first) = option.first().filter(is_compound) else { continue };
            let taken_for_guard = option.iter().find(|it| !is_compound(it));
            if may_block(first) || may_receive(first) || taken_for_guard.is_some_and(may_block) {
                warnings.add(COMPOUND_OPTION, first.site.span);
            }
        }
    }
    let inner = statement.sequences().into_iter().flatten();
    inner.for_each(|inner| compound_options(inner, warnings));
}

fn may_block(statement: &Statement) -> bool {
    let first = unbraced(statement);
    match first.kind {
        Kind::If(_) | Kind::Do(_) => options_of(first).all(may_block),
        Kind::Basic(Action::Guard(_) | Action::Send { .. } | Action::Receive { .. }) => true,
        _ => false,
    }
}

/// `pan` overlooks a rendezvous that is offered to such a statement.
fn may_receive(statement: &Statement) -> bool {
    let first = unbraced(statement);
    matches!(first.kind, Kind::Basic(Action::Receive { .. })) || options_of(first).any(may_receive)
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
