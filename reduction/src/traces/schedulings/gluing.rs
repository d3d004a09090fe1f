//! Gluing classes over the grid, which is right for every program.
//!
//! The classes of runs from a point to the end are those from its successors, glued along the
//! commuting squares that start there. Each class of each point is kept, so the cost grows with
//! the number of schedulings.

use super::allowance::{Allowance, Stop};
use super::diagram::{Branch, DEAD, Diagram, END};
use super::problem::Problem;
use super::replay::Replay;
use super::usage::Usage;
use super::walker::{NO_MOVE, Table, Walker, table_bytes};
use dihom_common::hash::HashMap;
use std::ops::Range;

/// What the tables may take when the budget does not say.
const DEFAULT_BYTES: usize = 1 << 30;

#[derive(Default)]
struct Classes {
    known: Table,
    points: Vec<Point>,
    exits: Vec<Exit>,
    /// For each exit and each class of its target, the class that the move makes of it.
    images: Vec<u32>,
    /// For each point and each of its classes, the first index into `images` that has the class.
    witnesses: Vec<u32>,
}

struct Point {
    /// Its classes, as indices into `witnesses`.
    classes: Range<usize>,
    /// By thread. Only those from which the end can be reached are kept.
    exits: Range<usize>,
}

#[derive(Clone, Copy)]
struct Exit {
    thread: u32,
    label: u32,
    target: u32,
    first_image: u32,
}

pub fn solve(
    problem: &Problem,
    usages: &[Usage],
    allowance: &mut Allowance,
) -> Result<(Diagram, Replay), Stop> {
    let mut walker = Walker::new(problem, usages);
    let mut classes = Classes::default();
    let (mut untried, mut exits) = (walker.enabled().into_iter(), Vec::new());
    let mut stack = Vec::new();
    loop {
        let threads = walker.at.len();
        allowance.spend(threads, classes.bytes(&walker) + stack.len() * (80 + 24 * threads))?;
        let exit = if let Some(thread) = untried.next() {
            let label = walker.advance(thread);
            let exit = Exit { thread: thread as u32, label, target: 0, first_image: 0 };
            let Some(&target) = classes.known.get(&walker.key[..]) else {
                stack.push((untried, exits, exit));
                (untried, exits) = (walker.enabled().into_iter(), Vec::new());
                continue;
            };
            Exit { target, ..exit }
        } else {
            let target = classes.glue(&walker, exits, allowance)?;
            let Some((parent_untried, parent_exits, exit)) = stack.pop() else {
                let (diagram, start) =
                    classes.diagram(target, classes.bytes(&walker), allowance)?;
                return Ok(walker.finish(diagram, start));
            };
            (untried, exits) = (parent_untried, parent_exits);
            Exit { target, ..exit }
        };
        walker.retreat(exit.label);
        if classes.count(exit.target) > 0 {
            exits.push(exit);
        }
    }
}

impl Classes {
    fn bytes(&self, walker: &Walker) -> usize {
        table_bytes(self.known.len(), walker.key.len())
            + size_of_val(&self.points[..])
            + size_of_val(&self.exits[..])
            + 4 * (self.images.len() + self.witnesses.len())
    }

    fn count(&self, point: u32) -> usize {
        self.points[point as usize].classes.len()
    }

    fn exits(&self, point: u32) -> &[Exit] {
        &self.exits[self.points[point as usize].exits.clone()]
    }

    /// What a move of `thread` from `point` makes of the classes after it.
    fn images(&self, point: u32, thread: u32) -> &[u32] {
        let exits = self.exits(point);
        exits.binary_search_by_key(&thread, |exit| exit.thread).map_or(&[], |index| {
            &self.images[exits[index].first_image as usize..][..self.count(exits[index].target)]
        })
    }

    /// Adds the walker's point, once its successors are known.
    fn glue(
        &mut self,
        walker: &Walker,
        mut exits: Vec<Exit>,
        allowance: &mut Allowance,
    ) -> Result<u32, Stop> {
        let total: usize = exits.iter().map(|exit| self.count(exit.target)).sum();
        let bytes = self.bytes(walker) + 12 * total;
        if !allowance.has_memory_limit() && bytes > DEFAULT_BYTES {
            return Err(Stop::declined(
                "three or more threads share a counting semaphore, and keeping their classes \
                 of runs would take over 1 GiB; set a memory limit to allow more",
            ));
        }
        allowance.spend(total, bytes)?;
        let (base, mut offset) = (self.images.len() as u32, 0);
        for exit in &mut exits {
            exit.first_image = base + offset;
            offset += self.count(exit.target) as u32;
        }
        let mut parents: Vec<u32> = (0..total as u32).collect();
        for (index, a) in exits.iter().enumerate() {
            for b in exits[..index].iter().filter(|b| walker.commute(a.thread as _, b.thread as _))
            {
                let sides = (self.images(a.target, b.thread), self.images(b.target, a.thread));
                allowance.spend(1 + sides.0.len(), bytes)?;
                for (after_a, after_b) in sides.0.iter().zip(sides.1) {
                    let one = root(&mut parents, a.first_image - base + after_a);
                    let other = root(&mut parents, b.first_image - base + after_b);
                    parents[one.max(other) as usize] = one.min(other);
                }
            }
        }
        let first_class = self.witnesses.len();
        for (member, parent) in (0..).zip(parents) {
            if parent == member {
                self.images.push((self.witnesses.len() - first_class) as u32);
                self.witnesses.push(base + member);
            } else {
                self.images.push(self.images[(base + parent) as usize]);
            }
        }
        if walker.has_ended() {
            // The empty run, which leaves by no exit.
            self.witnesses.push(0);
        }
        let first_exit = self.exits.len();
        self.exits.append(&mut exits);
        let classes = first_class..self.witnesses.len();
        self.points.push(Point { classes, exits: first_exit..self.exits.len() });
        let number = self.points.len() as u32 - 1;
        self.known.insert(walker.key[..].into(), number);
        Ok(number)
    }

    /// A diagram with one path for each class of `start`, and the node where they begin.
    fn diagram(
        &self,
        start: u32,
        bytes: usize,
        allowance: &mut Allowance,
    ) -> Result<(Diagram, u32), Stop> {
        let (mut diagram, mut nodes) = (Diagram::new(), HashMap::default());
        let (mut tops, mut trail) = (Vec::new(), Vec::new());
        for mut class in self.points[start as usize].classes.clone() {
            let mut point = start;
            while !nodes.contains_key(&class) && !self.exits(point).is_empty() {
                let (witness, exits) = (self.witnesses[class], self.exits(point));
                let exit = exits[exits.partition_point(|exit| exit.first_image <= witness) - 1];
                trail.push((class, exit.label));
                point = exit.target;
                class = self.points[point as usize].classes.start
                    + (witness - exit.first_image) as usize;
            }
            allowance.spend(16 * trail.len(), bytes + diagram.bytes() + 40 * nodes.len())?;
            let mut node = nodes.get(&class).copied().unwrap_or(END);
            while let Some((class, label)) = trail.pop() {
                node = diagram.add([Branch { label, node }]);
                nodes.insert(class, node);
            }
            tops.push(node);
        }
        // A shallow tree above the classes finds a rank without passing all those before it.
        while tops.len() > 1 {
            let branch = |&node| Branch { label: NO_MOVE, node };
            tops = tops.chunks(16).map(|group| diagram.add(group.iter().map(branch))).collect();
        }
        Ok((diagram, tops.first().copied().unwrap_or(DEAD)))
    }
}

/// The least member of a set in a union-find forest where no parent is above its child.
fn root(parents: &mut [u32], mut member: u32) -> u32 {
    while parents[member as usize] != member {
        parents[member as usize] = parents[parents[member as usize] as usize];
        member = parents[member as usize];
    }
    member
}
