//! Recursion over points, for programs whose obstacles all lie between two threads.
//!
//! There, steps that commute two by two commute all together, so each scheduling has one run that
//! is first in the order of threads. Godefroid's sleep sets find it: a thread that was passed over
//! sleeps until a step is taken that does not commute with its own. What lies ahead depends only
//! on the point and the sleepers, so these make a node.

use super::allowance::{Allowance, Stop};
use super::diagram::{Branch, DEAD, Diagram, END};
use super::problem::{Event, Problem, Use};
use super::replay::Replay;
use super::usage::Usage;
use super::walker::{Table, Walker, table_bytes};

/// The work of trying a move, besides looking at each thread.
const MOVE_WORK: usize = 16;

/// A node whose branches are being found.
struct Frame {
    /// The point, and then one bit for each thread that sleeps.
    key: Box<[u64]>,
    /// The sleepers, and then the threads to try.
    threads: Vec<usize>,
    /// Where the untried threads start.
    next: usize,
    branches: Vec<Branch>,
}

pub fn solve(
    problem: &Problem,
    usages: &[Usage],
    allowance: &mut Allowance,
) -> Result<(Diagram, Replay), Stop> {
    let mut walker = Walker::new(problem, usages);
    let (threads, point_words) = (problem.lines.len(), walker.key.len());
    let (mut diagram, mut known) = (Diagram::new(), Table::new());
    let mut key = walker.key.clone();
    key.resize(point_words + threads.div_ceil(64), 0);
    let mut work = 0;
    let mut frame = Frame::new(&walker, usages, &key, &mut work);
    let mut stack = Vec::new();
    loop {
        let stack_bytes = stack.len() * (size_of::<Frame>() + 16 * threads);
        let bytes = table_bytes(known.len(), key.len()) + diagram.bytes() + stack_bytes;
        allowance.spend(MOVE_WORK + key.len() + std::mem::take(&mut work), bytes)?;
        let (label, node) = if let Some(&thread) = frame.threads.get(frame.next) {
            key.fill(0);
            for &other in &frame.threads[..frame.next] {
                key[point_words + other / 64] |=
                    u64::from(walker.commute(thread, other)) << (other % 64);
            }
            work += frame.next;
            frame.next += 1;
            let label = walker.advance(thread);
            key[..point_words].copy_from_slice(&walker.key);
            let Some(&node) = known.get(&key[..]) else {
                let child = Frame::new(&walker, usages, &key, &mut work);
                stack.push((std::mem::replace(&mut frame, child), label));
                continue;
            };
            (label, node)
        } else {
            let node = if walker.has_ended() { END } else { diagram.add(frame.branches) };
            let Some((parent, label)) = stack.pop() else {
                return Ok(walker.finish(diagram, node));
            };
            known.insert(frame.key, node);
            frame = parent;
            (label, node)
        };
        walker.retreat(label);
        if node != DEAD {
            frame.branches.push(Branch { label, node });
        }
    }
}

impl Frame {
    fn new(walker: &Walker, usages: &[Usage], key: &[u64], work: &mut usize) -> Self {
        let sleeps = |thread: usize| key[walker.key.len() + thread / 64] >> (thread % 64) & 1 == 1;
        *work += walker.at.len();
        let mut threads = walker.enabled();
        threads.sort_by_key(|&thread| !sleeps(thread));
        let next = threads.partition_point(|&thread| sleeps(thread));
        if threads.len() > 1
            && let Some(first) = threads.iter().position(|&t| is_unopposed(walker, usages, t, work))
        {
            // Every class can start with this thread. If it sleeps, all have been counted.
            if first >= next {
                threads.swap(first, next);
            }
            threads.truncate(next + usize::from(first >= next));
        }
        Self { key: key.into(), threads, next, branches: Vec::new() }
    }
}

/// Whether the next step of `thread` commutes with all that the others can do while it stands.
fn is_unopposed(walker: &Walker, usages: &[Usage], thread: usize, work: &mut usize) -> bool {
    let (own, event) = (&walker.ahead(thread)[0], Event { thread, step: walker.at[thread] });
    let compete = |a: &Use, b: &Use| {
        a.takes > 0 && b.takes > 0 || a.gives > 0 && b.gives > 0 && usages[a.resource].bounded()
    };
    let barred = |used: &Use| {
        let usage = &usages[used.resource];
        usage.conservative && used.takes + usage.held_before(event) > usage.stock.capacity
    };
    (0..walker.at.len()).filter(|&other| other != thread).all(|other| {
        *work += 1;
        let mut horizon = walker.ahead(other).iter().take_while(|s| !s.uses.iter().any(barred));
        horizon.all(|step| {
            *work += 2;
            !own.shares(step, compete) && !own.races(step)
        })
    })
}
