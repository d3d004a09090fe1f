//! A `goto` to a name that labels several statements of a body.
//!
//! SPIN files a label under the scope of the name's first mention, if that scope is still open. So
//! a label in an inline can displace the caller's (`get_labspec` in SPIN's `flow.c`).

use crate::promela::ast::{Body, Kind, Label, ScopeId, Statement};
use crate::promela::warnings::{Cause, Warnings};
use dihom_base::source::Span;
use std::collections::{HashMap, HashSet};

const OTHER_LABEL: Cause = Cause {
    message: "in SPIN this `goto` leads to another label of the same name",
    help: "dihom takes the nearest; give the labels different names",
};

/// The mentions of one name. A label is known by its index in `labels`.
#[derive(Default)]
struct Mentions {
    labels: Vec<Span>,
    /// The label in each scope, as written.
    written: HashMap<ScopeId, usize>,
    /// The scopes where SPIN has a symbol of this name.
    symbols: HashSet<ScopeId>,
    /// The last label that SPIN files under each of those.
    filed: HashMap<ScopeId, usize>,
    /// Each with its scope, and that of its symbol.
    gotos: Vec<(Span, ScopeId, ScopeId)>,
}

struct Names<'a> {
    body: &'a Body,
    mentions: HashMap<&'a str, Mentions>,
}

pub fn other_labels(body: &Body, warnings: &mut Warnings) {
    let mut names = Names { body, mentions: HashMap::new() };
    names.read(&body.statements);
    for name in names.mentions.values().filter(|name| name.labels.len() > 1) {
        let last = name.labels.len() - 1;
        for &(span, scope, symbol) in &name.gotos {
            let ours = outwards(body, scope).find_map(|scope| name.written.get(&scope));
            let oldest_outside =
                || outwards(body, symbol).filter_map(|it| name.filed.get(&it)).min();
            let spins = *name.filed.get(&symbol).or_else(oldest_outside).unwrap_or(&last);
            if *ours.unwrap_or(&last) != spins {
                let note = (name.labels[spins], "SPIN goes here");
                warnings.add_with_note(OTHER_LABEL, span, note);
            }
        }
    }
}

fn outwards(body: &Body, scope: ScopeId) -> impl Iterator<Item = ScopeId> {
    std::iter::successors(Some(scope), |&scope| body.parent_scopes[scope as usize])
}

impl<'a> Names<'a> {
    fn read(&mut self, statements: &'a [Statement]) {
        for statement in statements {
            let mut defined = Vec::new();
            for label in &statement.labels {
                let (name, symbol) = self.mention(label);
                name.written.insert(label.scope, name.labels.len());
                defined.push((label, symbol, name.labels.len()));
                name.labels.push(label.span);
            }
            if let Kind::Goto(label) = &statement.kind {
                let (name, symbol) = self.mention(label);
                name.gotos.push((statement.site.span, label.scope, symbol));
            }
            for inner in statement.sequences() {
                self.read(inner);
            }
            // SPIN files a label once it has read the whole statement.
            for (label, symbol, index) in defined {
                self.mentions.entry(&label.name).or_default().filed.insert(symbol, index);
            }
        }
    }

    /// Also gives the scope of the symbol that SPIN finds, or makes, for the name.
    fn mention(&mut self, label: &'a Label) -> (&mut Mentions, ScopeId) {
        let name = self.mentions.entry(&label.name).or_default();
        let open = outwards(self.body, label.scope).find(|scope| name.symbols.contains(scope));
        let symbol = open.unwrap_or(label.scope);
        name.symbols.insert(symbol);
        (name, symbol)
    }
}
