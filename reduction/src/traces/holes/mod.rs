//! The forbidden region of a grid, as boxes.

mod overload;

use super::Grid;
use crate::meter::Meter;
use crate::{Budget, Error, Excess};
use num_bigint::BigUint;
use overload::Overload;

/// No method that lists holes gets anywhere with more, so the memory is not spent on them.
const MOST_HOLES: usize = 1 << 22;

/// A box that no run may touch; the paper's Rⁱ.
///
/// A run would be in it if every thread of its [`sides`](Self::sides) were inside that side.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Hole {
    sides: Box<[Side]>,
    cause: Cause,
}

/// Why a hole is forbidden.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Cause {
    /// This resource would have fewer than no free units, or more than it may have.
    Resource(u32),
    /// Two steps race on this variable, so their order matters.
    Variable(u32),
}

/// The stretch of one thread that lies in a hole.
///
/// The thread is inside from when it begins step `enter` until it has finished step `leave`: on
/// its axis, the open interval from `enter` to `leave + 1`. They are the same step in a race, and
/// where one step takes a resource and gives it back. They are never both `None`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Side {
    /// The thread's index.
    pub thread: usize,
    /// The index of the step that enters, or `None` if the thread starts inside.
    pub enter: Option<u32>,
    /// The index of the step that leaves, or `None` if the thread ends inside.
    pub leave: Option<u32>,
}

impl Hole {
    /// Why it is forbidden. Of several causes for one box, this is the least.
    pub fn cause(&self) -> Cause {
        self.cause
    }

    /// Its extent, in the order of the threads. It spans the whole axis of a thread not listed.
    pub fn sides(&self) -> &[Side] {
        &self.sides
    }

    pub(super) fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(&*self.sides)
    }
}

impl Side {
    fn step(thread: usize, index: u32) -> Self {
        Self { thread, enter: Some(index), leave: Some(index) }
    }

    /// The first coordinate past the side, or `u32::MAX` if there is none; the paper's y.
    pub(super) fn end(&self) -> u32 {
        self.leave.map_or(u32::MAX, |step| step + 1)
    }
}

/// The forbidden region: the largest boxes of each cause, without those that lie in another.
///
/// The holes are sorted by their sides. Locks, semaphores and signals make holes, and so does each
/// pair of conflicting accesses that these do not keep apart.
///
/// # Errors
/// If the budget runs out. [`Error::Declined`], with their number, if the holes of a resource are
/// too many for the memory limit, or more than 2²².
pub fn holes(grid: &Grid, budget: &Budget) -> Result<Vec<Hole>, Error> {
    let mut meter = Meter::new(budget)?;
    let mut found = Vec::new();
    let mut causes = 0;
    for (index, users) in overload::users(grid).iter().enumerate() {
        let resource = &grid.skeleton().resources()[index];
        let cause = Cause::Resource(index as u32);
        let too_full = (resource.excess == Excess::Waits).then(|| Overload::too_full(users));
        for overload in [Overload::too_empty(users, resource.capacity)].iter().chain(&too_full) {
            let count = overload.count(&mut meter)?;
            announce(&resource.name, &count, found.len(), budget)?;
            causes += usize::from(count != BigUint::ZERO);
            if count != BigUint::ZERO {
                overload.list(cause, &mut found, &mut meter)?;
            }
        }
    }
    found.sort_unstable();
    found.dedup_by(|later, earlier| later.sides == earlier.sides);
    if causes > 1 {
        let inner = found.iter().map(|hole| lies_in_another(&hole.sides, &found, &mut meter));
        let mut inner = inner.collect::<Result<Vec<_>, _>>()?.into_iter();
        found.retain(|_| inner.next() == Some(false));
    }
    found.extend(races(grid, &found, &mut meter)?);
    found.sort_unstable();
    found.dedup_by(|later, earlier| later.sides == earlier.sides);
    Ok(found)
}

fn announce(resource: &str, count: &BigUint, earlier: usize, budget: &Budget) -> Result<(), Error> {
    let least_bytes = count * (size_of::<Hole>() + size_of::<Side>());
    let reason = if count + earlier > MOST_HOLES.into() {
        "too many to list"
    } else if budget.memory.is_some_and(|limit| least_bytes > limit.into()) {
        "too many for the memory limit"
    } else {
        return Ok(());
    };
    let others = if earlier > 0 { format!(" beside {earlier} others") } else { String::new() };
    Err(Error::Declined(format!("resource {resource} makes {count} holes{others}, {reason}")))
}

/// The conflicting pairs of steps that lie in none of the sorted holes `locked`.
fn races(grid: &Grid, locked: &[Hole], meter: &mut Meter) -> Result<Vec<Hole>, Error> {
    let mut accesses = vec![(Vec::new(), Vec::new()); grid.skeleton().variables().len()];
    for thread in 0..grid.threads() {
        for (index, step) in (0..).zip(grid.steps(thread)) {
            for &variable in &step.writes {
                accesses[variable as usize].0.push(Side::step(thread, index));
            }
            for &variable in step.reads.iter().filter(|read| !step.writes.contains(read)) {
                accesses[variable as usize].1.push(Side::step(thread, index));
            }
        }
    }
    let mut found = Vec::new();
    for (variable, (writes, reads)) in (0..).zip(&accesses) {
        for (index, &write) in writes.iter().enumerate() {
            for &other in writes[index + 1..].iter().chain(reads) {
                meter.work(1)?;
                let sides = [write.min(other), write.max(other)];
                if write.thread == other.thread || lies_in_another(&sides, locked, meter)? {
                    continue;
                }
                if found.len() == MOST_HOLES {
                    let reason = format!("races make over {MOST_HOLES} holes, too many to list");
                    return Err(Error::Declined(reason));
                }
                let hole = Hole { sides: sides.into(), cause: Cause::Variable(variable) };
                meter.keep(hole.bytes())?;
                found.push(hole);
            }
        }
    }
    Ok(found)
}

/// Whether a box lies in a larger one of `sorted`, which is walked as a trie of sides.
fn lies_in_another(inner: &[Side], sorted: &[Hole], meter: &mut Meter) -> Result<bool, Error> {
    // Holes that agree on their first `depth` sides, and the sides of `inner` still to match.
    let mut pending = vec![(sorted, 0, inner)];
    while let Some((mut group, depth, sides)) = pending.pop() {
        if let Some((first, rest)) = group.split_first()
            && first.sides.len() == depth
        {
            if *first.sides != *inner {
                return Ok(true);
            }
            group = rest;
        }
        for (index, side) in sides.iter().enumerate() {
            group = &group[group.partition_point(|hole| hole.sides[depth].thread < side.thread)..];
            while let Some(outer) = group.first().map(|hole| hole.sides[depth])
                && outer.thread == side.thread
                && outer.enter <= side.enter
            {
                meter.work(8)?;
                let alike = group.partition_point(|hole| hole.sides[depth] == outer);
                if outer.end() >= side.end() {
                    pending.push((&group[..alike], depth + 1, &sides[index + 1..]));
                }
                group = &group[alike..];
            }
        }
    }
    Ok(false)
}
