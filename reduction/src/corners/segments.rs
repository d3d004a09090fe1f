//! The paths from each corner to the next, gathered into a few classes.
//!
//! Paths with the same end and the same totals of acquires and releases wait for the same things,
//! because a segment acquires nothing after its first release. One class stands for them all, with
//! the union of their accesses. A position that would have too many classes becomes a corner.

use super::effects::{Numbering, unite};
use super::geometry::{Access, Geometry};
use super::placement::Placement;
use crate::{Condition, Edge};

/// The most classes that may pass through a position that is no corner.
const MAX_CLASSES: usize = 32;
/// The most resources that those classes may name, taken together.
const MAX_USES: usize = 2048;

/// What a path does to one lock or signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Use {
    pub resource: u32,
    pub taken: u64,
    pub given: u64,
}

#[derive(Clone, Debug)]
pub(super) struct PathClass {
    pub end: usize,
    /// In ascending order.
    pub uses: Vec<Use>,
    pub accesses: Vec<u64>,
    /// Those that can disturb the others' runs, or be disturbed: all but the enabling writes.
    pub ordered: Vec<u64>,
    /// The reads that decide whether a path gets as far as committing; `None` if no data does.
    pub deciding_reads: Option<Vec<u64>>,
}

/// The classes that start at each position; none where there is no corner.
pub(super) fn classes(
    geometry: &Geometry,
    numbering: &Numbering,
    placement: &mut Placement,
) -> Vec<Vec<PathClass>> {
    let mut from: Vec<Vec<PathClass>> = vec![Vec::new(); placement.corners.len()];
    let backwards = std::mem::take(&mut placement.backwards);
    // The last edge into a position takes its classes, so that a straight line copies nothing.
    let mut entries = vec![0_usize; from.len()];
    for edge in backwards.iter().flat_map(|&position| placement.edges(position)) {
        entries[edge.target as usize] += 1;
    }
    for position in backwards {
        let mut here = Vec::new();
        for (index, edge) in placement.edges(position).iter().enumerate() {
            let target = edge.target as usize;
            entries[target] -= 1;
            let mut tails = if placement.corners[target] {
                vec![PathClass::empty(target, numbering.words)]
            } else if entries[target] == 0 {
                std::mem::take(&mut from[target])
            } else {
                from[target].clone()
            };
            for tail in &mut tails {
                tail.prepend(geometry, numbering, edge, placement.commits(position, index));
            }
            if here.is_empty() { here = tails } else { here.append(&mut tails) }
        }
        here.sort_by(|a, b| (a.end, &a.uses).cmp(&(b.end, &b.uses)));
        here.dedup_by(|class, kept| kept.absorb(class));
        let uses: usize = here.iter().map(|class| class.uses.len()).sum();
        placement.corners[position] |= here.len() > MAX_CLASSES || uses > MAX_USES;
        from[position] = here;
    }
    from
}

impl PathClass {
    fn empty(end: usize, words: usize) -> Self {
        let (accesses, ordered) = (vec![0; words], vec![0; words]);
        Self { end, uses: Vec::new(), accesses, ordered, deciding_reads: None }
    }

    fn prepend(&mut self, geometry: &Geometry, numbering: &Numbering, edge: &Edge, commits: bool) {
        for units in geometry.semaphores(&edge.acquires) {
            self.use_of(units.resource).taken += u64::from(units.count);
        }
        for units in geometry.semaphores(&edge.releases) {
            self.use_of(units.resource).given += u64::from(units.count);
        }
        if commits {
            self.deciding_reads = None;
        }
        if edge.condition != Condition::Always || geometry.counters(edge).next().is_some() {
            self.deciding_reads.get_or_insert_with(|| vec![0; numbering.words]);
        }
        for access @ Access { variable, writes } in geometry.accesses(edge) {
            let Some(bit) = numbering.access(access) else { continue };
            bit.add_to(&mut self.accesses);
            if !writes || !edge.enabling.contains(&(variable as u32)) {
                bit.add_to(&mut self.ordered);
            }
            // An earlier read may reach a later condition through the thread's private data.
            if !writes && let Some(reads) = &mut self.deciding_reads {
                bit.add_to(reads);
            }
        }
    }

    fn use_of(&mut self, resource: u32) -> &mut Use {
        let index = self.find(resource).unwrap_or_else(|index| {
            self.uses.insert(index, Use { resource, taken: 0, given: 0 });
            index
        });
        &mut self.uses[index]
    }

    fn find(&self, resource: u32) -> Result<usize, usize> {
        self.uses.binary_search_by_key(&resource, |used| used.resource)
    }

    pub fn taken(&self, resource: u32) -> u64 {
        self.find(resource).map_or(0, |index| self.uses[index].taken)
    }

    /// Takes in `other` if it is the same class.
    fn absorb(&mut self, other: &mut Self) -> bool {
        let same = self.end == other.end && self.uses == other.uses;
        if same {
            unite(&mut self.accesses, &other.accesses);
            unite(&mut self.ordered, &other.ordered);
            match (&mut self.deciding_reads, other.deciding_reads.take()) {
                (Some(reads), Some(more)) => unite(reads, &more),
                (reads @ None, more) => *reads = more,
                (Some(_), None) => {}
            }
        }
        same
    }
}
