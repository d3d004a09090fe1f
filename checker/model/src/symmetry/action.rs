//! How the permutations of like threads act on a state: the cells, and then the positions.

use super::orbits::Table;
use super::proof::Sorts;
use super::slots::{Slot, Swaps};
use super::{Class, Images, Member, NOBODY};
use crate::model::Model;
use dihom_base::hash::HashMap;
use std::hint::select_unpredictable;
use std::ops::Range;

/// Classes of threads, of which any permutation maps the model onto itself.
#[derive(Debug)]
pub struct Symmetry {
    /// The thread of each member. Those of a class are in ascending order.
    pub threads: Vec<u32>,
    pub classes: Vec<Range<Member>>,
    /// The registers that a permutation may move or change.
    pub slots: Vec<Slot>,
    /// By register, an index into `slots`, or one beyond them.
    slot_of: Vec<u32>,
    /// By member, the slots that it owns.
    pub owned: Vec<Vec<Slot>>,
    /// The slots that may name a member who does not own them.
    pub naming: Vec<Slot>,
    cells: usize,
    table: Table,
}

impl Symmetry {
    /// `None` if the swaps act in a way that labels cannot describe.
    pub(super) fn new(model: &Model, sorts: &Sorts, classes: &[&Class]) -> Option<Self> {
        let (mut threads, mut ranges, mut swaps) = (Vec::new(), Vec::new(), Swaps::default());
        let cells = model.cells.len();
        for class in classes {
            let first = threads.len() as Member;
            threads.extend(&class.threads);
            ranges.push(first..Member::try_from(threads.len()).ok()?);
            swaps.add(class, first, cells as u32);
        }
        let mut table = Table::new(ranges.clone());
        let slots = swaps.slots(model, sorts, &threads, &mut table)?;
        let mut slot_of = vec![u32::MAX; cells + model.threads.len()];
        let (mut owned, mut naming) = (vec![Vec::new(); threads.len()], Vec::new());
        for (index, slot) in (0..).zip(&slots) {
            slot_of[slot.register as usize] = index;
            for owner in slot.owners().into_iter().filter(|&owner| owner != NOBODY) {
                owned[owner as usize].push(slot.clone());
            }
            // A fact has room for three members.
            if slot.owners()[1] != NOBODY && slot.names.iter().any(|name| name.named[1] != NOBODY) {
                return None;
            }
            if slot.names_others() {
                naming.push(slot.clone());
            }
        }
        Some(Self { threads, classes: ranges, slots, slot_of, owned, naming, cells, table })
    }

    /// The threads of each class.
    pub fn thread_classes(&self) -> impl Iterator<Item = &[u32]> {
        self.classes.iter().map(|class| &self.threads[class.start.into()..class.end.into()])
    }

    #[inline(always)]
    pub fn slot(&self, register: u32) -> Option<&Slot> {
        self.slots.get(*self.slot_of.get(register as usize)? as usize)
    }

    /// The register and the value that a permutation takes the slot's `value` to.
    #[inline(always)]
    pub fn image(&self, slot: &Slot, value: u32, images: &Images) -> (u32, u32) {
        let name = &slot.name(value).point;
        let renamed = select_unpredictable(name.is_none(), value, self.table.image(name, images));
        (self.table.image(&slot.place, images), renamed)
    }

    pub fn permute(&self, state: &[u32], images: &Images) -> Vec<u32> {
        let mut permuted = state.to_vec();
        for slot in &self.slots {
            let (register, value) = self.image(slot, state[slot.register as usize], images);
            permuted[register as usize] = value;
        }
        permuted
    }

    /// The permutation after which the members of each class first come up in `threads` in order.
    pub fn ordering(&self, threads: impl Iterator<Item = u32>) -> Images {
        let mut turns = HashMap::default();
        for (turn, thread) in threads.enumerate() {
            turns.entry(thread).or_insert(turn);
        }
        let mut images = [0; 256];
        for class in &self.classes {
            let mut members: Vec<_> = class.clone().collect();
            members
                .sort_by_key(|&it| *turns.get(&self.threads[it as usize]).unwrap_or(&usize::MAX));
            class.clone().zip(members).for_each(|(place, member)| images[member as usize] = place);
        }
        images
    }

    /// Equal for two positions if some permutation takes one to the other.
    pub fn kind(&self, thread: usize, position: u32) -> u64 {
        match self.slot((self.cells + thread) as u32).map(|slot| slot.name(position).point) {
            Some(point) if !point.is_none() => point.orbit.into(),
            _ => (thread as u64 + 1) << 32 | u64::from(position),
        }
    }

    /// Whether some permutation takes one register to the other.
    pub fn are_alike(&self, a: u32, b: u32) -> bool {
        let orbit = |register| self.slot(register).map(|slot| slot.place.orbit);
        a == b || orbit(a).is_some() && orbit(a) == orbit(b)
    }

    pub fn is_name(&self, register: u32, value: i32) -> bool {
        self.slot(register).is_some_and(|slot| !slot.name(value as u32).point.is_none())
    }

    /// What a canonical form depends on.
    pub fn signature(&self) -> impl Iterator<Item = u32> {
        self.slots
            .iter()
            .flat_map(|slot| [slot.register, slot.place.orbit, slot.names.len() as u32])
    }
}
