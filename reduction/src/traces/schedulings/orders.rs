//! The decision diagram over holes.
//!
//! When every obstacle lies between two threads, a scheduling is a choice of one wall at each hole
//! that makes no cycle of waiting. Holes are decided one by one. All that the remaining ones need
//! to know is which of their entries already come before which of their exits, so choices that
//! agree on this share a node.

use super::allowance::{Allowance, Stop};
use super::diagram::{Branch, DEAD, Diagram, END};
use super::holes::{self, HOLE_BYTES, Hole, Wall};
use super::problem::{Event, Problem};
use super::replay::Replay;
use super::usage::Shape;
use super::walker::{Table, table_bytes};
use std::collections::BTreeMap;

const ENTRY: usize = 0;
const EXIT: usize = 1;
/// The work of finding a node in the table, besides reading its order.
const LOOKUP_WORK: usize = 32;

/// An event where a wall ends (an entry) or starts (an exit).
type Port = (Event, usize);

/// An order is a bit matrix with a row for each entry and a column for each exit. A port has its
/// slot from the first hole of its thread to the last hole that names it.
struct Layout {
    slots: BTreeMap<Port, usize>,
    /// For each hole, the ports of each thread that it is the first to name, in order.
    opened: Vec<Vec<Vec<Port>>>,
    /// For each hole, the ports that it is the last to name.
    closed: Vec<Vec<Port>>,
    rows: usize,
    row_words: usize,
}

/// A label is twice the index of a hole, plus the side that goes first.
pub fn solve(
    problem: &Problem,
    shapes: &[Shape],
    allowance: &mut Allowance,
) -> Result<(Diagram, Replay), Stop> {
    let holes = holes::of(problem, shapes, allowance)?;
    let layout = Layout::new(problem.lines.len(), &holes);
    let words = layout.rows * layout.row_words;
    let mut bytes = holes.len() * HOLE_BYTES;
    allowance.spend(words, bytes + 32 * words)?;
    let mut orders: Vec<Box<[u64]>> = vec![vec![0; words].into()];
    let mut order = vec![0; words];
    let mut layers = Vec::new();
    for (index, hole) in holes.iter().enumerate() {
        let (fresh, kept) = (layout.fresh(index), layout.kept(index));
        let walls = [0, 1].map(|side| hole.wall(side).map(|wall| layout.slots_of(wall)));
        let (mut next, mut layer) = (Table::new(), Vec::with_capacity(orders.len()));
        for before in &orders {
            let live = table_bytes(orders.len() + next.len() + 4, words);
            allowance.spend(2 * (words + LOOKUP_WORK), bytes + live)?;
            layer.push(walls.map(|wall| {
                order.iter_mut().zip(before).zip(&fresh).for_each(|((o, b), f)| *o = b | f);
                layout.impose(wall?, &mut order)?;
                order.iter_mut().zip(&kept).for_each(|(word, kept)| *word &= kept);
                let number = next.len() as u32;
                Some(next.get(&order[..]).copied().unwrap_or_else(|| {
                    next.insert(order[..].into(), number);
                    number
                }))
            }));
        }
        bytes += size_of_val(&layer[..]);
        layers.push(layer);
        orders = vec![Box::default(); next.len()];
        for (order, number) in next {
            orders[number as usize] = order;
        }
        if orders.is_empty() {
            return Ok((Diagram::new(), Replay::Moves(Vec::new())));
        }
    }
    let (mut diagram, mut below) = (Diagram::new(), vec![END]);
    for (index, layer) in layers.into_iter().enumerate().rev() {
        let mut nodes = Vec::with_capacity(layer.len());
        for children in layer {
            allowance.spend(LOOKUP_WORK, bytes + diagram.bytes())?;
            nodes.push(diagram.add([0, 1].map(|side| Branch {
                label: (2 * index + side) as u32,
                node: children[side].map_or(DEAD, |child| below[child as usize]),
            })));
        }
        below = nodes;
    }
    diagram.root = below[0];
    Ok((diagram, Replay::walls(problem, &holes)))
}

impl Layout {
    fn new(threads: usize, holes: &[Hole]) -> Self {
        let mut last_holes = BTreeMap::new();
        for (index, hole) in holes.iter().enumerate() {
            for wall in (0..2).filter_map(|side| hole.wall(side)) {
                last_holes.extend([((wall.later, ENTRY), index), ((wall.earlier, EXIT), index)]);
            }
        }
        let (mut unopened, mut closed) = (vec![Vec::new(); threads], vec![Vec::new(); holes.len()]);
        for (port, index) in last_holes {
            unopened[port.0.thread].push(port);
            closed[index].push(port);
        }
        let (mut slots, mut opened) = (BTreeMap::new(), Vec::new());
        let (mut spare, mut sizes) = ([Vec::new(), Vec::new()], [0usize, 0]);
        for (hole, closed) in holes.iter().zip(&closed) {
            let lines = hole.entries.iter().map(|e| std::mem::take(&mut unopened[e.thread]));
            let lines: Vec<Vec<Port>> = lines.filter(|ports| !ports.is_empty()).collect();
            for &(event, kind) in lines.iter().flatten() {
                let slot = spare[kind].pop().unwrap_or(sizes[kind]);
                sizes[kind] = sizes[kind].max(slot + 1);
                slots.insert((event, kind), slot);
            }
            opened.push(lines);
            closed.iter().for_each(|port| spare[port.1].push(slots[port]));
        }
        Self { slots, opened, closed, rows: sizes[ENTRY], row_words: sizes[EXIT].div_ceil(64) }
    }

    fn row(&self, slot: usize) -> std::ops::Range<usize> {
        slot * self.row_words..(slot + 1) * self.row_words
    }

    fn slots_of(&self, wall: Wall) -> (usize, usize) {
        (self.slots[&(wall.earlier, EXIT)], self.slots[&(wall.later, ENTRY)])
    }

    /// The order within the threads that this hole opens.
    fn fresh(&self, hole: usize) -> Vec<u64> {
        let mut order = vec![0; self.rows * self.row_words];
        for ports in &self.opened[hole] {
            let mut ahead = vec![0; self.row_words];
            for port in ports.iter().rev() {
                match (port.1, self.slots[port]) {
                    (EXIT, slot) => ahead[slot / 64] |= 1 << (slot % 64),
                    (_, slot) => order[self.row(slot)].copy_from_slice(&ahead),
                }
            }
        }
        order
    }

    /// A mask without the ports that this hole closes.
    fn kept(&self, hole: usize) -> Vec<u64> {
        let mut mask = vec![u64::MAX; self.rows * self.row_words];
        for port in &self.closed[hole] {
            match (port.1, self.slots[port]) {
                (EXIT, slot) => (mask.iter_mut().skip(slot / 64).step_by(self.row_words))
                    .for_each(|word| *word &= !(1 << (slot % 64))),
                (_, slot) => mask[self.row(slot)].fill(0),
            }
        }
        mask
    }

    /// Puts an exit before an entry; `None` if the entry already comes first.
    fn impose(&self, (exit, entry): (usize, usize), order: &mut [u64]) -> Option<()> {
        let precedes = |order: &[u64], row| order[self.row(row)][exit / 64] >> (exit % 64) & 1 == 1;
        if precedes(order, entry) {
            return None;
        }
        for row in 0..self.rows {
            if precedes(order, row) {
                self.row(row).zip(self.row(entry)).for_each(|(to, from)| order[to] |= order[from]);
            }
        }
        Some(())
    }
}
