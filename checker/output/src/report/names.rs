//! The places, processes and values of a model, as its author would name them.

use dihom_base::source::{Sources, Span};
use dihom_language::program::{Program, Transition, Variable};
use dihom_reference::{Cell, State};
use serde::Serialize;
use std::fmt;

/// A program with the files that it came from.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub program: &'a Program,
    pub sources: &'a Sources,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Location {
    pub file: String,
    pub line: u32,
    pub column: u32,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct ProcessName {
    pub pid: u32,
    pub process: String,
}

#[derive(Clone, Debug, Serialize)]
pub struct Statement {
    /// After expansion. Empty for a step that the author did not write.
    pub text: String,
    pub location: Location,
    /// The calls of the inlines that it is in, outermost first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub calls: Vec<Location>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Value {
    pub name: String,
    pub value: String,
}

#[derive(Clone, Debug, Serialize)]
pub struct Change {
    pub name: String,
    pub old: String,
    pub new: String,
}

/// One that a step sends or receives.
#[derive(Clone, Debug, Serialize)]
pub struct Message {
    pub channel: String,
    pub sent: bool,
    pub fields: Vec<String>,
}

impl Input<'_> {
    pub fn location(self, span: Span) -> Location {
        Location::of(self.sources, span)
    }

    pub(crate) fn process(self, state: &State, pid: u32) -> ProcessName {
        ProcessName::of(self.program, state, pid)
    }

    pub(crate) fn statement(self, transition: &Transition) -> Statement {
        Statement {
            text: transition.text.clone(),
            location: self.location(transition.span),
            calls: transition.calls.iter().map(|&call| self.location(call)).collect(),
        }
    }
}

impl Location {
    pub fn of(sources: &Sources, span: Span) -> Self {
        let file = sources.path(span.file).display().to_string();
        Self { file, line: sources.line(span), column: sources.column(span) }
    }
}

impl ProcessName {
    pub(super) fn of(program: &Program, state: &State, pid: u32) -> Self {
        let proctype = state.processes[pid as usize].proctype;
        Self { pid, process: program.proctypes[proctype as usize].name.clone() }
    }
}

impl Statement {
    /// The place in the process's own body.
    pub fn site(&self) -> &Location {
        self.calls.first().unwrap_or(&self.location)
    }

    /// Such as `12`, or `12 > sem.h:3` inside an inline that line 12 of `model_file` calls.
    pub fn place(&self, model_file: &str) -> String {
        let short = |Location { file, line, .. }: &Location| {
            let name = std::path::Path::new(file).file_name().unwrap_or_default().display();
            if file == model_file { line.to_string() } else { format!("{name}:{line}") }
        };
        match self.calls.first() {
            Some(call) => format!("{} > {}", short(call), short(&self.location)),
            None => short(&self.location),
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.line)
    }
}

impl fmt::Display for ProcessName {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}[{}]", self.process, self.pid)
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (verb, preposition) = if self.sent { ("sends", "to") } else { ("receives", "from") };
        write!(f, "{verb} [{}] {preposition} {}", self.fields.join(","), self.channel)
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} = {}", self.name, self.value)
    }
}

/// The signals behind a fork in a `.pv` program have a `#`, which no user's name has.
pub(crate) fn is_users(name: &str) -> bool {
    !name.contains('#')
}

pub(super) fn variable_name(program: &Program, cell: Cell) -> String {
    program.variables[cell.variable as usize].element_name(cell.element)
}

/// Names elements of one variable, given in rising order, with neighbours folded: `fork[0..4]`.
pub(super) fn fold_elements(variable: &Variable, elements: &[u32]) -> Vec<String> {
    let Some(&row) = variable.dimensions.last() else { return vec![variable.name()] };
    let fold = |run: &[u32]| {
        let mut name = variable.element_name(run[0]);
        if let [_, .., last] = run {
            let after_index = variable.name_parts.last().map_or(0, String::len) + "]".len();
            name.insert_str(name.len() - after_index, &format!("..{}", last % row));
        }
        name
    };
    elements.chunk_by(|&a, &b| a + 1 == b && b % row != 0).map(fold).collect()
}
