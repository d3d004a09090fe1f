//! Promela, from text to a [`Program`].
//!
//! The meaning is that of the verifier that SPIN 6.5.2 generates, where it differs from SPIN's
//! simulator. At the [`limits`], loading needs more stack than a thread has by default.

pub(crate) mod ast;
mod lex;
pub mod limits;
mod lower;
mod parse;
pub mod preprocess;
mod spelling;
pub mod token;

use crate::program::Program;
use crate::source::{Diagnostic, Sources};
use preprocess::{PreprocessOptions, preprocess_with_warnings};
use token::Token;

pub fn load(
    sources: &mut Sources,
    file: u32,
    options: &PreprocessOptions,
) -> Result<Program, Diagnostic> {
    load_with_warnings(sources, file, options).map(|(program, _)| program)
}

pub fn load_with_warnings(
    sources: &mut Sources,
    file: u32,
    options: &PreprocessOptions,
) -> Result<(Program, Vec<Diagnostic>), Diagnostic> {
    let (tokens, warnings) = preprocess_with_warnings(sources, file, options)?;
    parse::refuse_glued_macros(&tokens, sources)?;
    Ok((parse(tokens)?, warnings))
}

/// The statements of each process type, as they are written.
pub(crate) fn bodies(tokens: Vec<Token>) -> Result<Vec<ast::Body>, Diagnostic> {
    Ok(parse::parse(tokens)?.bodies)
}

pub fn parse(tokens: Vec<Token>) -> Result<Program, Diagnostic> {
    lower::lower(parse::parse(tokens)?)
}
