//! A rule against ignoring that needs no knowledge of the search.
//!
//! Along a cycle of states some thread goes round a cycle of its own graph, and so leaves one of
//! the corners marked here. If every enabled thread moves there, none is put off for ever.

use super::depth_first::depth_first;
use crate::{Excess, Holdings, Skeleton, Thread};

/// Whether a search can miss something by never moving a thread: an assertion, or an overflow.
pub(super) fn is_needed(skeleton: &Skeleton) -> bool {
    if skeleton.threads().iter().flat_map(Thread::edges).any(|(_, edge)| edge.observed) {
        return true;
    }
    let holdings = Holdings::of(skeleton);
    let mut resources = (0..).zip(skeleton.resources());
    resources.any(|(r, resource)| resource.excess == Excess::Wraps && !holdings.is_conservative(r))
}

/// By position, corners that cut every cycle: on each way round from a loop head, the first.
pub(super) fn cut(thread: &Thread, is_corner: impl Fn(u32) -> bool) -> Vec<bool> {
    let count = thread.positions.len();
    let targets = |at: usize| thread.positions[at].edges.iter().map(|edge| edge.target as usize);
    let component = thread.graph().components();
    let (mut cut, mut seen) = (vec![false; count], vec![false; count]);
    let mut pending = depth_first(count, 0..1, targets).loop_heads;
    while let Some(at) = pending.pop() {
        if is_corner(at as u32) {
            cut[at] = true;
        } else if !std::mem::replace(&mut seen[at], true) {
            pending.extend(targets(at).filter(|&next| component[next] == component[at]));
        }
    }
    cut
}
