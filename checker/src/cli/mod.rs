//! The command line: one file for each command, and what they share.

mod arguments;
mod bounds;
mod check;
mod cluster;
mod compare;
mod draw;
mod export;
mod long;
mod manual;
mod memory;
mod output;
mod progress;
mod replay;
mod save;
mod shadow;
mod signals;
mod spin;
mod traces;

use crate::source::{Diagnostic, Severity, Sources};
use clap::{Parser, Subcommand};
use signals::Signals;
use std::process::ExitCode;
use std::{panic, thread};

/// Parsers and evaluators recurse over a model's nesting. Only the part in use takes memory.
const STACK_BYTES: usize = 256 << 20;

/// A model checker for programs that synchronise with locks and semaphores
#[derive(Parser)]
#[command(name = "dihom", version, after_help = EXIT_CODES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Find deadlocks, failing assertions and run-time errors, or prove that there are none
    #[command(after_help = EXIT_CODES)]
    Check(check::Arguments),
    /// Re-run a saved counterexample with no reduction, step by step
    Replay(replay::Arguments),
    /// Count the schedulings of a program without loops, and show one run for each
    Traces(traces::Arguments),
    /// Find an interval for each variable, by abstract interpretation over the shadow automaton
    Bounds(bounds::Arguments),
    /// Check the model under each reduction, and show the results in one table
    #[command(after_help = EXIT_CODES)]
    Compare(compare::Arguments),
    /// Run the installed SPIN on the model, without and with the reduction
    #[command(after_help = EXIT_CODES)]
    Spin(spin::Arguments),
    /// Write a model's skeleton to a file, for the C library
    Export(export::Arguments),
    /// Build the shadow automaton, which describes the schedulings of a program with loops
    Shadow(shadow::Arguments),
    /// Draw the space of two or three threads as SVG, or a graph as DOT
    Draw(draw::Arguments),
    /// Print a script that completes dihom's commands in a shell
    Completions(manual::CompletionArguments),
    /// Print the manual page, for man(1)
    Man(manual::ManArguments),
}

const EXIT_CODES: &str = "Exit codes: 0 verified or done, 1 violated, 2 error, 3 incomplete";

#[derive(Clone, Copy)]
enum Exit {
    Done = 0,
    Violated = 1,
    Error = 2,
    Incomplete = 3,
}

pub fn main() -> ExitCode {
    let Cli { command } = Cli::parse();
    panic::set_hook(Box::new(|panic| {
        let cause = panic.payload_as_str().unwrap_or("no message");
        let place = panic.location().map(|place| format!(" ({place})")).unwrap_or_default();
        output::note(&format!("error: internal error, a bug in dihom: {cause}{place}"));
    }));
    let exit = match thread::Builder::new().stack_size(STACK_BYTES).spawn(|| run(command)) {
        Ok(worker) => worker.join().unwrap_or(Exit::Error),
        Err(error) => {
            output::note(&format!("error: cannot start a thread: {error}"));
            Exit::Error
        }
    };
    ExitCode::from(exit as u8)
}

fn run(command: Command) -> Exit {
    let mut sources = Sources::default();
    let signals = Signals::install()
        .map_err(|error| Diagnostic::new(format!("cannot listen for Ctrl-C: {error}")));
    let result = signals.and_then(|signals| match command {
        Command::Check(arguments) => check::run(&arguments, &mut sources, &signals),
        Command::Bounds(arguments) => bounds::run(&arguments, &mut sources, &signals),
        Command::Compare(arguments) => compare::run(&arguments, &mut sources, &signals),
        Command::Completions(arguments) => manual::completions(&arguments),
        Command::Draw(arguments) => draw::run(&arguments, &mut sources, &signals),
        Command::Man(arguments) => manual::man(&arguments),
        Command::Export(arguments) => export::run(&arguments, &mut sources),
        Command::Replay(arguments) => replay::run(&arguments, &mut sources),
        Command::Spin(arguments) => spin::run(&arguments, &mut sources, &signals),
        Command::Shadow(arguments) => shadow::run(&arguments, &mut sources, &signals),
        Command::Traces(arguments) => traces::run(&arguments, &mut sources, &signals),
    });
    result.unwrap_or_else(|error| {
        output::diagnostic(&error, &sources, Severity::Error);
        Exit::Error
    })
}
