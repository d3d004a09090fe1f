//! What operators apply to: constants, variables, built-in functions and remote references.

use super::names::{Binding, is_keyword};
use super::term::Term;
use super::types::{Member, Type};
use super::{Parsed, Parser};
use crate::program::{BinaryOp, Expr, Mark, Meaning, Place, ProctypeId, UnaryOp, VariableId};
use crate::promela::ast::{ANY_VALUE, RemoteLabel};
use crate::promela::spelling::suggest;
use crate::promela::token::TokenKind;
use dihom_base::source::{Diagnostic, Span};
use std::rc::Rc;

/// A variable with its indices and fields, which may stop short of one integer.
pub struct Reference {
    /// What the last name is declared as.
    pub member: Rc<Member>,
    /// Of a structure, its first leaf.
    pub place: Place,
    /// The last name is an array, and has no index.
    pub whole_array: bool,
    pub depth: u32,
    pub span: Span,
}

impl Reference {
    pub fn require_index(&self) -> Parsed<()> {
        if !self.whole_array {
            return Ok(());
        }
        let name = &self.member.name;
        let error = Diagnostic::at(self.span, format!("the array `{name}` needs an index"));
        Err(error.help(format!("name one element, as in `{name}[0]`")))
    }

    pub fn integer(self) -> Parsed<Place> {
        self.require_index()?;
        let Type::Record(record) = &self.member.declared else { return Ok(self.place) };
        let (name, field) = (&self.member.name, &record.members[0].0.name);
        let error = Diagnostic::at(self.span, format!("`{name}` is a structure, not a number"));
        Err(error.help(format!("name one of its fields, such as `.{field}`")))
    }

    pub fn read(self) -> Parsed<Term> {
        Ok(Term { mtype: self.mtype(), ..Term::above(self.depth, Expr::Read(self.integer()?)) })
    }

    fn mtype(&self) -> Option<u32> {
        match self.member.declared {
            Type::Integer(_, Meaning::Mtype(set)) => Some(set),
            _ => None,
        }
    }

    pub fn channel(self) -> Parsed<Term> {
        if matches!(self.member.declared, Type::Integer(_, Meaning::Channel)) {
            return self.read();
        }
        Err(Diagnostic::at(self.span, format!("`{}` is not a channel", self.member.name)))
    }
}

impl Parser {
    pub(super) fn operand(&mut self) -> Parsed<Term> {
        let span = self.cursor.span();
        let in_process = self.process.is_some();
        let term = match self.cursor.word(0) {
            "true" | "skip" => Term::leaf(Expr::Const(1)),
            "false" => Term::leaf(Expr::Const(0)),
            "timeout" => Term::leaf(Expr::Timeout),
            "_nr_pr" => Term::leaf(Expr::ProcessCount),
            "_last" => Term::leaf(Expr::Last),
            "_pid" if in_process => Term::leaf(Expr::Pid),
            "_priority" if in_process => Term::leaf(Expr::Pid).wrap(Expr::Priority),
            name @ ("_pid" | "_priority") => {
                return Err(Diagnostic::at(span, format!("`{name}` exists only in a process")));
            }
            "np_" if self.in_formula || in_process && self.owner().is_none() => {
                Term::leaf(Expr::Marked(Mark::Progress)).unary(UnaryOp::Not)
            }
            "np_" => return Err(Diagnostic::at(span, "`np_` exists only in a claim")),
            "_" if self.in_trace => Term::leaf(ANY_VALUE),
            "_" => return Err(Diagnostic::at(span, "`_` can be written to, but not read")),
            "run" => return Err(misplaced_run(span)),
            "len" => return Ok(self.channel_argument()?.wrap(Expr::Len)),
            "empty" => return self.length_test(BinaryOp::Equal),
            "nempty" => return self.length_test(BinaryOp::Greater),
            "full" => return Ok(self.channel_argument()?.wrap(Expr::Full)),
            "nfull" => return Ok(self.channel_argument()?.wrap(Expr::Full).unary(UnaryOp::Not)),
            "enabled" => return Ok(self.argument()?.wrap(Expr::Enabled)),
            "pc_value" => return Ok(self.argument()?.wrap(Expr::PcValue)),
            "get_priority" => return Ok(self.argument()?.wrap(Expr::Priority)),
            _ => return self.named_operand(),
        };
        self.cursor.advance();
        Ok(term)
    }

    fn named_operand(&mut self) -> Parsed<Term> {
        if let Some(literal) = self.literal() {
            return Ok(literal);
        }
        if self.at_variable() {
            let reference = self.reference()?;
            return self.read_or_poll(reference);
        }
        match self.names.proctypes.get(self.cursor.word(0)) {
            Some(&proctype) => self.remote_reference(proctype),
            None => Err(self.unknown("an expression")),
        }
    }

    /// Takes a number or an `mtype` name, if one is next.
    pub(super) fn literal(&mut self) -> Option<Term> {
        let (value, mtype) = match &self.cursor.peek(0)?.kind {
            &TokenKind::Number(value) => (value, None),
            TokenKind::Name(name) => match self.names.get(name)? {
                &Binding::Mtype(value, set) => (value, Some(set)),
                _ => return None,
            },
            _ => return None,
        };
        self.cursor.advance();
        Some(Term { mtype, ..Term::leaf(Expr::Const(value)) })
    }

    /// The error for a next token that is not `expected`, and may be a misspelt name.
    pub(super) fn unknown(&self, expected: &str) -> Diagnostic {
        let Some(name) = self.cursor.name().filter(|name| !is_keyword(name)) else {
            return self.cursor.unexpected(expected);
        };
        match self.names.get(&name) {
            None => self.names.undeclared(&name, self.cursor.span()),
            Some(Binding::Inline(_)) => self
                .cursor
                .unexpected(expected)
                .help("an inline is called as a statement, or as in `x = name(...)`"),
            Some(_) => self.cursor.unexpected(expected),
        }
    }

    /// The `(e)` after a keyword.
    pub(super) fn argument(&mut self) -> Parsed<Term> {
        self.cursor.advance();
        self.parenthesised(Self::number)
    }

    fn channel_argument(&mut self) -> Parsed<Term> {
        self.cursor.advance();
        self.parenthesised(|parser| parser.reference()?.channel())
    }

    fn length_test(&mut self, op: BinaryOp) -> Parsed<Term> {
        Ok(self.channel_argument()?.wrap(Expr::Len).binary(op, Term::leaf(Expr::Const(0))))
    }

    pub(super) fn at_variable(&self) -> bool {
        matches!(self.names.get(self.cursor.word(0)), Some(Binding::Variable(..)))
    }

    pub(super) fn reference(&mut self) -> Parsed<Reference> {
        match self.names.get(self.cursor.word(0)).cloned() {
            Some(Binding::Variable(member, first)) => self.reference_to(member, first),
            _ => Err(self.unknown("a variable")),
        }
    }

    fn reference_to(&mut self, member: Rc<Member>, variable: VariableId) -> Parsed<Reference> {
        let start = self.cursor.position;
        let place = Place { variable, indices: Vec::new() };
        let span = self.cursor.advance();
        let mut reference = Reference { member, place, whole_array: false, depth: 0, span };
        loop {
            self.index(&mut reference)?;
            reference.span = self.cursor.span_since(start);
            if !self.cursor.eat(".") {
                return Ok(reference);
            }
            reference.require_index()?;
            let owner = &reference.member.name;
            let (field, span) = self.identifier("the name of a field")?;
            let Type::Record(record) = &reference.member.declared else {
                return Err(Diagnostic::at(span, format!("`{owner}` is not a structure")));
            };
            let Some(&index) = record.by_name.get(&field) else {
                let error = Diagnostic::at(span, format!("`{owner}` has no field `{field}`"));
                return Err(suggest(error, &field, record.by_name.keys().map(|name| &**name)));
            };
            let (member, before) = record.members[index].clone();
            reference.place.variable += before;
            reference.member = member;
        }
    }

    fn index(&mut self, reference: &mut Reference) -> Parsed<()> {
        let is_array = reference.member.length.is_some();
        reference.whole_array = is_array && !self.cursor.at("[");
        if !self.cursor.at("[") {
            return Ok(());
        }
        let span = self.cursor.span();
        let index = self.bracketed(Self::number)?;
        if is_array {
            reference.depth = reference.depth.max(index.depth);
            reference.place.indices.push(index.expr);
        } else if index.expr != Expr::Const(0) {
            // SPIN lets `x[0]` stand for a plain `x`.
            let message = format!("`{}` is not an array", reference.member.name);
            return Err(Diagnostic::at(span, message));
        }
        Ok(())
    }

    fn remote_reference(&mut self, proctype: ProctypeId) -> Parsed<Term> {
        let (process, _) = self.identifier("a name")?;
        let pid = if self.cursor.at("[") { Some(self.bracketed(Self::number)?) } else { None };
        let depth = pid.as_ref().map_or(0, |pid| pid.depth);
        let pid = pid.map(|pid| Box::new(pid.expr));
        if self.cursor.eat("@") {
            let (name, span) = self.identifier("a label")?;
            let nodes = vec![self.remote_labels.len() as u32];
            self.remote_labels.push(RemoteLabel { proctype, name, span });
            return Ok(Term::above(depth, Expr::RemoteLabel { proctype, pid, nodes }));
        }
        if !self.cursor.eat(":") {
            let help = format!("to start a process, write `run {process}(...)`");
            return Err(self.cursor.unexpected("`@label` or `:variable`").help(help));
        }
        let name = self.cursor.name().ok_or_else(|| self.cursor.unexpected("a variable"))?;
        let Some(Binding::Variable(member, first)) =
            self.names.remote.get(&(proctype, name.clone())).cloned()
        else {
            let message = format!("`{process}` declares no variable `{name}` before this place");
            return Err(Diagnostic::at(self.cursor.span(), message));
        };
        let reference = self.reference_to(member, first)?;
        let (depth, mtype) = (depth.max(reference.depth), reference.mtype());
        let read = Expr::RemoteRead { proctype, pid, place: reference.integer()? };
        Ok(Term { mtype, ..Term::above(depth, read) })
    }
}

pub fn misplaced_run(span: Span) -> Diagnostic {
    Diagnostic::at(span, "`run` inside an expression is not supported")
        .help("write it as a statement of its own, or as `x = run name(...)`")
}
