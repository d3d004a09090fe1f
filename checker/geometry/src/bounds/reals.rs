//! The assignments of a `.pv` program, on intervals.

use super::forks::{Unfolded, unfold};
use super::solve::{Edges, Solver, Values, join};
use super::{Interval, Invariants, Source, Variable};
use crate::geometry::Failure;
use dihom_base::hash::HashMap;
use dihom_base::source::Diagnostic;
use dihom_reduction::Budget;
use dihom_reduction::pv::{Operation, Program};
use dihom_reduction::shadow::Step;

pub fn invariants(
    program: &Program,
    flow: &Edges<Option<Step>>,
    budget: &Budget,
) -> Result<Invariants, Failure> {
    let (skeleton, ranges) =
        program.skeleton_with_ranges().map_err(|error| Diagnostic::new(error.to_string()))?;
    let assignments: HashMap<_, _> = program.assignments().collect();
    let starts = program.starting_intervals();
    let start: Values =
        starts.map(|(low, high)| Interval::new(low.below(), high.above())).collect();
    let mut thresholds: Vec<_> = start.iter().flat_map(|it| [it.low, it.high]).collect();
    for operation in assignments.values().copied().flatten() {
        if let Operation::Constant(number) = operation {
            thresholds.extend([number.above(), -number.above()]);
        }
    }
    let solver = Solver::new(vec![Interval::ALL; start.len()], thresholds, budget);
    let Unfolded { edges, originals } = unfold(&skeleton, flow, budget)?;
    let copies = solver.solve(&edges, &start, |step, mut values| {
        if let Some(Step { thread, position, edge, .. }) = *step {
            let edges = &skeleton.threads()[thread].positions[position as usize].edges;
            if let Some(&variable) = edges[edge as usize].writes.first() {
                let range = ranges.get(thread, position, edge as usize).expect("the edge exists");
                values[variable as usize] = evaluate(assignments[&range], &values);
            }
        }
        Ok(Some(values))
    })?;
    let mut values = vec![None; flow.len()];
    for (copy, node) in copies.into_iter().zip(originals) {
        values[node as usize] = join(values[node as usize].take(), copy);
    }
    let names = skeleton.variables().iter().cloned().enumerate();
    let variables = names.map(|(index, name)| Variable { name, source: Source::Shared(index) });
    Ok(Invariants { variables: variables.collect(), values })
}

fn evaluate(postfix: &[Operation], values: &Values) -> Interval {
    let mut stack: Values = Vec::new();
    for operation in postfix {
        let mut pop = || stack.pop().expect("the parser has checked the expression");
        let result = match operation {
            Operation::Constant(number) => Interval::new(number.below(), number.above()),
            Operation::Read(variable) => values[*variable as usize],
            Operation::Negate => pop().negated(),
            Operation::Add => pop().plus(pop()),
            Operation::Subtract => pop().negated().plus(pop()),
            Operation::Multiply => pop().times(pop()),
            Operation::Divide => {
                let divisor = pop();
                pop().over(divisor)
            }
            _ => return Interval::ALL,
        };
        stack.push(result);
    }
    stack[0]
}
