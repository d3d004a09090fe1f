//! Promela, from text to a [`Program`](crate::program::Program).

mod lex;
pub mod preprocess;
pub mod token;
