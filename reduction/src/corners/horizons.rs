//! What each thread may still do from each corner, if no other thread stands in its way.
//!
//! A frozen set only ever cuts a horizon short. So where these whole horizons show no conflict
//! there is none, and most questions are settled without a walk.

use super::effects::{Bits, meet, unite};
use super::tables::{Corner, Tables};
use dihom_common::bits::{all_ones, ones};
use dihom_common::graph::Graph;

/// A corner that minds more effects than this has all threads as rivals.
const MAX_MINDED: usize = 512;

/// Fills in the horizons, the rivals, and where frozen sets are futile.
pub(super) fn complete(tables: &mut Tables, words: usize) {
    add_horizons(&mut tables.corners, words);
    add_rivals(tables, words);
    mark_futile(tables, words);
}

fn add_horizons(corners: &mut [Corner], words: usize) {
    let ends =
        corners.iter().map(|corner| corner.segments.iter().map(|segment| segment.end as u32));
    for component in Graph::of(ends).component_members() {
        let mut horizon: Box<[u64]> = vec![0; words].into();
        for segment in component.iter().flat_map(|&corner| &corners[corner as usize].segments) {
            unite(&mut horizon, &segment.effects);
            unite(&mut horizon, &corners[segment.end].horizon);
        }
        for corner in component {
            corners[corner as usize].horizon = horizon.clone();
        }
    }
}

fn add_rivals(tables: &mut Tables, words: usize) {
    let threads = tables.corner_at.len();
    let width = threads.div_ceil(64);
    let mut everyone = vec![0; width];
    let mut doers = vec![0; words * 64 * width];
    for (thread, corner_at) in tables.corner_at.iter().enumerate() {
        let member = Bits { word: thread / 64, mask: 1 << (thread % 64) };
        member.add_to(&mut everyone);
        let start = &tables.corners[corner_at[0] as usize];
        for effect in all_ones(&start.horizon) {
            member.add_to(&mut doers[effect * width..]);
        }
    }
    let mut minded = Vec::new();
    for corner in &mut tables.corners {
        minded.clear();
        for segment in &corner.segments {
            minded.extend(
                segment.conflicts.iter().chain(&segment.enablers).chain(&segment.disablers),
            );
            // `lowers` never comes without `needs`.
            minded.extend(segment.needs.iter().map(|need| tables.locks[need.resource].bits.needs));
        }
        let effects = minded.iter().flat_map(|bits: &Bits| ones(bits.word, bits.mask));
        corner.rivals = vec![0; width].into();
        for (count, effect) in effects.enumerate() {
            if count == MAX_MINDED {
                corner.rivals.copy_from_slice(&everyone);
                break;
            }
            unite(&mut corner.rivals, &doers[effect * width..]);
        }
    }
}

/// This only saves time: a corner marked wrongly would cost states, never a verdict.
fn mark_futile(tables: &mut Tables, words: usize) {
    // For each thread, the effects that lie ahead wherever it can still move.
    let mut always = vec![vec![u64::MAX; words]; tables.corner_at.len()];
    for corner in tables.corners.iter().filter(|corner| !corner.segments.is_empty()) {
        let common = always[corner.thread].iter_mut().zip(&corner.horizon);
        common.for_each(|(word, horizon)| *word &= horizon);
    }
    let largest_claims: Vec<i64> = tables
        .locks
        .iter()
        .map(|lock| lock.users.iter().map(|user| user.anywhere).max().unwrap_or(0))
        .collect();
    tables.futile = true;
    for corner in tables.corners.iter_mut().filter(|corner| !corner.segments.is_empty()) {
        let bars_others = corner.holds.iter().any(|units| {
            let resource = units.resource as usize;
            i64::from(units.count) + largest_claims[resource] > tables.locks[resource].capacity
        });
        corner.futile = !bars_others
            && corner.segments.iter().all(|segment| {
                let mut others = always.iter().enumerate().filter(|&(t, _)| t != corner.thread);
                others.all(|(_, ahead)| {
                    meet(&segment.conflicts, ahead) || meet(&segment.disablers, ahead)
                })
            });
        tables.futile &= corner.futile;
    }
}
