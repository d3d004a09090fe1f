//! Statements that are one step.

use super::inline::Destination;
use super::names::Binding;
use super::operand::misplaced_run;
use super::term::{Term, binary};
use super::{Parsed, Parser};
use crate::program::{Action, BinaryOp, Expr, Place};
use crate::promela::ast::Kind;
use crate::promela::spelling::suggest;
use crate::promela::token::TokenKind;
use dihom_base::source::Diagnostic;

/// The left side of an assignment.
#[derive(Clone)]
pub enum Target {
    Variable(Place),
    /// `_`
    Nowhere,
    /// `_priority`
    Priority,
}

impl Parser {
    /// Only an assignment from an inline is more than one step.
    pub(super) fn basic_statement(&mut self) -> Parsed<Kind> {
        let start = self.cursor.position;
        let action = match (self.cursor.word(0), self.cursor.word(1)) {
            ("else", _) => {
                self.cursor.advance();
                Action::Else
            }
            ("assert", _) => {
                self.cursor.advance();
                Action::Assert(self.expression()?)
            }
            ("printf", _) => {
                self.cursor.advance();
                self.parenthesised(Self::print)?
            }
            ("printm", _) => print_action("%e".into(), vec![self.argument()?]),
            ("set_priority", _) => {
                self.cursor.advance();
                self.parenthesised(|parser| {
                    let pid = parser.expression()?;
                    parser.cursor.expect(",")?;
                    Ok(Action::SetPriority { pid, priority: parser.expression()? })
                })?
            }
            (name @ ("_" | "_priority"), "=") => {
                let target = if name == "_" { Target::Nowhere } else { Target::Priority };
                self.cursor.advance();
                return self.assignment(target, start);
            }
            _ if self.at_run() => self.run(None)?,
            _ if self.at_variable() => return self.statement_on_variable(),
            _ => guard(self.expression()?),
        };
        Ok(Kind::Basic(action))
    }

    fn statement_on_variable(&mut self) -> Parsed<Kind> {
        let start = self.cursor.position;
        let reference = self.reference()?;
        let action = match self.cursor.word(0) {
            "=" => return self.assignment(Target::Variable(reference.integer()?), start),
            "++" | "--" => {
                let op = if self.cursor.at("++") { BinaryOp::Add } else { BinaryOp::Subtract };
                self.cursor.advance();
                step_by_one(reference.integer()?, op)
            }
            word @ ("!" | "!!") if self.continues_with(word) => self.send(reference)?,
            "?" | "??" if !self.at_poll() => self.receive(reference)?,
            _ => {
                let left = self.read_or_poll(reference)?;
                guard(self.infixes(left, 0)?.expr)
            }
        };
        Ok(Kind::Basic(action))
    }

    fn assignment(&mut self, target: Target, start: usize) -> Parsed<Kind> {
        if let Some(Binding::Inline(inline)) = self.names.get(self.cursor.word(1)).cloned() {
            let text = self.cursor.text_since(start);
            self.cursor.advance();
            return self.inline_call(&inline, Some(Destination { target, text }));
        }
        self.cursor.advance();
        self.assigned_value(target).map(Kind::Basic)
    }

    pub(super) fn assigned_value(&mut self, target: Target) -> Parsed<Action> {
        Ok(match target {
            Target::Variable(place) if self.at_run() => self.run(Some(place))?,
            Target::Variable(place) => Action::Assign(vec![(place, self.expression()?)]),
            Target::Nowhere if self.at_run() => self.run(None)?,
            // The value is still computed, since that may fault.
            Target::Nowhere => guard(binary(self.expression()?, BinaryOp::Or, Expr::Const(1))),
            Target::Priority => {
                Action::SetPriority { pid: Expr::Pid, priority: self.expression()? }
            }
        })
    }

    fn at_run(&self) -> bool {
        (0..).map(|ahead| self.cursor.word(ahead)).find(|&word| word != "(") == Some("run")
    }

    fn run(&mut self, pid: Option<Place>) -> Parsed<Action> {
        let start = self.cursor.position;
        let action = if self.cursor.at("(") {
            self.parenthesised(|parser| parser.run(pid))?
        } else {
            self.bare_run(pid)?
        };
        if self.at_infix() { Err(misplaced_run(self.cursor.span_since(start))) } else { Ok(action) }
    }

    fn bare_run(&mut self, pid: Option<Place>) -> Parsed<Action> {
        let start = self.cursor.position;
        self.cursor.advance();
        let (name, span) = self.identifier("the name of a proctype")?;
        let Some(&proctype) = self.names.proctypes.get(&name) else {
            let error = Diagnostic::at(span, format!("there is no proctype `{name}`"));
            return Err(suggest(error, &name, self.names.proctypes.keys().map(|name| &**name)));
        };
        let mut arguments = Vec::new();
        self.parenthesised(|parser| {
            if parser.cursor.at(")") { Ok(()) } else { parser.values(&mut arguments) }
        })?;
        let priority = self.priority()?;
        self.runs.push((proctype, arguments.len(), self.site_since(start)));
        Ok(Action::Run { proctype, arguments, priority, pid })
    }

    pub(super) fn priority(&mut self) -> Parsed<Option<u8>> {
        if !self.cursor.eat("priority") {
            return Ok(None);
        }
        Ok(Some(self.constant_in("a priority", 1..=255)? as u8))
    }

    fn print(&mut self) -> Parsed<Action> {
        let Some(TokenKind::Text(text)) = self.cursor.peek(0).map(|token| &token.kind) else {
            return Err(self.cursor.unexpected("a format in double quotes"));
        };
        let format = decode_escapes(text);
        self.cursor.advance();
        let arguments = if self.cursor.eat(",") { self.list(Self::term)? } else { Vec::new() };
        Ok(print_action(format, arguments))
    }
}

fn print_action(format: String, terms: Vec<Term>) -> Action {
    let (arguments, mtypes) = terms.into_iter().map(|term| (term.expr, term.mtype)).unzip();
    Action::Print { format, arguments, mtypes }
}

pub fn guard(condition: Expr) -> Action {
    match condition {
        Expr::Const(value) if value != 0 => Action::Skip,
        _ => Action::Guard(condition),
    }
}

pub fn step_by_one(place: Place, op: BinaryOp) -> Action {
    let value = binary(Expr::Read(place.clone()), op, Expr::Const(1));
    Action::Assign(vec![(place, value)])
}

fn decode_escapes(text: &str) -> String {
    let mut decoded = String::new();
    let mut characters = text.chars();
    while let Some(character) = characters.next() {
        if character != '\\' {
            decoded.push(character);
            continue;
        }
        match characters.next() {
            Some('n') => decoded.push('\n'),
            Some('t') => decoded.push('\t'),
            Some('r') => decoded.push('\r'),
            Some(quoted @ ('\\' | '"' | '\'')) => decoded.push(quoted),
            other => decoded.extend(std::iter::once('\\').chain(other)),
        }
    }
    decoded
}
