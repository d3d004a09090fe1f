//! What follows each node of the tree, and how each inner `|` is run.

use super::tree::{Kind, NodeId, Tree};

/// How the branches of an inner `|` are run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Fork {
    /// As threads that nothing waits for, since nothing follows the fork.
    Detached,
    /// As threads that report their end. So no branch may be open-ended.
    Joined,
    /// Within the forking thread, which is always exact but can be large.
    #[default]
    Interleaved,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Place {
    /// The node that runs next in the same branch or thread.
    pub next: Option<NodeId>,
    /// Something that follows in the same branch or thread cannot be left out.
    pub more_needed: bool,
    pub fork: Fork,
    /// Its first action may compete with actions outside it.
    contested: bool,
    /// Its first action may be the one that decides for a contested fork round it.
    deciding: bool,
    /// The end of its thread is waited for.
    awaited: bool,
    /// It is inside an interleaved fork.
    interleaved: bool,
}

/// The place of each node, by its number. With `interleaved`, no fork gets threads of its own.
pub(super) fn places(tree: &Tree, threads: &[NodeId], interleaved: bool) -> Vec<Place> {
    let mut places = vec![Place::default(); tree.nodes.len()];
    for &thread in threads {
        visit(tree, thread, Place { interleaved, ..Place::default() }, &mut places);
    }
    places
}

fn visit(tree: &Tree, id: NodeId, mut place: Place, places: &mut [Place]) {
    let node = &tree[id];
    let mut inner = place;
    match node.kind {
        Kind::Action(_) | Kind::Sequence => {}
        Kind::Choice => inner.contested = true,
        Kind::Loop => (inner.contested, inner.next) = (true, Some(id)),
        Kind::Parallel => {
            place.fork = if place.interleaved || place.deciding {
                Fork::Interleaved
            } else if place.next.is_none() && !place.awaited {
                Fork::Detached
            } else if node.open_ended {
                Fork::Interleaved
            } else {
                Fork::Joined
            };
            inner = Place {
                deciding: place.contested,
                awaited: place.fork == Fork::Joined,
                interleaved: place.fork == Fork::Interleaved,
                ..Place::default()
            };
        }
    }
    places[id] = place;
    let last_needed = node.children.iter().rposition(|&child| !tree[child].optional);
    for (i, &child) in node.children.iter().enumerate() {
        if node.kind == Kind::Sequence {
            inner.next = node.children.get(i + 1).copied().or(place.next);
            inner.more_needed = place.more_needed || last_needed > Some(i);
        }
        visit(tree, child, inner, places);
        if node.kind == Kind::Sequence {
            inner.contested = tree[child].open_ended;
            inner.deciding &= tree[child].optional;
        }
    }
}
