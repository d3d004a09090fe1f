//! What the preprocessor hands to the parser.

use dihom_base::source::Span;
use std::rc::Rc;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Token {
    pub kind: TokenKind,
    /// Where the user wrote it; for a token from a macro's body, the outermost use of the macro.
    pub span: Span,
    /// A line break stands before it in the preprocessed text, so a semicolon may be implied.
    pub starts_line: bool,
    /// White space stands before it.
    pub spaced: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum TokenKind {
    /// An identifier or a keyword.
    Name(Rc<str>),
    /// A decimal or character constant.
    Number(i32),
    /// The text between the quotes, with its escapes as written.
    Text(Rc<str>),
    /// An operator or punctuation, by longest match: `::`, `->`, `..`, `!!`, `??`, `++`, `<=` and
    /// so on. LTL's `[]`, `<>`, `<->`, `/\` and `\/` arrive in pieces, and any other stray ASCII
    /// mark arrives alone.
    Symbol(&'static str),
}
