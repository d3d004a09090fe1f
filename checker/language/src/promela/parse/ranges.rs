//! A range that SPIN cannot read.

use crate::promela::token::{Token, TokenKind};
use dihom_base::source::{Diagnostic, Sources};

/// To C's preprocessor `1..N` is one number, so SPIN never sees the value of the macro `N`.
pub fn refuse_glued_macros(tokens: &[Token], sources: &Sources) -> Result<(), Diagnostic> {
    let written = |token: &Token| {
        let span = token.span;
        sources.text(span.file).get(span.start as usize..span.end as usize).unwrap_or("")
    };
    for [low, dots, high] in tokens.array_windows() {
        if dots.kind != TokenKind::Symbol("..") || written(dots) != ".." {
            continue;
        }
        let name = written(high);
        let is_macro = name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
            && high.kind != TokenKind::Name(name.into());
        if is_macro
            && written(low).starts_with(|first: char| first.is_ascii_digit())
            && (low.span.end, dots.span.end) == (dots.span.start, high.span.start)
        {
            let message = "SPIN does not expand a macro that is joined to a number by `..`";
            return Err(Diagnostic::at(high.span, message).help("put spaces round the `..`"));
        }
    }
    Ok(())
}
