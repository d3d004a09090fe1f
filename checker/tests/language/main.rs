//! How models are read, and what they mean.

mod channels;
mod examples;
mod files;
mod preprocess;
mod promela;
mod pv;
mod source;
mod warnings;
