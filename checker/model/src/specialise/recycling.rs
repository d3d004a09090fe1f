//! Pools whose threads are used again, as in `do :: run call(back); back?0 :: break od`.
//!
//! A process leaves its thread with its last statement, and a `run` takes the first free one. A
//! thread with channels is not free until its descendants, which may use them, have left too.

use super::pools::origin;
use super::unfold::Draft;
use super::{Builder, Process, Retry};
use crate::model::{Effect, Origin, Term};
use dihom_base::graph::Graph;
use dihom_base::hash::{HashMap, HashSet};
use dihom_language::program::{Action, BinaryOp, Expr, Transition};
use std::ops::Range;

impl Builder<'_> {
    /// Whether `run` lies on a loop that steps no counter which a guard tests.
    pub(super) fn is_uncounted(&self, run: Origin) -> bool {
        let proctype = &self.program.proctypes[run.proctype as usize];
        let mut tested = HashSet::default();
        for transition in proctype.transitions() {
            if let Action::Guard(condition) = &transition.action {
                condition.walk(&mut |expr| tested.extend(expr.variable()));
            }
        }
        let counts = |transition: &Transition| match &transition.action {
            Action::Assign(list) => list.iter().any(|(place, value)| {
                let Expr::Binary(BinaryOp::Add | BinaryOp::Subtract, old, _) = value else {
                    return false;
                };
                old.variable() == Some(place.variable) && tested.contains(&place.variable)
            }),
            _ => false,
        };
        let others =
            proctype.nodes.iter().map(|node| node.transitions.iter().filter(|it| !counts(it)));
        let component = Graph::of(others.map(|steps| steps.map(|it| it.target))).components();
        let own = component[run.node as usize];
        run.transition(self.program).is_some_and(|it| component[it.target as usize] == own)
    }

    pub(super) fn fill_recycled_pool(
        &mut self,
        draft: &mut Draft,
        run: Origin,
        pool: &Range<u32>,
        nowhere: u32,
    ) -> Result<(), Retry> {
        let free: Vec<_> = pool.clone().map(|thread| self.is_free(thread)).collect();
        for (position, parent) in draft.positions.iter_mut().zip(&draft.processes) {
            let index = position.edges.iter().position(|edge| origin(edge) == run);
            let (Some(index), Some(parent)) = (index, parent) else { continue };
            let edge = position.edges.remove(index);
            let starts = (0..=pool.len()).map(|count| {
                let mut start =
                    self.starting_in(pool, pool.start + count as u32, parent, &edge, nowhere);
                let earlier = free[..count].iter().map(|is_free| is_free.clone().negated());
                start.guard = start.guard.and(Term::all(earlier.chain(free.get(count).cloned())));
                start
            });
            position.edges.splice(index..index, starts.collect::<Vec<_>>());
            self.spend(position)?;
        }
        Ok(())
    }

    fn is_free(&mut self, thread: u32) -> Term {
        let users = self.known.channel_users.get(&thread).cloned().unwrap_or_default();
        Term::all([thread].into_iter().chain(users).map(|thread| self.is_vacant(thread)))
    }

    /// For each recycled thread that has channels, its descendants.
    pub(super) fn channel_users(&self) -> HashMap<u32, Vec<u32>> {
        let has_channels = |process: &Process| {
            !self.program.proctypes[process.proctype as usize].channels.is_empty()
        };
        let threads = 0..self.population.threads() as u32;
        let owners = threads.filter(|&thread| {
            self.population.is_recycled(thread)
                && self.population.newcomers(thread).iter().any(has_channels)
        });
        let users = owners.map(|thread| (thread, self.population.descendants(thread)));
        users.filter(|(_, users)| !users.is_empty()).collect()
    }

    /// Leads the last statements of a recycled thread back to its vacant position, which is 0.
    pub(super) fn leave_at_the_end(&mut self, thread: u32, draft: &mut Draft) {
        for edge in draft.positions.iter_mut().flat_map(|at| &mut at.edges) {
            let has_finished = |it: &&Process| self.node(it).transitions.is_empty() && !it.stalled;
            let Some(process) = draft.processes[edge.target as usize].as_ref().filter(has_finished)
            else {
                continue;
            };
            let effects = &mut edge.statements[0].effects;
            effects.push(Effect::Assign(self.occupant(thread), Term::FALSE));
            let channels = self.program.proctypes[process.proctype as usize].channels.len();
            self.count_channels(-(channels as i32), effects);
            (edge.target, edge.atomic) = (0, false);
        }
    }
}
