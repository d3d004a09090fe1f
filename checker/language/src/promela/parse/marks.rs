//! Two pairs of marks that SPIN's own lexer reads differently from the C preprocessor's.

use super::cursor::word;
use crate::promela::token::{Token, TokenKind};
use crate::promela::warnings::{Cause, Warnings};
use dihom_base::source::Span;

const STRAY_COMMENT_END: Cause = Cause {
    message: "this `*/` ends no comment, and is skipped",
    help: "comments do not nest: each ends at its first `*/`, and what follows is part of the model",
};

/// Makes `-->` an arrow, and drops each `*/`.
pub fn reread(tokens: Vec<Token>, warnings: &mut Warnings) -> Vec<Token> {
    let mut read = Vec::with_capacity(tokens.len());
    let mut tokens = tokens.into_iter().peekable();
    while let Some(mut token) = tokens.next() {
        let mut joined = |mark| tokens.next_if(|next| !next.spaced && word(next) == mark);
        if word(&token) == "--" && joined(">").is_some() {
            token.kind = TokenKind::Symbol("->");
        } else if word(&token) == "*"
            && let Some(slash) = joined("/")
        {
            let end = token.span.end.max(slash.span.end);
            warnings.add(STRAY_COMMENT_END, Span { end, ..token.span });
            if let Some(next) = tokens.peek_mut() {
                next.starts_line |= token.starts_line;
                next.spaced = true;
            }
            continue;
        }
        read.push(token);
    }
    read
}
