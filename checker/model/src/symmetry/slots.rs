//! The registers that a permutation may move or change, and what their values say.

use super::orbits::{Label, Moves, Point, Table};
use super::proof::{Sort, Sorts};
use super::{Class, Member, NOBODY};
use crate::model::Model;
use std::collections::BTreeMap;
use std::hint::select_unpredictable;
use std::sync::Arc;

/// The names in one cell may lie this far apart.
const MAX_SPAN: i64 = 1 << 16;

#[derive(Clone, Debug)]
pub struct Slot {
    pub register: u32,
    pub(super) place: Point,
    /// The values from `first_name` on, as far as a permutation may change one, and last
    /// [`NO_NAME`] for all others. Whether a value is a name is too random for a branch.
    pub(super) names: Arc<[Name]>,
    first_name: u32,
    names_others: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Name {
    pub point: Point,
    /// Its label, less the thread whose position it is.
    pub named: Label,
}

const NO_NAME: Name = Name { point: Point::NONE, named: [NOBODY; 2] };

/// What one register says: something that no permutation changes, about up to three members. The
/// first owns the register, and the last is named by its value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Fact {
    pub content: u64,
    pub members: [Member; 3],
}

/// The first value, and the names from there on.
type Names = (u32, Arc<[Name]>);

/// What the swaps of neighbours move.
#[derive(Default)]
pub struct Swaps {
    registers: Moves<u32>,
    /// Each value comes after the root of its sort.
    values: Moves<(u32, i32)>,
    positions: Moves<[u32; 2]>,
}

impl Slot {
    pub fn owners(&self) -> Label {
        self.place.label
    }

    #[inline(always)]
    pub(super) fn name(&self, value: u32) -> &Name {
        &self.names[(value.wrapping_sub(self.first_name) as usize).min(self.names.len() - 1)]
    }

    pub fn names_others(&self) -> bool {
        self.names_others
    }

    /// The members that the value names.
    #[inline(always)]
    pub fn named(&self, value: u32) -> Label {
        self.name(value).named
    }

    /// `None` for a 0 that two members own. Most such registers hold one, and need not be followed.
    #[inline(always)]
    pub fn fact(&self, value: u32) -> Option<Fact> {
        let Point { orbit, label: [first, second], .. } = self.place;
        let Name { point, named: [named, also_named] } = *self.name(value);
        let what =
            select_unpredictable(point.is_none(), value.into(), 1 << 32 | u64::from(point.orbit));
        let members = [first, second.min(also_named), named];
        (second == NOBODY || what != 0)
            .then_some(Fact { content: u64::from(orbit) << 33 | what, members })
    }
}

impl Swaps {
    /// The class begins with the member `first`, and the positions with the register `cells`.
    pub(super) fn add(&mut self, class: &Class, first: Member, cells: u32) {
        let pairs = class.threads.windows(2).map(|pair| [cells + pair[0], cells + pair[1]]);
        for ((swap, generator), [a, b]) in (first..NOBODY).zip(&class.generators).zip(pairs) {
            let own = generator.swap.cells.iter().map(|(&from, &to)| (from, to));
            for (from, to) in own.chain([(a, b), (b, a)]) {
                self.registers.entry(from).or_default().push((swap, to));
            }
            for (&root, pairs) in &generator.swap.values {
                for &(from, to) in pairs {
                    self.values.entry((root, from)).or_default().push((swap, (root, to)));
                }
            }
            for &(from, to) in &generator.positions {
                self.positions.entry(from).or_default().push((swap, to));
            }
        }
    }

    /// `threads` has the thread of each member.
    pub fn slots(
        &self,
        model: &Model,
        sorts: &Sorts,
        threads: &[u32],
        table: &mut Table,
    ) -> Option<Vec<Slot>> {
        let (cells, written) = (model.cells.len() as u32, model.written());
        let member =
            |thread| threads.iter().position(|&it| it == thread).map_or(NOBODY, |it| it as Member);
        let owner = |register: u32| register.checked_sub(cells).map_or(NOBODY, member);
        let places = table.label(&self.registers, owner, |register| register)?;
        let positions = table.label(&self.positions, |[thread, _]| member(thread), |[_, at]| at)?;
        let no_names = (0, Arc::from([NO_NAME]));
        let (mut slots, mut names_of_sort) = (Vec::new(), BTreeMap::new());
        for register in 0..cells + model.threads.len() as u32 {
            let (first_name, names) = match register.checked_sub(cells) {
                Some(thread) => {
                    let own = positions.range([thread, 0]..[thread + 1, 0]);
                    names(own.map(|(&[_, at], &point)| (at as i32, point)), member(thread))?
                }
                None if !written[register as usize] => no_names.clone(),
                None => {
                    let sort = sorts.of_cell(register);
                    let known = names_of_sort.entry(sort);
                    known.or_insert_with(|| names_in_cells(table, &self.values, sort)).clone()?
                }
            };
            let place = places.get(&register).copied();
            if place.is_some() || names.len() > 1 {
                let place = place.unwrap_or_else(|| table.fixed(register));
                let names_others = names.iter().any(|name| name.named[0] != NOBODY);
                slots.push(Slot { register, place, names, first_name, names_others });
            }
        }
        Some(slots)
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
        return Some((0, Arc::from([NO_NAME])));
    };
    let name = |value| {
        let Some(&point) = points.get(&value) else { return NO_NAME };
        let named = match point.label {
            [first, other] | [other, first] if first == owner => [other, NOBODY],
            both => both,
        };
        Name { point, named }
    };
    let is_dense = owner != NOBODY || i64::from(last) - i64::from(first) < MAX_SPAN;
    is_dense.then(|| (first as u32, (first..=last).map(name).chain([NO_NAME]).collect()))
}
