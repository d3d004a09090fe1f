//! `inline`: a body of tokens, read again at each call with the arguments in place.

use super::basic::Target;
use super::cursor::word;
use super::names::Binding;
use super::{Parsed, Parser};
use crate::promela::ast::{BlockKind, Kind, Statement};
use crate::promela::limits::{MAX_EXPANSION, MAX_INLINE_DEPTH};
use crate::promela::token::{Token, TokenKind};
use dihom_base::source::{Diagnostic, Span};
use std::cell::Cell;
use std::collections::HashMap;
use std::rc::Rc;

pub struct Inline {
    name: Rc<str>,
    span: Span,
    /// The position of each.
    parameters: HashMap<Rc<str>, usize>,
    /// With its braces.
    body: Vec<Token>,
    /// See [`Parser::least_size`].
    least_size: Cell<Option<usize>>,
}

pub struct Call {
    name: Rc<str>,
    destination: Option<Destination>,
}

/// The `x` of `x = name(...)`, which `return` assigns to.
#[derive(Clone)]
pub struct Destination {
    pub target: Target,
    pub text: String,
}

impl Parser {
    pub(super) fn inline_definition(&mut self) -> Parsed<()> {
        self.cursor.advance();
        let (name, span) = self.identifier("a name")?;
        let names = self.parenthesised(|parser| {
            if parser.cursor.at(")") {
                return Ok(Vec::new());
            }
            if parser.at_declaration() && !matches!(parser.cursor.word(1), "," | ")") {
                let help = "the parameters of an inline have no types";
                return Err(parser.cursor.unexpected("a name").help(help));
            }
            parser.list(|parser| parser.identifier("a name"))
        })?;
        let mut parameters = HashMap::new();
        for (position, (name, span)) in names.into_iter().enumerate() {
            if let Some(Binding::Variable(..)) = self.names.get(&name) {
                self.names.redeclarable.insert(name.clone());
            }
            if parameters.insert(name.clone(), position).is_some() {
                return Err(Diagnostic::at(span, format!("two parameters are named `{name}`")));
            }
        }
        let body = self.cursor.take_braces()?;
        let inline =
            Inline { name: name.clone(), span, parameters, body, least_size: Cell::new(None) };
        self.bind(name, span, Binding::Inline(Rc::new(inline)))
    }

    pub(super) fn inline_call(
        &mut self,
        inline: &Inline,
        destination: Option<Destination>,
    ) -> Parsed<Kind> {
        let start = self.cursor.position;
        self.cursor.advance();
        let arguments = self.parenthesised(Self::inline_arguments)?;
        self.cursor.end_expansion();
        let span = self.cursor.span_since(start);
        self.admit_call(inline, arguments.len(), span)?;
        let least_size = self.least_size(inline, 0);
        if self.expansion.saturating_add(least_size) > MAX_EXPANSION {
            self.expand_by(least_size, span)?;
        }
        let tokens = self.substitute(inline, &arguments, span)?;

        let spans = self.call_spans.iter().copied().chain([span]).collect();
        let outer_spans = std::mem::replace(&mut self.call_spans, spans);
        self.calls.push(Call { name: inline.name.clone(), destination });
        let block = self.detour(tokens, |parser| parser.block(BlockKind::Plain));
        self.calls.pop();
        self.call_spans = outer_spans;
        block.map_err(|error| error.note(span, format!("in this call of `{}`", inline.name)))
    }

    fn admit_call(&self, inline: &Inline, given: usize, span: Span) -> Parsed<()> {
        let (name, wanted) = (&inline.name, inline.parameters.len());
        let message = if given != wanted {
            format!("`{name}` takes {}, but is given {given}", count_arguments(wanted))
        } else if self.calls.iter().any(|call| call.name == *name) {
            format!("`{name}` calls itself, which an inline cannot do")
        } else if self.calls.len() >= MAX_INLINE_DEPTH {
            format!("inline calls are nested more than {MAX_INLINE_DEPTH} deep")
        } else {
            return Ok(());
        };
        Err(Diagnostic::at(span, message).note(inline.span, "it is defined here"))
    }

    /// The fewest tokens that a call can expand to, so that a huge one is refused unexpanded.
    fn least_size(&self, inline: &Inline, depth: usize) -> usize {
        if let Some(size) = inline.least_size.get().or((depth > MAX_INLINE_DEPTH).then_some(0)) {
            return size;
        }
        // A recursive call counts nothing, and is refused when it is reached.
        inline.least_size.set(Some(0));
        let calls = inline.body.array_windows().filter(|[name, next]| {
            word(next) == "(" && !inline.parameters.contains_key(word(name))
        });
        let size =
            calls.fold(inline.body.len(), |size, [name, _]| match self.names.get(word(name)) {
                Some(Binding::Inline(callee)) => {
                    size.saturating_add(self.least_size(callee, depth + 1))
                }
                _ => size,
            });
        inline.least_size.set(Some(size));
        size
    }

    fn inline_arguments(&mut self) -> Parsed<Vec<Vec<Token>>> {
        if self.cursor.at(")") {
            return Ok(Vec::new());
        }
        self.list(|parser| {
            let start = parser.cursor.position;
            let mut depth = 0_usize;
            while !parser.cursor.at_end() {
                match parser.cursor.word(0) {
                    ";" | "{" | "}" | "::" => break,
                    "," | ")" | "]" if depth == 0 => break,
                    "(" | "[" => depth += 1,
                    ")" | "]" => depth -= 1,
                    _ => {}
                }
                parser.cursor.advance();
            }
            match parser.cursor.since(start) {
                [] => Err(parser.cursor.unexpected("an argument")),
                tokens => Ok(tokens.to_vec()),
            }
        })
    }

    /// An argument takes the place of its parameter, so that a statement lies within the inline.
    fn substitute(
        &mut self,
        inline: &Inline,
        arguments: &[Vec<Token>],
        call: Span,
    ) -> Parsed<Vec<Token>> {
        let mut tokens = Vec::with_capacity(inline.body.len());
        for token in &inline.body {
            let replacement = match inline.parameters.get(word(token)) {
                Some(&position) => &arguments[position][..],
                None => std::slice::from_ref(token),
            };
            self.expand_by(replacement.iter().map(weight).sum(), call)?;
            tokens.extend(replacement.iter().enumerate().map(|(index, new)| Token {
                kind: new.kind.clone(),
                span: token.span,
                starts_line: index == 0 && token.starts_line,
                spaced: if index == 0 { token.spaced } else { new.spaced || new.starts_line },
            }));
        }
        Ok(tokens)
    }

    /// As in SPIN, `return` assigns but does not leave the inline.
    pub(super) fn return_statement(&mut self) -> Parsed<Statement> {
        let start = self.cursor.position;
        let span = self.cursor.advance();
        let Some(destination) = self.calls.last().and_then(|call| call.destination.clone()) else {
            let message = "`return` belongs in an inline that is called as `x = name(...)`";
            let help = "to leave early, use `goto` with a label at the end";
            return Err(Diagnostic::at(span, message).help(help));
        };
        self.expand_by(destination.text.len(), span)?;
        let action = self.assigned_value(destination.target)?;
        let text = format!("{} = {}", destination.text, self.cursor.text_since(start + 1));
        Ok(Statement::new(Kind::Basic(action), self.site(self.cursor.span_since(start), text)))
    }
}

/// A long token counts as several, since each use copies its text.
fn weight(token: &Token) -> usize {
    match &token.kind {
        TokenKind::Name(text) | TokenKind::Text(text) => 1 + text.len() / 32,
        TokenKind::Number(_) | TokenKind::Symbol(_) => 1,
    }
}

pub fn count_arguments(count: usize) -> String {
    format!("{count} argument{}", if count == 1 { "" } else { "s" })
}
