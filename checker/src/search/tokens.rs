//! The part of an expansion that is special to reductions with a state of their own.
//! The token is one more register of the stored state.

use super::Abort;
use super::expand::{Batch, Expander};
use super::layout::Layout;
use dihom_reduction::Query;

impl Expander<'_> {
    /// Replaces the last state's successors by those of the reduction's moves, with their tokens.
    pub(super) fn follow_tokens(
        &mut self,
        layout: &Layout,
        batch: &mut Batch,
    ) -> Result<(), Abort> {
        let Some(start) = self.spans.first().map(|(_, span)| span.start) else { return Ok(()) };
        let mut query = Query::new(self.machine.positions(), &self.enabled);
        query.token = self.machine.token().into();
        self.reduction.explore(&query, &mut self.answer).map_err(Abort::Reduction)?;
        let (register, end) = (self.plan.code.token_register(), batch.successors.len());
        for step in &self.answer.moves {
            let span = self.spans.iter().find(|(thread, _)| *thread == step.thread);
            let (Some((_, span)), Ok(token)) = (span, u32::try_from(step.token)) else {
                return Err(
                    self.impossible("it chose a thread that cannot move, or too large a token")
                );
            };
            let first = batch.successors.len();
            batch.successors.extend_from_within(span.clone());
            for state in batch.successors[first..].chunks_exact_mut(layout.words()) {
                if !layout.set(state, register, token) {
                    batch.misfits.push((register, token));
                }
            }
        }
        batch.successors.drain(start..end);
        Ok(())
    }
}
