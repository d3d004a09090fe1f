//! All that frozen sets need to know, worked out once for each corner and class of segments.

use super::blockable::blockable;
use super::effects::{Bits, Numbering, ResourceBits, conflicting, sparse};
use super::geometry::{Geometry, Role};
use super::placement::Placement;
use super::protection::Protection;
use super::segments::{PathClass, Use, classes};
use super::{horizons, shelter};
use crate::{Skeleton, Units};

/// Stands in [`Tables::corner_at`] for a position that is no corner.
pub(super) const INSIDE: u32 = u32::MAX;

pub(super) struct Tables {
    /// By thread and position, an index into `corners`.
    pub corner_at: Vec<Box<[u32]>>,
    pub corners: Vec<Corner>,
    /// By resource; only those of locks are used.
    pub locks: Vec<Lock>,
    /// No corner makes a good seed, so every enabled thread always moves.
    pub futile: bool,
}

#[derive(Default)]
pub(super) struct Corner {
    pub thread: usize,
    pub holds: Box<[Units]>,
    pub segments: Box<[Segment]>,
    /// The effects of every segment that the thread can reach from here.
    pub horizon: Box<[u64]>,
    /// The threads that have, anywhere, an effect that one of `segments` minds.
    pub rivals: Box<[u64]>,
    /// A frozen set grown from here takes in every thread that can still move.
    pub futile: bool,
}

/// A class of segments. The three lists of bits are effects of outside threads that it minds.
pub(super) struct Segment {
    /// An index into [`Tables::corners`].
    pub end: usize,
    pub effects: Box<[u64]>,
    pub needs: Box<[Need]>,
    /// For an enabled thread: what does not commute with it, or may open another of its paths.
    pub conflicts: Box<[Bits]>,
    /// For a thread that is not enabled: what may let it run through.
    pub enablers: Box<[Bits]>,
    /// What may take away a resource that it only borrows.
    pub disablers: Box<[Bits]>,
    /// Some need is of a lock with several units, which the lists above leave out.
    pub counts: bool,
}

/// What a segment needs of one lock.
#[derive(Clone, Copy)]
pub(super) struct Need {
    pub resource: usize,
    pub taken: i64,
    /// How much more the thread holds at the end than at the start.
    pub kept: i64,
    /// The most that other threads may hold if it is to run.
    pub room: i64,
}

pub(super) struct Lock {
    pub capacity: i64,
    pub bits: ResourceBits,
    pub users: Vec<User>,
}

/// The most that one thread holds of a lock.
pub(super) struct User {
    pub thread: usize,
    pub anywhere: i64,
    pub at_corners: i64,
}

impl Corner {
    #[inline]
    pub fn holding(&self, resource: usize) -> i64 {
        let found = self.holds.iter().find(|units| units.resource as usize == resource);
        found.map_or(0, |units| units.count.into())
    }
}

impl Tables {
    pub fn new(skeleton: &Skeleton) -> Self {
        let geometry = Geometry::of(skeleton);
        let protection = Protection::of(&geometry);
        let numbering = Numbering::new(&geometry, &protection);
        let locks = (0..).zip(&geometry.claims).map(|(resource, claims)| Lock {
            capacity: geometry.capacity(resource) as i64,
            bits: numbering.resource(resource),
            users: claims
                .iter()
                .map(|claim| User {
                    thread: claim.thread,
                    anywhere: claim.peak as i64,
                    at_corners: 0,
                })
                .collect(),
        });
        let mut tables = Self {
            corner_at: Vec::new(),
            corners: Vec::new(),
            locks: locks.collect(),
            futile: false,
        };
        for (thread, blockable) in blockable(&geometry).into_iter().enumerate() {
            let mut placement = Placement::new(&geometry, &protection, thread, blockable);
            let classes = classes(&geometry, &numbering, &mut placement);
            tables.add_thread(&geometry, &numbering, &placement.corners, classes);
        }
        shelter::drop_barred_effects(&mut tables, numbering.words);
        horizons::complete(&mut tables, numbering.words);
        tables
    }

    fn add_thread(
        &mut self,
        geometry: &Geometry,
        numbering: &Numbering,
        is_corner: &[bool],
        classes: Vec<Vec<PathClass>>,
    ) {
        let thread = self.corner_at.len();
        let mut corner_at: Box<[u32]> = vec![INSIDE; is_corner.len()].into();
        let positions = (0..is_corner.len()).filter(|&position| is_corner[position]);
        for (index, position) in (self.corners.len() as u32..).zip(positions.clone()) {
            corner_at[position] = index;
        }
        for position in positions {
            let holds =
                geometry.semaphores(geometry.holdings.at(thread, position as u32)).collect();
            let mut corner = Corner { thread, holds, ..Corner::default() };
            for units in &corner.holds {
                let users = &mut self.locks[units.resource as usize].users;
                let user = &mut users[geometry.claim_index(units.resource, thread)];
                user.at_corners = user.at_corners.max(units.count.into());
            }
            let all = &classes[position];
            let segment = |class: &PathClass| {
                Segment::new(
                    geometry,
                    numbering,
                    &corner,
                    all,
                    class,
                    corner_at[class.end] as usize,
                )
            };
            corner.segments = all.iter().map(segment).collect();
            self.corners.push(corner);
        }
        self.corner_at.push(corner_at);
    }
}

impl Segment {
    fn new(
        geometry: &Geometry,
        numbering: &Numbering,
        start: &Corner,
        siblings: &[PathClass],
        class: &PathClass,
        end: usize,
    ) -> Self {
        let mut effects = class.accesses.clone();
        let mut conflicts = conflicting(&class.ordered);
        let mut disablers = vec![0; numbering.words];
        let mut enablers = class.deciding_reads.as_deref().map_or(disablers.clone(), conflicting);
        let (mut needs, mut counts) = (Vec::new(), false);
        for &Use { resource, taken, given } in &class.uses {
            let bits = numbering.resource(resource);
            if given > taken {
                bits.raises.add_to(&mut effects);
            }
            if taken == 0 {
                continue;
            }
            let lowers = taken > given;
            bits.needs.add_to(&mut effects);
            if lowers {
                bits.lowers.add_to(&mut effects);
            }
            if let Role::Signal { wraps } = geometry.role(resource) {
                bits.raises.add_to(&mut enablers);
                // That the thread is enabled proves the units free if all its paths need them.
                let may_lack = siblings.iter().any(|sibling| sibling.taken(resource) < taken);
                // Lowering the count first could hide the peak at which it overflows.
                if may_lack || (wraps && lowers) {
                    bits.raises.add_to(&mut conflicts);
                }
            } else {
                let (capacity, taken) = (geometry.capacity(resource) as i64, taken as i64);
                let resource = resource as usize;
                let room = capacity - start.holding(resource) - taken;
                needs.push(Need { resource, taken, kept: taken - given as i64, room });
                if capacity > 1 {
                    counts = true;
                    continue;
                }
            }
            bits.lowers.add_to(&mut disablers);
            if lowers {
                bits.needs.add_to(&mut conflicts);
            }
        }
        Self {
            end,
            effects: effects.into(),
            needs: needs.into(),
            conflicts: sparse(&conflicts),
            enablers: sparse(&enablers),
            disablers: sparse(&disablers),
            counts,
        }
    }
}
