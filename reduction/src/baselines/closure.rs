//! Grows stubborn sets.
//!
//! A thread is a *member* once the steps that leave its place are in the set, so it stands still in
//! every run of steps outside the set. The set is closed when such a run neither enables a step in
//! the set nor fails to commute with an enabled one. A new member only removes such runs, so what
//! has been settled stays settled.

use super::effects::Effect;
use super::net::{Net, Place, Step, User};
use crate::{Query, ThreadSet, Units};
use std::ops::ControlFlow::{self, Break, Continue};

/// A walk back over more places than this assumes that the thread can get through.
const MAX_WALK: usize = 256;
/// What an enabled member costs, against 1 for a disabled one.
const ENABLED_COST: usize = 16;

/// One worker's memory. Nothing in it carries meaning from one query to the next.
pub(super) struct Scratch {
    /// Counts the sets grown. An entry of the next three lists holds if it equals this.
    round: u64,
    is_member: Vec<u64>,
    /// By effect: no run outside the set has it.
    excluded: Vec<u64>,
    /// By place: no run outside the set reaches it.
    unreached: Vec<u64>,
    /// By resource: how much all threads hold, and how much the members do.
    held: Vec<u64>,
    frozen: Vec<u64>,
    members: Vec<usize>,
    /// Seeds already tried. A set that takes one in is unlikely to beat that seed's own.
    tried: ThreadSet,
    walk: Vec<usize>,
}

impl Scratch {
    pub fn new(net: &Net) -> Self {
        Self {
            round: 0,
            is_member: vec![0; net.threads.len()],
            excluded: vec![0; net.users.len()],
            unreached: vec![0; net.places.len()],
            held: vec![0; net.locks.len()],
            frozen: vec![0; net.locks.len()],
            members: Vec::with_capacity(net.threads.len()),
            tried: ThreadSet::new(net.threads.len()),
            walk: Vec::with_capacity(MAX_WALK),
        }
    }
}

/// Fills `answer` with the enabled threads of the smallest stubborn set found.
pub(super) fn choose(net: &Net, scratch: &mut Scratch, query: &Query<'_>, answer: &mut ThreadSet) {
    answer.copy_from(query.enabled);
    let best = query.enabled.len();
    if best <= 1 {
        return;
    }
    scratch.tried.clear();
    let mut set = Closure { net, scratch, query, best, moving: 0, holds_locks: false };
    for thread in 0..net.threads.len() {
        for units in &set.place(thread).holds {
            set.scratch.held[units.resource as usize] += u64::from(units.count);
        }
    }
    for seed in query.enabled.iter().filter(|&t| query.seed.is_none_or(|seed| seed == t)) {
        set.try_seed(seed, answer);
        if set.best == 1 {
            break;
        }
    }
    for thread in 0..net.threads.len() {
        for units in &set.place(thread).holds {
            set.scratch.held[units.resource as usize] = 0;
        }
    }
}

struct Closure<'a> {
    net: &'a Net,
    scratch: &'a mut Scratch,
    query: &'a Query<'a>,
    /// The size of the answer so far. Growth breaks off on reaching it.
    best: usize,
    /// The number of enabled members.
    moving: usize,
    holds_locks: bool,
}

impl<'a> Closure<'a> {
    fn at(&self, thread: usize) -> usize {
        self.net.threads[thread].start + self.query.positions[thread] as usize
    }

    fn place(&self, thread: usize) -> &'a Place {
        &self.net.places[self.at(thread)]
    }

    fn is_member(&self, thread: usize) -> bool {
        self.scratch.is_member[thread] == self.scratch.round
    }

    fn try_seed(&mut self, seed: usize, answer: &mut ThreadSet) {
        self.scratch.round += 1;
        (self.moving, self.holds_locks) = (0, false);
        if self.close(seed).is_continue() {
            self.best = self.moving;
            answer.clear();
            for &member in self.scratch.members.iter().filter(|&&t| self.query.enabled.contains(t))
            {
                answer.insert(member);
            }
        }
        self.scratch.tried.insert(seed);
        while let Some(member) = self.scratch.members.pop() {
            for units in &self.place(member).holds {
                self.scratch.frozen[units.resource as usize] = 0;
            }
        }
    }

    fn close(&mut self, seed: usize) -> ControlFlow<()> {
        self.add(seed)?;
        let (net, mut next) = (self.net, 0);
        while let Some(&member) = self.scratch.members.get(next) {
            next += 1;
            let enabled = self.query.enabled.contains(member);
            for step in &net.steps[self.place(member).leaving.clone()] {
                if let Some((_, lacking)) = self.cheapest_lack(step.takes.iter().copied()) {
                    self.keep_short(lacking)?;
                    continue;
                }
                for &effect in if enabled { &step.conflicts } else { &step.enablers } {
                    self.exclude(effect)?;
                }
            }
        }
        Continue(())
    }

    fn add(&mut self, thread: usize) -> ControlFlow<()> {
        self.moving += usize::from(self.query.enabled.contains(thread));
        if self.moving >= self.best || self.scratch.tried.contains(thread) {
            return Break(());
        }
        self.scratch.is_member[thread] = self.scratch.round;
        self.scratch.members.push(thread);
        for units in &self.place(thread).holds {
            self.scratch.frozen[units.resource as usize] += u64::from(units.count);
            self.holds_locks = true;
        }
        Continue(())
    }

    fn cost(&self, thread: usize) -> usize {
        if self.query.enabled.contains(thread) { ENABLED_COST } else { 1 }
    }

    fn exceeds(&self, holdings: &[u64], units: Units) -> bool {
        let resource = units.resource as usize;
        holdings[resource] + u64::from(units.count) > self.net.locks[resource].capacity
    }

    fn holds_outside(&self, thread: usize, resource: u32) -> bool {
        !self.is_member(thread) && self.place(thread).holding(resource) > 0
    }

    /// Of the `wanted` units that are not free, those that cost least to keep so, with that cost.
    fn cheapest_lack(&self, wanted: impl Iterator<Item = Units>) -> Option<(usize, Units)> {
        let cost = |units: Units| {
            if self.exceeds(&self.scratch.frozen, units) {
                return 0;
            }
            let claimants = self.net.locks[units.resource as usize].claimants.iter();
            claimants
                .filter(|&&t| self.holds_outside(t, units.resource))
                .map(|&t| self.cost(t))
                .sum()
        };
        let lacking = wanted.filter(|&units| self.exceeds(&self.scratch.held, units));
        lacking.map(|units| (cost(units), units)).min()
    }

    /// The necessary enabling set of a lock that a step lacks: its holders.
    fn keep_short(&mut self, lacking: Units) -> ControlFlow<()> {
        for &thread in &self.net.locks[lacking.resource as usize].claimants {
            if self.exceeds(&self.scratch.frozen, lacking) {
                break;
            }
            if self.holds_outside(thread, lacking.resource) {
                self.add(thread)?;
            }
        }
        Continue(())
    }

    /// Puts every step with `effect` into the set.
    fn exclude(&mut self, effect: Effect) -> ControlFlow<()> {
        let round = self.scratch.round;
        if std::mem::replace(&mut self.scratch.excluded[effect], round) != round {
            for user in &self.net.users[effect] {
                if !self.is_member(user.thread) {
                    self.hold_back(user)?;
                }
            }
        }
        Continue(())
    }

    /// Gives each step a necessary enabling set: by its thread's position, or by a lock it lacks.
    fn hold_back(&mut self, &User { thread, ref steps }: &User) -> ControlFlow<()> {
        let (net, place) = (self.net, self.place(thread));
        for step in steps.iter().map(|&step| &net.steps[step]) {
            if net.places[step.source].rank < place.rank {
                break;
            }
            if self.is_shut(step) || !self.may_reach(thread, step.source) {
                continue;
            }
            let wanted = step.peak.iter().filter(|units| place.holding(units.resource) == 0);
            match self.cheapest_lack(wanted.copied()) {
                Some((cost, lacking)) if cost < self.cost(thread) => {
                    self.keep_short(lacking)?;
                }
                _ => return self.add(thread),
            }
        }
        Continue(())
    }

    /// Whether the members' locks rule out this step of an outside thread.
    fn is_shut(&self, step: &Step) -> bool {
        self.holds_locks && step.peak.iter().any(|&units| self.exceeds(&self.scratch.frozen, units))
    }

    /// Follows the enabling sets by position back from `goal`, to see if they come to the thread.
    fn may_reach(&mut self, thread: usize, goal: usize) -> bool {
        let (net, start, round) = (self.net, self.at(thread), self.scratch.round);
        let rank = net.places[start].rank;
        if goal == start || !self.holds_locks && net.places[goal].rank == rank {
            return true;
        }
        if std::mem::replace(&mut self.scratch.unreached[goal], round) == round {
            return false;
        }
        self.scratch.walk.clear();
        self.scratch.walk.push(goal);
        let mut next = 0;
        while let Some(&place) = self.scratch.walk.get(next) {
            next += 1;
            for step in net.places[place].entering.iter().map(|&step| &net.steps[step]) {
                if net.places[step.source].rank < rank
                    || self.scratch.unreached[step.source] == round
                    || self.is_shut(step)
                {
                    continue;
                }
                let Scratch { walk, unreached, .. } = &mut *self.scratch;
                if step.source == start || walk.len() == MAX_WALK {
                    walk.iter().for_each(|&place| unreached[place] = 0);
                    return true;
                }
                unreached[step.source] = round;
                walk.push(step.source);
            }
        }
        false
    }
}
