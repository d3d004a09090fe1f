//! Dropping what cannot matter, and splitting threads that share nothing.
//!
//! Resources and variables are both *items* here; variables are numbered after resources.

use super::problem::{Event, Problem, Step};
use super::usage::{Section, Usage};
use crate::traces::Grid;

/// Only the outermost mutexes that a thread holds are tried as guards, to keep the work linear.
const GUARDS: usize = 8;

/// Programs whose runs, one after the other, represent the schedulings of `grid`.
pub fn of(grid: &Grid) -> Vec<Problem> {
    let mut whole = Problem::new(grid);
    let users = users_that_matter(&whole);
    let resources = whole.stocks.len();
    let mut numbers = vec![None; users.len()];
    let mut placed = vec![false; whole.lines.len()];
    let mut parts = Vec::new();
    for seed in 0..placed.len() {
        if whole.lines[seed].is_empty() || std::mem::replace(&mut placed[seed], true) {
            continue;
        }
        let (mut part, mut pending) = (Problem::default(), vec![seed]);
        while let Some(thread) = pending.pop() {
            part.threads.push(thread as u32);
            for item in whole.lines[thread].iter().flat_map(|step| items(step, resources)) {
                if users[item].is_empty() || numbers[item].is_some() {
                    continue;
                }
                if item < resources {
                    numbers[item] = Some(part.stocks.len());
                    part.stocks.push(whole.stocks[item]);
                } else {
                    numbers[item] = Some(part.variables);
                    part.variables += 1;
                }
                let unplaced = |user: &&usize| !std::mem::replace(&mut placed[**user], true);
                pending.extend(users[item].iter().filter(unplaced));
            }
        }
        part.threads.sort_unstable();
        for &thread in &part.threads {
            let line = std::mem::take(&mut whole.lines[thread as usize]);
            part.lines.push(shorten(line, numbers.split_at(resources)));
        }
        parts.push(part);
    }
    parts
}

fn items(step: &Step, resources: usize) -> impl Iterator<Item = usize> {
    let variables = step.accesses.iter().map(move |access| resources + access.variable);
    step.uses.iter().map(|used| used.resource).chain(variables)
}

/// Renumbers the items that are kept, and joins each step that has none to a neighbour.
fn shorten(
    line: Vec<Step>,
    (resources, variables): (&[Option<usize>], &[Option<usize>]),
) -> Vec<Step> {
    let renumber = |item: &mut usize, to: &[Option<usize>]| to[*item].map(|n| *item = n).is_some();
    let mut short: Vec<Step> = Vec::new();
    for mut step in line {
        step.uses.retain_mut(|used| renumber(&mut used.resource, resources));
        step.accesses.retain_mut(|access| renumber(&mut access.variable, variables));
        match short.last_mut() {
            Some(last) if step.is_idle() => last.weight += 1,
            Some(last) if last.is_idle() => *last = Step { weight: last.weight + 1, ..step },
            _ => short.push(step),
        }
    }
    short
}

/// For each item the threads that use it, or none if the schedulings are the same without it.
fn users_that_matter(problem: &Problem) -> Vec<Vec<usize>> {
    let (usages, accesses) = (Usage::of(problem), problem.accesses());
    let mutexes = Mutexes::new(problem, &usages);
    let resources = usages.iter().map(|usage| {
        // A guard must be taken strictly earlier, or two mutexes could each excuse the other.
        let guarded = || {
            usage.conservative
                && usage.sections().all(|s| s.units <= usage.stock.capacity && s.first > 0)
                && mutexes.guard(usage.sections().map(|s| (s.thread, s.first - 1, s.last)))
        };
        let matters = !usage.ample() && !guarded();
        usage.by_thread().filter(|_| matters).map(|own| own[0].event.thread).collect()
    });
    let variables = accesses.iter().map(|all| {
        let mut users: Vec<_> = all.iter().map(|(event, _)| event.thread).collect();
        users.dedup();
        let spans = all.iter().map(|&(Event { thread, step }, _)| (thread, step, step));
        let matters =
            users.len() > 1 && all.iter().any(|&(_, writes)| writes) && !mutexes.guard(spans);
        if matters { users } else { Vec::new() }
    });
    resources.chain(variables).collect()
}

/// For each step of each thread, the outermost mutexes held during it, each with its last step.
struct Mutexes(Vec<Vec<Vec<(usize, u32)>>>);

impl Mutexes {
    fn new(problem: &Problem, usages: &[Usage]) -> Self {
        let mut held: Vec<_> = problem.lines.iter().map(|l| vec![Vec::new(); l.len()]).collect();
        for (resource, usage) in usages.iter().enumerate() {
            if usage.conservative && usage.stock.capacity == 1 && !usage.ample() {
                for Section { thread, first, last, .. } in
                    usage.sections().filter(|s| !s.is_instant())
                {
                    held[thread][first as usize].push((resource, last));
                }
            }
        }
        for line in &mut held {
            let mut open: Vec<(usize, u32)> = Vec::new();
            for (step, taken) in (0..).zip(line) {
                open.retain(|&(_, last)| last >= step);
                open.append(taken);
                open.truncate(GUARDS);
                taken.clone_from(&open);
            }
        }
        Self(held)
    }

    /// Whether one mutex is held throughout each (thread, first step, last step).
    fn guard(&self, spans: impl Iterator<Item = (usize, u32, u32)>) -> bool {
        let mut common: Option<Vec<usize>> = None;
        for (thread, first, last) in spans {
            let held = self.0[thread][first as usize].iter();
            let through = held.filter(|&&(_, until)| until >= last).map(|&(mutex, _)| mutex);
            let still = through.filter(|mutex| common.as_ref().is_none_or(|c| c.contains(mutex)));
            common = Some(still.collect());
        }
        common.is_some_and(|common| !common.is_empty())
    }
}
