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

    fn moves_left(&self, position: usize, index: usize) -> bool {
        self.geometry.semaphores(&self.edges(position)[index].acquires).next().is_none()
            && !self.protection.is_racy(self.thread, position, index)
    }

    fn reachable(&self) -> impl Iterator<Item = usize> {
        (0..self.corners.len()).filter(|&p| self.geometry.reachable[self.thread][p])
    }

    fn end_committed_segments(&mut self) {
        let mut pending = Vec::new();
        for position in self.reachable() {
            let edges = self.edges(position).iter().enumerate();
            let committing = edges.filter(|&(index, _)| self.commits(position, index));
            pending.extend(committing.map(|(_, edge)| edge.target as usize));
        }
        let mut committed = vec![false; self.corners.len()];
        while let Some(position) = pending.pop() {
            if self.corners[position] || std::mem::replace(&mut committed[position], true) {
                continue;
            }
            let edges = self.edges(position);
            if (0..edges.len()).all(|index| self.moves_left(position, index)) {
                pending.extend(edges.iter().map(|edge| edge.target as usize));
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
