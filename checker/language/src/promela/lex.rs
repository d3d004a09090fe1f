//! Text to the preprocessor's tokens. Only an open comment is an error here: junk may yet be
//! skipped by an `#if`.

use super::token::TokenKind;
use dihom_base::source::{Diagnostic, Span};
use logos::{Lexer, Logos};
use std::collections::HashSet;
use std::rc::Rc;

const MARKS: &str = r"!#$%&()*+,-./:;<=>?@[\]^`{|}~";
const PAIRS: [&str; 16] = [
    "::", "->", "..", "!!", "??", "++", "--", "<=", ">=", "==", "!=", "<<", ">>", "&&", "||", "##",
];

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Class {
    #[regex(r"[A-Za-z_][A-Za-z0-9_]*")]
    Name,
    /// Unlike C's, it holds no dot, so that the `N` of `1..N` can be a macro.
    #[regex(r"[0-9][A-Za-z0-9_]*")]
    Number,
    #[regex(r#"["']"#, take_quoted)]
    Quoted,
    #[regex(r"[!#$%&()*+,\-./:;<=>?@\[\\\]^`{|}~]")]
    #[regex(r"::|->|\.\.|!!|\?\?|\+\+|--|<=|>=|==|!=|<<|>>|&&|\|\||##")]
    Symbol,
    #[regex(r"[ \t\x0b\x0c\r\x00\u{feff}]+")]
    #[token("//", |lexer| lexer.bump(line_length(lexer.remainder())))]
    #[token("/*", |lexer| lexer.remainder().find("*/").map(|end| lexer.bump(end + 2)))]
    Blank,
    #[token("\n")]
    LineBreak,
    #[regex(r"[\s\S]", priority = 0)]
    Stray,
}

/// A token as it was spelt.
#[derive(Clone, Debug)]
pub(super) struct Lexeme {
    pub class: Class,
    pub text: Rc<str>,
    pub span: Span,
    /// It is the first of its line, where continued lines and comments do not end a line.
    pub first: bool,
    pub spaced: bool,
    /// It was met inside its own expansion, so it is never expanded.
    pub painted: bool,
}

impl Lexeme {
    pub fn new(class: Class, text: impl Into<Rc<str>>, span: Span) -> Self {
        Self { class, text: text.into(), span, first: false, spaced: false, painted: false }
    }

    pub fn is(&self, text: &str) -> bool {
        &*self.text == text
    }

    /// What the parser gets. SPIN reads `2od` as two tokens, hence the second.
    pub fn kinds(&self) -> Result<(TokenKind, Option<TokenKind>), Diagnostic> {
        let text = &*self.text;
        let kind = match self.class {
            Class::Name => TokenKind::Name(self.text.clone()),
            Class::Number => return self.number(),
            Class::Quoted if text.starts_with('\'') => TokenKind::Number(self.character()?),
            Class::Quoted => TokenKind::Text(self.string()?.into()),
            _ => TokenKind::Symbol(symbol(text).ok_or_else(|| self.stray())?),
        };
        Ok((kind, None))
    }

    fn number(&self) -> Result<(TokenKind, Option<TokenKind>), Diagnostic> {
        let rest = self.text.trim_start_matches(|c: char| c.is_ascii_digit());
        let digits = &self.text[..self.text.len() - rest.len()];
        let value: i64 = digits.parse().map_err(|_| {
            Diagnostic::at(self.span, "this number is too large")
                .help(format!("the largest `int` is {}", i32::MAX))
        })?;
        // SPIN keeps the low 32 bits.
        let name = (!rest.is_empty()).then(|| TokenKind::Name(rest.into()));
        Ok((TokenKind::Number(value as i32), name))
    }

    /// The text between the double quotes.
    pub fn string(&self) -> Result<&str, Diagnostic> {
        match closing_quote(&self.text[1..], b'"') {
            Some(end) => Ok(&self.text[1..=end]),
            None => Err(Diagnostic::at(self.span, "this string is not closed on its line")),
        }
    }

    /// The value of a character constant in SPIN, where `'\0'` is the digit.
    pub fn character(&self) -> Result<i32, Diagnostic> {
        match self.text.as_bytes() {
            br"'\n'" => Ok(10),
            br"'\r'" => Ok(13),
            br"'\t'" => Ok(9),
            br"'\f'" => Ok(12),
            &[b'\'', b'\\', c, b'\''] => Ok(c.into()),
            &[b'\'', c, b'\''] if c != b'\\' => Ok(c.into()),
            _ => Err(Diagnostic::at(self.span, "this is not a character constant")
                .help("single quotes hold one ASCII character, as in 'a' or '\\n'")),
        }
    }

    fn stray(&self) -> Diagnostic {
        let c = self.text.chars().next().unwrap_or_default();
        let help = match c {
            '“' | '”' | '„' => "write a plain `\"` instead",
            '‘' | '’' | '´' => "write a plain `'` instead",
            '‐' | '‑' | '–' | '—' | '−' => "write a plain `-` instead",
            '→' => "write `->` instead",
            '≤' => "write `<=` instead",
            '≥' => "write `>=` instead",
            '≠' => "write `!=` instead",
            _ if c.is_whitespace() => "it only looks like a space: write a plain one instead",
            _ if c.is_control() || ('\u{200b}'..='\u{200f}').contains(&c) => {
                "it is invisible: delete it"
            }
            _ => "outside comments and strings, Promela is written in ASCII",
        };
        Diagnostic::at(self.span, format!("unexpected character `{c}` (U+{:04X})", c as u32))
            .help(help)
    }
}

/// The operator or mark that is spelt `text`.
pub(super) fn symbol(text: &str) -> Option<&'static str> {
    match text.len() {
        1 => MARKS.find(text).map(|at| &MARKS[at..=at]),
        _ => PAIRS.into_iter().find(|&pair| pair == text),
    }
}

fn line_length(text: &str) -> usize {
    text.find('\n').unwrap_or(text.len())
}

fn closing_quote(text: &str, quote: u8) -> Option<usize> {
    let mut escaped = false;
    text.bytes().take_while(|&byte| byte != b'\n').position(|byte| {
        let closes = !escaped && byte == quote;
        escaped = !escaped && byte == b'\\';
        closes
    })
}

/// As in GCC, a quote that is never closed takes the rest of its line.
fn take_quoted(lexer: &mut Lexer<Class>) {
    let rest = lexer.remainder();
    let end = closing_quote(rest, lexer.slice().as_bytes()[0]);
    lexer.bump(end.map_or_else(|| line_length(rest), |end| end + 1));
}

/// Joins continued lines. Each joint is listed with its offset in the result and the number of
/// bytes dropped up to there.
fn join_lines(text: &str) -> (String, Vec<(usize, usize)>) {
    let (mut joined, mut joints, mut read) = (String::with_capacity(text.len()), Vec::new(), 0);
    for line in text.split_inclusive('\n') {
        read += line.len();
        let kept = line.trim_end_matches([' ', '\t', '\x0b', '\x0c', '\n']).strip_suffix('\\');
        joined += kept.unwrap_or(line);
        if kept.is_some() {
            joints.push((joined.len(), read - joined.len()));
        }
    }
    (joined, joints)
}

pub(super) fn lex(text: &str, file: u32) -> Result<Vec<Lexeme>, Diagnostic> {
    let (joined, joints) = join_lines(text);
    let original = |offset: usize| {
        let passed = joints.partition_point(|&(at, _)| at <= offset);
        (offset + joints[..passed].last().map_or(0, |&(_, dropped)| dropped)) as u32
    };
    let mut spellings: HashSet<Rc<str>> = HashSet::new();
    let (mut lexemes, mut first, mut spaced) = (Vec::new(), true, false);
    for (class, range) in Class::lexer(&joined).spanned() {
        let span = Span { file, start: original(range.start), end: original(range.end - 1) + 1 };
        let spelling = &joined[range];
        match class {
            Err(()) if spelling.starts_with("/*") => {
                return Err(
                    Diagnostic::at(span, "this comment is never closed").help("end it with `*/`")
                );
            }
            Ok(Class::Blank) => spaced = true,
            Ok(Class::LineBreak) => (first, spaced) = (true, true),
            _ => {
                let text = spellings.get(spelling).cloned().unwrap_or_else(|| {
                    let text: Rc<str> = spelling.into();
                    spellings.insert(text.clone());
                    text
                });
                let class = class.unwrap_or(Class::Stray);
                lexemes.push(Lexeme { first, spaced, ..Lexeme::new(class, text, span) });
                (first, spaced) = (false, false);
            }
        }
    }
    Ok(lexemes)
}
