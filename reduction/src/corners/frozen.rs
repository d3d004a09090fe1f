//! Frozen sets: the threads that must move from a state.
//!
//! Take any run of the outside threads while the members stand still. The set is grown until
//! 1. the run enables no segment of a member;
//! 2. after any enabled segment of a member the run is still possible, sees the same data, and
//!    ends where the other order would; and
//! 3. the seed stays enabled throughout the run.
//!
//! By 3, a run to a state where nothing can move contains a member's segment; by 1 and 2, the first
//! of these can go first. By 2, a run to a failing assertion survives whatever the members do.
//! These are the conditions of Valmari's stubborn sets. The geometry adds that an outside thread
//! cannot pass a lock that the members hold. A new member only removes runs of the outside threads,
//! so nothing needs to be checked twice.

use super::effects::{Bits, meet};
use super::tables::{Corner, Need, Segment, Tables};
use crate::ThreadSet;
use dihom_common::bits::ones;
use std::ops::ControlFlow::{self, Break, Continue};

/// A walk that visits more corners than this assumes the worst.
const MAX_WALK: usize = 256;
const NO_HOLDER: usize = usize::MAX;

/// One worker's memory. Nothing in it carries meaning from one query to the next.
pub(super) struct Scratch {
    /// Each thread's index into [`Tables::corners`]; the caller fills it.
    pub at: Vec<u32>,
    locks: Vec<LockState>,
    /// Linked lists of a thread and the next entry.
    holders: Vec<(usize, usize)>,
    members: Vec<usize>,
    is_member: Vec<u64>,
    /// Enabled threads that cannot be in a set smaller than the best.
    spoilers: Vec<u64>,
    walk: Vec<usize>,
    visited: Vec<bool>,
}

#[derive(Clone, Copy)]
struct LockState {
    held: i64,
    frozen: i64,
    first_holder: usize,
}

const FREE: LockState = LockState { held: 0, frozen: 0, first_holder: NO_HOLDER };

impl Scratch {
    pub fn new(tables: &Tables) -> Self {
        let threads = tables.corner_at.len();
        Self {
            at: vec![0; threads],
            locks: vec![FREE; tables.locks.len()],
            holders: Vec::with_capacity(tables.locks.iter().map(|lock| lock.users.len()).sum()),
            members: Vec::with_capacity(threads),
            is_member: vec![0; threads.div_ceil(64)],
            spoilers: vec![0; threads.div_ceil(64)],
            walk: Vec::with_capacity(MAX_WALK),
            visited: vec![false; tables.corners.len()],
        }
    }
}

/// Narrows `answer`, which starts as all of `enabled`, to the smallest frozen set found.
pub(super) fn choose(
    tables: &Tables,
    scratch: &mut Scratch,
    enabled: &ThreadSet,
    seed: Option<usize>,
    answer: &mut ThreadSet,
) {
    let best = enabled.len();
    if best <= 1 || tables.futile {
        return;
    }
    let mut set = FrozenSet { tables, scratch, enabled, best, moving: 0, holds_locks: false };
    set.note_holders();
    set.scratch.spoilers.fill(0);
    if let Some(seed) = seed {
        set.try_seed(seed, answer);
    } else {
        for seed in enabled.iter() {
            set.try_seed(seed, answer);
            if set.best == 1 {
                break;
            }
        }
    }
    set.forget_holders();
}

struct FrozenSet<'a> {
    tables: &'a Tables,
    scratch: &'a mut Scratch,
    enabled: &'a ThreadSet,
    /// The size of the answer so far. Growth breaks off on reaching it.
    best: usize,
    /// The number of enabled members.
    moving: usize,
    holds_locks: bool,
}

#[inline]
fn thread_bit(thread: usize) -> Bits {
    Bits { word: thread / 64, mask: 1 << (thread % 64) }
}

impl<'a> FrozenSet<'a> {
    #[inline]
    fn corner(&self, thread: usize) -> &'a Corner {
        &self.tables.corners[self.scratch.at[thread] as usize]
    }

    fn note_holders(&mut self) {
        for thread in 0..self.scratch.at.len() {
            for units in &self.corner(thread).holds {
                let lock = &mut self.scratch.locks[units.resource as usize];
                lock.held += i64::from(units.count);
                let next = std::mem::replace(&mut lock.first_holder, self.scratch.holders.len());
                self.scratch.holders.push((thread, next));
            }
        }
    }

    fn forget_holders(&mut self) {
        let mut previous = NO_HOLDER;
        while let Some((thread, _)) = self.scratch.holders.pop() {
            if std::mem::replace(&mut previous, thread) != thread {
                for units in &self.corner(thread).holds {
                    self.scratch.locks[units.resource as usize] = FREE;
                }
            }
        }
    }

    fn try_seed(&mut self, seed: usize, answer: &mut ThreadSet) {
        if self.corner(seed).futile {
            return thread_bit(seed).add_to(&mut self.scratch.spoilers);
        }
        let mut grown = self.add(seed);
        if grown.is_continue() {
            grown = self.close(0);
        }
        // Only a seed must stay enabled, so what that adds says nothing of it as a plain member.
        let (closed, spoils) = (self.scratch.members.len(), grown.is_break());
        let moving = self.moving;
        if grown.is_continue()
            && self.keep_enabled(seed).is_continue()
            && self.close(closed).is_continue()
        {
            self.best = self.moving;
            answer.clear();
            let members = self.scratch.members.iter();
            members.filter(|&&t| self.enabled.contains(t)).for_each(|&t| answer.insert(t));
        }
        if spoils || moving >= self.best {
            thread_bit(seed).add_to(&mut self.scratch.spoilers);
        }
        self.disband();
    }

    fn disband(&mut self) {
        while let Some(member) = self.scratch.members.pop() {
            self.scratch.is_member[member / 64] = 0;
            for units in &self.corner(member).holds {
                self.scratch.locks[units.resource as usize].frozen = 0;
            }
        }
        (self.moving, self.holds_locks) = (0, false);
    }

    #[inline]
    fn add(&mut self, thread: usize) -> ControlFlow<()> {
        let bit = thread_bit(thread);
        if bit.meets(self.enabled.words()) {
            self.moving += 1;
            if self.moving >= self.best || bit.meets(&self.scratch.spoilers) {
                return Break(());
            }
        }
        bit.add_to(&mut self.scratch.is_member);
        self.scratch.members.push(thread);
        for units in &self.corner(thread).holds {
            self.scratch.locks[units.resource as usize].frozen += i64::from(units.count);
            self.holds_locks = true;
        }
        Continue(())
    }

    /// Establishes conditions 1 and 2 for the members from the `next`th on.
    fn close(&mut self, mut next: usize) -> ControlFlow<()> {
        while let Some(&member) = self.scratch.members.get(next) {
            next += 1;
            let corner = self.corner(member);
            for segment in &corner.segments {
                if let Some(lacking) = self.lacking(segment) {
                    self.keep_lacking(segment, lacking)?;
                } else if self.enabled.contains(member) {
                    self.add_rivals(corner, &segment.conflicts)?;
                    for need in self.counted(segment).filter(|need| need.kept > 0) {
                        let (at_corners, inside) = self.demand(need.resource);
                        let lock = &self.tables.locks[need.resource];
                        if at_corners + inside + need.kept > lock.capacity {
                            self.add_rivals(corner, &[lock.bits.needs])?;
                        }
                    }
                } else {
                    self.add_rivals(corner, &segment.enablers)?;
                }
            }
        }
        Continue(())
    }

    /// Establishes condition 3.
    fn keep_enabled(&mut self, seed: usize) -> ControlFlow<()> {
        let corner = self.corner(seed);
        for segment in &corner.segments {
            if self.lacking(segment).is_some() {
                continue;
            }
            self.add_rivals(corner, &segment.disablers)?;
            for need in self.counted(segment) {
                let lock = &self.tables.locks[need.resource];
                if self.demand(need.resource).0 + need.taken > lock.capacity {
                    self.add_rivals(corner, &[lock.bits.lowers])?;
                }
            }
        }
        Continue(())
    }

    /// The needs of locks with several units, where the threads must be counted.
    #[inline]
    fn counted(&self, segment: &'a Segment) -> impl Iterator<Item = &'a Need> + use<'a> {
        let locks = &self.tables.locks;
        let needs = if segment.counts { &*segment.needs } else { &[] };
        needs.iter().filter(|need| locks[need.resource].capacity > 1)
    }

    /// The first lock of which too little is free for `segment`.
    #[inline]
    fn lacking(&self, segment: &Segment) -> Option<usize> {
        let lacks = |need: &&Need| {
            self.scratch.locks[need.resource].held + need.taken
                > self.tables.locks[need.resource].capacity
        };
        segment.needs.iter().find(lacks).map(|need| need.resource)
    }

    /// One lock that stays short is enough, whatever becomes of the data.
    fn keep_lacking(&mut self, segment: &Segment, resource: usize) -> ControlFlow<()> {
        let short_for_good = |need: &Need| {
            self.scratch.locks[need.resource].frozen + need.taken
                > self.tables.locks[need.resource].capacity
        };
        if segment.needs.iter().any(short_for_good) {
            return Continue(());
        }
        let raises = [self.tables.locks[resource].bits.raises];
        let mut entry = self.scratch.locks[resource].first_holder;
        while let Some(&(holder, next)) = self.scratch.holders.get(entry) {
            if !thread_bit(holder).meets(&self.scratch.is_member) && self.may_do(holder, &raises) {
                self.add(holder)?;
            }
            entry = next;
        }
        Continue(())
    }

    /// The most of a lock that can be held with every thread at a corner and the members standing
    /// still, and the most that one outside thread can add to that inside a segment.
    fn demand(&self, resource: usize) -> (i64, i64) {
        let lock = &self.tables.locks[resource];
        let (mut at_corners, mut inside) = (self.scratch.locks[resource].held, 0);
        for user in &lock.users {
            let corner = self.corner(user.thread);
            if thread_bit(user.thread).meets(&self.scratch.is_member)
                || !lock.bits.needs.meets(&corner.horizon)
            {
                continue;
            }
            let now = corner.holding(resource);
            let most = if lock.bits.lowers.meets(&corner.horizon) { user.at_corners } else { now };
            at_corners += most - now;
            inside = inside.max(user.anywhere - most);
            if at_corners > lock.capacity {
                break;
            }
        }
        (at_corners, inside)
    }

    /// Adds the outside threads that may have one of the `minded` effects.
    #[inline]
    fn add_rivals(&mut self, corner: &Corner, minded: &[Bits]) -> ControlFlow<()> {
        if minded.is_empty() {
            return Continue(());
        }
        for (index, &rivals) in corner.rivals.iter().enumerate() {
            for rival in ones(index, rivals & !self.scratch.is_member[index]) {
                if self.may_do(rival, minded) {
                    self.add(rival)?;
                }
            }
        }
        Continue(())
    }

    #[inline]
    fn may_do(&mut self, thread: usize, minded: &[Bits]) -> bool {
        meet(minded, &self.corner(thread).horizon)
            && (!self.holds_locks || self.walk(thread, minded))
    }

    /// Looks for a `minded` effect among the segments that the members' locks leave open.
    fn walk(&mut self, thread: usize, minded: &[Bits]) -> bool {
        let corners = &self.tables.corners;
        let Scratch { at, locks, walk, visited, .. } = &mut *self.scratch;
        let start = at[thread] as usize;
        let (mut corner, mut next) = (start, 0);
        let found = 'walk: loop {
            for segment in &corners[corner].segments {
                if segment.needs.iter().any(|need| locks[need.resource].frozen > need.room) {
                    continue;
                }
                if meet(minded, &segment.effects) || walk.len() == MAX_WALK {
                    break 'walk true;
                }
                let end = segment.end;
                if end != start && !visited[end] && meet(minded, &corners[end].horizon) {
                    visited[end] = true;
                    walk.push(end);
                }
            }
            let Some(&pending) = walk.get(next) else { break false };
            (corner, next) = (pending, next + 1);
        };
        walk.drain(..).for_each(|corner| visited[corner] = false);
        found
    }
}
