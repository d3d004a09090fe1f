//! How a search is shown the successors of a state, without a copy of any.

use crate::code::{MoveId, SiteId};
use dihom_model::symmetry::Images;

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
    const JOINS_UNRECORDED: u32 = 48;

    fn successor(&mut self, successor: Successor<'_>);

    /// Up to symmetry, a successor as it is found, before any is selected or shown.
    fn found(&mut self, _: Successor<'_>) {}

    /// The one that is shown next is the image of the one that was found with this index.
    fn permuted(&mut self, _index: usize, _images: &Images) {}

    /// The last move of `path` goes wrong at `site`.
    fn failure(&mut self, site: SiteId, path: &[MoveId]);
}

/// Sees nothing. For trying whether a move can be made.
pub(crate) struct Blind;

impl Visitor for Blind {
    fn successor(&mut self, _: Successor<'_>) {}

    fn failure(&mut self, _: SiteId, _: &[MoveId]) {}
}
