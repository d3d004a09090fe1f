//! How the permutations of like threads act on a state: the cells, and then the positions.

use super::orbits::{Label, Moves, Point, Table};
use super::proof::{Generator, Sort, Sorts};
use super::{Images, Member, NOBODY};
use crate::model::Model;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

/// The names in one cell may lie this far apart.
const MAX_SPAN: i64 = 1 << 16;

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
    pub owned: Vec<Vec<u32>>,
    /// The slots that may name a member who does not own them.
    pub naming: Vec<u32>,
    cells: usize,
    table: Table,
}

#[derive(Debug)]
pub struct Slot {
    pub register: u32,
    place: Point,
    /// The values that a permutation may change, from `first_name` on.
    names: Arc<[Option<Name>]>,
    first_name: u32,
}

#[derive(Clone, Copy, Debug)]
struct Name {
    point: Point,
    /// Its label, less the thread whose position it is.
    named: Label,
}

/// What one register says: something that no permutation changes, about up to three members. The
/// first owns the register, and the last is named by its value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Fact {
    pub content: u64,
    pub members: [Member; 3],
}

/// The first value, and the names from there on.
type Names = (u32, Arc<[Option<Name>]>);

impl Symmetry {
    /// Each class comes with the swaps of its neighbours. `None` if they act in a way that labels
    /// cannot describe.
    pub(super) fn new(
        model: &Model,
        sorts: &Sorts,
        classes: &[&(Vec<u32>, Vec<Generator>)],
    ) -> Option<Self> {
        let (mut threads, mut ranges, mut swaps) = (Vec::new(), Vec::new(), Vec::new());
        for (members, generators) in classes {
            let first = threads.len() as Member;
            threads.extend(members);
            ranges.push(first..Member::try_from(threads.len()).ok()?);
            swaps.extend((first..NOBODY).zip(generators));
        }
        let cells = model.cells.len() as u32;
        let member =
            |thread| threads.iter().position(|&it| it == thread).map_or(NOBODY, |it| it as Member);
        let (mut registers, mut values, mut positions) = (Moves::new(), Moves::new(), Moves::new());
        let written = model.written();
        for (swap, generator) in swaps {
            let [a, b] = [swap, swap + 1].map(|member| cells + threads[member as usize]);
            let own = generator.swap.cells.iter().map(|(&from, &to)| (from, to));
            for (from, to) in own.chain([(a, b), (b, a)]) {
                registers.entry(from).or_default().push((swap, to));
            }
            for (&root, pairs) in &generator.swap.values {
                for &(from, to) in pairs {
                    values.entry((root, from)).or_default().push((swap, (root, to)));
                }
            }
            for &(from, to) in &generator.positions {
                positions.entry(from).or_default().push((swap, to));
            }
        }
        let mut table = Table::new(ranges.clone());
        let owner = |register: u32| register.checked_sub(cells).map_or(NOBODY, member);
        let places = table.label(&registers, owner, |register| register)?;
        let positions = table.label(&positions, |[thread, _]| member(thread), |[_, at]| at)?;
        let mut names_of_sort = BTreeMap::new();
        let (mut slots, mut slot_of) = (Vec::new(), Vec::new());
        for register in 0..cells + model.threads.len() as u32 {
            let (first_name, names) = match register.checked_sub(cells) {
                Some(thread) => {
                    let own = positions.range([thread, 0]..[thread + 1, 0]);
                    names(own.map(|(&[_, at], &point)| (at as i32, point)), member(thread))?
                }
                None if !written[register as usize] => Names::default(),
                None => {
                    let sort = sorts.of_cell(register);
                    if let std::collections::btree_map::Entry::Vacant(entry) =
                        names_of_sort.entry(sort)
                    {
                        entry.insert(names_in_cells(&mut table, &values, sort)?);
                    }
                    names_of_sort[&sort].clone()
                }
            };
            let place = places.get(&register).copied();
            if place.is_none() && names.is_empty() {
                slot_of.push(u32::MAX);
                continue;
            }
            slot_of.push(slots.len() as u32);
            let place = place.unwrap_or_else(|| table.fixed(register));
            slots.push(Slot { register, place, names, first_name });
        }
        let (mut owned, mut naming) = (vec![Vec::new(); threads.len()], Vec::new());
        for (index, slot) in (0..).zip(&slots) {
            for owner in slot.owners().into_iter().filter(|&owner| owner != NOBODY) {
                owned[owner as usize].push(index);
            }
            let mut names = slot.names.iter().flatten();
            if names.clone().any(|name| name.named[1] != NOBODY) && slot.owners()[1] != NOBODY {
                return None;
            }
            if names.any(|name| name.named[0] != NOBODY) {
                naming.push(index);
            }
        }
        Some(Self {
            threads,
            classes: ranges,
            slots,
            slot_of,
            owned,
            naming,
            cells: cells as usize,
            table,
        })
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
        let renamed = slot.name(value).map_or(value, |name| self.table.image(&name.point, images));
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

    /// Equal for two positions if some permutation takes one to the other.
    pub fn kind(&self, thread: usize, position: u32) -> u64 {
        let name = self.slot((self.cells + thread) as u32).and_then(|slot| slot.name(position));
        name.map_or((thread as u64 + 1) << 32 | u64::from(position), |it| it.point.orbit.into())
    }

    /// Whether some permutation takes one register to the other.
    pub fn are_alike(&self, a: u32, b: u32) -> bool {
        let orbit = |register| self.slot(register).map(|slot| slot.place.orbit);
        a == b || orbit(a).is_some() && orbit(a) == orbit(b)
    }

    pub fn is_name(&self, register: u32, value: i32) -> bool {
        self.slot(register).is_some_and(|slot| slot.name(value as u32).is_some())
    }

    /// What a canonical form depends on.
    pub fn signature(&self) -> impl Iterator<Item = u32> {
        self.slots
            .iter()
            .flat_map(|slot| [slot.register, slot.place.orbit, slot.names.len() as u32])
    }
}

impl Slot {
    pub fn owners(&self) -> Label {
        self.place.label
    }

    #[inline(always)]
    fn name(&self, value: u32) -> Option<&Name> {
        self.names.get(value.wrapping_sub(self.first_name) as usize)?.as_ref()
    }

    /// The members that the value names.
    #[inline(always)]
    pub fn named(&self, value: u32) -> Label {
        self.name(value).map_or([NOBODY; 2], |name| name.named)
    }

    /// `None` for a 0 that two members own. Most such registers hold one, and need not be followed.
    #[inline(always)]
    pub fn fact(&self, value: u32) -> Option<Fact> {
        let (Point { orbit, label: [first, second], .. }, name) = (self.place, self.name(value));
        let (what, [named, also_named]) = match name {
            Some(name) => (1 << 32 | u64::from(name.point.orbit), name.named),
            None if value == 0 && second != NOBODY => return None,
            None => (value.into(), [NOBODY; 2]),
        };
        Some(Fact {
            content: u64::from(orbit) << 33 | what,
            members: [first, second.min(also_named), named],
        })
    }
}

fn names_in_cells(table: &mut Table, values: &Moves<(u32, i32)>, sort: Sort) -> Option<Names> {
    let own = values.range((sort.root, i32::MIN)..=(sort.root, i32::MAX));
    let own = own.map(|(&value, moves)| (value, moves.clone())).collect();
    let in_cell = |(_, value): (u32, i32)| value.wrapping_add(sort.shift);
    let points = table.label(&own, |_| NOBODY, |value| in_cell(value) as u32)?;
    names(points.into_iter().map(|(value, point)| (in_cell(value), point)), NOBODY)
}

fn names(points: impl Iterator<Item = (i32, Point)>, owner: Member) -> Option<Names> {
    let points: BTreeMap<_, _> = points.collect();
    let (Some((&first, _)), Some((&last, _))) = (points.first_key_value(), points.last_key_value())
    else {
        return Some(Names::default());
    };
    let name = |value| {
        let point: Point = *points.get(&value)?;
        let named = match point.label {
            [first, other] | [other, first] if first == owner => [other, NOBODY],
            both => both,
        };
        Some(Name { point, named })
    };
    let is_dense = owner != NOBODY || i64::from(last) - i64::from(first) < MAX_SPAN;
    is_dense.then(|| (first as u32, (first..=last).map(name).collect()))
}
