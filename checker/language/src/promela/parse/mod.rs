//! A recursive-descent parser that resolves names and expands inlines as it reads.

mod basic;
mod claims;
mod cursor;
mod declaration;
mod expression;
mod inline;
mod loops;
mod marks;
mod message;
mod names;
mod operand;
mod ranges;
mod slips;
mod statement;
mod term;
mod types;
mod unit;
mod variables;

use super::ast::{Body, RemoteLabel, ScopeId, Site, Specification};
use super::limits::{MAX_EXPANSION, MAX_NESTING};
use super::token::Token;
use super::warnings::Warnings;
use crate::program::{Channel, Premise, ProctypeId, Program};
use cursor::Cursor;
use dihom_base::source::{Diagnostic, Span};
use std::rc::Rc;

pub use ranges::refuse_glued_macros;

type Parsed<T> = Result<T, Diagnostic>;

/// The claims among `other_claims`, if there are such tokens, take the place of the model's.
pub fn parse(
    tokens: Vec<Token>,
    other_claims: Option<Vec<Token>>,
) -> Parsed<(Specification, Warnings)> {
    let mut parser = Parser::default();
    let tokens = marks::reread(tokens, &mut parser.warnings);
    parser.announce_proctypes(&tokens);
    parser.cursor = Cursor::new(tokens);
    parser.units()?;
    if let Some(tokens) = other_claims {
        let tokens = marks::reread(tokens, &mut parser.warnings);
        parser.detour(tokens, Parser::other_claims)?;
    }
    let Parser { mut program, bodies, claim_bodies, remote_labels, warnings, .. } = parser;
    program.cycle_labels.sort();
    program.cycle_labels.dedup();
    Ok((Specification { program, bodies, claim_bodies, remote_labels }, warnings))
}

#[derive(Default)]
struct Parser {
    cursor: Cursor,
    program: Program,
    bodies: Vec<Body>,
    claim_bodies: Vec<(usize, Body)>,
    remote_labels: Vec<RemoteLabel>,
    warnings: Warnings,
    names: names::Names,
    /// The body being read, if any.
    process: Option<Process>,
    /// The inline calls being expanded, outermost first.
    calls: Vec<inline::Call>,
    call_spans: Rc<[Span]>,
    /// Each `run` with its number of arguments. It may stand before its process type.
    runs: Vec<(ProctypeId, usize, Site)>,
    /// Each `ltl` by its index among the claims. It may stand before the names that it uses.
    formulas: Vec<(usize, Vec<Token>)>,
    /// Global channels inside `typedef`s, which SPIN numbers after all others.
    late_channels: Vec<Channel>,
    /// For each variable, when SPIN's verifier initialises it.
    turns: Vec<types::Turn>,
    unnamed_formulas: u32,
    never_claims: u32,
    in_formula: bool,
    /// Those of the formula being read.
    premises: Vec<Premise>,
    /// In a `trace` or a `notrace`, where a send may have `_` for any value.
    in_trace: bool,
    /// Open parentheses and square brackets, inside which a line break means nothing.
    brackets: u32,
    nesting: u32,
    expansion: usize,
    elements: u64,
}

struct Process {
    /// `None` in a claim.
    proctype: Option<ProctypeId>,
    /// No statement has been read, so a declaration is not a step.
    at_start: bool,
    parent_scopes: Vec<Option<ScopeId>>,
    scope: ScopeId,
    open_loops: u32,
}

impl Parser {
    /// Every recursion of the parser goes through here.
    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.nesting >= MAX_NESTING {
            let message = format!("this is nested more than {MAX_NESTING} levels deep");
            return Err(Diagnostic::at(self.cursor.span(), message));
        }
        self.nesting += 1;
        let result = read(self);
        self.nesting -= 1;
        result
    }

    fn enclosed<T>(
        &mut self,
        [open, close]: [&str; 2],
        read: impl FnOnce(&mut Self) -> Parsed<T>,
    ) -> Parsed<T> {
        let opened = self.cursor.expect(open)?;
        self.brackets += 1;
        let inside = self.nested(read)?;
        self.brackets -= 1;
        self.cursor.expect(close).map_err(|error| error.note(opened, "it is opened here"))?;
        Ok(inside)
    }

    fn parenthesised<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.enclosed(["(", ")"], read)
    }

    fn bracketed<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.enclosed(["[", "]"], read)
    }

    /// Reads from other tokens for a while.
    fn detour<T>(
        &mut self,
        tokens: Vec<Token>,
        read: impl FnOnce(&mut Self) -> Parsed<T>,
    ) -> Parsed<T> {
        let outer = std::mem::replace(&mut self.cursor, Cursor::new(tokens));
        let result = read(self);
        self.cursor = outer;
        result
    }

    /// Whether the next token is `word` and carries on the statement. It matters for the tokens
    /// that could also open one, before which a line break is a semicolon.
    fn continues_with(&self, word: &str) -> bool {
        let separated = self.process.is_some() && self.brackets == 0 && self.cursor.starts_line();
        self.cursor.at(word) && !separated
    }

    /// Accounts for work that the length of the text does not bound.
    fn expand_by(&mut self, tokens: usize, span: Span) -> Parsed<()> {
        self.expansion = self.expansion.saturating_add(tokens);
        if self.expansion <= MAX_EXPANSION {
            return Ok(());
        }
        let message = format!("inlines and typedefs expand to more than {MAX_EXPANSION} tokens");
        Err(Diagnostic::at(span, message))
    }

    fn site(&self, span: Span, text: impl Into<String>) -> Site {
        Site { span, calls: self.call_spans.clone(), text: text.into() }
    }

    fn site_since(&self, start: usize) -> Site {
        self.site(self.cursor.span_since(start), self.cursor.text_since(start))
    }

    fn owner(&self) -> Option<ProctypeId> {
        self.process.as_ref()?.proctype
    }

    fn process(&mut self) -> &mut Process {
        self.process.as_mut().expect("statements are read only inside a body")
    }
}
