//! A candidate for a symmetry: two threads, the cells that they own, and the values that name them.

use super::forms::Id;
use super::sorts::{Sort, family};
use super::usage::{Thing, Usage};
use crate::model::{CellId, Model, Role};
use dihom_base::hash::HashMap;
use std::collections::BTreeMap;

/// It is its own inverse, and lists only what it moves.
#[derive(Default)]
pub struct Swap {
    pub cells: HashMap<CellId, CellId>,
    /// By the root of their sort.
    pub values: HashMap<Id, Vec<(i32, i32)>>,
    /// A cell has no counterpart, so no proof will be found.
    pub is_hopeless: bool,
}

/// Things that may be exchanged, the first list's with the second's.
type Sides<Key> = BTreeMap<Key, [Vec<Thing>; 2]>;

impl Swap {
    pub fn guess(model: &Model, usages: [&Usage; 2]) -> Self {
        let kind = |thing| match thing {
            Thing::Value(root, _) => Some([u32::MAX, root, 0]),
            Thing::Cell(cell) if model.cells[cell as usize].role != Role::Timeout => {
                Some(family(model, model.cells[cell as usize].role))
            }
            _ => None,
        };
        let uses = |thing| usages.map(|usage| usage.of.get(&thing).copied().unwrap_or(0));
        let mut alike = Sides::new();
        let only_second = usages[1].of.keys().filter(|thing| !usages[0].of.contains_key(thing));
        for &thing in usages[0].of.keys().chain(only_second) {
            let [first, second] = uses(thing);
            let Some(kind) = kind(thing).filter(|_| first != second) else { continue };
            let sort = if let Thing::Value(root, _) = thing { Some(root) } else { None };
            let key = (first.max(second), first.min(second), kind[0], sort);
            alike.entry(key).or_default()[usize::from(first < second)].push(thing);
        }
        let mut swap = Self::default();
        // If anything is left the proof fails. This makes it fail where the two truly differ.
        let mut left = Sides::new();
        for thing in swap.pair(alike, kind) {
            swap.is_hopeless |= matches!(thing, Thing::Cell(_));
            if let Some(unused) = uses(thing).iter().position(|&used| used == 0) {
                left.entry(kind(thing)).or_default()[unused].push(thing);
            }
        }
        swap.pair(left, kind);
        swap
    }

    /// Pairs things in the order of their declarations, and returns those that are left.
    fn pair<Key>(
        &mut self,
        sides: Sides<Key>,
        kind: impl Fn(Thing) -> Option<[u32; 3]>,
    ) -> Vec<Thing> {
        let mut left = Vec::new();
        for mut sides in sides.into_values() {
            sides.iter_mut().for_each(|side| side.sort_by_key(|&thing| (kind(thing), thing)));
            let pairs = sides[0].len().min(sides[1].len());
            left.extend(sides.iter().flat_map(|side| &side[pairs..]));
            for pair in sides[0].iter().copied().zip(sides[1].iter().copied()) {
                match pair {
                    (Thing::Cell(a), Thing::Cell(b)) => self.cells.extend([(a, b), (b, a)]),
                    (Thing::Value(root, a), Thing::Value(_, b)) => {
                        self.values.entry(root).or_default().extend([(a, b), (b, a)]);
                    }
                    _ => {}
                }
            }
        }
        left
    }

    pub fn cell(&self, cell: CellId) -> CellId {
        self.cells.get(&cell).copied().unwrap_or(cell)
    }

    /// `None` if it renames no value of the sort.
    pub fn renaming(&self, sort: Sort) -> Option<Sort> {
        self.values.contains_key(&sort.root).then_some(sort)
    }

    /// The values that a renaming moves, each with its image.
    pub fn moved(&self, renaming: Option<Sort>) -> impl Iterator<Item = (i32, i32)> {
        renaming.into_iter().flat_map(|Sort { root, shift }| {
            self.values[&root]
                .iter()
                .map(move |(a, b)| (a.wrapping_add(shift), b.wrapping_add(shift)))
        })
    }

    pub fn value(&self, renaming: Option<Sort>, value: i32) -> i32 {
        self.moved(renaming).find(|&(from, _)| from == value).map_or(value, |(_, to)| to)
    }

    /// Whether the renaming takes values with a property only to values with it.
    pub fn keeps(&self, renaming: Option<Sort>, property: impl Fn(i64) -> bool) -> bool {
        self.moved(renaming).all(|(from, to)| property(from.into()) == property(to.into()))
    }
}
