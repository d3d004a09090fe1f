//! The report as one JSON object, which stays well formed wherever a limit cuts it.

use dihom_base::limits::StopReason;
use dihom_geometry::traces::report::{Count, Deadlocks, Fork, Report, Representative, Stages};
use dihom_geometry::{Step, Steps};
use num_bigint::BigUint;
use serde::Serialize;
use serde_json::json;
use std::io::{self, Write};

pub struct Json<W> {
    out: W,
    has_branches: bool,
    branch: u64,
    threads: Vec<String>,
    steps: Vec<Rendered>,
    has_fields: bool,
    /// The number of items in the array that is being written.
    open_array: Option<u64>,
}

#[derive(Clone)]
struct Rendered {
    thread: u32,
    /// After a comma. Empty if the step is not shown.
    text: String,
}

impl<W: Write> Json<W> {
    pub fn new(out: W) -> Self {
        let (threads, steps) = (Vec::new(), Vec::new());
        Self {
            out,
            has_branches: false,
            branch: 0,
            threads,
            steps,
            has_fields: false,
            open_array: None,
        }
    }

    fn key(&mut self, name: &str) -> io::Result<()> {
        let close = if self.open_array.take().is_some() { "]" } else { "" };
        let before = if std::mem::replace(&mut self.has_fields, true) { ',' } else { '{' };
        write!(self.out, "{close}{before}\"{name}\":")
    }

    fn field(&mut self, name: &str, value: &impl Serialize) -> io::Result<()> {
        self.key(name)?;
        Ok(serde_json::to_writer(&mut self.out, value)?)
    }

    fn array(&mut self, name: &str) -> io::Result<()> {
        self.key(name)?;
        self.open_array = Some(0);
        self.out.write_all(b"[")
    }

    fn item(&mut self) -> io::Result<()> {
        let items = self.open_array.get_or_insert(0);
        *items += 1;
        self.out.write_all(if *items == 1 { b"\n" } else { b",\n" })
    }
}

impl Fork for Json<Vec<u8>> {
    fn buffer(&mut self) -> &mut Vec<u8> {
        &mut self.out
    }
}

impl<W: Write> Report for Json<W> {
    fn count(&mut self, count: &Count) -> io::Result<()> {
        self.field("schedulings", &count.schedulings.to_string())?;
        self.field("branches", &count.branches)?;
        self.has_branches = count.branches > 1;
        self.out.flush()
    }

    fn betti(&mut self, betti: &[BigUint]) -> io::Result<()> {
        let numbers: Vec<_> = betti.iter().map(BigUint::to_string).collect();
        self.key("betti")?;
        write!(self.out, "[{}]", numbers.join(","))
    }

    fn deadlocks(&mut self, deadlocks: &Deadlocks) -> io::Result<()> {
        self.field("deadlocks", &deadlocks.count)?;
        self.field("deadlock_points", &deadlocks.points)
    }

    fn branch(&mut self, number: u64, steps: &Steps) {
        let render = |&Step { thread, ref text, line }| {
            let name = &steps.threads[thread as usize];
            let text = match (text.is_empty(), self.has_branches) {
                (true, _) => String::new(),
                (false, false) => format!(",{}", json!([name, text, line])),
                (false, true) => format!(",{}", json!([name, text, line, number])),
            };
            Rendered { thread, text }
        };
        self.steps = steps.list.iter().map(render).collect();
        (self.branch, self.threads) = (number, steps.threads.clone());
    }

    fn stages(&mut self, stages: &Stages) -> io::Result<()> {
        if self.open_array.is_none() {
            self.array("stages")?;
        }
        self.item()?;
        let mut lines = vec![Vec::new(); self.threads.len()];
        for step in &self.steps {
            lines[step.thread as usize].push(step.text.get(1..).unwrap_or("null"));
        }
        let lines: Vec<_> = lines.iter().map(|line| format!("[{}]", line.join(","))).collect();
        let (branch, threads, lines) = (self.branch, json!(self.threads), lines.join(","));
        write!(self.out, r#"{{"branch":{branch},"threads":{threads},"steps":[{lines}],"shown":"#)?;
        serde_json::to_writer(&mut self.out, stages)?;
        self.out.write_all(b"}")
    }

    fn begin_runs(&mut self) -> io::Result<()> {
        self.array("representatives")
    }

    fn run(&mut self, run: &Representative) -> io::Result<()> {
        self.item()?;
        self.out.write_all(b"[")?;
        let texts = run.steps.iter().map(|&id| self.steps[id as usize].text.as_bytes());
        let mut texts = texts.filter(|text| !text.is_empty());
        self.out.write_all(texts.next().map_or(&[], |first| &first[1..]))?;
        texts.try_for_each(|text| self.out.write_all(text))?;
        self.out.write_all(b"]")
    }

    fn fork(&self) -> Box<dyn Fork> {
        Box::new(Json { steps: self.steps.clone(), open_array: Some(1), ..Json::new(Vec::new()) })
    }

    fn join(&mut self, runs: &[u8]) -> io::Result<()> {
        // A fork puts a comma before every run, which the first of all must not have.
        let is_first = self.open_array.replace(1) == Some(0);
        self.out.write_all(&runs[usize::from(is_first)..])
    }

    fn abandon(&mut self) -> io::Result<()> {
        if self.has_fields {
            self.field("complete", &false)?;
            self.field("stop", &"declined")?;
            self.out.write_all(b"}\n")?;
        }
        self.out.flush()
    }

    fn end(&mut self, stop: StopReason) -> io::Result<()> {
        if !self.has_fields {
            self.field("schedulings", &())?;
        }
        self.field("complete", &(stop == StopReason::Exhausted))?;
        self.key("stop")?;
        stop.serialize(&mut serde_json::Serializer::new(&mut self.out))?;
        self.out.write_all(b"}\n")?;
        self.out.flush()
    }
}
