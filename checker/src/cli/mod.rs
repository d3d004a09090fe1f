//! The command line: one file for each command, and what they share.

mod arguments;
mod bounds;
mod check;
mod children;
mod claims;
mod cluster;
mod compare;
mod draw;
mod export;
mod habits;
mod incomplete;
mod lock;
mod long;
mod manual;
mod memory;
mod output;
mod progress;
mod replay;
mod save;
mod shadow;
mod shell;
mod signals;
mod simulate;
mod spin;
mod stepping;
mod streaming;
mod traces;
mod usage;
mod watchdog;

use clap::{Parser, Subcommand};
use dihom_base::source::{Diagnostic, Severity, Sources};
use std::ffi::OsString;
use std::process::ExitCode;
use std::sync::mpsc;
use std::{env, panic, thread};
use watchdog::Watchdog;

/// Parsers and evaluators recurse over a model's nesting. Only the part in use takes memory.
const STACK_BYTES: u64 = 256 << 20;
/// All of it counts for `ulimit -v`, of which it may take this part.
const STACK_SHARE: u64 = 4;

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
    /// Make one random run, and print what the model prints
    #[command(after_help = EXIT_CODES)]
    Simulate(simulate::Arguments),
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

const BUG: &str = "internal error, a bug in dihom";
const EXIT_CODES: &str = "Exit codes: 0 verified or done, 1 violated, 2 error, 3 incomplete";

#[derive(Clone, Copy)]
enum Exit {
    Done = 0,
    Violated = 1,
    Error = 2,
    Incomplete = 3,
}

pub fn main() -> ExitCode {
    let arguments: Vec<_> = env::args_os().collect();
    if arguments.get(1).is_some_and(|command| command == crate::spin::HOST) {
        return host(&arguments[2..]);
    }
    let command = match Cli::try_parse_from(&arguments) {
        Ok(Cli { command }) => command,
        Err(error) => return ExitCode::from(usage::refuse(&error) as u8),
    };
    panic::set_hook(Box::new(|panic| {
        let cause = panic.payload_as_str().unwrap_or("no message");
        let place = panic.location().map(|place| format!(" ({place})")).unwrap_or_default();
        output::note(&format!("error: {BUG}: {cause}{place}"));
    }));
    let exit = run_watched(command)
        .unwrap_or_else(|cause| fail(&Diagnostic::new(cause), &Sources::default()));
    ExitCode::from(exit as u8)
}

/// `pan` looks after its own options, signals and exit code.
fn host(arguments: &[OsString]) -> ExitCode {
    let code = dihom_search::plugin::host(arguments);
    ExitCode::from(code.unwrap_or_else(|error| fail(&error, &Sources::default()) as u8))
}

fn fail(error: &Diagnostic, sources: &Sources) -> Exit {
    output::diagnostic(error, sources, Severity::Error);
    if usage::asks_for_json() {
        output::json_error(error, sources);
    }
    Exit::Error
}

/// The command gets a thread of its own, and this one is its watchdog.
fn run_watched(command: Command) -> Result<Exit, String> {
    let watchdog =
        &Watchdog::new().map_err(|error| format!("cannot listen for Ctrl-C: {error}"))?;
    let stack = STACK_BYTES.min(memory::address_space_limit().unwrap_or(u64::MAX) / STACK_SHARE);
    thread::scope(|scope| {
        let (sender, working) = mpsc::channel();
        let worker =
            thread::Builder::new().stack_size(stack as usize).spawn_scoped(scope, move || {
                // Dropping it wakes the watchdog at once, after a panic too.
                let _working = sender;
                run(command, watchdog)
            });
        let worker = worker.map_err(|error| format!("cannot start a thread: {error}"))?;
        watchdog.watch(&working);
        Ok(worker.join().unwrap_or_else(|_| {
            // The hook has told standard error.
            if usage::asks_for_json() {
                output::json_error(&Diagnostic::new(BUG), &Sources::default());
            }
            Exit::Error
        }))
    })
}

fn run(command: Command, watchdog: &Watchdog) -> Exit {
    let mut sources = Sources::default();
    let result = match command {
        Command::Check(arguments) => check::run(&arguments, &mut sources, watchdog),
        Command::Bounds(arguments) => bounds::run(&arguments, &mut sources, watchdog),
        Command::Compare(arguments) => compare::run(&arguments, &mut sources, watchdog),
        Command::Completions(arguments) => manual::completions(&arguments),
        Command::Draw(arguments) => draw::run(&arguments, &mut sources, watchdog),
        Command::Man(arguments) => manual::man(&arguments),
        Command::Export(arguments) => export::run(&arguments, &mut sources, watchdog),
        Command::Replay(arguments) => replay::run(&arguments, &mut sources, watchdog),
        Command::Simulate(arguments) => simulate::run(&arguments, &mut sources, watchdog),
        Command::Spin(arguments) => spin::run(&arguments, &mut sources, watchdog),
        Command::Shadow(arguments) => shadow::run(&arguments, &mut sources, watchdog),
        Command::Traces(arguments) => traces::run(&arguments, &mut sources, watchdog),
    };
    watchdog.finish();
    result.unwrap_or_else(|error| fail(&error, &sources))
}
