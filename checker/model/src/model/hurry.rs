//! Whether it shows when a process arrives at a receive on a rendezvous channel.
//!
//! An atomic sequence that comes to an offer breaks there unless a receiver is ready. If it has
//! only done private things, and the process was not ready for any offer itself, that break can be
//! put off until the handshake or the end of the run. Then an early receiver takes nothing away.

use super::{CellId, Edge, Effect, Model, Thread};
use dihom_base::hash::HashSet;

impl Model {
    /// The channels on which it does.
    pub fn hurried_channels(&self) -> HashSet<CellId> {
        let (mut channels, private) = (HashSet::default(), self.private_cells());
        let can_wait = self.timeout().is_none() && !self.keeps_cycles;
        let offers = |thread: &&Thread| thread.edges().any(|(_, edge)| edge.offers().is_some());
        for thread in self.threads.iter().filter(offers) {
            let mid_atomic = thread.mid_atomic();
            let receives = |at: u32| {
                thread.positions[at as usize].edges.iter().any(|it| it.accepts().is_some())
            };
            for (at, edge) in thread.edges().filter(|(_, edge)| edge.atomic) {
                let can_be_put_off = can_wait
                    && !mid_atomic[at as usize]
                    && !receives(at)
                    && !receives(edge.target)
                    && edge.is_private(&|cell| private[cell as usize]);
                if !can_be_put_off {
                    let next = &thread.positions[edge.target as usize].edges;
                    channels.extend(next.iter().filter_map(Edge::offers));
                }
            }
        }
        channels
    }
}

impl Edge {
    /// Whether it cannot fail, and uses only cells that are its thread's own.
    pub fn is_private(&self, is_own: &dyn Fn(CellId) -> bool) -> bool {
        let mut is_private = self.handshake.is_none() && !self.effects().any(Effect::is_observed);
        self.accesses(&mut |cells| is_private &= is_own(cells.start));
        is_private
    }
}
