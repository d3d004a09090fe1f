//! Reading tokens one by one.

use super::Parsed;
use crate::promela::token::{Token, TokenKind};
use dihom_base::source::{Diagnostic, Span};
use std::rc::Rc;

#[derive(Default)]
pub struct Cursor {
    tokens: Vec<Token>,
    pub position: usize,
    /// The position after the latest inline call or `select`.
    expansion_end: Option<usize>,
}

impl Cursor {
    pub fn new(tokens: Vec<Token>) -> Self {
        Self { tokens, position: 0, expansion_end: None }
    }

    pub fn peek(&self, ahead: usize) -> Option<&Token> {
        self.tokens.get(self.position + ahead)
    }

    /// The name or symbol that many tokens ahead; empty for anything else.
    pub fn word(&self, ahead: usize) -> &str {
        self.peek(ahead).map_or("", word)
    }

    pub fn previous_word(&self) -> &str {
        self.position.checked_sub(1).map_or("", |previous| word(&self.tokens[previous]))
    }

    pub fn end_expansion(&mut self) {
        self.expansion_end = Some(self.position);
    }

    /// Whether a block has just ended. SPIN expands an inline call or a `select` to one.
    pub fn follows_block(&self) -> bool {
        self.previous_word() == "}" || self.expansion_end == Some(self.position)
    }

    pub fn name(&self) -> Option<Rc<str>> {
        match &self.peek(0)?.kind {
            TokenKind::Name(name) => Some(name.clone()),
            _ => None,
        }
    }

    pub fn at(&self, word: &str) -> bool {
        self.word(0) == word
    }

    pub fn at_end(&self) -> bool {
        self.position >= self.tokens.len()
    }

    pub fn starts_line(&self) -> bool {
        self.peek(0).is_some_and(|token| token.starts_line)
    }

    /// The place of the next token, or of the last when there is no more.
    pub fn span(&self) -> Span {
        self.peek(0).or(self.tokens.last()).map(|token| token.span).unwrap_or_default()
    }

    pub fn advance(&mut self) -> Span {
        let span = self.span();
        self.position = (self.position + 1).min(self.tokens.len());
        span
    }

    pub fn eat(&mut self, word: &str) -> bool {
        let found = self.at(word);
        self.position += usize::from(found);
        found
    }

    pub fn expect(&mut self, word: &str) -> Parsed<Span> {
        if self.at(word) { Ok(self.advance()) } else { Err(self.unexpected(&format!("`{word}`"))) }
    }

    /// Takes a pair of braces with all that is between them, unparsed.
    pub fn take_braces(&mut self) -> Parsed<Vec<Token>> {
        let start = self.position;
        let open = self.expect("{")?;
        let mut depth = 1_usize;
        while depth > 0 {
            match self.word(0) {
                "{" => depth += 1,
                "}" => depth -= 1,
                _ if self.at_end() => return Err(Diagnostic::at(open, "this `{` is never closed")),
                _ => {}
            }
            self.advance();
        }
        Ok(self.since(start).to_vec())
    }

    pub fn since(&self, start: usize) -> &[Token] {
        &self.tokens[start..self.position]
    }

    pub fn span_since(&self, start: usize) -> Span {
        let [first, .., last] = self.since(start) else {
            return self.tokens.get(start).map_or(self.span(), |token| token.span);
        };
        if first.span.file != last.span.file {
            return first.span;
        }
        Span { end: last.span.end.max(first.span.end), ..first.span }
    }

    /// The tokens read since `start`, on one line and spaced as the user spaced them.
    pub fn text_since(&self, start: usize) -> String {
        let mut text = String::new();
        for token in self.since(start) {
            if !text.is_empty() && (token.spaced || token.starts_line) {
                text.push(' ');
            }
            spell(token, &mut text);
        }
        text
    }
}

pub fn word(token: &Token) -> &str {
    match &token.kind {
        TokenKind::Name(name) => name,
        TokenKind::Symbol(symbol) => symbol,
        TokenKind::Number(_) | TokenKind::Text(_) => "",
    }
}

pub fn spell(token: &Token, text: &mut String) {
    match &token.kind {
        TokenKind::Number(number) => text.push_str(&number.to_string()),
        TokenKind::Text(quoted) => text.extend(["\"", quoted, "\""]),
        TokenKind::Name(_) | TokenKind::Symbol(_) => text.push_str(word(token)),
    }
}
