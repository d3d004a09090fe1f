//! From equations to control-flow graphs. A position is what is left to do together with what is
//! held, since that decides whether a `P` or a `V` does anything.

use super::parse::{File, Term};
use crate::pv::{Error, Program};
use crate::{Edge, Position};
use dihom_common::graph::Graph;
use dihom_common::hash::HashMap;
use std::collections::{BTreeMap, HashSet};
use std::rc::Rc;

/// How much work unfolding may take beyond what the text spells out.
const MAX_EXTRA_WORK: usize = 2_000_000;
const WORK_PER_TERM: usize = 8;

/// The terms that are left to run: an index into [`Unfolder::frames`], or `None` for nothing.
type Rest = Option<usize>;
/// The units held of each resource.
type Held = BTreeMap<u32, u32>;

/// What can come first in a [`Rest`].
#[derive(Default, PartialEq, Eq, Hash)]
struct Front {
    /// Each action, and what is left after it.
    actions: Vec<(usize, Rest)>,
    may_end: bool,
}

pub(super) struct Unfolder<'a> {
    program: &'a Program,
    file: &'a File<'a>,
    /// The calls that can lead back to themselves with something left to do afterwards.
    nesting: HashSet<usize>,
    frames: Vec<(usize, Rest)>,
    frame_ids: HashMap<(usize, Rest), usize>,
    fronts: HashMap<Rest, Rc<Front>>,
    work_left: usize,
    /// The call that starts the thread being built.
    root: usize,
}

impl<'a> Unfolder<'a> {
    pub fn new(program: &'a Program, file: &'a File<'a>) -> Self {
        Self {
            program,
            file,
            nesting: nesting_calls(file),
            frames: Vec::new(),
            frame_ids: HashMap::default(),
            fronts: HashMap::default(),
            work_left: MAX_EXTRA_WORK + WORK_PER_TERM * file.terms.len(),
            root: 0,
        }
    }

    /// The graph of the thread that `call` starts. An edge's `line` is the number of its term.
    pub fn thread(&mut self, call: usize) -> Result<Vec<Position>, Error> {
        self.root = call;
        let start = self.push(call, None);
        let mut states = vec![(self.front(start)?, Held::new())];
        let mut ids: HashMap<_, _> = [(states[0].clone(), 0)].into_iter().collect();
        let mut positions = Vec::new();
        while let Some((front, held)) = states.get(positions.len()).cloned() {
            let mut edges = Vec::new();
            for &(action, rest) in &front.actions {
                let mut held = held.clone();
                let (edge, possible) = self.perform(action, &mut held);
                let next = self.front(rest.filter(|_| possible))?;
                self.spend(2 + (held.len() + next.actions.len()) / WORK_PER_TERM)?;
                let target = *ids.entry((next, held)).or_insert_with_key(|state| {
                    states.push(state.clone());
                    states.len() as u32 - 1
                });
                edges.push(Edge { target, line: action as u32, ..edge });
            }
            // A process that only calls itself waits for nobody.
            let may_end = front.may_end || edges.is_empty();
            positions.push(Position { may_end, ..Position::new(edges) });
        }
        Ok(positions)
    }

    /// The step, and whether it could ever be taken.
    fn perform(&self, action: usize, held: &mut Held) -> (Edge, bool) {
        let (letter, resource) = match self.file.terms[action] {
            Term::Acquire(resource) => ('P', resource),
            Term::Release(resource) => ('V', resource),
            _ => unreachable!("only actions are in a front"),
        };
        let semaphore = &self.file.semaphores[resource as usize];
        let edge = Edge { label: format!("{letter}({})", semaphore.name), ..Edge::default() };
        let before = held.remove(&resource).unwrap_or(0);
        let (edge, after) = match letter {
            'P' if before == 0 || semaphore.counting => (edge.acquiring(resource, 1), before + 1),
            'V' if before > 0 => (edge.releasing(resource, 1), before - 1),
            _ => (edge, before),
        };
        if after > 0 {
            held.insert(resource, after);
        }
        (edge, after <= semaphore.capacity)
    }

    fn spend(&mut self, work: usize) -> Result<(), Error> {
        self.work_left = self.work_left.checked_sub(work).ok_or_else(|| {
            let cause = "the processes unfold to more than the limit of about 1000000 steps";
            self.program.error(self.file.ranges[self.root].clone(), cause)
        })?;
        Ok(())
    }

    fn push(&mut self, term: usize, rest: Rest) -> Rest {
        Some(*self.frame_ids.entry((term, rest)).or_insert_with(|| {
            self.frames.push((term, rest));
            self.frames.len() - 1
        }))
    }

    fn front(&mut self, start: Rest) -> Result<Rc<Front>, Error> {
        if let Some(front) = self.fronts.get(&start) {
            return Ok(front.clone());
        }
        let (mut front, mut seen, mut pending) = (Front::default(), HashSet::new(), vec![start]);
        while let Some(next) = pending.pop() {
            front.may_end |= next.is_none();
            let Some(frame) = next.filter(|&frame| seen.insert(frame)) else { continue };
            let (term, rest) = self.frames[frame];
            let (frames_before, file) = (self.frames.len(), self.file);
            match &file.terms[term] {
                Term::Acquire(_) | Term::Release(_) => front.actions.push((term, rest)),
                Term::Call(name) if self.nesting.contains(&term) => {
                    let cause = format!(
                        "recursion before the end of a process (`{name}`) is not supported"
                    );
                    let help = "a loop is a call that is the last thing that its process does";
                    return Err(self
                        .program
                        .error(file.ranges[term].clone(), cause)
                        .with_help(help));
                }
                Term::Call(name) => {
                    pending.push(file.bodies.get(name).map_or(rest, |&body| self.push(body, rest)));
                }
                Term::Sequence(parts) => {
                    pending.push(parts.iter().rfold(rest, |rest, &part| self.push(part, rest)));
                }
                Term::Choice(ways) => {
                    pending.extend(ways.iter().rev().map(|&way| self.push(way, rest)));
                }
            }
            self.spend(1 + (self.frames.len() - frames_before) / WORK_PER_TERM)?;
        }
        Ok(self.fronts.entry(start).or_insert(front.into()).clone())
    }
}

fn nesting_calls(file: &File) -> HashSet<usize> {
    let mut parts_of = vec![&[][..]; file.terms.len()];
    let mut last = vec![true; file.terms.len()];
    for (id, term) in file.terms.iter().enumerate().rev() {
        parts_of[id] = match term {
            Term::Sequence(parts) | Term::Choice(parts) => {
                for &part in parts {
                    let ends = matches!(term, Term::Choice(_)) || parts.last() == Some(&part);
                    last[part] = last[id] && ends;
                }
                &parts[..]
            }
            Term::Call(name) => file.bodies.get(name).map_or(&[][..], std::slice::from_ref),
            Term::Acquire(_) | Term::Release(_) => &[],
        };
    }
    let graph = Graph::of(parts_of.iter().map(|parts| parts.iter().map(|&part| part as u32)));
    let cycles = graph.component_members().into_iter().filter(|part| part.len() > 1);
    cycles.flatten().map(|id| id as usize).filter(|&id| !last[id]).collect()
}
