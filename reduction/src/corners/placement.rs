//! Where the corners go. This is Lipton's reduction, with the movers read off the geometry.
//!
//! An acquire can be put off past other threads' steps, a release can be brought forward, and a
//! protected access can move either way. So the steps of a segment made of acquires, then at most
//! one step that cannot move, then releases, can be gathered into one. A segment *commits* at its
//! first release, race or assertion. From there it meets nothing that could make it wait, so a run
//! that stops midway can always be completed; an uncommitted part can be dropped unseen.
//! Any further corner keeps all of this true.

use super::depth_first::depth_first;
use super::geometry::Geometry;
use super::protection::Protection;
use crate::Units;

/// One thread's corners.
pub(super) struct Placement<'a> {
    geometry: &'a Geometry<'a>,
    protection: &'a Protection,
    pub thread: usize,
    /// By position. Unreachable positions count as corners.
    pub corners: Vec<bool>,
    /// The reachable positions, each after its successors that are not corners.
    pub backwards: Vec<usize>,
}

impl<'a> Placement<'a> {
    pub fn new(
        geometry: &'a Geometry<'a>,
        protection: &'a Protection,
        thread: usize,
        blockable: Vec<bool>,
    ) -> Self {
        let mut corners = blockable;
        for (p, at) in geometry.skeleton.threads()[thread].positions.iter().enumerate() {
            corners[p] |= p == 0 || at.pinned || !geometry.reachable[thread][p];
        }
        let mut placement = Self { geometry, protection, thread, corners, backwards: Vec::new() };
        placement.end_committed_segments();
        placement.cut_cycles();
        placement
    }

    pub fn edges(&self, position: usize) -> &'a [crate::Edge] {
        &self.geometry.skeleton.threads()[self.thread].positions[position].edges
    }

    /// Whether a segment that has taken this edge is sure to run through.
    pub fn commits(&self, position: usize, index: usize) -> bool {
        let edge = &self.edges(position)[index];
        edge.observed
            || self.geometry.semaphores(&edge.releases).next().is_some()
            || self.protection.is_racy(self.thread, position, index)
    }

    /// `has_left_a_hole`: the segment has given an implied resource.
    fn moves_left(&self, position: usize, index: usize, has_left_a_hole: bool) -> bool {
        let edge = &self.edges(position)[index];
        // To enter a hole is no wait. But the hole must not be all that protects the step, and a
        // segment must not count on units that it has just given.
        let is_free = |units: Units| {
            self.is_implied(units)
                && !has_left_a_hole
                && !self.geometry.accesses(edge).any(|it| self.protection.is_contended(it.variable))
        };
        self.geometry.semaphores(&edge.acquires).all(is_free)
            && !self.protection.is_racy(self.thread, position, index)
    }

    fn is_implied(&self, units: Units) -> bool {
        self.geometry.skeleton.resources()[units.resource as usize].implied
    }

    fn reachable(&self) -> impl Iterator<Item = usize> {
        (0..self.corners.len()).filter(|&p| self.geometry.reachable[self.thread][p])
    }

    fn end_committed_segments(&mut self) {
        let mut pending = Vec::new();
        for position in self.reachable() {
            let edges = self.edges(position).iter().enumerate();
            let committing = edges.filter(|&(index, _)| self.commits(position, index));
            pending.extend(committing.map(|(_, edge)| (edge, false)));
        }
        let mut committed = vec![[false; 2]; self.corners.len()];
        while let Some((edge, had_left_a_hole)) = pending.pop() {
            let position = edge.target as usize;
            let has_left_a_hole =
                had_left_a_hole || edge.releases.iter().any(|&it| self.is_implied(it));
            let seen = &mut committed[position][usize::from(has_left_a_hole)];
            if self.corners[position] || std::mem::replace(seen, true) {
                continue;
            }
            let edges = self.edges(position);
            if (0..edges.len()).all(|index| self.moves_left(position, index, has_left_a_hole)) {
                pending.extend(edges.iter().map(|edge| (edge, has_left_a_hole)));
            } else {
                self.corners[position] = true;
            }
        }
    }

    /// Comes last, so that a cycle that has a corner already gets no other.
    fn cut_cycles(&mut self) {
        let roots = self.reachable().filter(|&p| self.corners[p]);
        let walk = depth_first(self.corners.len(), roots, |position| {
            let targets = self.edges(position).iter().map(|edge| edge.target as usize);
            targets.filter(|&target| !self.corners[target])
        });
        for position in walk.loop_heads {
            self.corners[position] = true;
        }
        self.backwards = walk.postorder;
    }
}
