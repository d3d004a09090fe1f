//! Where pieces end. Every cycle needs an end, and any run must be able to go on until all threads
//! are at one. Further ends keep that true.

use crate::Thread;
use crate::corners::depth_first::depth_first;
use crate::corners::geometry::Geometry;
use crate::corners::protection::Protection;
use crate::shadow::pieces::{loop_heads, waiting_places};

/// A piece ends with this many racy steps. Laps multiply with the races within them, and each stored
/// state finds its own again, so beyond that it is quicker to store a state.
const MOST_RACES: u32 = 2;

/// By thread and position.
pub(super) fn piece_ends(geometry: &Geometry<'_>, protection: &Protection) -> Vec<Vec<bool>> {
    let threads = geometry.skeleton.threads();
    let mut ends: Vec<_> = threads.iter().map(loop_heads).collect();
    end_at_waits(geometry, &mut ends);
    for (index, (thread, ends)) in threads.iter().zip(&mut ends).enumerate() {
        let mut races = vec![0; ends.len()];
        for at in last_first(thread, ends).into_iter().rev() {
            ends[at] |= races[at] >= MOST_RACES;
            let before = if ends[at] { 0 } else { races[at] };
            for (number, edge) in thread.positions[at].edges.iter().enumerate() {
                let after = &mut races[edge.target as usize];
                *after = (before + u32::from(protection.is_racy(index, at, number))).max(*after);
            }
        }
    }
    ends
}

fn end_at_waits(geometry: &Geometry<'_>, ends: &mut [Vec<bool>]) {
    let waits = waiting_places(geometry, ends);
    for ((ends, waits), reachable) in ends.iter_mut().zip(waits).zip(&geometry.reachable) {
        for (at, end) in ends.iter_mut().enumerate() {
            *end |= waits[at] || !reachable[at];
        }
    }
}

/// The positions that follow `at` in its piece.
pub(super) fn within(thread: &Thread, ends: &[bool], at: usize) -> impl Iterator<Item = usize> {
    let targets = thread.positions[at].edges.iter().map(|edge| edge.target as usize);
    targets.filter(|&target| !ends[target])
}

/// Every position, each after those that follow it in its piece.
pub(super) fn last_first(thread: &Thread, ends: &[bool]) -> Vec<usize> {
    let starts = (0..ends.len()).filter(|&at| at == 0 || ends[at]);
    depth_first(ends.len(), starts, |at| within(thread, ends, at)).postorder
}
