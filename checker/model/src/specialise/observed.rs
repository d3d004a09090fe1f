//! The cells that only claims read: how many processes are at labels, and where a `trace` is.

use super::{Builder, Process};
use crate::model::{CellId, Effect, Role, Term};
use dihom_language::program::{ChannelEnd, Mark};

impl Builder<'_> {
    pub(super) fn marked(&mut self, mark: Mark) -> CellId {
        let nodes = self.start.processes.iter();
        let nodes =
            nodes.map(|&(id, node)| &self.program.proctypes[id as usize].nodes[node as usize]);
        let initial = nodes.filter(|node| node.has(mark)).count();
        self.cells.counter(Role::Marked(mark), initial as i32)
    }

    /// For a step of a process. It is `None` before its start, and after its removal.
    pub(super) fn count_marks(
        &mut self,
        before: Option<&Process>,
        after: Option<&Process>,
        effects: &mut Vec<Effect>,
    ) {
        for &mark in &self.exposure.marks {
            let count = |process: Option<&Process>| {
                i32::from(process.is_some_and(|it| self.node(it).has(mark)))
            };
            let change = count(after) - count(before);
            if change != 0 {
                let cell = self.marked(mark);
                effects.push(Effect::Assign(cell, Term::Cell(cell).plus(change)));
            }
        }
    }

    pub(super) fn trace_node(&mut self) -> CellId {
        self.cells.counter(Role::TraceNode, 0)
    }

    pub(super) fn follow_trace(
        &mut self,
        channel: usize,
        end: ChannelEnd,
        message: &[Term],
        effects: &mut Vec<Effect>,
    ) {
        let trace = self.program.followed_trace.as_ref();
        let Some(trace) = trace.filter(|trace| trace.watches(channel, end)) else { return };
        let (cell, mut next) = (self.trace_node(), Term::Const(trace.mismatch() as i32));
        for (at, node) in (0..).zip(&trace.nodes) {
            for (event, target) in &node.events {
                if event.as_ref().is_some_and(|it| (it.channel, it.end) != (channel, end)) {
                    continue;
                }
                let wanted = event.iter().flat_map(|event| &event.fields);
                let tests =
                    wanted.zip(message).enumerate().filter_map(|(field, (wanted, value))| {
                        Some(
                            value
                                .clone()
                                .truncated(self.field_type(channel, field))
                                .equals((*wanted)?),
                        )
                    });
                let matches = Term::Cell(cell).equals(at).and(Term::all(tests));
                next = Term::conditional(matches, Term::Const(*target as i32), next);
            }
        }
        effects.push(Effect::Assign(cell, next));
    }
}
