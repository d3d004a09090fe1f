//! The bodies of processes as trees of statements. Names are resolved and inlines expanded already,
//! because Promela declares before use; only labels are still open.

use crate::program::{Action, Expr, ProctypeId, Program};
use dihom_base::source::{Diagnostic, Span};
use std::rc::Rc;

/// A pair of braces, numbered within its body. The body itself is scope 0.
pub type ScopeId = u32;

/// Stands for the `_` in a send of a `trace`, where no process has a pid.
pub const ANY_VALUE: Expr = Expr::Pid;

pub struct Specification {
    /// Complete, but for [`Proctype::nodes`](crate::program::Proctype::nodes).
    pub program: Program,
    /// One for each process type.
    pub bodies: Vec<Body>,
    /// Those of `never`, `trace` and `notrace`, each after the index of its claim.
    pub claim_bodies: Vec<(usize, Body)>,
    /// Until lowering, the `nodes` of a remote label hold one index into this list.
    pub remote_labels: Vec<RemoteLabel>,
}

#[derive(Default)]
pub struct Body {
    pub statements: Vec<Statement>,
    /// The scope round each scope.
    pub parent_scopes: Vec<Option<ScopeId>>,
}

pub struct RemoteLabel {
    pub proctype: ProctypeId,
    pub name: Rc<str>,
    pub span: Span,
}

pub struct Statement {
    pub labels: Vec<Label>,
    pub kind: Kind,
    pub site: Site,
}

pub enum Kind {
    Basic(Action),
    Goto(Label),
    Break,
    If(Vec<Vec<Statement>>),
    Do(Vec<Vec<Statement>>),
    /// Never empty.
    Block(BlockKind, Vec<Statement>),
    Unless {
        main: Vec<Statement>,
        escape: Vec<Statement>,
        main_is_block: bool,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum BlockKind {
    Plain,
    Atomic,
    DStep,
}

pub struct Label {
    pub name: Rc<str>,
    pub scope: ScopeId,
    pub span: Span,
}

/// Where a statement stands and how it reads.
#[derive(Clone, Default)]
pub struct Site {
    pub span: Span,
    /// The calls of the inlines that it is in, outermost first.
    pub calls: Rc<[Span]>,
    pub text: String,
}

impl Statement {
    pub fn new(kind: Kind, site: Site) -> Self {
        Self { labels: Vec::new(), kind, site }
    }

    /// The sequences directly inside it.
    pub fn sequences(&self) -> Vec<&[Self]> {
        match &self.kind {
            Kind::Basic(_) | Kind::Goto(_) | Kind::Break => Vec::new(),
            Kind::If(options) | Kind::Do(options) => options.iter().map(Vec::as_slice).collect(),
            Kind::Block(_, body) => vec![body],
            Kind::Unless { main, escape, .. } => vec![main, escape],
        }
    }

    pub fn is_else(&self) -> bool {
        matches!(self.kind, Kind::Basic(Action::Else))
    }
}

impl Site {
    /// Adds the inline calls that lead here to an error.
    pub fn explain(&self, error: Diagnostic) -> Diagnostic {
        self.calls.iter().rev().fold(error, |error, &call| error.note(call, "in this inline call"))
    }
}
