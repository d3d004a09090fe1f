//! A trail across processes. Whoever holds a state finds the step to it, and names the next holder.

use super::{Message, Node};
use crate::engine::Machine;
use crate::outcome::{Limits, Violation, ViolationKind};
use crate::search::witness::{Goal, seek};
use crate::source::Diagnostic;
use serde::{Deserialize, Serialize};
use std::ops::Range;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Piece {
    /// The last piece of the trail also tells what goes wrong.
    run: Violation,
    /// The state where it starts, unless that is the initial one, and where its parent is.
    start: Option<(Vec<u32>, usize, Range<u32>)>,
}

impl Node<'_> {
    /// Every process must call this, with the same arguments.
    pub(super) fn trail(
        &mut self,
        rank: usize,
        index: u32,
        failure: Option<usize>,
    ) -> Result<Violation, Diagnostic> {
        let own = (rank == self.link.rank)
            .then(|| self.piece(index..index + 1, failure.map(Goal::Failure)));
        let Piece { run: last, mut start } = self.share(own)?;
        let mut pieces = Vec::new();
        while let Some((state, rank, candidates)) = start {
            let own =
                (rank == self.link.rank).then(|| self.piece(candidates, Some(Goal::State(&state))));
            let piece = self.share(own)?;
            pieces.push(piece.run.steps);
            start = piece.start;
        }
        Ok(last.after(
            self.plan.model.prelude.iter().copied().chain(pieces.into_iter().rev().flatten()),
        ))
    }

    fn share(&mut self, own: Option<Piece>) -> Result<Piece, Diagnostic> {
        let messages = self.link.exchange(|_| Message::Trail(own.clone()))?;
        let piece = |message| if let Message::Trail(piece) = message { piece } else { None };
        Ok(messages.into_iter().find_map(piece).expect("one process holds the state"))
    }

    /// The way to `goal` from one of `candidates`; with no goal, the deadlock in the first of them.
    fn piece(&self, mut candidates: Range<u32>, goal: Option<Goal<'_>>) -> Piece {
        let (code, no_limits) = (self.plan.code, Limits::default());
        let mut machine = Machine::new(code, &no_limits);
        let mut packed = vec![0; self.layout.words()];
        let found = candidates.find_map(|index| {
            self.store.read(index, &mut packed);
            self.layout.unpack(&packed, machine.state_mut());
            let deadlock = || Some(Violation::new(ViolationKind::Deadlock, Vec::new()));
            Some((
                index,
                goal.map_or_else(deadlock, |goal| seek(&mut machine, code, &self.layout, goal))?,
            ))
        });
        let (index, run) = found.expect("segments run the same way twice");
        let (_, sender, parents) =
            &self.lineage[self.lineage.partition_point(|run| run.0 <= index) - 1];
        let start = (!parents.is_empty())
            .then(|| (machine.state().to_vec(), *sender as usize, parents.clone()));
        Piece { run, start }
    }
}
