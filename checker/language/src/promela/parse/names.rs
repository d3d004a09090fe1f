//! What each name stands for.

use super::inline::Inline;
use super::slips::foreign_word;
use super::types::{Member, Record};
use super::{Parsed, Parser};
use crate::program::{ProctypeId, VariableId};
use crate::promela::differences::LOCAL_IS_GLOBAL;
use crate::promela::spelling::suggest;
use dihom_base::source::{Diagnostic, Span};
use std::collections::{HashMap, HashSet};
use std::rc::Rc;

#[rustfmt::skip]
const KEYWORDS: &[&str] = &[
    "D_proctype", "_", "_last", "_nr_pr", "_pid", "_priority", "active", "assert", "atomic", "bit",
    "bool", "break", "byte", "c_code", "c_decl", "c_expr", "c_state", "c_track", "chan", "d_step",
    "do", "else", "empty", "enabled", "eval", "false", "fi", "for", "full", "get_priority", "goto",
    "hidden", "if", "init", "inline", "int", "len", "local", "ltl", "mtype", "nempty", "never",
    "nfull", "notrace", "np_", "od", "of", "pc_value", "pid", "printf", "printm", "priority",
    "proctype", "provided", "return", "run", "select", "set_priority", "short", "show", "skip",
    "timeout", "trace", "true", "typedef", "unless", "unsigned", "xr", "xs",
];

pub fn is_keyword(word: &str) -> bool {
    KEYWORDS.binary_search(&word).is_ok()
}

#[derive(Clone)]
pub enum Binding {
    /// With the first of the consecutive variables that hold its leaves.
    Variable(Rc<Member>, VariableId),
    /// With the index of its set.
    Mtype(i32, u32),
    Typedef(Rc<Record>),
    Inline(Rc<Inline>),
}

type Table = HashMap<Rc<str>, (Binding, Span)>;

#[derive(Default)]
pub struct Names {
    globals: Table,
    locals: Table,
    /// The keys of `locals`, oldest first.
    local_order: Vec<Rc<str>>,
    pub proctypes: HashMap<Rc<str>, ProctypeId>,
    /// Every local so far, for remote references.
    pub remote: HashMap<(ProctypeId, Rc<str>), Binding>,
    /// The globals that a later inline has a parameter named like. SPIN lets a process declare
    /// these again, and takes the two for one variable.
    pub redeclarable: HashSet<Rc<str>>,
    /// Indices into `Program::mtypes`.
    pub mtype_sets: HashMap<Rc<str>, u32>,
}

impl Names {
    pub fn get(&self, name: &str) -> Option<&Binding> {
        self.locals.get(name).or_else(|| self.globals.get(name)).map(|(binding, _)| binding)
    }

    pub fn local_count(&self) -> usize {
        self.local_order.len()
    }

    pub fn keep_locals(&mut self, count: usize) {
        for name in self.local_order.drain(count..) {
            self.locals.remove(&name);
        }
    }

    pub fn undeclared(&self, name: &str, span: Span) -> Diagnostic {
        let error = Diagnostic::at(span, format!("`{name}` is not declared"));
        if let Some(help) = foreign_word(name) {
            return error.help(help);
        }
        let declared = self.locals.keys().chain(self.globals.keys()).chain(self.proctypes.keys());
        suggest(error, name, declared.map(|name| &**name).chain(KEYWORDS.iter().copied()))
    }
}

impl Parser {
    /// Reads a name that is no keyword.
    pub(super) fn identifier(&mut self, what: &str) -> Parsed<(Rc<str>, Span)> {
        match self.cursor.name() {
            Some(name) if is_keyword(&name) => {
                let mut error = self.cursor.unexpected(what);
                error.help.get_or_insert_with(|| format!("`{name}` is a reserved word"));
                Err(error)
            }
            Some(name) => Ok((name, self.cursor.advance())),
            None => Err(self.cursor.unexpected(what)),
        }
    }

    pub(super) fn bind(&mut self, name: Rc<str>, span: Span, binding: Binding) -> Parsed<()> {
        // SPIN lets no name hide another. A local may hide a global here, except in an inline,
        // where it could capture an argument.
        let may_hide = self.process.is_some() && self.calls.is_empty();
        let global = self.names.globals.get(&name).filter(|_| !may_hide);
        if let Some(&(_, first)) = self.names.locals.get(&name).or(global) {
            let error = Diagnostic::at(span, format!("`{name}` is already declared"));
            return Err(error.note(first, "the first declaration is here"));
        }
        if let Some(owner) = self.owner() {
            if self.names.redeclarable.contains(&name) {
                self.warnings.add(LOCAL_IS_GLOBAL, span);
            }
            self.names.remote.entry((owner, name.clone())).or_insert_with(|| binding.clone());
        }
        if self.process.is_some() {
            self.names.local_order.push(name.clone());
            self.names.locals.insert(name, (binding, span));
        } else {
            self.names.globals.insert(name, (binding, span));
        }
        Ok(())
    }
}
