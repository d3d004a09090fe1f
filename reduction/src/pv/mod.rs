//! The `.pv` notation: threads written as `P` and `V` actions under `*`, `.`, `+` and `|`.
//!
//! ```
//! use dihom_reduction::pv::Program;
//!
//! let program = Program::parse("Pa.Pb.Vb.Va | (Pb.Vb)*")?;
//! let skeleton = program.skeleton()?;
//! assert_eq!(skeleton.threads()[0].positions[1].edges[0].label, "P(b)");
//! assert_eq!(skeleton.threads()[1].positions.len(), 2);
//! # Ok::<(), dihom_reduction::pv::Error>(())
//! ```

mod alcool;
mod arithmetic;
mod branches;
mod layout;
mod moves;
mod parse;
mod scanner;
mod threads;
mod tree;
mod unroll;
mod warnings;

pub use arithmetic::{Number, Operation};

use crate::Skeleton;
use crate::traces::Branches;
use std::fmt;
use std::ops::Range;
use tree::{Action, Kind, NodeId, ResourceEntry, Tree, Variable};

/// A program that has been read.
#[derive(Clone, Debug)]
pub struct Program {
    tree: Tree,
    /// The operands of the outermost `|`.
    threads: Vec<NodeId>,
    resources: Vec<ResourceEntry>,
    variables: Vec<Variable>,
    /// What stands in place of all the above for a file in ALCOOL's dialect.
    processes: Option<alcool::Processes>,
    line_starts: Vec<usize>,
    interleaves_forks: bool,
}

/// Something wrong at a place in a program's text. Warnings have the same form.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    range: Range<usize>,
    line: u32,
    cause: String,
    help: Option<String>,
}

/// Where the edges of a skeleton were written.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EdgeRanges(Vec<Vec<Vec<Range<usize>>>>);

impl Program {
    /// Reads a program. A text with a `procs:` section is read in the dialect of the tool ALCOOL.
    ///
    /// # Errors
    /// If `text` is not in the notation, or its parentheses nest more than 200 deep.
    pub fn parse(text: &str) -> Result<Self, Error> {
        if alcool::is_dialect(text) { alcool::program(text) } else { parse::program(text) }
    }

    fn empty(text: &str) -> Self {
        let later_lines = text.match_indices('\n').map(|(at, _)| at + 1);
        Self {
            tree: Tree::default(),
            threads: Vec::new(),
            resources: Vec::new(),
            variables: Vec::new(),
            processes: None,
            interleaves_forks: false,
            line_starts: std::iter::once(0).chain(later_lines).collect(),
        }
    }

    /// What is allowed but often a slip: a `V` that may have to wait, or a capacity never used.
    pub fn warnings(&self) -> Vec<Error> {
        match &self.processes {
            Some(processes) => processes.warnings.clone(),
            None => warnings::of(self),
        }
    }

    /// The control-flow graphs, which have exactly the program's runs and deadlock states.
    ///
    /// The operands of the outermost `|` are the first threads. The branches of an inner `|`
    /// become further threads. Extra resources with [`Excess::Grows`](crate::Excess::Grows) start
    /// and join them, in extra edges labelled `fork`, `start` and `join`. Where that cannot be
    /// exact, the branches are interleaved within one thread.
    ///
    /// # Errors
    /// If the graphs would be too large, as when many branches must be interleaved.
    pub fn skeleton(&self) -> Result<Skeleton, Error> {
        self.skeleton_with_ranges().map(|(skeleton, _)| skeleton)
    }

    /// The same program, whose [`skeleton`](Self::skeleton) interleaves the branches of every inner
    /// `|` within one thread. All its threads then start together, and no signal ties them.
    #[must_use]
    pub fn with_forks_interleaved(&self) -> Self {
        Self { interleaves_forks: true, ..self.clone() }
    }

    /// The [`skeleton`](Self::skeleton), and the place of each edge in the text.
    ///
    /// # Errors
    /// As for [`skeleton`](Self::skeleton).
    pub fn skeleton_with_ranges(&self) -> Result<(Skeleton, EdgeRanges), Error> {
        match &self.processes {
            Some(processes) => Ok(processes.skeleton(self)),
            None => threads::build(self),
        }
    }

    /// The ends of the interval that each of the skeleton's variables starts in.
    pub fn starting_intervals(&self) -> impl Iterator<Item = (Number, Number)> + '_ {
        self.variables.iter().map(|variable| (variable.low, variable.high))
    }

    /// The bytes of each assignment in the text, and its right side in postfix order. An edge that
    /// writes a variable has one of these ranges in [`EdgeRanges`].
    pub fn assignments(&self) -> impl Iterator<Item = (Range<usize>, &[Operation])> {
        self.tree.nodes.iter().filter_map(|node| match &node.kind {
            Kind::Action(Action::Assign { value, .. }) => Some((node.range.clone(), &value[..])),
            _ => None,
        })
    }

    /// Whether some action is inside a loop.
    pub fn has_loops(&self) -> bool {
        match &self.processes {
            Some(processes) => processes.has_loops(),
            None => self.tree.nodes.iter().any(|node| node.kind == Kind::Loop && node.acts),
        }
    }

    /// The program in which each loop of the outermost thread `t` runs exactly `counts[t]` rounds
    /// each time that it is entered. A single count applies to all threads. Every round takes a
    /// step, even if the loop's body could do nothing.
    ///
    /// # Errors
    /// If `counts` has the wrong length, or the result would be too large.
    pub fn unrolled(&self, counts: &[u32]) -> Result<Self, Error> {
        match &self.processes {
            Some(processes) => processes.unrolled(self, counts),
            None => unroll::program(self, counts),
        }
    }

    /// A grid for each way to resolve the choices. In each, the sides of an inner `|` are further
    /// threads. The steps that start and join them have an empty label, and add no scheduling.
    ///
    /// # Errors
    /// If the program [has loops](Self::has_loops), or the counts would not fit in memory.
    pub fn branches(&self) -> Result<Branches, crate::Error> {
        match &self.processes {
            Some(processes) => Branches::new(&processes.skeleton(self).0),
            None => branches::of(self),
        }
    }

    fn line(&self, range: &Range<usize>) -> u32 {
        self.line_starts.partition_point(|&start| start <= range.start) as u32
    }

    fn error(&self, range: Range<usize>, cause: impl Into<String>) -> Error {
        Error { line: self.line(&range), range, cause: cause.into(), help: None }
    }
}

impl EdgeRanges {
    /// The bytes of the text that an edge stands for, or `None` if there is no such edge.
    pub fn get(&self, thread: usize, position: u32, edge: usize) -> Option<Range<usize>> {
        self.0.get(thread)?.get(position as usize)?.get(edge).cloned()
    }
}

impl Error {
    /// The bytes of the text that are at fault.
    pub fn range(&self) -> Range<usize> {
        self.range.clone()
    }

    /// The line where they start, from 1.
    pub fn line(&self) -> u32 {
        self.line
    }

    /// What is wrong.
    pub fn cause(&self) -> &str {
        &self.cause
    }

    /// The likely mend.
    pub fn help(&self) -> Option<&str> {
        self.help.as_deref()
    }

    fn with_help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}: {}", self.line, self.cause)
    }
}

impl std::error::Error for Error {}
