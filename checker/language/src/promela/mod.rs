//! Promela, from text to a [`Program`].
//!
//! The meaning is that of the verifier that SPIN 6.5.2 generates, where it differs from SPIN's
//! simulator. At the [`limits`], loading needs more stack than a thread has by default.

pub mod ast;
pub mod differences;
mod lex;
pub mod limits;
mod lower;
mod parse;
pub mod preprocess;
mod spelling;
pub mod token;
mod warnings;

use crate::program::Program;
use dihom_base::source::{Diagnostic, Sources};
use preprocess::{PreprocessOptions, Preprocessed, preprocess_with_claims};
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
    let Preprocessed { tokens, other_claims, warnings: mut diagnostics } =
        preprocess_with_claims(sources, file, options)?;
    parse::refuse_glued_macros(&tokens, sources)?;
    let (specification, mut warnings) = parse::parse(tokens, other_claims)?;
    differences::in_bodies(&specification.bodies, &mut warnings);
    let program = lower::lower(specification)?;
    differences::in_program(&program, &mut warnings);
    diagnostics.extend(warnings.into_diagnostics());
    Ok((program, diagnostics))
}

/// The statements of each process type, as they are written.
pub fn bodies(tokens: Vec<Token>) -> Result<Vec<ast::Body>, Diagnostic> {
    Ok(parse::parse(tokens, None)?.0.bodies)
}
