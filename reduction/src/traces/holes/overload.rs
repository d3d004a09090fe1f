//! The largest boxes in which the threads' loads on one resource add up to too much.
//!
//! Each thread's load is a function of its coordinate. A box takes, from some threads, a stretch
//! on which the load stays at some level or above. It is forbidden when the levels are too much
//! together, and largest when that ends as soon as any stretch is widened.

use super::{Cause, Hole, Meter, Side};
use crate::traces::Grid;
use crate::{Error, Units};
use num_bigint::BigUint;
use std::collections::BTreeMap;

/// What one step does to one resource.
#[derive(Clone, Copy)]
pub(super) struct Use {
    thread: usize,
    step: u32,
    takes: i128,
    gives: i128,
}

/// For each resource, the steps that use it, thread by thread.
pub(super) fn users(grid: &Grid) -> Vec<Vec<Use>> {
    let mut users = vec![Vec::<Use>::new(); grid.skeleton().resources().len()];
    for thread in 0..grid.threads() {
        for (step, edge) in (0..).zip(grid.steps(thread)) {
            for &Units { resource, count } in &edge.acquires {
                users[resource as usize].push(Use { thread, step, takes: count.into(), gives: 0 });
            }
            for &Units { resource, count } in &edge.releases {
                let (list, gives) = (&mut users[resource as usize], count.into());
                match list.last_mut() {
                    Some(last) if (last.thread, last.step) == (thread, step) => last.gives = gives,
                    _ => list.push(Use { thread, step, takes: 0, gives }),
                }
            }
        }
    }
    users
}

struct Stretch {
    side: Side,
    /// The least load on it, above the thread's least load anywhere.
    level: i128,
    /// How far the level falls when the stretch is widened.
    fall: i128,
}

/// What the stretches chosen so far come to.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Tally {
    load: i128,
    least_fall: i128,
    has_peak: bool,
}

impl Tally {
    const EMPTY: Self = Self { load: 0, least_fall: i128::MAX, has_peak: false };

    /// Steps are indivisible, so two loads that last only within a step never meet.
    fn with(self, stretch: &Stretch) -> Option<Self> {
        let is_peak = stretch.side.enter == stretch.side.leave;
        (!(is_peak && self.has_peak)).then_some(Self {
            load: self.load + stretch.level,
            least_fall: self.least_fall.min(stretch.fall),
            has_peak: self.has_peak || is_peak,
        })
    }
}

pub(super) struct Overload {
    /// The stretches of each thread that has any.
    threads: Vec<Vec<Stretch>>,
    /// The most that the threads from each index on can add.
    reach: Vec<i128>,
    /// The least sum of levels that is forbidden.
    too_much: i128,
}

impl Overload {
    /// Where more than `capacity` units would be held.
    pub(super) fn too_empty(users: &[Use], capacity: u32) -> Self {
        Self::new(users, capacity.into())
    }

    /// Where more units would have been given than taken.
    pub(super) fn too_full(users: &[Use]) -> Self {
        let mirror = |used: &Use| {
            let net = used.gives - used.takes;
            Use { takes: net.max(0), gives: (-net).max(0), ..*used }
        };
        Self::new(&users.iter().map(mirror).collect::<Vec<_>>(), 0)
    }

    fn new(users: &[Use], limit: i128) -> Self {
        let (mut threads, mut too_much) = (Vec::new(), limit + 1);
        for uses in users.chunk_by(|a, b| a.thread == b.thread) {
            let (stretches, least) = stretches(uses);
            too_much -= least;
            if !stretches.is_empty() {
                threads.push(stretches);
            }
        }
        let mut reach = vec![0; threads.len() + 1];
        for (index, stretches) in threads.iter().enumerate().rev() {
            reach[index] = reach[index + 1] + stretches.iter().map(|s| s.level).max().unwrap_or(0);
        }
        Self { threads, reach, too_much }
    }

    fn is_largest(&self, forbidden: Tally) -> bool {
        forbidden.load - forbidden.least_fall < self.too_much
    }

    /// The number of boxes, found without listing them.
    pub(super) fn count(&self, meter: &mut Meter) -> Result<BigUint, Error> {
        let mut boxes = BigUint::ZERO;
        let mut ways = BTreeMap::from([(Tally::EMPTY, BigUint::from(1u8))]);
        for (stretches, reach) in self.threads.iter().zip(&self.reach) {
            ways.retain(|tally, _| tally.load + reach >= self.too_much);
            for (tally, count) in ways.clone() {
                meter.work(8 * stretches.len())?;
                meter.fits(2 * ways.len() * size_of::<(Tally, BigUint)>())?;
                for next in stretches.iter().filter_map(|stretch| tally.with(stretch)) {
                    if next.load < self.too_much {
                        *ways.entry(next).or_default() += &count;
                    } else if self.is_largest(next) {
                        boxes += &count;
                    }
                }
            }
        }
        Ok(boxes)
    }

    /// Adds the boxes to `found`.
    pub(super) fn list(
        &self,
        cause: Cause,
        found: &mut Vec<Hole>,
        meter: &mut Meter,
    ) -> Result<(), Error> {
        let mut sides = Vec::new();
        // One more frame than `sides`: their tally, and the next thread and stretch to try.
        let mut frames = vec![(Tally::EMPTY, 0, 0)];
        while let Some((tally, thread, index)) = frames.last_mut() {
            meter.work(1)?;
            if tally.load + self.reach[*thread] < self.too_much {
                frames.pop();
                sides.pop();
                continue;
            }
            let Some(stretch) = self.threads[*thread].get(*index) else {
                (*thread, *index) = (*thread + 1, 0);
                continue;
            };
            *index += 1;
            let Some(next) = tally.with(stretch) else { continue };
            if next.load < self.too_much {
                let later = *thread + 1;
                sides.push(stretch.side);
                frames.push((next, later, 0));
            } else if self.is_largest(next) {
                let hole = Hole { sides: [&sides[..], &[stretch.side]].concat().into(), cause };
                meter.keep(hole.bytes())?;
                found.push(hole);
            }
        }
        Ok(())
    }
}

/// The stretches of one thread, short of its whole axis, and its least load.
fn stretches(uses: &[Use]) -> (Vec<Stretch>, i128) {
    let thread = uses[0].thread;
    let mut found = Vec::new();
    // The stretches not yet left, by rising level, each with the step that entered it.
    let mut open = vec![(0, None)];
    let mut load = 0;
    for &Use { step, takes, gives, .. } in uses {
        if takes > 0 && gives > 0 {
            let side = Side::step(thread, step);
            found.push(Stretch { side, level: load + takes, fall: takes.min(gives) });
        }
        load += takes - gives;
        let mut since = Some(step);
        while let Some((level, enter)) = open.pop_if(|(level, _)| *level > load) {
            let around = open.last().map_or(load, |&(outer, _)| outer.max(load));
            let side = Side { thread, enter, leave: Some(step) };
            found.push(Stretch { side, level, fall: level - around });
            since = enter;
        }
        if open.last().is_none_or(|&(level, _)| level < load) {
            open.push((load, since));
        }
    }
    for (&(around, _), &(level, enter)) in open.iter().zip(&open[1..]) {
        let side = Side { thread, enter, leave: None };
        found.push(Stretch { side, level, fall: level - around });
    }
    let least = open[0].0;
    found.iter_mut().for_each(|stretch| stretch.level -= least);
    (found, least)
}
