//! Steps through a run for `simulate` and `replay`, by itself or at the user's word.

use super::output;
use clap::Args;
use dihom_base::limits::Limits;
use dihom_base::source::{Diagnostic, harmless};
use dihom_language::steps::{Step, Violation, ViolationKind};
use dihom_output::report::{Input, text};
use dihom_output::simulation::{End, NarratedStep, Narrator, Script, printed};
use std::io::{self, BufRead, BufWriter, IsTerminal, Read, Stdout, Write};
use std::path::Path;

const COMMANDS: &str = "a number takes that step, and Enter any; b or b N goes back; \
                        v shows the values; r runs on; q quits";
/// The rest of a longer line is read as another.
const COMMAND_BYTES: u64 = 1 << 12;

#[derive(Args)]
pub struct ViewArguments {
    /// Show each step, with the values that it reads and writes and the message that it passes
    #[arg(long)]
    pub verbose: bool,
    /// Go step by step, forwards and back, at commands from standard input; implies --verbose
    #[arg(long, conflicts_with = "json")]
    pub interactive: bool,
}

pub struct Stepper<'a> {
    pub narrator: Narrator<'a>,
    script: Script,
    view: &'a ViewArguments,
    limits: &'a Limits,
    /// The kinds of violation at which a random run does not end.
    pub ignored: Vec<ViolationKind>,
    /// If there is one, it takes all that would be printed.
    pub record: Option<Record>,
    out: BufWriter<Stdout>,
    is_mid_line: bool,
}

#[derive(Default)]
pub struct Record {
    pub output: String,
    pub trail: Vec<NarratedStep>,
}

enum Command {
    Take(Option<usize>),
    Back(usize),
    Values,
    RunOn,
    Quit,
}

impl ViewArguments {
    pub fn shows_steps(&self) -> bool {
        self.verbose || self.interactive
    }

    pub fn refuse_piped_model(&self, model: &Path) -> Result<(), Diagnostic> {
        if self.interactive && model == Path::new("-") {
            let cause = "--interactive reads its commands from standard input";
            return Err(Diagnostic::new(cause).help("give the model as a file"));
        }
        Ok(())
    }
}

impl<'a> Stepper<'a> {
    pub fn new(
        model: Input<'a>,
        script: Script,
        view: &'a ViewArguments,
        limits: &'a Limits,
    ) -> Self {
        Self {
            narrator: Narrator::new(model),
            script,
            view,
            limits,
            ignored: Vec::new(),
            record: None,
            out: BufWriter::new(io::stdout()),
            is_mid_line: false,
        }
    }

    pub fn run(&mut self) -> Result<End, Diagnostic> {
        let end = self.run_and_print();
        let end = end.and_then(|end| self.out.flush().map(|()| end));
        // The run may have failed before its reader left.
        Ok(output::unless_reader_left(end)?.or_else(|| self.end()).unwrap_or(End::Left))
    }

    /// Of the run as it stands.
    pub fn violation(&self) -> Option<Violation> {
        let (run, is_sought) = (&self.narrator.run, |kind| !self.ignored.contains(&kind));
        run.failure(is_sought).or_else(|| run.deadlock().filter(|it| is_sought(it.kind)))
    }

    fn run_and_print(&mut self) -> io::Result<End> {
        if self.view.shows_steps() && self.record.is_none() {
            writeln!(self.out, "{}", harmless(&text::first_values(&self.narrator.values())))?;
        }
        let end = if self.view.interactive { self.converse()? } else { self.run_on()? };
        // What follows must not stand on the model's last line.
        if self.is_mid_line && (end == End::Violated || io::stdout().is_terminal()) {
            writeln!(self.out)?;
        }
        Ok(end)
    }

    fn run_on(&mut self) -> io::Result<End> {
        let first = self.narrator.run.steps().len();
        loop {
            if let Some(end) = self.early_end() {
                return Ok(end);
            }
            let Some(step) = self.script.next(&self.narrator.run) else {
                return Ok(self.standstill());
            };
            let taken = self.narrator.run.steps().len() - first;
            if matches!(self.script, Script::Chance { most_steps, .. } if taken == most_steps) {
                return Ok(End::StepBound);
            }
            self.take(step)?;
        }
    }

    /// Why the run stops although a process may be able to move. A trail goes on past failures.
    fn early_end(&self) -> Option<End> {
        let is_sought = |kind| !self.ignored.contains(&kind);
        let is_random = matches!(self.script, Script::Chance { .. });
        if is_random && self.narrator.run.failure(is_sought).is_some() {
            return Some(End::Violated);
        }
        self.limits.exceeded(0).map(End::Limit)
    }

    fn end(&self) -> Option<End> {
        let has_no_option = || self.script.options(&self.narrator.run).is_empty();
        self.early_end().or_else(|| has_no_option().then(|| self.standstill()))
    }

    fn standstill(&self) -> End {
        let is_trail = matches!(self.script, Script::Trail { .. });
        if is_trail || self.violation().is_some() { End::Violated } else { End::Finished }
    }

    fn take(&mut self, step: Step) -> io::Result<()> {
        let index = self.narrator.run.steps().len();
        let narrated = match self.view.shows_steps() {
            true => self.narrator.take(step),
            false => self.narrator.run.take(step).and(None),
        };
        let output = &self.narrator.run.effects().output;
        match (&mut self.record, narrated) {
            (Some(record), narrated) => {
                record.output += output;
                record.trail.extend(narrated);
            }
            (None, Some(narrated)) => {
                if matches!(self.script, Script::Trail { cycle_start, .. } if cycle_start == Some(index))
                {
                    writeln!(self.out, "{}", text::cycle_heading(index))?;
                }
                self.out.write_all(self.narrator.line(&narrated).as_bytes())?;
            }
            (None, None) if output.is_empty() => {}
            (None, None) => {
                self.is_mid_line = !output.ends_with('\n');
                self.out.write_all(printed(output).as_bytes())?;
            }
        }
        Ok(())
    }

    /// The user may go back from any end, so only quitting leaves.
    fn converse(&mut self) -> io::Result<End> {
        writeln!(self.out, "{COMMANDS}")?;
        loop {
            let options = self.script.options(&self.narrator.run);
            let end = self.end();
            match end {
                Some(End::Limit(stop)) => return Ok(End::Limit(stop)),
                Some(End::Violated) => {
                    writeln!(self.out, "the run ends in a violation; Enter explains it")?
                }
                Some(_) => writeln!(self.out, "the run has ended; Enter leaves")?,
                None => {
                    for (number, &step) in (1..).zip(&options) {
                        writeln!(self.out, "{number:>4}?  {}", self.narrator.option(step))?;
                    }
                }
            }
            match (self.ask()?, end) {
                (Some(Command::Back(count)), _) => {
                    self.narrator.run.go_back(count);
                    writeln!(self.out, "back after step {}", self.narrator.run.steps().len())?;
                }
                (Some(Command::Values), _) => {
                    for value in self.narrator.values() {
                        writeln!(self.out, "  {}", harmless(&value.to_string()))?;
                    }
                }
                (Some(Command::Quit | Command::RunOn | Command::Take(None)), Some(end)) => {
                    return Ok(end);
                }
                (Some(Command::Quit), None) => return Ok(End::Left),
                (Some(Command::RunOn), None) => _ = self.run_on()?,
                (Some(Command::Take(None)), None) => {
                    let step = self.script.next(&self.narrator.run);
                    self.take(step.expect("there are options"))?;
                }
                (Some(Command::Take(Some(number))), None)
                    if (1..=options.len()).contains(&number) =>
                {
                    self.take(options[number - 1])?;
                }
                (Some(Command::Take(Some(number))), _) => {
                    writeln!(self.out, "there is no option {number}")?
                }
                (None, _) => writeln!(self.out, "{COMMANDS}")?,
            }
        }
    }

    /// `None` for a line that is no command. The end of the input quits.
    fn ask(&mut self) -> io::Result<Option<Command>> {
        write!(self.out, "> ")?;
        self.out.flush()?;
        let mut line = Vec::new();
        let read = io::stdin().lock().take(COMMAND_BYTES).read_until(b'\n', &mut line).unwrap_or(0);
        let line = String::from_utf8_lossy(&line);
        // A terminal has echoed the line.
        if read == 0 || !io::stdin().is_terminal() {
            writeln!(self.out, "{}", harmless(line.trim()))?;
        }
        Ok(if read == 0 { Some(Command::Quit) } else { Command::parse(&line) })
    }
}

impl Command {
    fn parse(line: &str) -> Option<Self> {
        Some(match line.split_whitespace().collect::<Vec<_>>()[..] {
            [] => Self::Take(None),
            ["b" | "back"] => Self::Back(1),
            ["b" | "back", count] => Self::Back(count.parse().ok()?),
            ["v" | "values"] => Self::Values,
            ["r" | "run"] => Self::RunOn,
            ["q" | "quit"] => Self::Quit,
            [number] => Self::Take(Some(number.parse().ok()?)),
            _ => return None,
        })
    }
}
