//! Which accesses are racy.
//!
//! An edge that only acquires keeps its peak holdings until the thread's next step, and one that
//! only releases has had them since the step before. If the peaks of two edges exceed a capacity,
//! the pair lies in a hole: the other edge cannot run just after the first kind, nor just before
//! the second. So no swap that segments need ever exchanges the two, whatever data they touch.

use super::geometry::{Geometry, Role};
use crate::{Edge, Units};
use dihom_common::hash::HashMap;

/// Without a lock common to all accesses, one that needs more comparisons counts as racy.
const MAX_COMPARISONS: usize = 256;

/// The locks held in the middle of `edge`, after its acquires, in ascending order.
pub(crate) fn peak(geometry: &Geometry, thread: usize, position: u32, edge: &Edge) -> Vec<Units> {
    let mut held = geometry.holdings.at(thread, position).to_vec();
    for taken in &edge.acquires {
        match held.binary_search_by_key(&taken.resource, |units| units.resource) {
            Ok(i) => held[i].count = held[i].count.saturating_add(taken.count),
            Err(i) => held.insert(i, *taken),
        }
    }
    held.retain(|units| geometry.role(units.resource) == Role::Lock);
    held
}

/// Whether two threads cannot be at these two [`peak`]s at once.
pub(crate) fn in_hole(geometry: &Geometry, one: &[Units], other: &[Units]) -> bool {
    one.iter().any(|&units| excludes(geometry, units, other))
}

fn excludes(geometry: &Geometry, units: Units, other: &[Units]) -> bool {
    other.binary_search_by_key(&units.resource, |units| units.resource).is_ok_and(|i| {
        u64::from(units.count) + u64::from(other[i].count) > geometry.capacity(units.resource)
    })
}

/// The accesses to one variable that are of one kind and under one peak.
struct Group {
    id: usize,
    peak: usize,
    writes: bool,
    /// `None` if several threads make them.
    only_thread: Option<usize>,
}

pub(crate) struct Protection {
    /// By thread and position: the indices of the racy edges, ascending.
    racy: Vec<Vec<Vec<u32>>>,
    contended: Vec<bool>,
}

impl Protection {
    pub fn of(geometry: &Geometry) -> Self {
        let contended = contended(geometry);
        let mut peak_ids: HashMap<Vec<Units>, usize> = HashMap::default();
        let mut group_indices: HashMap<(usize, usize, bool), usize> = HashMap::default();
        let mut groups: Vec<Vec<Group>> = contended.iter().map(|_| Vec::new()).collect();
        let mut members = Vec::new();
        let (mut previous, mut index) = (None, 0);
        // A critical section has many edges under one peak, which need not be looked up again.
        let mut section = None;
        for (thread, position, edge) in geometry.edges() {
            let same_position = previous.replace((thread, position)) == Some((thread, position));
            index = if same_position { index + 1 } else { 0 };
            let mut peak_id = None;
            for access in geometry.accesses(edge).filter(|access| contended[access.variable]) {
                let peak = *peak_id.get_or_insert_with(|| {
                    let key = (geometry.holdings.at(thread, position), &edge.acquires);
                    let known = section.filter(|&(last, _)| last == key).map(|(_, id)| id);
                    let id = known.unwrap_or_else(|| {
                        let fresh = peak_ids.len();
                        *peak_ids.entry(peak(geometry, thread, position, edge)).or_insert(fresh)
                    });
                    section = Some((key, id));
                    id
                });
                let (groups, writes) = (&mut groups[access.variable], access.writes);
                let id = group_indices.len();
                let at =
                    *group_indices.entry((access.variable, peak, writes)).or_insert_with(|| {
                        groups.push(Group { id, peak, writes, only_thread: Some(thread) });
                        groups.len() - 1
                    });
                groups[at].only_thread.take_if(|only| *only != thread);
                members.push((groups[at].id, thread, position, index));
            }
        }

        let mut peaks: Vec<&[Units]> = vec![&[]; peak_ids.len()];
        for (peak, &id) in &peak_ids {
            peaks[id] = peak;
        }
        let mut racy_groups = vec![false; group_indices.len()];
        for groups in &mut groups {
            mark_racy(geometry, &peaks, groups, &mut racy_groups);
        }
        let mut racy: Vec<_> =
            geometry.reachable.iter().map(|p| vec![Vec::new(); p.len()]).collect();
        for (_, thread, position, index) in members.into_iter().filter(|m| racy_groups[m.0]) {
            racy[thread][position as usize].push(index);
        }
        Self { racy, contended }
    }

    /// Whether an edge of another thread may conflict with this one outside every hole.
    pub fn is_racy(&self, thread: usize, position: usize, edge: usize) -> bool {
        self.racy[thread][position].binary_search(&(edge as u32)).is_ok()
    }

    /// Whether several threads access `variable`, and one of them writes it.
    pub fn is_contended(&self, variable: usize) -> bool {
        self.contended[variable]
    }
}

fn contended(geometry: &Geometry) -> Vec<bool> {
    let mut uses = vec![(None, false, false); geometry.variables()];
    for (thread, _, edge) in geometry.edges() {
        for access in geometry.accesses(edge) {
            let (first, shared, written) = &mut uses[access.variable];
            *shared |= *first.get_or_insert(thread) != thread;
            *written |= access.writes;
        }
    }
    uses.into_iter().map(|(_, shared, written)| shared && written).collect()
}

fn mark_racy(geometry: &Geometry, peaks: &[&[Units]], groups: &mut [Group], racy: &mut [bool]) {
    let Some(first) = groups.first() else { return };
    // The usual case needs no pairs: every access holds more than half of one lock.
    let guards_all = |&Units { resource, .. }: &Units| {
        let rest = Units { resource, count: geometry.capacity(resource).div_ceil(2) as u32 };
        groups.iter().all(|group| excludes(geometry, rest, peaks[group.peak]))
    };
    if peaks[first.peak].iter().any(guards_all) {
        return;
    }
    groups.sort_by_key(|group| !group.writes);
    let writers = groups.partition_point(|group| group.writes);
    for group in &*groups {
        let rivals = if group.writes { &*groups } else { &groups[..writers] };
        racy[group.id] = rivals.len() > MAX_COMPARISONS
            || rivals.iter().any(|rival| {
                (group.only_thread.is_none() || group.only_thread != rival.only_thread)
                    && !in_hole(geometry, peaks[group.peak], peaks[rival.peak])
            });
    }
}
