//! Which steps must come before which.
//!
//! A step *precedes* another if it releases what the other acquires, or if their data conflicts.
//! Two acquires never do, whatever the capacity. Both cases are one here: a step *gives* some keys
//! and *needs* some, and precedes the steps that need what it gives. The edges of one position
//! count as one step, since the host chooses among them.

use super::pieces::{last_first, piece_ends, within};
use crate::Skeleton;
use crate::corners::geometry::Geometry;
use crate::corners::protection::Protection;

/// A resource, or the reading or the writing of a variable.
pub(super) type Key = u32;

#[derive(Default)]
pub(super) struct Place {
    pub ends_piece: bool,
    /// Some step from here stays within the piece.
    pub goes_on: bool,
    /// Both are sorted.
    pub needs: Vec<Key>,
    pub gives: Vec<Key>,
    /// The places from here to the end of the piece have ranks within `lowest_ahead..=rank`.
    rank: u32,
    lowest_ahead: u32,
}

/// The ranks, ascending, at which one thread gives one key without ending its piece.
pub(super) struct Giver {
    pub thread: u32,
    ranks: Vec<u32>,
}

pub(super) struct Precedence {
    /// By thread and position.
    pub places: Vec<Vec<Place>>,
    /// By key.
    pub givers: Vec<Vec<Giver>>,
}

impl Precedence {
    pub fn of(skeleton: &Skeleton) -> Self {
        let geometry = Geometry::of(skeleton);
        let protection = Protection::of(&geometry);
        let keys = skeleton.resources().len() + 2 * geometry.variables();
        let mut all = Self { places: Vec::new(), givers: (0..keys).map(|_| Vec::new()).collect() };
        for (thread, ends) in piece_ends(&geometry, &protection).iter().enumerate() {
            let place = |at| Place::new(&geometry, &protection, thread, at, ends);
            let mut places: Vec<_> = (0..ends.len()).map(place).collect();
            let graph = &skeleton.threads()[thread];
            for (rank, at) in (0..).zip(last_first(graph, ends)) {
                places[at].rank = rank;
                places[at].lowest_ahead = within(graph, ends, at)
                    .map(|next| places[next].lowest_ahead)
                    .fold(rank, u32::min);
                if places[at].goes_on {
                    all.add_giver(thread as u32, &places[at]);
                }
            }
            all.places.push(places);
        }
        all
    }

    fn add_giver(&mut self, thread: u32, place: &Place) {
        for &key in &place.gives {
            let givers = &mut self.givers[key as usize];
            match givers.last_mut() {
                Some(giver) if giver.thread == thread => giver.ranks.push(place.rank),
                _ => givers.push(Giver { thread, ranks: vec![place.rank] }),
            }
        }
    }
}

impl Place {
    fn new(
        geometry: &Geometry<'_>,
        protection: &Protection,
        thread: usize,
        at: usize,
        ends: &[bool],
    ) -> Self {
        let mut place = Self { ends_piece: ends[at], ..Self::default() };
        if !geometry.reachable[thread][at] {
            return place;
        }
        let resources = geometry.skeleton.resources().len();
        for (index, edge) in
            geometry.skeleton.threads()[thread].positions[at].edges.iter().enumerate()
        {
            place.goes_on |= !ends[edge.target as usize];
            place.needs.extend(geometry.semaphores(&edge.acquires).map(|units| units.resource));
            place.gives.extend(geometry.semaphores(&edge.releases).map(|units| units.resource));
            // Between two accesses that a lock keeps apart lie its release and its acquire.
            if !protection.is_racy(thread, at, index) {
                continue;
            }
            for access in geometry.accesses(edge).filter(|it| protection.is_contended(it.variable))
            {
                let read = (resources + 2 * access.variable) as Key;
                let written = read + 1;
                place.needs.push(written);
                if access.writes {
                    place.needs.push(read);
                }
                place.gives.push(if access.writes { written } else { read });
            }
        }
        for keys in [&mut place.needs, &mut place.gives] {
            keys.sort_unstable();
            keys.dedup();
        }
        place
    }

    pub fn needs(&self, key: Key) -> bool {
        self.needs.binary_search(&key).is_ok()
    }

    pub fn precedes(&self, other: &Self) -> bool {
        self.gives.iter().any(|&key| other.needs(key))
    }
}

impl Giver {
    /// `false` only if what is left of the piece from `place` on does not give the key.
    pub fn may_give_from(&self, place: &Place) -> bool {
        let first = self.ranks.partition_point(|&rank| rank < place.lowest_ahead);
        self.ranks.get(first).is_some_and(|&rank| rank <= place.rank)
    }
}
