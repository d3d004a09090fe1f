//! Effects that a thread need not mind while it holds a mutex.
//!
//! If every segment with some effect holds or takes a mutex, no outside thread can have that effect
//! while a member holds the mutex. A walk of the horizon would find the same, but at every query.

use super::effects::Bits;
use super::tables::{Corner, Tables};
use dihom_common::bits::{all_ones, ones};

/// A model that needs more steps than this is left to the walks.
const MAX_WORK: usize = 1 << 24;

pub(super) fn drop_barred_effects(tables: &mut Tables, words: usize) {
    let mut work = MAX_WORK;
    let Some(guards) = guards(tables, words, &mut work) else { return };
    for Corner { holds, segments, .. } in &mut tables.corners {
        if holds.is_empty() {
            continue;
        }
        let held = |mutex: &u32| holds.binary_search_by_key(mutex, |units| units.resource).is_ok();
        for segment in segments {
            for minded in [&mut segment.conflicts, &mut segment.enablers, &mut segment.disablers] {
                let mut open = minded.to_vec();
                for Bits { word, mask } in &mut open {
                    for effect in ones(*word, *mask) {
                        let guards = guards[effect].as_deref().unwrap_or_default();
                        let Some(left) = work.checked_sub(guards.len() + 1) else { return };
                        work = left;
                        if guards.iter().any(held) {
                            *mask &= !(1 << (effect % 64));
                        }
                    }
                }
                open.retain(|bits| bits.mask != 0);
                *minded = open.into();
            }
        }
    }
}

/// By effect, the mutexes that all its segments hold or take. `None` if they are of no use.
fn guards(tables: &Tables, words: usize, work: &mut usize) -> Option<Vec<Option<Vec<u32>>>> {
    let mut can_shelter = vec![false; tables.locks.len()];
    for units in tables.corners.iter().flat_map(|corner| &corner.holds) {
        can_shelter[units.resource as usize] = tables.locks[units.resource as usize].capacity == 1;
    }
    if !can_shelter.contains(&true) {
        return None;
    }
    let mut guards: Vec<Option<Vec<u32>>> = vec![None; words * 64];
    let mut mutexes = Vec::new();
    for corner in &tables.corners {
        for segment in &corner.segments {
            mutexes.clear();
            mutexes.extend(corner.holds.iter().map(|units| units.resource));
            mutexes.extend(segment.needs.iter().map(|need| need.resource as u32));
            mutexes.retain(|&mutex| can_shelter[mutex as usize]);
            mutexes.sort_unstable();
            for effect in all_ones(&segment.effects) {
                let common = guards[effect].get_or_insert_with(|| mutexes.clone());
                *work = work.checked_sub(common.len() + 1)?;
                common.retain(|mutex| mutexes.binary_search(mutex).is_ok());
            }
        }
    }
    Some(guards)
}
