//! Moves the followed `trace` or `notrace` along with a send or a receive.

use super::{Interpreter, State};
use dihom_language::program::{ChannelEnd, Event};

impl Interpreter<'_> {
    pub(super) fn follow_trace(
        &self,
        state: &mut State,
        channel: usize,
        end: ChannelEnd,
        message: &[i32],
    ) {
        let trace = self.program.followed_trace.as_ref();
        let Some(trace) = trace.filter(|trace| trace.watches(channel, end)) else { return };
        let happened = Event { channel, end, fields: message.iter().copied().map(Some).collect() };
        let options = trace.nodes.get(state.trace as usize).map_or(&[][..], |node| &node.events);
        let taken = options
            .iter()
            .find(|(event, _)| event.as_ref().is_none_or(|it| it.overlaps(&happened)));
        state.trace = taken.map_or(trace.mismatch(), |&(_, target)| target);
    }
}
