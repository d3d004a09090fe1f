//! One state for all those that differ only by a permutation of like threads.
//!
//! Each member gets a key from what the state says about it, and the members are sorted by their
//! keys. Only where members that name each other are tied does it take more: [`ties`].

mod ties;

use crate::undo::UndoLog;
use dihom_model::symmetry::{Fact, Images, Member, NOBODY, Slot, Symmetry};
use ties::Ties;

const SUM_BITS: u32 = 8;
/// Room for the hashes to add up below the sum.
const CARRY_BITS: u32 = 2;

/// A sum over the facts about a member.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Key {
    /// The sum of its own small values, in the high bits, and a hash. A step changes that sum little,
    /// so few members change places.
    hash: u64,
    /// The facts that are also about another member.
    links: u32,
}

pub struct Canonical<'a> {
    symmetry: &'a Symmetry,
    /// By member: in the state that was noted, in the one at hand, and the same in order.
    noted: Vec<Key>,
    keys: Vec<Key>,
    sorted: Vec<Key>,
    /// The last permutation found, and the members that it moves.
    images: Images,
    moved: Vec<Member>,
    places: Vec<Member>,
    is_named: Vec<bool>,
    /// Room for a write from each owner of each slot.
    writes: Vec<(u32, u32)>,
    /// By member, its slots that never name another.
    plain: Vec<Vec<Slot>>,
    ties: Ties<'a>,
}

/// Checkpoints hold canonical forms, so this function must never change.
#[inline(always)]
fn mix(value: u64) -> u64 {
    let product = u128::from(value ^ 0x2545_f491_4f6c_dd1d) * 0xd6e8_feb8_6659_fd93;
    (product >> 64) as u64 ^ product as u64
}

/// Whether the fact is about several members.
fn is_link(fact: &Fact) -> bool {
    let [owner, second, named] = fact.members;
    second != NOBODY || (owner != named && owner != NOBODY && named != NOBODY)
}

/// Adds the fact of a slot to the keys, or takes it away.
#[inline(always)]
fn count<const ADDS: bool>(keys: &mut [Key], slot: &Slot, value: u32) {
    let Some(fact) = slot.fact(value) else { return };
    let mut add = |member: Member, hash: u64, links: u32| {
        let Some(key) = keys.get_mut(member as usize) else { return };
        *key = match ADDS {
            true => Key { hash: key.hash.wrapping_add(hash), links: key.links + links },
            false => Key { hash: key.hash.wrapping_sub(hash), links: key.links - links },
        };
    };
    let hash = |role: u64| mix(fact.content ^ role << 60) >> SUM_BITS >> CARRY_BITS;
    match fact.members {
        [owner, NOBODY, NOBODY] => add(owner, hash(0) | fact.content << (64 - SUM_BITS), 0),
        [owner, NOBODY, named] if owner == named || owner == NOBODY => add(named, hash(0), 0),
        [owner, second, named] => {
            add(owner, hash(1), 1);
            add(named, hash(3), 1);
            if second != NOBODY {
                add(second, hash(2), 1);
            }
        }
    }
}

pub(crate) fn identity() -> Images {
    std::array::from_fn(|member| if member == NOBODY as usize { 0 } else { member as Member })
}

impl<'a> Canonical<'a> {
    pub fn new(symmetry: &'a Symmetry) -> Self {
        let plain =
            |owned: &Vec<Slot>| owned.iter().filter(|slot| !slot.names_others()).cloned().collect();
        let keys = vec![Key::default(); symmetry.threads.len()];
        Self {
            symmetry,
            is_named: vec![false; keys.len()],
            noted: keys.clone(),
            sorted: keys.clone(),
            keys,
            images: identity(),
            moved: Vec::new(),
            places: Vec::new(),
            writes: vec![(0, 0); 2 * symmetry.slots.len() + 1],
            plain: symmetry.owned.iter().map(plain).collect(),
            ties: Ties::new(symmetry),
        }
    }

    /// Puts any state into canonical form.
    pub fn rearrange(&mut self, state: &mut [u32]) {
        self.note(state);
        self.step(state, &[], &mut UndoLog::default());
    }

    /// How many states a permutation can make of this one, or `u64::MAX` if more.
    pub fn orbit_size(&mut self, state: &[u32]) -> u64 {
        self.note(state);
        self.ties.orbit_size(state, &self.noted)
    }

    /// The permutation that was applied last.
    pub(crate) fn images(&self) -> &Images {
        &self.images
    }

    /// Prepares for the successors of a state.
    pub(crate) fn note(&mut self, state: &[u32]) {
        self.noted.fill(Key::default());
        for slot in &self.symmetry.slots {
            count::<true>(&mut self.noted, slot, state[slot.register as usize]);
        }
    }

    /// For the noted state, in canonical form: gives each thread the first of those with which it
    /// can be swapped to no effect. They have the same successors.
    pub(crate) fn find_twins(&mut self, state: &[u32], leaders: &mut [u32]) {
        let symmetry = self.symmetry;
        self.reset();
        let mut knows_the_named = false;
        for member in symmetry.classes.iter().flat_map(|class| class.start + 1..class.end) {
            let (a, b) = (member as usize - 1, member as usize);
            let is_tied = self.noted[a] == self.noted[b];
            if is_tied && !std::mem::replace(&mut knows_the_named, true) {
                self.find_the_named(state);
            }
            let [earlier, own] = [a, b].map(|it| symmetry.threads[it]);
            let is_twin = is_tied && self.are_twins(state, a, b);
            leaders[own as usize] = if is_twin { leaders[earlier as usize] } else { own };
        }
    }

    /// Notes the members that are named in a slot which is not their own.
    fn find_the_named(&mut self, state: &[u32]) {
        self.is_named.fill(false);
        for slot in &self.symmetry.naming {
            for member in slot.named(state[slot.register as usize]) {
                if member != NOBODY && !slot.owners().contains(&member) {
                    self.is_named[member as usize] = true;
                }
            }
        }
    }

    /// Equal keys are not enough: a verdict must not rest on a hash.
    #[inline(always)]
    fn are_twins(&mut self, state: &[u32], a: usize, b: usize) -> bool {
        if self.is_named[a] || self.is_named[b] {
            return false;
        }
        self.images.swap(a, b);
        let are_twins = self.symmetry.owned[a].iter().all(|slot| {
            let (register, value) =
                self.symmetry.image(slot, state[slot.register as usize], &self.images);
            state[register as usize] == value
        });
        self.images.swap(a, b);
        are_twins
    }

    /// Turns the noted `state` into the canonical form of the one that `writes` make of it. `undo`
    /// gets each register that is written, with its earlier value.
    #[inline]
    pub(crate) fn step(&mut self, state: &mut [u32], writes: &[[u32; 2]], undo: &mut UndoLog) {
        let symmetry = self.symmetry;
        self.keys.copy_from_slice(&self.noted);
        for &[register, value] in writes {
            let old = state[register as usize];
            if old != value {
                undo.write(state, &[(register, value)]);
                if let Some(slot) = symmetry.slot(register) {
                    count::<false>(&mut self.keys, slot, old);
                    count::<true>(&mut self.keys, slot, value);
                }
            }
        }
        self.reset();
        self.sort(state, !writes.is_empty());
        if self.moved.is_empty() {
            return;
        }
        let (mut changes, writes, images) = (0, &mut self.writes[..], &self.images);
        let plain = self.moved.iter().map(|&member| &self.plain[member as usize]);
        for slots in plain.chain([&symmetry.naming]) {
            for slot in slots {
                let (register, value) = symmetry.image(slot, state[slot.register as usize], images);
                // A branch here would be mispredicted half of the time.
                writes[changes] = (register, value);
                changes += usize::from(state[register as usize] != value);
            }
        }
        undo.write(state, &self.writes[..changes]);
    }

    #[inline(always)]
    fn reset(&mut self) {
        self.moved.iter().for_each(|&member| self.images[member as usize] = member);
        self.moved.clear();
    }

    /// Finds the permutation that puts the keys in order, and moves as few members as it can.
    #[inline(always)]
    fn sort(&mut self, state: &[u32], is_nearly_sorted: bool) {
        self.sorted.copy_from_slice(&self.keys);
        let mut has_linked_ties = false;
        for class in &self.symmetry.classes {
            let sorted = &mut self.sorted[class.start.into()..class.end.into()];
            match is_nearly_sorted {
                true => sort_by_insertion(sorted, |key| key.hash),
                false => sorted.sort_unstable_by_key(|key| key.hash),
            }
            has_linked_ties |=
                sorted.windows(2).any(|pair| pair[0].links > 0 && pair[0] == pair[1]);
        }
        if has_linked_ties {
            for (place, &member) in (0..NOBODY).zip(self.ties.order(state, &self.keys)) {
                self.images[member as usize] = place;
                if member != place {
                    self.moved.push(member);
                }
            }
            return;
        }
        for class in &self.symmetry.classes {
            let first = self.moved.len();
            for member in class.clone() {
                if self.keys[member as usize].hash != self.sorted[member as usize].hash {
                    self.moved.push(member);
                }
            }
            self.moved[first..].clone_into(&mut self.places);
            sort_by_insertion(&mut self.moved[first..], |member| self.keys[member as usize].hash);
            for (&member, &place) in self.moved[first..].iter().zip(&self.places) {
                self.images[member as usize] = place;
            }
        }
    }
}

#[inline(always)]
fn sort_by_insertion<T: Copy>(items: &mut [T], key: impl Fn(T) -> u64) {
    for next in 1..items.len() {
        let (item, mut at) = (items[next], next);
        while at > 0 && key(item) < key(items[at - 1]) {
            items[at] = items[at - 1];
            at -= 1;
        }
        items[at] = item;
    }
}
