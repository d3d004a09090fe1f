//! Syntax errors, with the likely mend for common slips.

use super::cursor::{Cursor, spell};
use dihom_base::source::Diagnostic;

impl Cursor {
    /// The error for a next token that is not `expected`.
    pub fn unexpected(&self, expected: &str) -> Diagnostic {
        let span = self.span();
        let Some(token) = self.peek(0) else {
            return Diagnostic::at(span, format!("expected {expected}, but the text ends here"));
        };
        if let name @ ("c_code" | "c_expr" | "c_decl" | "c_state" | "c_track") = self.word(0) {
            return Diagnostic::at(span, format!("embedded C (`{name}`) is not supported"));
        }
        let mut found = String::new();
        spell(token, &mut found);
        let mut error = Diagnostic::at(span, format!("expected {expected}, found `{found}`"));
        error.help = self.likely_mend().map(str::to_owned);
        error
    }

    fn likely_mend(&self) -> Option<&'static str> {
        Some(match (self.previous_word(), self.word(0)) {
            ("+" | "-" | "*" | "/" | "%" | "&" | "|" | "^" | "<<" | ">>", "=") => {
                "Promela has no `+=` and the like: write `x = x + 1`"
            }
            ("=", "<" | ">") => "the comparisons are written `<=` and `>=`",
            (_, "=") => "to compare, write `==`; an assignment is a statement of its own",
            (_, "else") => "`else` opens an option of an `if` or a `do`: `:: else -> ...`",
            (_, "++" | "--") => "`x++` and `x--` are statements of their own",
            (_, "?") => "a conditional expression is written `(condition -> a : b)`",
            (_, "::") => "`::` opens an option, directly inside `if ... fi` or `do ... od`",
            (_, "proctype" | "active" | "init" | "inline" | "typedef" | "never") => {
                "this belongs outside every process: is a `}` missing before it?"
            }
            (_, word) => return foreign_word(word),
        })
    }
}

/// How Promela says what `word` says in other languages.
pub fn foreign_word(word: &str) -> Option<&'static str> {
    Some(match word {
        "while" => "a loop is written `do :: condition -> ... :: else -> break od`",
        "switch" | "case" | "elif" | "elseif" | "then" | "endif" => {
            "a choice is written `if :: condition -> ... :: else -> ... fi`"
        }
        "continue" => "Promela has no `continue`: put a label on the loop and use `goto`",
        "struct" => "a structure is declared with `typedef Name { ... }`",
        "enum" => "symbolic constants are declared with `mtype = { a, b }`",
        "const" => "a constant is declared with `#define NAME value`",
        "void" | "function" => "Promela has no functions: use `inline name(a, b) { ... }`",
        "char" | "long" | "float" | "double" | "boolean" | "string" => {
            "the types are `bit`, `bool`, `byte`, `short`, `int`, `unsigned`, `mtype` and `chan`"
        }
        "and" | "or" | "not" => "the logical operators are `&&`, `||` and `!`",
        _ => return None,
    })
}
