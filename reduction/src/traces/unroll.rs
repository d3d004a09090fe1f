//! Delooping: a program whose loops run a given number of times.

use crate::meter::Meter;
use crate::{Budget, Condition, Edge, Error, Position, Skeleton, Thread};
use dihom_common::hash::HashMap;

/// How many edges unrolling may add to a program.
const MAX_EXTRA_EDGES: usize = 2_000_000;
/// About what an edge of the result costs while it is built.
const BYTES_PER_EDGE: usize = 400;

/// The program in which each loop of thread `t` runs exactly `counts[t]` rounds each time that it
/// is entered. A single count applies to all threads. Edges keep their labels and lines.
///
/// A *loop* is a largest set of positions that all lead to each other, and its *head* is the one
/// nearest to the thread's start. The loops among its other positions are nested in it; so cycles
/// through the same head are one loop. A *round* starts with a step from the head into the loop, or
/// with a jump into its middle. An *exit* is an edge out of the loop, or a position that may end.
///
/// No exit is taken before the last round has started. That round leaves by an exit on its way, or
/// comes back to the head and leaves there. If the head has no exit but the body has, there is at
/// least one round. A loop with no exit at all ends the thread at its head.
///
/// # Errors
/// If `counts` has the wrong length, the result would be too large, or a thread cannot leave its
/// loops after so few rounds.
pub fn unroll(skeleton: &Skeleton, counts: &[u32], budget: &Budget) -> Result<Skeleton, Error> {
    let counts = count_for_each(counts, skeleton.threads().len()).map_err(Error::Declined)?;
    let edges: usize = skeleton.threads().iter().map(|thread| thread.edges().count()).sum();
    let mut quota = Quota { meter: Meter::new(budget)?, edges: edges + MAX_EXTRA_EDGES };
    let mut threads = Vec::new();
    for (thread, count) in skeleton.threads().iter().zip(counts) {
        let instances = Nest::of(thread, count, budget)?.instances(&mut quota)?;
        threads.push(assemble(thread, &instances).ok_or_else(|| {
            Error::Declined(format!("{} cannot leave its loops after {count} rounds", thread.name))
        })?);
    }
    Skeleton::new(skeleton.resources().into(), skeleton.variables().into(), threads)
        .map_err(|error| Error::Declined(error.to_string()))
}

pub(crate) fn count_for_each(counts: &[u32], threads: usize) -> Result<Vec<u32>, String> {
    match counts {
        &[count] => Ok(vec![count; threads]),
        _ if counts.len() == threads => Ok(counts.to_vec()),
        _ => Err(format!(
            "unrolling needs one count, or one for each thread: {threads}, not {}",
            counts.len()
        )),
    }
}

/// The edges that unrolling may still make.
struct Quota<'a> {
    meter: Meter<'a>,
    edges: usize,
}

impl Quota<'_> {
    fn count_edge(&mut self) -> Result<(), Error> {
        self.meter.keep(BYTES_PER_EDGE)?;
        self.edges = self.edges.checked_sub(1).ok_or_else(|| {
            Error::Declined(format!(
                "unrolling adds more than the limit of {MAX_EXTRA_EDGES} steps"
            ))
        })?;
        Ok(())
    }
}

struct Loop {
    head: u32,
    rounds: u32,
    has_exit: bool,
}

struct Nest<'a> {
    thread: &'a Thread,
    loops: Vec<Loop>,
    /// For each position, the loops that it is in, outermost first.
    around: Vec<Vec<usize>>,
}

/// A position in certain rounds of the loops round it.
struct Instance {
    position: u32,
    may_end: bool,
    /// The index of each edge that is left, and the instance that it leads to.
    edges: Vec<(usize, usize)>,
}

impl<'a> Nest<'a> {
    fn of(thread: &'a Thread, count: u32, budget: &Budget) -> Result<Self, Error> {
        let around = vec![Vec::new(); thread.positions.len()];
        let mut nest = Self { thread, loops: Vec::new(), around };
        for members in thread.graph().loops(|entries| budget.check(entries * size_of::<usize>()))? {
            nest.add_loop(&members, count);
        }
        Ok(nest)
    }

    fn add_loop(&mut self, members: &[u32], count: u32) {
        let id = self.loops.len();
        for &position in members {
            self.around[position as usize].push(id);
        }
        let exits = |&position: &u32| {
            let at = &self.thread.positions[position as usize];
            let leaves = |edge: &Edge| self.around[edge.target as usize].last() != Some(&id);
            at.may_end || at.edges.iter().any(leaves)
        };
        let has_exit = members.iter().any(exits);
        let rounds = count.max((has_exit && !exits(&members[0])).into());
        self.loops.push(Loop { head: members[0], rounds, has_exit });
    }

    /// Whether the loops round `position`, from `depth` inwards, have started their last round.
    fn may_leave(&self, position: u32, started: &[u32], depth: usize) -> bool {
        let mut loops = self.around[position as usize].iter().zip(started).skip(depth);
        loops.all(|(&id, &started)| started >= self.loops[id].rounds)
    }

    /// The rounds that have started after a step, or `None` if the counts forbid it.
    fn step(&self, from: u32, started: &[u32], to: u32) -> Option<Vec<u32>> {
        let (before, after) = (&self.around[from as usize], &self.around[to as usize]);
        let shared = before.iter().zip(after).take_while(|(a, b)| a == b).count();
        if !self.may_leave(from, started, shared) {
            return None;
        }
        let mut next = started[..shared].to_vec();
        if let Some(rounds) = next.last_mut()
            && let innermost = &self.loops[before[shared - 1]]
            && innermost.head == from
        {
            *rounds = (*rounds < innermost.rounds).then(|| *rounds + 1)?;
        }
        next.extend(after[shared..].iter().map(|&id| u32::from(self.loops[id].head != to)));
        Some(next)
    }

    fn instances(&self, quota: &mut Quota) -> Result<Vec<Instance>, Error> {
        let mut states = vec![(0, vec![0; self.around[0].len()])];
        let mut ids: HashMap<_, _> = [(states[0].clone(), 0)].into_iter().collect();
        let mut instances = Vec::new();
        while let Some((position, started)) = states.get(instances.len()).cloned() {
            let at = &self.thread.positions[position as usize];
            let mut edges = Vec::new();
            for (index, edge) in at.edges.iter().enumerate() {
                let Some(next) = self.step(position, &started, edge.target) else { continue };
                quota.count_edge()?;
                let id = *ids.entry((edge.target, next)).or_insert_with_key(|state| {
                    states.push(state.clone());
                    states.len() - 1
                });
                edges.push((index, id));
            }
            let outermost = self.around[position as usize].first().map(|&id| &self.loops[id]);
            let cut = outermost.is_some_and(|outer| outer.head == position && !outer.has_exit);
            let may_end = (at.may_end || cut) && self.may_leave(position, &started, 0);
            instances.push(Instance { position, may_end, edges });
        }
        Ok(instances)
    }
}

/// Drops the instances from which the counts leave no way on, as they would be false deadlocks.
fn assemble(thread: &Thread, instances: &[Instance]) -> Option<Thread> {
    let original = |instance: &Instance| &thread.positions[instance.position as usize];
    let (mut sources, mut pending) = (vec![Vec::new(); instances.len()], Vec::new());
    for (id, instance) in instances.iter().enumerate() {
        instance.edges.iter().for_each(|&(_, target)| sources[target].push(id));
        if instance.may_end || original(instance).edges.is_empty() {
            pending.push(id);
        }
    }
    let mut kept = vec![false; instances.len()];
    while let Some(id) = pending.pop() {
        if !std::mem::replace(&mut kept[id], true) {
            pending.append(&mut sources[id]);
        }
    }
    let mut numbers = 0..;
    let numbers: Vec<Option<u32>> =
        kept.iter().map(|&kept| kept.then(|| numbers.next())?).collect();
    let position = |(instance, _): (&Instance, _)| {
        let at = original(instance);
        let edge = |&(index, target): &(usize, usize)| {
            Some(Edge { target: numbers[target]?, ..at.edges[index].clone() })
        };
        let mut edges: Vec<Edge> = instance.edges.iter().filter_map(edge).collect();
        let is_branch = |edge: &&Edge| edge.condition == Condition::Branch;
        // Data may choose the branch that is gone.
        if edges.iter().filter(is_branch).count() < at.edges.iter().filter(is_branch).count() {
            for edge in edges.iter_mut().filter(|edge| edge.condition == Condition::Branch) {
                edge.condition = Condition::Blocking;
            }
        }
        Position { edges, may_end: instance.may_end, pinned: at.pinned }
    };
    let positions = instances.iter().zip(&kept).filter(|&(_, &kept)| kept).map(position);
    kept[0].then(|| Thread::new(&thread.name, positions.collect()))
}
