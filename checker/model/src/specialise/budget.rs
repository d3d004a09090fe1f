//! How large a model may grow: by folding, and under the limits of the check.

use super::storage::Storage;
use super::unfold::Draft;
use super::{Analysis, Builder, Retry};
use crate::model::{Edge, Position};
use dihom_base::limits::StopReason;
use dihom_language::program::{Action, Channel, Expr, ProctypeId};

/// Folding may add this many positions to a thread, and about `TOTAL` to a model.
const EACH_THREAD: usize = 6_000;
const TOTAL: usize = 300_000;
/// And about this many to a model, to keep the locks of a long array apart or to unroll a loop.
const LONG_LOOPS: usize = 600_000;
const LONG_ARRAY: usize = 128;

/// What one cell takes at least, in the model and in all that is made from it.
const CELL_BYTES: u64 = 100;
/// A model with fewer cells is not held to the memory limit for them.
const FEW_CELLS: u64 = 1 << 16;

impl Builder<'_> {
    /// The positions that the thread of this fresh `draft` may have.
    pub(super) fn position_budget(&self, draft: &Draft) -> usize {
        let nodes: usize = self.program.proctypes.iter().map(|it| it.nodes.len()).sum();
        let threads = self.population.threads();
        let long = if self.options.unrolls_long_loops {
            LONG_LOOPS
        } else if self.options.uses(Analysis::LockLoops) {
            let mut types: Vec<_> =
                draft.processes.iter().flatten().map(|it| it.proctype).collect();
            types.dedup();
            types.into_iter().map(|proctype| self.positions_for_locks(proctype)).sum()
        } else {
            0
        };
        4 * nodes + EACH_THREAD.min(TOTAL / threads) + long.min(LONG_LOOPS / threads)
    }

    /// Room for every node with every index of the longest array that may hold locks: one that is
    /// awaited in an atomic sequence or holds channels, and that a folded local indexes.
    fn positions_for_locks(&self, proctype: ProctypeId) -> usize {
        let proctype = &self.program.proctypes[proctype as usize];
        let is_folded = |expr: &Expr| {
            expr.variable()
                .is_some_and(|id| matches!(self.storage[id as usize], Storage::Folded(_)))
        };
        let mut longest = 0;
        for transition in proctype.transitions() {
            let awaited = match &transition.action {
                Action::Guard(condition) if transition.atomic => Some(condition),
                action => action.channel_end().map(|(channel, _)| channel),
            };
            let Some(awaited) = awaited else { continue };
            awaited.walk(&mut |expr| {
                if let Expr::Read(place) = expr
                    && place.indices.iter().any(|index| index.any(&is_folded))
                {
                    let array = &self.program.variables[place.variable as usize];
                    if array.owner.is_none() {
                        longest = longest.max(array.initial.len());
                    }
                }
            });
        }
        if longest >= LONG_ARRAY { longest * proctype.nodes.len() } else { 0 }
    }

    /// Counts what a position adds to the model. Only a large model is held to the limits.
    pub(super) fn spend(&mut self, position: &Position) -> Result<(), Retry> {
        const BYTES_EACH: usize = 400;
        const POLL_EVERY: usize = 1 << 16;
        let before = self.size;
        let size = |edge: &Edge| 1 + edge.effects().count() + edge.guard.size() / 8;
        self.size += position.edges.iter().map(size).sum::<usize>();
        let due = self.size / POLL_EVERY > before / POLL_EVERY;
        if due { self.afford((self.size * BYTES_EACH) as u64) } else { Ok(()) }
    }

    /// One statement can bring a whole array or channel into the model, so their cells are
    /// reckoned before any is made.
    pub(super) fn afford_cells(&self) -> Result<(), Retry> {
        let has_cells = |id: u32| self.storage[id as usize] != Storage::Unread;
        let slots = |channel: &Channel| match self.is_read[channel.variable as usize] {
            true => u64::from(channel.capacity) * channel.fields.len() as u64,
            false => 0,
        };
        let mut own = vec![0; self.program.proctypes.len()];
        for (id, variable) in (0..).zip(&self.program.variables) {
            if let Some(owner) = variable.owner.filter(|_| has_cells(id)) {
                own[owner as usize] += variable.initial.len() as u64;
            }
        }
        let locals = self.start.processes.iter().map(|&(proctype, _)| own[proctype as usize]);
        let channels = self.known.channels.list.iter().map(|channel| slots(channel.declared));
        let cells = locals.chain(channels).sum::<u64>().max(self.cells.list.len() as u64);
        match cells {
            ..FEW_CELLS => Ok(()),
            _ if cells > u64::from(u32::MAX / 2) => Err(Retry::Never(StopReason::Memory)),
            _ => self.afford(cells * CELL_BYTES),
        }
    }

    fn afford(&self, bytes: u64) -> Result<(), Retry> {
        self.limits.check(bytes).map_err(Retry::Never)
    }
}
