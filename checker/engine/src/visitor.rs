//! How a search is shown the successors of a state, without a copy of any.

use crate::code::{MoveId, SiteId};
use crate::listing::Listing;

pub(crate) const JOINS_UNRECORDED: u32 = 48;

/// Where one path through a segment ends.
#[derive(Clone, Copy)]
pub struct Successor<'a> {
    /// The thread that began it. After a handshake, another one ends it.
    pub thread: usize,
    pub state: &'a [u32],
    /// The only registers that may differ from the start, each with an earlier value.
    pub changed: &'a [(u32, u32)],
    pub path: &'a [MoveId],
}

pub trait Visitor {
    /// Whether paths are wanted. Otherwise they are empty.
    const RECORDS: bool = false;
    /// A walk that passes more joins than this starts to remember them, to end loops and blow-ups.
    const JOINS_UNRECORDED: u32 = JOINS_UNRECORDED;
    /// The successors go to the listing instead. Only the engine's own visitors ask for that.
    const LISTS: bool = false;

    fn successor(&mut self, successor: Successor<'_>);

    /// The last move of `path` goes wrong at `site`.
    fn failure(&mut self, site: SiteId, path: &[MoveId]);
}

/// Sees nothing. For trying whether a move can be made.
pub(crate) struct Blind;

impl Visitor for Blind {
    fn successor(&mut self, _: Successor<'_>) {}

    fn failure(&mut self, _: SiteId, _: &[MoveId]) {}
}

/// Has the successors listed, and passes the failures on.
pub(crate) struct Lister<F, const PATHS: bool>(pub F);

impl<F: FnMut(SiteId), const PATHS: bool> Visitor for Lister<F, PATHS> {
    const RECORDS: bool = PATHS;
    const LISTS: bool = true;

    fn successor(&mut self, _: Successor<'_>) {}

    fn failure(&mut self, site: SiteId, _: &[MoveId]) {
        self.0(site);
    }
}

impl Successor<'_> {
    #[inline(always)]
    pub(crate) fn show<V: Visitor>(self, visitor: &mut V, listing: &mut Listing) {
        if V::LISTS {
            listing.push(
                self.thread,
                if V::RECORDS { self.path } else { &[] },
                self.state,
                self.changed,
            );
        } else {
            visitor.successor(self);
        }
    }
}
