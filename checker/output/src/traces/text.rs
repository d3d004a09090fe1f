//! The report for a terminal.

use dihom_base::limits::StopReason;
use dihom_base::source::harmless;
use dihom_geometry::traces::report::{
    Access, Action, Count, Deadlocks, Decision, Fork, Matrix, Region, Report, Representative,
    Stages,
};
use dihom_geometry::{Step, StepId, Steps};
use num_bigint::BigUint;
use std::fmt::Display;
use std::io::{self, Write};

pub struct Text<W> {
    out: W,
    threads: Vec<String>,
    steps: Vec<Rendered>,
    has_branches: bool,
    branch: u64,
}

/// A step, ready to be copied. Both forms are empty if it is not shown.
#[derive(Clone)]
struct Rendered {
    thread: u32,
    line: u32,
    /// After a step of another thread.
    opening: String,
    /// After a step of its own.
    following: String,
}

impl<W: Write> Text<W> {
    pub fn new(out: W) -> Self {
        Self { out, threads: Vec::new(), steps: Vec::new(), has_branches: false, branch: 0 }
    }

    /// A line for each turn of a thread.
    fn turns(&mut self, steps: &[StepId]) -> io::Result<()> {
        let mut moving = None;
        for step in steps.iter().map(|&id| &self.steps[id as usize]) {
            if !step.opening.is_empty() {
                let goes_on = moving.replace(step.thread) == Some(step.thread);
                let text = if goes_on { &step.following } else { &step.opening };
                self.out.write_all(text.as_bytes())?;
            }
        }
        Ok(())
    }

    fn sentence(&self, decision: &Decision) -> String {
        let [(earlier, does, here), (later, then, there)] =
            [decision.first, decision.second].map(|(id, access)| {
                let step = &self.steps[id as usize];
                let verb = match access {
                    Access::Takes => "takes",
                    Access::Reads => "reads",
                    Access::Writes => "writes",
                };
                (&self.threads[step.thread as usize], verb, place(step.line))
            });
        let name = harmless(&decision.name);
        match decision.first.1 {
            Access::Takes => format!("{earlier} {does} {name} before {later}"),
            _ => format!("{earlier} {does} {name}{here} before {later} {then} it{there}"),
        }
    }

    fn matrices(&mut self, title: &str, matrices: Option<&[Matrix]>) -> io::Result<()> {
        let Some(matrices) = matrices else { return Ok(()) };
        writeln!(self.out, "{title}: {}", matrices.len())?;
        for (number, rows) in (1_u64..).zip(matrices) {
            writeln!(self.out, "  {number}: {}", rows.join(" "))?;
        }
        Ok(())
    }

    fn region(&mut self, title: &str, region: &Region) -> io::Result<()> {
        writeln!(self.out, "{title} region:{}", if region.is_empty() { " empty" } else { "" })?;
        for sides in region {
            let sides =
                sides.iter().zip(&self.threads).map(|([low, high], thread)| match low == high {
                    true => format!("{thread} at {low}"),
                    false => format!("{thread} at {low} to {high}"),
                });
            writeln!(self.out, "  {}", list(sides))?;
        }
        Ok(())
    }
}

impl Fork for Text<Vec<u8>> {
    fn buffer(&mut self) -> &mut Vec<u8> {
        &mut self.out
    }
}

impl<W: Write> Report for Text<W> {
    fn count(&mut self, count: &Count) -> io::Result<()> {
        self.has_branches = count.branches > 1;
        write!(self.out, "{}", counted(&count.schedulings, "scheduling"))?;
        if self.has_branches {
            write!(self.out, " in {} branches", count.branches)?;
        }
        writeln!(self.out)?;
        self.out.flush()
    }

    fn betti(&mut self, betti: &[BigUint]) -> io::Result<()> {
        let numbers = if betti.is_empty() { "all 0".to_owned() } else { list(betti) };
        writeln!(self.out, "Betti numbers: {numbers}")?;
        self.out.flush()
    }

    fn deadlocks(&mut self, deadlocks: &Deadlocks) -> io::Result<()> {
        write!(self.out, "{}", counted(deadlocks.count, "deadlock"))?;
        if deadlocks.from_search && deadlocks.count > 0 {
            write!(self.out, ", as `dihom check --all` counts them")?;
        }
        if (deadlocks.points.len() as u64) < deadlocks.count {
            write!(self.out, "; the first {} follow", deadlocks.points.len())?;
        }
        writeln!(self.out)?;
        for (number, point) in (1_u64..).zip(&deadlocks.points) {
            writeln!(self.out, "\ndeadlock {number}")?;
            for Action(process, text, line) in &point.blocked {
                let wait = format!("{process} is blocked at {text}{}", place(*line));
                writeln!(self.out, "  - {}", harmless(&wait))?;
            }
            for turn in point.run.chunk_by(|a, b| a.0 == b.0) {
                let texts: Vec<_> = turn.iter().map(|Action(_, text, _)| text.as_str()).collect();
                let line = format!("{}: {}", turn[0].0, texts.join("; "));
                writeln!(self.out, "  {}", harmless(&line))?;
            }
        }
        self.out.flush()
    }

    fn branch(&mut self, number: u64, steps: &Steps) {
        self.branch = number;
        self.threads = steps.threads.iter().map(|name| harmless(name)).collect();
        let render = |&Step { thread, ref text, line }| {
            let after = |lead: &str| match text.is_empty() {
                true => String::new(),
                false => format!("{lead}{}", harmless(text)),
            };
            let opening = after(&format!("\n  {}: ", self.threads[thread as usize]));
            Rendered { thread, line, opening, following: after("; ") }
        };
        self.steps = steps.list.iter().map(render).collect();
    }

    fn stages(&mut self, stages: &Stages) -> io::Result<()> {
        match self.has_branches {
            true => write!(self.out, "\ncoordinates in branch {}:", self.branch)?,
            false => write!(self.out, "\ncoordinates:")?,
        }
        for line in self.steps.chunk_by(|a, b| a.thread == b.thread) {
            write!(self.out, "\n  {}: [0]", self.threads[line[0].thread as usize])?;
            for (coordinate, step) in (1_u32..).zip(line) {
                write!(self.out, "{} [{coordinate}]", step.following.trim_start_matches(';'))?;
            }
        }
        writeln!(self.out)?;
        if let Some(holes) = &stages.holes {
            writeln!(self.out, "holes: {}", holes.len())?;
            for (number, hole) in (1_u64..).zip(holes) {
                let sides = hole.sides.iter().map(|side| {
                    let thread = &self.threads[side.thread];
                    match (side.from, side.to) {
                        (Some(from), Some(to)) => format!("{thread} between {from} and {to}"),
                        (Some(from), None) => format!("{thread} after {from}"),
                        (None, Some(to)) => format!("{thread} before {to}"),
                        (None, None) => format!("{thread} anywhere"),
                    }
                });
                writeln!(self.out, "  {number}: {}: {}", harmless(&hole.name), list(sides))?;
            }
        }
        self.matrices("dead matrices", stages.dead.as_deref())?;
        self.matrices("maximal alive matrices", stages.alive.as_deref())?;
        if let Some(components) = &stages.components {
            writeln!(self.out, "components: {}", components.len())?;
            for (number, members) in (1_u64..).zip(components) {
                writeln!(self.out, "  {number}: alive {}", list(members.iter().map(|m| m + 1)))?;
            }
        }
        if let Some(regions) = &stages.regions {
            self.region("forbidden", &regions.forbidden)?;
            self.region("doomed", &regions.doomed)?;
            self.region("unreachable", &regions.unreachable)?;
        }
        Ok(())
    }

    fn begin_runs(&mut self) -> io::Result<()> {
        Ok(())
    }

    fn run(&mut self, run: &Representative) -> io::Result<()> {
        match u64::try_from(run.number) {
            Ok(small) => write!(self.out, "\nscheduling {small}")?,
            Err(_) => write!(self.out, "\nscheduling {}", run.number)?,
        }
        if self.has_branches {
            write!(self.out, ", in branch {}", self.branch)?;
        }
        for decision in run.decisions {
            let sentence = self.sentence(decision);
            write!(self.out, "\n  - {sentence}")?;
        }
        self.turns(run.steps)?;
        self.out.write_all(b"\n")
    }

    fn fork(&self) -> Box<dyn Fork> {
        Box::new(Text {
            out: Vec::new(),
            threads: self.threads.clone(),
            steps: self.steps.clone(),
            has_branches: self.has_branches,
            branch: self.branch,
        })
    }

    fn join(&mut self, runs: &[u8]) -> io::Result<()> {
        self.out.write_all(runs)
    }

    fn abandon(&mut self) -> io::Result<()> {
        self.out.flush()
    }

    fn end(&mut self, stop: StopReason) -> io::Result<()> {
        if stop != StopReason::Exhausted {
            writeln!(self.out, "\nincomplete")?;
        }
        self.out.flush()
    }
}

fn counted(number: impl Display, noun: &str) -> String {
    let number = number.to_string();
    format!("{number} {noun}{}", if number == "1" { "" } else { "s" })
}

fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

fn place(line: u32) -> String {
    if line == 0 { String::new() } else { format!(" (line {line})") }
}
