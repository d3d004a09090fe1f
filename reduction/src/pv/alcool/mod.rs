//! The dialect of ALCOOL, the tool that the paper's authors wrote. Its processes call each other
//! freely, so they are kept as graphs, not as a syntax tree.

mod parse;
mod unfold;

pub(super) use parse::is_dialect;

use super::{EdgeRanges, Error, Program};
use crate::traces::{Branches, unroll};
use crate::{Budget, Excess, Resource, Skeleton, Thread};
use parse::{File, Term};
use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::ops::Range;
use unfold::Unfolder;

/// How many edges the copies of processes may add.
const MAX_COPIED_EDGES: usize = 1_000_000;

#[derive(Clone, Debug)]
pub(super) struct Processes {
    /// An edge's `line` is an index into `ranges`, which unrolling thus keeps.
    graphs: Skeleton,
    ranges: Vec<Range<usize>>,
    pub warnings: Vec<Error>,
}

pub(super) fn program(text: &str) -> Result<Program, Error> {
    let (file, program) = (parse::file(text)?, Program::empty(text));
    let resources =
        file.semaphores.iter().map(|s| Resource::new(s.name, s.capacity, Excess::Waits));
    let graphs = Skeleton::new(resources.collect(), Vec::new(), threads(&program, &file)?)
        .expect("every index comes from the list that it points into");
    let warnings = undefined_processes(&program, &file);
    Ok(Program { processes: Some(Processes { graphs, ranges: file.ranges, warnings }), ..program })
}

fn threads(program: &Program, file: &File) -> Result<Vec<Thread>, Error> {
    let (mut unfolder, mut copied) = (Unfolder::new(program, file), 0);
    let mut threads: Vec<Thread> = Vec::new();
    let mut copies = HashMap::<&str, Vec<usize>>::new();
    for (index, &(name, call)) in file.threads.iter().enumerate() {
        match copies.entry(name) {
            Entry::Vacant(entry) => {
                threads.push(Thread::new(name, unfolder.thread(call)?));
                entry.insert(vec![index]);
            }
            Entry::Occupied(mut entry) => {
                let first = &threads[entry.get()[0]];
                copied += first.edges().count();
                if copied > MAX_COPIED_EDGES {
                    let cause = format!("the copies exceed the limit of {MAX_COPIED_EDGES} steps");
                    return Err(program.error(file.ranges[call].clone(), cause));
                }
                threads.push(first.clone());
                entry.get_mut().push(index);
            }
        }
    }
    for (name, indices) in copies.iter().filter(|(_, indices)| indices.len() > 1) {
        for (copy, &index) in indices.iter().enumerate() {
            threads[index].name = format!("{name}[{copy}]");
        }
    }
    Ok(threads)
}

fn undefined_processes(program: &Program, file: &File) -> Vec<Error> {
    let mut reported = HashSet::new();
    let warning = |(term, range): (&Term, &Range<usize>)| match *term {
        Term::Call(name) if !file.bodies.contains_key(name) && reported.insert(name.to_owned()) => {
            let cause = format!("the process `{name}` is not defined, so it does nothing");
            Some(program.error(range.clone(), cause))
        }
        _ => None,
    };
    file.terms.iter().zip(&file.ranges).filter_map(warning).collect()
}

impl Processes {
    pub fn skeleton(&self, program: &Program) -> (Skeleton, EdgeRanges) {
        let (mut threads, mut all) = (self.graphs.threads().to_vec(), Vec::new());
        for thread in &mut threads {
            let places = thread.positions.iter_mut().map(|position| {
                let ranges = position.edges.iter_mut().map(|edge| {
                    let range = self.ranges[edge.line as usize].clone();
                    edge.line = program.line(&range);
                    range
                });
                ranges.collect()
            });
            all.push(places.collect());
        }
        let skeleton = Skeleton::new(self.graphs.resources().into(), Vec::new(), threads);
        (skeleton.expect("only lines have changed"), EdgeRanges(all))
    }

    pub fn has_loops(&self) -> bool {
        matches!(Branches::new(&self.graphs), Err(crate::Error::Loops { .. }))
    }

    pub fn unrolled(&self, program: &Program, counts: &[u32]) -> Result<Program, Error> {
        let graphs = unroll(&self.graphs, counts, &Budget::default())
            .map_err(|error| program.error(0..0, error.to_string()))?;
        Ok(Program { processes: Some(Self { graphs, ..self.clone() }), ..program.clone() })
    }
}
