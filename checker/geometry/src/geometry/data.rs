//! Runs a Promela model along a run of its skeleton, to learn whether the data allows it.

use super::Failure;
use dihom_base::hash::HashSet;
use dihom_base::source::Diagnostic;
use dihom_language::program::Program;
use dihom_model::{Edge, Effect, Model, Term};
use dihom_reduction::traces::Grid;
use dihom_reduction::{Budget, Condition, Skeleton};

type Values = Vec<i32>;

pub struct Data {
    pub program: Program,
    pub model: Model,
    moves: Vec<Move>,
    /// For each thread and position of the model, whether it is on a loop.
    looping: Vec<Vec<bool>>,
    steers: bool,
}

/// An edge of the model, with the rest of its atomic sequence up to `target`.
#[derive(Clone, Copy)]
pub(super) struct Move {
    pub thread: u32,
    pub source: u32,
    pub first: u32,
    pub target: u32,
    pub line: u32,
    /// Another step differs from it only in what it releases.
    pub has_twin: bool,
}

impl Data {
    pub(super) fn new(
        program: Program,
        model: Model,
        skeleton: &Skeleton,
        moves: Vec<Move>,
        looping: Vec<Vec<bool>>,
    ) -> Self {
        let mut edges = skeleton.threads().iter().flat_map(|thread| thread.edges());
        let conditional = edges.any(|(_, edge)| edge.condition != Condition::Always);
        let may_stop_early = model.threads.iter().zip(&looping).any(|(thread, looping)| {
            let mut positions = thread.positions.iter().zip(looping);
            positions.any(|(at, &loops)| !loops && !at.edges.is_empty() && !at.valid_end.is_false())
        });
        Self { program, model, moves, looping, steers: conditional || may_stop_early }
    }

    /// Whether the skeleton may have complete runs that the model has not.
    pub fn steers(&self) -> bool {
        self.steers
    }

    pub(super) fn move_of(&self, edge: &dihom_reduction::Edge) -> Move {
        self.moves[edge.line as usize]
    }

    /// Whether the model can take this run of one of its branches, and has properly ended after it.
    pub fn allows(&self, grid: &Grid, run: &[u32], budget: &Budget) -> Result<bool, Failure> {
        // A choice inside an atomic sequence can give one run several outcomes.
        let mut outcomes = vec![self.model.cells.iter().map(|cell| cell.initial).collect()];
        let mut positions = vec![0; self.model.threads.len()];
        let mut taken = vec![0; grid.threads()];
        for thread in run.iter().map(|&thread| thread as usize) {
            let step = self.move_of(grid.step(thread, taken[thread]));
            taken[thread] += 1;
            outcomes = self.take(step, outcomes, budget)?;
            if outcomes.is_empty() {
                return Ok(false);
            }
            positions[thread] = step.target as usize;
        }
        Ok(outcomes.iter().any(|values| self.has_ended(&positions, values)))
    }

    /// No thread can go on, but for those whose loop was cut by unrolling.
    fn has_ended(&self, positions: &[usize], values: &Values) -> bool {
        positions.iter().enumerate().all(|(thread, &at)| {
            let position = &self.model.threads[thread].positions[at];
            let is_still = !position.edges.iter().any(|edge| holds(&edge.guard, values));
            self.looping[thread][at] || (is_still && holds(&position.valid_end, values))
        })
    }

    fn take(&self, step: Move, from: Vec<Values>, budget: &Budget) -> Result<Vec<Values>, Failure> {
        let thread = &self.model.threads[step.thread as usize];
        let first = &thread.positions[step.source as usize].edges[step.first as usize];
        let enabled = from.into_iter().filter(|values| holds(&first.guard, values));
        let mut pending: Vec<_> = enabled.map(|values| (first, values)).collect();
        if step.has_twin && !pending.is_empty() {
            let cause = "has an atomic sequence that releases different locks on different paths";
            return Err(Diagnostic::new(format!("{} {cause}", thread.name)).into());
        }
        let (mut outcomes, mut seen) = (Vec::new(), HashSet::default());
        while let Some((edge, mut values)) = pending.pop() {
            self.apply(edge, &mut values)?;
            let waiting = pending.len();
            if edge.atomic {
                if !seen.insert((edge.target, values.clone())) {
                    continue;
                }
                budget.check(seen.len() * (size_of_val(&values[..]) + size_of::<Values>()) * 2)?;
                let edges = thread.positions[edge.target as usize].edges.iter();
                let enabled = edges.filter(|next| holds(&next.guard, &values));
                pending.extend(enabled.map(|next| (next, values.clone())));
            }
            if pending.len() == waiting && edge.target == step.target {
                outcomes.push(values);
            }
        }
        outcomes.sort_unstable();
        outcomes.dedup();
        Ok(outcomes)
    }

    /// A run goes on past a failed assertion or a fault, as in `check --all`.
    fn apply(&self, edge: &Edge, values: &mut Values) -> Result<(), Diagnostic> {
        for effect in edge.effects() {
            let (cell, term) = match effect {
                Effect::Assign(cell, term) => (*cell as usize, term),
                Effect::AssignElement { cells, offset, value: term } => {
                    (cells.start as usize + value(offset, values) as usize, term)
                }
                Effect::Clear(cells) => {
                    values[cells.start as usize..cells.end as usize].fill(0);
                    continue;
                }
                Effect::Assert(_)
                | Effect::Evaluate(_)
                | Effect::Fault
                | Effect::UnforeseenKey
                | Effect::Refute
                | Effect::Cut => {
                    continue;
                }
                Effect::OutOfThreads => {
                    return Err(Diagnostic::new("the model starts processes without a bound"));
                }
            };
            values[cell] = self.model.cells[cell].int_type.truncate(value(term, values));
        }
        Ok(())
    }
}

fn value(term: &Term, values: &Values) -> i32 {
    term.evaluate(&|cell| values[cell as usize])
}

fn holds(term: &Term, values: &Values) -> bool {
    value(term, values) != 0
}
