//! Promela, from text to a [`Program`](crate::program::Program).

pub mod token;
