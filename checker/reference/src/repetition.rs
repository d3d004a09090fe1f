//! Whether a cycle of steps can be repeated for ever.
//!
//! It can if it comes back to the same state, but for variables that decide nothing along it. A
//! counter that is only counted up is one of those.

use super::{Interpreter, Process, State};
use dihom_language::program::{Action, Expr, Program, VariableId};
use dihom_language::steps::{Choice, Step, Violation};
use std::collections::{BTreeMap, BTreeSet};

/// A local that is about to be overwritten settles within a round, and those copied from it soon after.
const MAX_ROUNDS: usize = 8;

/// Goes round the cycle until it repeats, for a search that has left out dead values. With
/// `adds_exits`, finished processes exit before the cycle. `None` if it is no run, or never repeats.
pub fn close(
    program: &Program,
    expressions: &[&Expr],
    mut violation: Violation,
    adds_exits: bool,
) -> Option<Violation> {
    let Some(start) = violation.cycle_start() else { return Some(violation) };
    let (interpreter, cycle) = (Interpreter::new(program), violation.steps.split_off(start));
    let (mut state, _) = interpreter.start();
    violation.steps.iter().try_for_each(|&step| interpreter.take(&mut state, step).map(drop))?;
    if adds_exits {
        violation.steps.extend(interpreter.take_exits(&mut state));
    }
    for _ in 0..MAX_ROUNDS {
        violation.steps.extend(&cycle);
        if interpreter.repeats(&mut state, &cycle, expressions)? {
            return Some(violation);
        }
    }
    None
}

impl Interpreter<'_> {
    /// Takes the steps, unless they are no run. The `expressions` are those that a claim reads.
    pub(super) fn repeats(
        &self,
        state: &mut State,
        cycle: &[Step],
        expressions: &[&Expr],
    ) -> Option<bool> {
        let start = state.clone();
        let place = |process: &Process| (process.proctype, process.node);
        let mut places: BTreeSet<_> = state.processes.iter().map(place).collect();
        for &step in cycle {
            self.take(state, step)?;
            let moved =
                state.processes.get(step.pid as usize).filter(|_| step.choice != Choice::Exit);
            places.extend(moved.into_iter().chain(state.processes.last()).map(place));
        }
        let deciding = self.deciding(&places, expressions);
        let without_the_rest = |state: &State| {
            let mut state = state.clone();
            let locals = state.processes.iter_mut().map(|process| &mut process.locals);
            locals
                .chain([&mut state.globals])
                .for_each(|values| values.retain(|id, _| deciding.contains(id)));
            state
        };
        Some(without_the_rest(&start) == without_the_rest(state))
    }

    /// The variables on which it depends what processes can do at these places.
    fn deciding(
        &self,
        places: &BTreeSet<(u32, u32)>,
        expressions: &[&Expr],
    ) -> BTreeSet<VariableId> {
        let mut pending = Vec::new();
        let mut sources = BTreeMap::<_, Vec<_>>::new();
        let mut decides = |expr: &Expr| pending.extend(expr.variable());
        expressions.iter().for_each(|expr| expr.walk(&mut decides));
        for &(proctype, node) in places {
            let proctype = &self.program.proctypes[proctype as usize];
            proctype.provided.iter().for_each(|clause| clause.walk(&mut decides));
            for transition in &proctype.nodes[node as usize].transitions {
                match &transition.action {
                    Action::Assign(list) => {
                        for (place, value) in list {
                            place.indices.iter().for_each(|index| index.walk(&mut decides));
                            let sources = sources.entry(place.variable).or_default();
                            value.walk(&mut |expr| sources.extend(expr.variable()));
                        }
                    }
                    Action::Print { .. } | Action::Assert(_) => {}
                    action => action.operands().iter().for_each(|expr| expr.walk(&mut decides)),
                }
                if let Action::Run { proctype, .. } = transition.action {
                    let child = &self.program.proctypes[proctype as usize];
                    let first = child.initialisers.iter().map(|(_, value)| value);
                    let claimed = child.exclusive.iter().map(|it| &it.channel);
                    first.chain(claimed).for_each(|expr| expr.walk(&mut decides));
                }
            }
        }
        let mut deciding = BTreeSet::new();
        while let Some(variable) = pending.pop() {
            deciding.insert(variable);
            pending.extend(sources.remove(&variable).unwrap_or_default());
        }
        deciding
    }
}
