//! The parts of a grid that complete runs stay out of.

use super::Grid;
use crate::{Budget, Edge, Error, Excess};
use std::ops::RangeInclusive;

/// Every point is visited and stored, so larger grids are declined.
const MAX_POINTS: usize = 1 << 22;
const BYTES_PER_POINT: usize = size_of::<Region>() + size_of::<u32>();

/// What runs can do at a point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Region {
    /// More of a resource is taken than there is, or more is given back than may be.
    Forbidden,
    /// It is not forbidden, but no run from the origin gets here.
    Unreachable,
    /// A run gets here, but none goes on to the end.
    Doomed,
    /// A complete run passes.
    Safe,
}

/// A box of points.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Block(Vec<RangeInclusive<u32>>);

impl Block {
    /// Its extent along each thread.
    pub fn ranges(&self) -> &[RangeInclusive<u32>] {
        &self.0
    }
}

/// The [`Region`] of each point of a grid.
///
/// A region is listed as boxes that cover it exactly. They may overlap, but none can grow within
/// the region, and none can be left out.
///
/// ```
/// use dihom_reduction::traces::{Grid, Region, Regions};
/// use dihom_reduction::{Budget, pv::Program};
///
/// let swiss_flag = Grid::new(Program::parse("Pa.Pb.Vb.Va | Pb.Pa.Va.Vb")?.skeleton()?)?;
/// let regions = Regions::new(&swiss_flag, &Budget::default())?;
/// assert_eq!(regions.forbidden().len(), 2);
/// assert_eq!(regions.doomed()[0].ranges(), [1..=1, 1..=1]);
/// assert_eq!(regions.classify(&[3, 3]), Some(Region::Unreachable));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Regions {
    lengths: Vec<u32>,
    /// How far a step of each thread moves in `points`.
    strides: Vec<usize>,
    points: Vec<Region>,
    /// The forbidden, doomed and unreachable boxes.
    blocks: [Vec<Block>; 3],
}

impl Regions {
    /// Classifies every point of `grid`.
    ///
    /// # Errors
    /// If the grid has more than 4,194,304 points, or the budget runs out.
    pub fn new(grid: &Grid, budget: &Budget) -> Result<Self, Error> {
        let lengths: Vec<u32> = (0..grid.threads()).map(|thread| grid.length(thread)).collect();
        let (mut strides, mut size) = (vec![0; lengths.len()], 1usize);
        for (stride, &length) in strides.iter_mut().zip(&lengths).rev() {
            *stride = size;
            size = size.saturating_mul(length as usize + 1);
        }
        if size > MAX_POINTS {
            return Err(Error::Declined(format!(
                "the grid has more than {MAX_POINTS} points, too many to find its regions"
            )));
        }
        budget.check(size * BYTES_PER_POINT)?;
        let points = vec![Region::Unreachable; size];
        let mut regions = Self { lengths, strides, points, blocks: Default::default() };
        regions.sweep(grid, budget)?;
        for (i, region) in
            [Region::Forbidden, Region::Doomed, Region::Unreachable].iter().enumerate()
        {
            regions.blocks[i] = regions.cover(*region, budget)?;
        }
        Ok(regions)
    }

    /// The boxes of [`Region::Forbidden`].
    pub fn forbidden(&self) -> &[Block] {
        &self.blocks[0]
    }

    /// The boxes of [`Region::Doomed`].
    pub fn doomed(&self) -> &[Block] {
        &self.blocks[1]
    }

    /// The boxes of [`Region::Unreachable`].
    pub fn unreachable(&self) -> &[Block] {
        &self.blocks[2]
    }

    /// How many points `region` has.
    pub fn points(&self, region: Region) -> u64 {
        self.points.iter().filter(|&&found| found == region).count() as u64
    }

    /// The region of `point`, or `None` if it is not a point of the grid.
    pub fn classify(&self, point: &[u32]) -> Option<Region> {
        let inside = point.len() == self.lengths.len()
            && point.iter().zip(&self.lengths).all(|(at, length)| at <= length);
        inside.then(|| self.points[self.index(point.iter().copied())])
    }

    fn index(&self, point: impl Iterator<Item = u32>) -> usize {
        point.zip(&self.strides).map(|(at, stride)| at as usize * stride).sum()
    }

    fn coordinate(&self, index: usize, thread: usize) -> u32 {
        (index / self.strides[thread]) as u32 % (self.lengths[thread] + 1)
    }

    /// Marks what is reached as doomed, and then, from the end backwards, what is safe after all.
    fn sweep(&mut self, grid: &Grid, budget: &Budget) -> Result<(), Error> {
        let (mut cursor, last) = (Cursor::new(grid), self.points.len() - 1);
        self.points[0] = Region::Doomed;
        for index in (0..=last).chain((0..=last).rev()).enumerate() {
            let (forwards, index) = (index.0 <= last, index.1);
            if index.is_multiple_of(4096) {
                budget.check(0)?;
            }
            if !forwards && self.points[index] != Region::Doomed {
                continue;
            }
            for thread in 0..self.lengths.len() {
                cursor.go(thread, self.coordinate(index, thread));
            }
            let onward = cursor.movers().map(|thread| index + self.strides[thread]);
            if cursor.breaches > 0 {
                self.points[index] = Region::Forbidden;
            } else if forwards && self.points[index] == Region::Doomed {
                onward.for_each(|next| self.points[next] = Region::Doomed);
            } else if !forwards
                && (index == last || { onward }.any(|next| self.points[next] == Region::Safe))
            {
                self.points[index] = Region::Safe;
            }
        }
        Ok(())
    }

    fn cover(&self, region: Region, budget: &Budget) -> Result<Vec<Block>, Error> {
        let (mut blocks, mut covered) = (Vec::new(), vec![0u32; self.points.len()]);
        let block_bytes =
            size_of::<Block>() + self.lengths.len() * size_of::<RangeInclusive<u32>>();
        for index in (0..self.points.len()).filter(|&index| self.points[index] == region) {
            if covered[index] == 0 {
                budget.check(self.points.len() * BYTES_PER_POINT + blocks.len() * block_bytes)?;
                let block = self.grow(index, region);
                self.indices(&block.0).for_each(|index| covered[index] += 1);
                blocks.push(block);
            }
        }
        let mut needed = Vec::new();
        for block in blocks {
            budget.check(0)?;
            if self.indices(&block.0).all(|index| covered[index] > 1) {
                self.indices(&block.0).for_each(|index| covered[index] -= 1);
            } else {
                needed.push(block);
            }
        }
        Ok(needed)
    }

    /// A side that cannot move now cannot move once the box is larger, so one pass is enough.
    fn grow(&self, seed: usize, region: Region) -> Block {
        let at = (0..self.lengths.len()).map(|thread| self.coordinate(seed, thread));
        let mut ranges: Vec<_> = at.map(|at| at..=at).collect();
        for thread in 0..ranges.len() {
            let at = *ranges[thread].start();
            let mut fits = |&layer: &u32| {
                ranges[thread] = layer..=layer;
                self.indices(&ranges).all(|index| self.points[index] == region)
            };
            let low = (0..at).rev().take_while(&mut fits).last().unwrap_or(at);
            let high = (at + 1..=self.lengths[thread]).take_while(fits).last().unwrap_or(at);
            ranges[thread] = low..=high;
        }
        Block(ranges)
    }

    fn indices(&self, ranges: &[RangeInclusive<u32>]) -> impl Iterator<Item = usize> {
        let mut point: Vec<u32> = ranges.iter().map(|range| *range.start()).collect();
        let first = self.index(point.iter().copied());
        std::iter::successors(Some(first), move |&(mut index)| {
            for ((at, range), stride) in point.iter_mut().zip(ranges).zip(&self.strides).rev() {
                if *at < *range.end() {
                    *at += 1;
                    return Some(index + stride);
                }
                index -= (*at - range.start()) as usize * stride;
                *at = *range.start();
            }
            None
        })
    }
}

/// A point, and what is free there.
struct Cursor<'a> {
    grid: &'a Grid,
    point: Vec<u32>,
    free: Vec<i64>,
    /// How many resources are out of bounds.
    breaches: usize,
}

impl<'a> Cursor<'a> {
    fn new(grid: &'a Grid) -> Self {
        let free = grid.skeleton().resources().iter().map(|r| r.capacity.into()).collect();
        Self { grid, point: vec![0; grid.threads()], free, breaches: 0 }
    }

    fn breached(&self, resource: usize, free: i64) -> bool {
        let resource = &self.grid.skeleton().resources()[resource];
        free < 0 || (resource.excess == Excess::Waits && free > resource.capacity.into())
    }

    fn go(&mut self, thread: usize, to: u32) {
        let from = std::mem::replace(&mut self.point[thread], to);
        let direction = if from < to { 1 } else { -1 };
        for index in from.min(to)..from.max(to) {
            let step = self.grid.step(thread, index);
            for (list, sign) in [(&step.acquires, -direction), (&step.releases, direction)] {
                for units in list {
                    let resource = units.resource as usize;
                    self.breaches -= usize::from(self.breached(resource, self.free[resource]));
                    self.free[resource] += sign * i64::from(units.count);
                    self.breaches += usize::from(self.breached(resource, self.free[resource]));
                }
            }
        }
    }

    /// The threads that can take what their next step needs. It may still end at a forbidden point.
    fn movers(&self) -> impl Iterator<Item = usize> {
        let fits = |step: &Edge| {
            step.acquires.iter().all(|u| self.free[u.resource as usize] >= u.count.into())
        };
        (0..self.point.len()).filter(move |&thread| {
            let at = self.point[thread];
            at < self.grid.length(thread) && fits(self.grid.step(thread, at))
        })
    }
}
