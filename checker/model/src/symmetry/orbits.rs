//! From swaps of neighbours to the action of every permutation.
//!
//! Each point that a swap moves (a register, a value, a position) is labelled with the one or two
//! members that it belongs to, so that every swap moves the point just as it moves the label. Any
//! permutation of the labels is then a product of those swaps, and so a symmetry.

use super::{Member, NOBODY};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

pub type Label = [Member; 2];

/// For each point, the swaps that move it and its images. The swap `m` exchanges `m` and `m + 1`.
pub type Moves<P> = BTreeMap<P, Vec<(Member, P)>>;

/// A point, as a place in a [`Table`].
#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub orbit: u32,
    pub label: Label,
    base: u32,
    stride: u32,
}

/// Every orbit's points, by their labels.
#[derive(Debug, Default)]
pub struct Table {
    /// The members of each class.
    classes: Vec<Range<Member>>,
    entries: Vec<u32>,
    orbits: u32,
}

impl Point {
    /// In no orbit. Its image is some entry that means nothing.
    pub const NONE: Self = Self { orbit: 0, label: [NOBODY; 2], base: 0, stride: 0 };

    #[inline(always)]
    pub fn is_none(&self) -> bool {
        self.orbit == 0
    }
}

impl Table {
    pub fn new(classes: Vec<Range<Member>>) -> Self {
        Self { classes, ..Self::default() }
    }

    /// The entry of the point's image. `images[NOBODY]` is 0.
    #[inline(always)]
    pub fn image(&self, point: &Point, images: &super::Images) -> u32 {
        let [first, second] = point.label.map(|member| u32::from(images[member as usize]));
        self.entries[point.base.wrapping_add(first * point.stride + second) as usize]
    }

    /// A point that nothing moves.
    pub fn fixed(&mut self, entry: u32) -> Point {
        self.add(&[(entry, [NOBODY; 2])])[0]
    }

    /// `owner` is the member to try first for a label. `None` if some orbit cannot be labelled.
    pub fn label<P: Copy + Ord>(
        &mut self,
        moves: &Moves<P>,
        owner: impl Fn(P) -> Member,
        entry: impl Fn(P) -> u32,
    ) -> Option<BTreeMap<P, Point>> {
        let mut points = BTreeMap::new();
        for (&first, swaps) in moves {
            if points.contains_key(&first) {
                continue;
            }
            let touched = swaps.iter().flat_map(|&(swap, _)| [swap, swap + 1]).take(8);
            let members: Vec<_> =
                [owner(first)].into_iter().chain(touched).filter(|&it| it != NOBODY).collect();
            let singles = members.iter().map(|&member| [member, NOBODY]);
            let pairs = members.iter().flat_map(|&a| members.iter().map(move |&b| [a, b]));
            let mut labels = singles.chain(pairs.filter(|[a, b]| a != b));
            let orbit = labels.find_map(|label| self.spread(moves, first, label))?;
            let entries: Vec<_> =
                orbit.iter().map(|(&point, &label)| (entry(point), label)).collect();
            points.extend(orbit.into_keys().zip(self.add(&entries)));
        }
        Some(points)
    }

    /// The labels of a whole orbit, if that of its `first` point is right.
    fn spread<P: Copy + Ord>(
        &self,
        moves: &Moves<P>,
        first: P,
        label: Label,
    ) -> Option<BTreeMap<P, Label>> {
        let (mut labels, mut pending) = (BTreeMap::from([(first, label)]), vec![(first, label)]);
        while let Some((point, label)) = pending.pop() {
            let own = moves.get(&point)?;
            if !own.iter().map(|&(swap, _)| swap).eq(self.swaps_of(label)) {
                return None;
            }
            for &(swap, image) in own {
                let swapped = label.map(|it| {
                    if it == swap {
                        swap + 1
                    } else if it == swap + 1 {
                        swap
                    } else {
                        it
                    }
                });
                match labels.insert(image, swapped) {
                    None => pending.push((image, swapped)),
                    Some(earlier) if earlier != swapped => return None,
                    Some(_) => {}
                }
            }
        }
        (labels.values().collect::<BTreeSet<_>>().len() == labels.len()).then_some(labels)
    }

    /// The swaps that change a label, in ascending order.
    fn swaps_of(&self, label: Label) -> BTreeSet<Member> {
        let members = label.into_iter().filter(|&member| member != NOBODY);
        let swaps = members.flat_map(|member| {
            let class = self.class_of(member);
            member.saturating_sub(1).max(class.start)..(member + 1).min(class.end - 1)
        });
        swaps.collect()
    }

    /// Nobody's class is the one member 0.
    fn class_of(&self, member: Member) -> Range<Member> {
        self.classes.iter().find(|class| class.contains(&member)).cloned().unwrap_or(0..1)
    }

    fn add(&mut self, orbit: &[(u32, Label)]) -> Vec<Point> {
        let [rows, columns] = orbit[0].1.map(|member| self.class_of(member));
        let stride = columns.len() as u32;
        let first = u32::from(rows.start) * stride + u32::from(columns.start);
        let base = (self.entries.len() as u32).wrapping_sub(first);
        self.entries.resize(self.entries.len() + rows.len() * columns.len(), 0);
        self.orbits += 1;
        let point = |&(entry, label): &(u32, Label)| {
            let [row, column] = label.map(|it| if it == NOBODY { 0 } else { u32::from(it) });
            self.entries[base.wrapping_add(row * stride + column) as usize] = entry;
            Point { orbit: self.orbits, label, base, stride }
        };
        orbit.iter().map(point).collect()
    }
}
