//! The conflicts that a run decides. Vector clocks leave out those that follow from earlier ones,
//! such as the order of two accesses under one lock.

use super::report::{Access, Decision};
use crate::geometry::{StepId, Steps};
use dihom_reduction::Holdings;
use dihom_reduction::traces::Grid;

pub struct Decider<'a> {
    grid: &'a Grid,
    steps: &'a Steps,
    is_mutex: Vec<bool>,
    /// The units that each resource ever has. A step that takes them all follows every release.
    supply: Vec<u64>,
}

#[derive(Clone)]
struct Event {
    thread: usize,
    step: StepId,
    /// How many steps of each thread must come no later than this one.
    clock: Vec<u32>,
}

impl<'a> Decider<'a> {
    pub fn new(grid: &'a Grid, steps: &'a Steps) -> Self {
        let (holdings, resources) = (Holdings::of(grid.skeleton()), grid.skeleton().resources());
        let is_mutex = (0..).zip(resources);
        let is_mutex = is_mutex.map(|(r, it)| it.capacity == 1 && holdings.is_conservative(r));
        let mut supply: Vec<_> = resources.iter().map(|it| u64::from(it.capacity)).collect();
        for units in (0..grid.threads()).flat_map(|t| grid.steps(t)).flat_map(|e| &e.releases) {
            supply[units.resource as usize] += u64::from(units.count);
        }
        Self { grid, steps, is_mutex: is_mutex.collect(), supply }
    }

    pub fn decisions(&self, run: &[u32]) -> Vec<Decision> {
        let (threads, variables) = (self.grid.threads(), self.grid.skeleton().variables());
        let mut clocks = vec![vec![0; threads]; threads];
        let mut taken: Vec<Option<Event>> = vec![None; self.supply.len()];
        let mut released = vec![vec![0; threads]; self.supply.len()];
        let mut written: Vec<Option<Event>> = vec![None; variables.len()];
        let mut read: Vec<Vec<Event>> = vec![Vec::new(); variables.len()];
        let mut decisions = Vec::new();
        for thread in run.iter().map(|&thread| thread as usize) {
            let clock = &mut clocks[thread];
            let edge = self.grid.step(thread, clock[thread]);
            let step = self.steps.id(thread, clock[thread]);
            clock[thread] += 1;
            let mut follow = |clock: &mut [u32], first: &Event, name: &str, how: [Access; 2]| {
                if clock[first.thread] < first.clock[first.thread] {
                    merge(clock, &first.clock);
                    // A name with a space is not the author's: it stands for a process's start.
                    if !name.contains(' ') {
                        let (first, second) = ((first.step, how[0]), (step, how[1]));
                        decisions.push(Decision { name: name.to_owned(), first, second });
                    }
                }
            };
            for units in &edge.acquires {
                let resource = units.resource as usize;
                if let Some(first) = &taken[resource] {
                    let name = &self.grid.skeleton().resources()[resource].name;
                    follow(clock, first, name, [Access::Takes; 2]);
                }
                if self.is_mutex[resource] || self.supply[resource] == u64::from(units.count) {
                    merge(clock, &released[resource]);
                }
            }
            for &variable in edge.writes.iter().chain(&edge.reads) {
                let (name, writes) =
                    (&variables[variable as usize], edge.writes.contains(&variable));
                let access = if writes { Access::Writes } else { Access::Reads };
                for first in read[variable as usize].iter().rev().filter(|_| writes) {
                    follow(clock, first, name, [Access::Reads, access]);
                }
                if let Some(first) = &written[variable as usize] {
                    follow(clock, first, name, [Access::Writes, access]);
                }
            }
            let event = || Event { thread, step, clock: clock.clone() };
            for units in edge.acquires.iter().filter(|it| self.is_mutex[it.resource as usize]) {
                taken[units.resource as usize] = Some(event());
            }
            edge.releases.iter().for_each(|it| merge(&mut released[it.resource as usize], clock));
            edge.reads.iter().for_each(|&variable| read[variable as usize].push(event()));
            for &variable in &edge.writes {
                written[variable as usize] = Some(event());
                read[variable as usize].clear();
            }
        }
        decisions
    }
}

fn merge(clock: &mut [u32], other: &[u32]) {
    clock.iter_mut().zip(other).for_each(|(own, &other)| *own = other.max(*own));
}
