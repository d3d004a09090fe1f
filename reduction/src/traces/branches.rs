//! A program with choices, as one grid for each way to resolve them.

use super::Grid;
use crate::{Edge, Error, Excess, Position, Resource, Skeleton, Thread};
use num_bigint::BigUint;

/// The counts of all parts of a program may take this many bits together.
const MAX_COUNT_BITS: u64 = 1 << 31;

/// The *branches* of a program without loops: each way to resolve all its choices so that every
/// thread ends. Each complete run lies in exactly one branch, so the program's schedulings are
/// those of its branches together.
///
/// ```
/// use dihom_reduction::pv::Program;
///
/// let branches = Program::parse("Pa.Va + Pb.Vb | Pa.Va + 1")?.branches()?;
/// assert_eq!(branches.count(), 4u32.into());
/// assert_eq!(branches.iter().filter(|grid| grid.length(1) == 0).count(), 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Branches {
    resources: Vec<Resource>,
    variables: Vec<String>,
    terms: Terms,
    /// The name and the term of each thread.
    threads: Vec<(String, usize)>,
}

#[derive(Clone, Debug)]
pub(crate) enum Shape {
    Step(Box<Edge>),
    Sequence,
    Choice,
    Parallel,
}

/// A piece of program. Its branches are numbered from 0.
#[derive(Clone, Debug)]
struct Term {
    shape: Shape,
    children: Vec<usize>,
    /// Branch 0 has no step. No other branch is ever empty.
    optional: bool,
    count: BigUint,
}

/// Terms, each after its children, which it may share with others.
#[derive(Clone, Debug, Default)]
pub(crate) struct Terms {
    list: Vec<Term>,
    bits: u64,
}

impl Terms {
    /// Adds a term, which is `optional` if it can end without a step, and gives its number.
    pub(crate) fn add(
        &mut self,
        shape: Shape,
        children: Vec<usize>,
        optional: bool,
    ) -> Result<usize, Error> {
        let parts = children.iter().map(|&child| &self.list[child]);
        let count: BigUint = match shape {
            Shape::Choice => parts.map(Term::acting).sum::<BigUint>() + u32::from(optional),
            _ => parts.map(|part| &part.count).product(),
        };
        self.bits += count.bits();
        if self.bits > MAX_COUNT_BITS {
            return Err(Error::Declined("there are too many choices to count the branches".into()));
        }
        self.list.push(Term { shape, children, optional, count });
        Ok(self.list.len() - 1)
    }

    fn add_thread(&mut self, index: usize, thread: &Thread) -> Result<usize, Error> {
        let mut term_at = vec![None; thread.positions.len()];
        let mut term = 0;
        // The start's component has the highest number of those that it reaches.
        let graph = thread.graph();
        let start = graph.components()[0] as usize;
        for &position in graph.component_members()[..=start].iter().flatten() {
            let position = position as usize;
            let at = &thread.positions[position];
            let mut ways = Vec::new();
            for edge in &at.edges {
                let rest = term_at[edge.target as usize].ok_or(Error::Loops { thread: index })?;
                let step = self.add(Shape::Step(edge.clone().into()), Vec::new(), false)?;
                ways.push(self.add(Shape::Sequence, vec![step, rest], false)?);
            }
            term = self.add(Shape::Choice, ways, at.may_end)?;
            term_at[position] = Some(term);
        }
        Ok(term)
    }
}

impl Term {
    /// The number of branches with a step.
    fn acting(&self) -> BigUint {
        &self.count - u32::from(self.optional)
    }
}

impl Branches {
    /// One branch for each combination of paths, one in each thread, from its start to a position
    /// where it may end. Conditions on data are not looked at.
    ///
    /// For a `.pv` program use [`Program::branches`](crate::pv::Program::branches), which also
    /// knows its forks.
    ///
    /// # Errors
    /// If a thread can reach a loop, or the counts would not fit in memory.
    pub fn new(skeleton: &Skeleton) -> Result<Self, Error> {
        let (mut terms, mut threads) = (Terms::default(), Vec::new());
        for (index, thread) in skeleton.threads().iter().enumerate() {
            threads.push((thread.name.clone(), terms.add_thread(index, thread)?));
        }
        let (resources, variables) = (skeleton.resources().into(), skeleton.variables().into());
        Ok(Self::from_terms(resources, variables, terms, threads))
    }

    pub(crate) fn from_terms(
        resources: Vec<Resource>,
        variables: Vec<String>,
        terms: Terms,
        threads: Vec<(String, usize)>,
    ) -> Self {
        Self { resources, variables, terms, threads }
    }

    /// How many there are.
    pub fn count(&self) -> BigUint {
        self.threads.iter().map(|&(_, term)| &self.terms.list[term].count).product()
    }

    /// The branches, each built when it is asked for.
    pub fn iter(&self) -> impl Iterator<Item = Grid> + '_ {
        let indices = std::iter::successors(Some(BigUint::ZERO), |index| Some(index + 1u32));
        indices.map_while(|index| self.get(&index))
    }

    /// The branch that [`iter`](Self::iter) gives at `index`, from 0.
    pub fn get(&self, index: &BigUint) -> Option<Grid> {
        if *index >= self.count() {
            return None;
        }
        let lines = self.threads.iter().map(|(name, _)| Line::named(name.clone())).collect();
        let mut lines = Lines { resources: self.resources.clone(), lines };
        let roots: Vec<_> = self.threads.iter().map(|&(_, term)| term).collect();
        let mut pending = Vec::new();
        for (line, (term, rank)) in self.share(&roots, index.clone()).into_iter().enumerate() {
            pending.push((term, rank, line));
            while let Some((term, rank, line)) = pending.pop() {
                self.resolve(&self.terms.list[term], rank, line, &mut lines, &mut pending);
            }
        }
        let threads = lines.lines.into_iter().map(Line::into_thread).collect();
        let skeleton = Skeleton::new(lines.resources, self.variables.clone(), threads);
        Some(Grid::new(skeleton.expect("the steps were valid")).expect("the threads are lines"))
    }

    /// Splits the number of a branch of all of `terms` into a number for each.
    fn share(&self, terms: &[usize], mut rank: BigUint) -> Vec<(usize, BigUint)> {
        let digit = |&term: &usize| {
            let count = &self.terms.list[term].count;
            let digit = &rank % count;
            rank /= count;
            (term, digit)
        };
        let mut digits: Vec<_> = terms.iter().rev().map(digit).collect();
        digits.reverse();
        digits
    }

    /// Writes the start of branch `rank` of `term` on `line`, and leaves the rest `pending`.
    fn resolve(
        &self,
        term: &Term,
        mut rank: BigUint,
        line: usize,
        lines: &mut Lines,
        pending: &mut Vec<(usize, BigUint, usize)>,
    ) {
        let is_empty = |term: &Term, rank: &BigUint| term.optional && *rank == BigUint::ZERO;
        match &term.shape {
            _ if is_empty(term, &rank) => {}
            Shape::Step(edge) => {
                lines.join(line);
                lines.lines[line].steps.push(Edge::clone(edge));
            }
            Shape::Choice => {
                rank -= u32::from(term.optional);
                for &child in &term.children {
                    let way = &self.terms.list[child];
                    let acting = way.acting();
                    if rank < acting {
                        return pending.push((child, rank + u32::from(way.optional), line));
                    }
                    rank -= acting;
                }
            }
            Shape::Sequence | Shape::Parallel => {
                let mut parts = self.share(&term.children, rank);
                parts.retain(|(child, rank)| !is_empty(&self.terms.list[*child], rank));
                let forks = matches!(term.shape, Shape::Parallel) && parts.len() > 1;
                let first = forks.then(|| lines.fork(line, parts.len()));
                for (i, (child, rank)) in parts.into_iter().enumerate().rev() {
                    pending.push((child, rank, first.map_or(line, |first| first + i)));
                }
            }
        }
    }
}

/// A thread of the grid that is being written.
#[derive(Default)]
struct Line {
    name: String,
    steps: Vec<Edge>,
    forked: usize,
    /// The lines that must end before its next step.
    awaited: Vec<usize>,
}

impl Line {
    fn named(name: String) -> Self {
        Self { name, ..Self::default() }
    }

    fn into_thread(self) -> Thread {
        let steps = self.steps.into_iter().zip(1..);
        let positions = steps.map(|(edge, target)| Position::new(vec![Edge { target, ..edge }]));
        Thread::new(self.name, positions.chain([Position::new(Vec::new())]).collect())
    }
}

/// Forks and joins are steps without a label, on signals of their own. Each signal has one taker,
/// so these steps commute with all that can stand next to them, and add no scheduling.
struct Lines {
    resources: Vec<Resource>,
    lines: Vec<Line>,
}

impl Lines {
    /// Starts `count` new lines from `parent`, and gives the first.
    fn fork(&mut self, parent: usize, count: usize) -> usize {
        self.join(parent);
        let first = self.lines.len();
        let mut starting = Edge::default();
        for child in first..first + count {
            let from = &mut self.lines[parent];
            let mut line = Line::named(format!("{}.{}", from.name, from.forked));
            from.forked += 1;
            from.awaited.push(child);
            if !from.steps.is_empty() {
                let signal = self.signal("start");
                starting = starting.releasing(signal, 1);
                line.steps.push(Edge::default().acquiring(signal, 1));
            }
            self.lines.push(line);
        }
        if !starting.releases.is_empty() {
            self.lines[parent].steps.push(starting);
        }
        first
    }

    fn join(&mut self, parent: usize) {
        let mut awaited = std::mem::take(&mut self.lines[parent].awaited);
        let mut joining = Edge::default();
        while let Some(child) = awaited.pop() {
            let signal = self.signal("done");
            joining = joining.acquiring(signal, 1);
            self.lines[child].steps.push(Edge::default().releasing(signal, 1));
            awaited.append(&mut self.lines[child].awaited);
        }
        if !joining.acquires.is_empty() {
            self.lines[parent].steps.push(joining);
        }
    }

    fn signal(&mut self, role: &str) -> u32 {
        let index = self.resources.len();
        self.resources.push(Resource::new(format!("{role}#{index}"), 0, Excess::Grows));
        index as u32
    }
}
