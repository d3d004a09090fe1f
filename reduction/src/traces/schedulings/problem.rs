//! A grid with only what decides schedulings.

use crate::traces::Grid;
use crate::{Edge, Excess};

#[derive(Default)]
pub struct Problem {
    pub lines: Vec<Vec<Step>>,
    /// For each line, its thread in the grid.
    pub threads: Vec<u32>,
    pub stocks: Vec<Stock>,
    pub variables: usize,
}

/// A resource.
#[derive(Clone, Copy)]
pub struct Stock {
    pub capacity: i64,
    /// A release waits rather than exceed the capacity.
    pub waits: bool,
}

#[derive(Default)]
pub struct Step {
    /// At most one for each resource.
    pub uses: Vec<Use>,
    /// At most one for each variable.
    pub accesses: Vec<Access>,
    /// How many of the grid's steps it stands for.
    pub weight: u32,
}

#[derive(Clone, Copy)]
pub struct Use {
    pub resource: usize,
    pub takes: i64,
    pub gives: i64,
}

#[derive(Clone, Copy)]
pub struct Access {
    pub variable: usize,
    pub writes: bool,
}

/// One step of one thread.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Event {
    pub thread: usize,
    pub step: u32,
}

impl Problem {
    pub fn new(grid: &Grid) -> Self {
        let stocks = grid.skeleton().resources().iter().map(|resource| Stock {
            capacity: resource.capacity.into(),
            waits: resource.excess == Excess::Waits,
        });
        Self {
            lines: (0..grid.threads()).map(|t| grid.steps(t).map(Step::new).collect()).collect(),
            threads: (0..grid.threads() as u32).collect(),
            stocks: stocks.collect(),
            variables: grid.skeleton().variables().len(),
        }
    }

    /// Every step after its thread and its index, thread by thread.
    pub fn steps(&self) -> impl Iterator<Item = (usize, u32, &Step)> {
        let lines = self.lines.iter().enumerate();
        lines.flat_map(|(thread, line)| (0..).zip(line).map(move |(at, step)| (thread, at, step)))
    }

    /// For each variable, the events that access it in order, and whether they write.
    pub fn accesses(&self) -> Vec<Vec<(Event, bool)>> {
        let mut all = vec![Vec::new(); self.variables];
        for (thread, step, Step { accesses, .. }) in self.steps() {
            for access in accesses {
                all[access.variable].push((Event { thread, step }, access.writes));
            }
        }
        all
    }
}

impl Step {
    fn new(edge: &Edge) -> Self {
        let mut uses: Vec<Use> = Vec::new();
        for units in &edge.acquires {
            uses.push(Use {
                resource: units.resource as usize,
                takes: units.count.into(),
                gives: 0,
            });
        }
        for units in &edge.releases {
            let (resource, gives) = (units.resource as usize, units.count.into());
            match uses.iter_mut().find(|used| used.resource == resource) {
                Some(used) => used.gives = gives,
                None => uses.push(Use { resource, takes: 0, gives }),
            }
        }
        let access = |writes| move |&variable: &u32| Access { variable: variable as usize, writes };
        let (writes, reads) = (edge.writes.iter().map(access(true)), edge.reads.iter());
        let mut accesses: Vec<_> = writes.chain(reads.map(access(false))).collect();
        accesses.sort_by_key(|access| access.variable);
        accesses.dedup_by_key(|access| access.variable);
        Self { uses, accesses, weight: 1 }
    }

    pub fn is_idle(&self) -> bool {
        self.uses.is_empty() && self.accesses.is_empty()
    }

    pub fn races(&self, other: &Self) -> bool {
        let clash = |a: &Access, b: &Access| a.variable == b.variable && (a.writes || b.writes);
        self.accesses.iter().any(|a| other.accesses.iter().any(|b| clash(a, b)))
    }

    /// Whether `test` holds of the two steps' uses of some resource.
    pub fn shares(&self, other: &Self, test: impl Fn(&Use, &Use) -> bool) -> bool {
        self.uses.iter().any(|a| other.uses.iter().any(|b| a.resource == b.resource && test(a, b)))
    }
}
