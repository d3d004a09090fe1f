//! What each thread holds at each position, for the resources where the position decides it.

use crate::{Edge, Skeleton, Thread, Units};

/// The holdings of *conservative* resources.
///
/// A resource is conservative when every path to a position leaves the thread with the same
/// number of units, and no thread releases what it does not hold. The others *signal*.
#[derive(Clone, Debug)]
pub struct Holdings {
    conservative: Vec<bool>,
    held: Vec<Vec<Vec<Units>>>,
}

impl Holdings {
    /// Follows every thread's graph once.
    pub fn of(skeleton: &Skeleton) -> Self {
        let mut conservative = vec![true; skeleton.resources().len()];
        let mut held: Vec<_> =
            skeleton.threads().iter().map(|thread| follow(thread, &mut conservative)).collect();
        for units in held.iter_mut().flatten() {
            units.retain(|units| conservative[units.resource as usize]);
        }
        Self { conservative, held }
    }

    /// Whether positions alone decide who holds `resource`.
    pub fn is_conservative(&self, resource: u32) -> bool {
        self.conservative[resource as usize]
    }

    /// The conservative resources that `thread` holds at `position`, in ascending order.
    /// Empty at a position that no path reaches.
    pub fn at(&self, thread: usize, position: u32) -> &[Units] {
        &self.held[thread][position as usize]
    }

    /// How many units of a conservative `resource` the `thread` holds at `position`.
    pub fn count(&self, thread: usize, position: u32, resource: u32) -> u32 {
        count(self.at(thread, position), resource)
    }
}

fn count(held: &[Units], resource: u32) -> u32 {
    held.binary_search_by_key(&resource, |units| units.resource).map_or(0, |i| held[i].count)
}

fn follow(thread: &Thread, conservative: &mut [bool]) -> Vec<Vec<Units>> {
    let mut held: Vec<Option<Vec<Units>>> = vec![None; thread.positions.len()];
    held[0] = Some(Vec::new());
    let mut pending = vec![0];
    while let Some(position) = pending.pop() {
        for edge in &thread.positions[position].edges {
            let after = after(held[position].clone().unwrap_or_default(), edge, conservative);
            match &held[edge.target as usize] {
                Some(known) if *known == after => {}
                Some(known) => {
                    for &Units { resource, .. } in known.iter().chain(&after) {
                        if count(known, resource) != count(&after, resource) {
                            conservative[resource as usize] = false;
                        }
                    }
                }
                None => {
                    held[edge.target as usize] = Some(after);
                    pending.push(edge.target as usize);
                }
            }
        }
    }
    held.into_iter().map(Option::unwrap_or_default).collect()
}

fn after(mut held: Vec<Units>, edge: &Edge, conservative: &mut [bool]) -> Vec<Units> {
    for taken in &edge.acquires {
        match held.binary_search_by_key(&taken.resource, |units| units.resource) {
            Ok(i) => match held[i].count.checked_add(taken.count) {
                Some(sum) => held[i].count = sum,
                None => conservative[taken.resource as usize] = false,
            },
            Err(i) => held.insert(i, *taken),
        }
    }
    for given in &edge.releases {
        match held.binary_search_by_key(&given.resource, |units| units.resource) {
            Ok(i) if held[i].count >= given.count => held[i].count -= given.count,
            _ => conservative[given.resource as usize] = false,
        }
    }
    held.retain(|units| units.count > 0 && conservative[units.resource as usize]);
    held
}
