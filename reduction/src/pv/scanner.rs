//! The words and marks of the text. There is no separate lexer, because `1.1` is two empty steps
//! in a thread and one number in an assignment.

use super::Error;
use std::ops::Range;

/// How deep parentheses may nest.
const MAX_NESTING: usize = 200;

#[derive(Clone)]
pub(super) struct Scanner<'a> {
    text: &'a str,
    /// Where the next token starts.
    pub at: usize,
    /// Where the last token ended.
    pub end: usize,
    depth: usize,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str) -> Self {
        let mut scanner = Self { text, at: 0, end: 0, depth: 0 };
        scanner.take(0);
        scanner
    }

    pub fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    /// Takes a token of `length` bytes, and passes the blanks and comments after it.
    pub fn take(&mut self, length: usize) -> &'a str {
        let (token, mut rest) = self.rest().split_at(length);
        self.end = self.at + length;
        loop {
            rest = rest.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
            if !rest.starts_with('%') {
                break;
            }
            rest = rest.trim_start_matches(|c| c != '\n' && c != '\r');
        }
        self.at = self.text.len() - rest.len();
        token
    }

    pub fn eat(&mut self, mark: &str) -> bool {
        self.rest().starts_with(mark) && !self.take(mark.len()).is_empty()
    }

    pub fn expect(&mut self, mark: &str) -> Result<(), Error> {
        if self.eat(mark) { Ok(()) } else { Err(self.expected(&format!("`{mark}`"))) }
    }

    /// The letters, digits and underscores that come next, if any.
    pub fn peek_word(&self) -> &'a str {
        let rest = self.rest();
        &rest[..rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len())]
    }

    pub fn word(&mut self, what: &str) -> Result<&'a str, Error> {
        match self.peek_word() {
            "" => Err(self.expected(what)),
            word => Ok(self.take(word.len())),
        }
    }

    /// Takes the next word, or else one character.
    pub fn take_any(&mut self) -> &'a str {
        let first = self.rest().chars().next().map_or(0, char::len_utf8);
        self.take(self.peek_word().len().max(first))
    }

    /// The text from `start` to the last token, on one line and without comments.
    pub fn text_since(&self, start: usize) -> String {
        let lines = self.text[start..self.end].split(['\n', '\r']);
        let code = lines.map(|line| line.split_once('%').map_or(line, |(code, _)| code));
        code.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ")
    }

    /// Takes a `(` if there is one, and tells where it was.
    pub fn open(&mut self) -> Result<Option<usize>, Error> {
        let start = self.at;
        if !self.eat("(") {
            return Ok(None);
        }
        self.depth += 1;
        if self.depth > MAX_NESTING {
            let cause = format!("parentheses nest deeper than the limit of {MAX_NESTING}");
            return Err(self.error_since(start, cause));
        }
        Ok(Some(start))
    }

    /// Takes the `)` that matches the `(` at `open`.
    pub fn close(&mut self, open: usize, expected: &str) -> Result<(), Error> {
        self.depth -= 1;
        if self.rest().is_empty() {
            return Err(self.error(open..open + 1, "this `(` is never closed"));
        }
        if self.eat(")") { Ok(()) } else { Err(self.expected(expected)) }
    }

    pub fn expected(&self, what: &str) -> Error {
        match self.clone().take_any() {
            "" => self
                .error(self.end..self.end, format!("expected {what}, found the end of the text")),
            found => {
                let cause = format!("expected {what}, found `{found}`");
                self.error(self.at..self.at + found.len(), cause)
            }
        }
    }

    pub fn error_since(&self, start: usize, cause: impl Into<String>) -> Error {
        self.error(start..self.end, cause)
    }

    fn error(&self, range: Range<usize>, cause: impl Into<String>) -> Error {
        let line = self.text[..range.start].matches('\n').count() as u32 + 1;
        Error { range, line, cause: cause.into(), help: None }
    }
}
