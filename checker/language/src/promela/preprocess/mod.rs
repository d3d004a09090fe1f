//! A C preprocessor that gives the tokens which SPIN gets from `gcc -std=gnu99 -E -x c`.
//!
//! It differs in four ways. The `N` of `1..N` is expanded, for the parser to refuse.
//! Macros that describe the machine, such
//! as `linux`, are not defined. `#line` is ignored, so that messages point at the real file. A `##`
//! that does not make one token leaves the two side by side.

mod condition;
mod definition;
mod directive;
mod expand;
mod unused;

use super::lex::{Class, Lexeme, lex, symbol};
use super::token::{Token, TokenKind};
use definition::Macro;
use dihom_base::source::{Diagnostic, Sources, Span};
use directive::OpenFile;
use expand::Context;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::PathBuf;
use std::rc::Rc;

/// How deep `#include`s may nest.
pub const MAX_INCLUDE_DEPTH: usize = 200;
/// How deep macro calls may nest in arguments, and parentheses in an `#if`.
pub const MAX_NESTING: usize = 200;
/// How many tokens macros and repeated `#include`s may make in all.
pub const MAX_EXPANSION: usize = 5_000_000;

/// The name of the file that a `-D` is said to be in.
const COMMAND_LINE: &str = "<command line>";
const PREDEFINED: [&str; 3] = ["__STDC__", "__STDC_HOSTED__", "__STDC_VERSION__=199901L"];

#[derive(Clone, Debug, Default)]
pub struct PreprocessOptions {
    /// What follows each `-D`: `N=5`, `X` or `F(x)=x+1`.
    pub defines: Vec<String>,
    pub include_dirs: Vec<PathBuf>,
    /// Read after the model, with its macros.
    pub other_claims: Option<OtherClaims>,
}

/// What is checked in place of a model's claims.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum OtherClaims {
    Ltl(String),
    Never(PathBuf),
}

pub struct Preprocessed {
    pub tokens: Vec<Token>,
    pub other_claims: Option<Vec<Token>>,
    pub warnings: Vec<Diagnostic>,
}

struct Preprocessor<'a> {
    sources: &'a mut Sources,
    options: &'a PreprocessOptions,
    macros: HashMap<Rc<str>, Rc<Macro>>,
    /// The names that conditionals have asked about.
    tested: BTreeSet<Rc<str>>,
    /// The files being read, innermost last.
    files: Vec<OpenFile>,
    /// The number and the tokens of each included file, by its canonical path.
    included: HashMap<PathBuf, (u32, Rc<[Lexeme]>)>,
    /// The files that said `#pragma once`.
    once: HashSet<u32>,
    /// The expansions being rescanned, innermost last.
    contexts: Vec<Context>,
    nesting: usize,
    budget: usize,
    /// The last token that was read from a file outside any macro call.
    origin: Span,
    /// A line break is due before the next token that comes out.
    line_break: bool,
    /// The file and line that the output has reached.
    output_line: (u32, u32),
    /// A macro began or ended since the last token came out.
    at_seam: bool,
    warnings: Vec<Diagnostic>,
}

/// The tokens of `file`, with its directives obeyed and its macros expanded.
pub fn preprocess(
    sources: &mut Sources,
    file: u32,
    options: &PreprocessOptions,
) -> Result<Vec<Token>, Diagnostic> {
    preprocess_with_warnings(sources, file, options).map(|(tokens, _)| tokens)
}

/// Like [`preprocess`], and also gives the warnings.
pub fn preprocess_with_warnings(
    sources: &mut Sources,
    file: u32,
    options: &PreprocessOptions,
) -> Result<(Vec<Token>, Vec<Diagnostic>), Diagnostic> {
    preprocess_with_claims(sources, file, options).map(|it| (it.tokens, it.warnings))
}

pub fn preprocess_with_claims(
    sources: &mut Sources,
    file: u32,
    options: &PreprocessOptions,
) -> Result<Preprocessed, Diagnostic> {
    let lexemes = lex(sources.text(file), file)?;
    let mut preprocessor = Preprocessor {
        sources,
        options,
        macros: HashMap::new(),
        tested: BTreeSet::new(),
        files: vec![OpenFile::new(lexemes.into())],
        included: HashMap::new(),
        once: HashSet::new(),
        contexts: Vec::new(),
        nesting: 0,
        budget: MAX_EXPANSION,
        origin: Span { file, start: 0, end: 0 },
        line_break: true,
        output_line: (file, 0),
        at_seam: false,
        warnings: Vec::new(),
    };
    for definition in PREDEFINED {
        let lexemes = lex(&as_directive(definition), file)?;
        preprocessor.define(&lexemes, Span::default())?;
    }
    let mut given = Vec::new();
    for definition in &options.defines {
        let file = preprocessor.sources.add(COMMAND_LINE, as_directive(definition));
        let lexemes = lex(preprocessor.sources.text(file), file)?;
        let name = preprocessor.define(&lexemes, Span { file, start: 0, end: 0 })?;
        given.push((name.clone(), preprocessor.macros[&name].clone()));
    }
    let tokens = preprocessor.run()?;
    let other_claims =
        options.other_claims.as_ref().map(|it| preprocessor.claims(it)).transpose()?;
    preprocessor.warn_of_unused(&given);
    Ok(Preprocessed { tokens, other_claims, warnings: preprocessor.warnings })
}

fn as_directive(definition: &str) -> String {
    let (name, body) = definition.split_once('=').unwrap_or((definition, "1"));
    format!("{name} {body}")
}

impl Preprocessor<'_> {
    fn claims(&mut self, claims: &OtherClaims) -> Result<Vec<Token>, Diagnostic> {
        let file = match claims {
            OtherClaims::Ltl(formula) => self.sources.add("--ltl", format!("ltl {{ {formula} }}")),
            OtherClaims::Never(path) => self.sources.read(path)?,
        };
        self.files.push(OpenFile::new(lex(self.sources.text(file), file)?.into()));
        self.run()
    }

    fn run(&mut self) -> Result<Vec<Token>, Diagnostic> {
        let mut tokens: Vec<Token> = Vec::new();
        while let Some(lexeme) = self.next_expanded()? {
            let (kind, rest) = lexeme.kinds()?;
            let starts_line = std::mem::take(&mut self.line_break);
            let would_merge = std::mem::take(&mut self.at_seam)
                && tokens.last().is_some_and(|last| merges(&last.kind, &lexeme));
            let (span, spaced) = (lexeme.span, lexeme.spaced || starts_line || would_merge);
            tokens.push(Token { kind, span, starts_line, spaced });
            tokens.extend(rest.map(|kind| Token { kind, span, starts_line: false, spaced: false }));
        }
        Ok(tokens)
    }

    /// GCC prints a token on the line where it was written, unless it touches the token before.
    /// A whole expansion goes on the line of the macro's name.
    fn move_output_to(&mut self, lexeme: &Lexeme) {
        self.origin = lexeme.span;
        let line = (lexeme.span.file, self.sources.line(lexeme.span));
        let apart = lexeme.spaced || self.at_seam || self.macros.contains_key(&lexeme.text);
        if lexeme.first || (apart && line != self.output_line) {
            self.line_break = true;
            self.output_line = line;
        }
    }

    fn spend(&mut self, tokens: usize, span: Span) -> Result<(), Diagnostic> {
        self.budget = self.budget.checked_sub(tokens).ok_or_else(|| {
            let limit = format!("the limit of {MAX_EXPANSION} tokens");
            Diagnostic::at(span, format!("macros and includes expand to more than {limit}"))
        })?;
        Ok(())
    }
}

/// Whether the two would read as one token with no space between them.
fn merges(left: &TokenKind, right: &Lexeme) -> bool {
    match (left, right.class) {
        (TokenKind::Name(_) | TokenKind::Number(_), Class::Name | Class::Number) => true,
        (TokenKind::Symbol(left), Class::Symbol) => {
            symbol(&format!("{left}{}", &right.text[..1])).is_some()
        }
        _ => false,
    }
}
