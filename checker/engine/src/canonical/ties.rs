//! Orders members that name each other and have equal keys, by individualisation and refinement,
//! as McKay does for graphs. The result is exact, so no state is stored or counted twice.

use super::{Key, identity, is_link, mix, sort_by_insertion};
use dihom_model::symmetry::{Fact, Member, NOBODY, Slot, Symmetry};
use std::ops::Range;

pub struct Ties<'a> {
    symmetry: &'a Symmetry,
    /// The slots whose facts may be about several members.
    linking: Vec<&'a Slot>,
    /// By member, whether another has the same key.
    is_open: [bool; 256],
    /// Room for the slots that link such a member, and their facts.
    relevant: Vec<&'a Slot>,
    links: Vec<Fact>,
    root: Partition,
}

/// The members in order, in cells within which their order is open.
#[derive(Clone, Default)]
struct Partition {
    order: Vec<Member>,
    /// By member, where its cell begins.
    cells: Vec<Member>,
    colours: Vec<u64>,
}

/// A whole order, and the state that it makes.
struct Leaf {
    order: Vec<Member>,
    state: Vec<u32>,
    /// Their product is the number of orders that make the same state.
    factors: Vec<u64>,
}

impl<'a> Ties<'a> {
    pub fn new(symmetry: &'a Symmetry) -> Self {
        let pairs = symmetry.slots.iter().filter(|slot| slot.owners()[1] != NOBODY);
        let linking: Vec<_> =
            pairs.chain(symmetry.naming.iter().filter(|slot| slot.owners()[1] == NOBODY)).collect();
        Self {
            symmetry,
            relevant: linking.clone(),
            linking,
            is_open: [false; 256],
            links: Vec::new(),
            root: Partition::default(),
        }
    }

    /// The member for each place.
    pub(super) fn order(&mut self, state: &[u32], keys: &[Key]) -> &[Member] {
        self.begin(state, keys);
        if self.open_cell(&self.root).is_some() {
            self.root.order = self.least_leaf(state, &self.root).order;
        }
        &self.root.order
    }

    pub(super) fn orbit_size(&mut self, state: &[u32], keys: &[Key]) -> u64 {
        self.begin(state, keys);
        let classes = self.symmetry.classes.iter();
        let mut factors: Vec<_> = classes.flat_map(|class| 2..=class.len() as u64).collect();
        for mut divisor in self.least_leaf(state, &self.root).factors {
            for factor in &mut factors {
                let common = greatest_common_divisor(*factor, divisor);
                (*factor, divisor) = (*factor / common, divisor / common);
            }
        }
        factors.into_iter().fold(1, u64::saturating_mul)
    }

    fn begin(&mut self, state: &[u32], keys: &[Key]) {
        let root = &mut self.root;
        root.sort(&self.symmetry.classes, keys);
        self.is_open[..keys.len()].fill(false);
        for pair in root.order.windows(2) {
            let [a, b] = [pair[0], pair[1]].map(usize::from);
            let is_tied = root.cells[a] == root.cells[b];
            self.is_open[a] |= is_tied;
            self.is_open[b] |= is_tied;
        }
        // Without a branch for each slot, which would be mispredicted half of the time.
        let mut relevant = 0;
        for &slot in &self.linking {
            let members = [slot.owners(), slot.named(state[slot.register as usize])];
            let is_open = members
                .as_flattened()
                .iter()
                .fold(false, |any, &it| any | self.is_open[it as usize]);
            self.relevant[relevant] = slot;
            relevant += usize::from(is_open & (members[0][1] & members[1][0] != NOBODY));
        }
        self.links.clear();
        for slot in &self.relevant[..relevant] {
            if let Some(link) = slot.fact(state[slot.register as usize]).filter(is_link) {
                self.links.push(link);
            }
        }
        root.refine(&self.links);
    }

    /// The first cell in which the order matters.
    fn open_cell(&self, partition: &Partition) -> Option<Range<usize>> {
        partition.cells().find(|cell| {
            !partition.order[cell.clone()].windows(2).all(|pair| self.are_twins(pair[0], pair[1]))
        })
    }

    /// For two members with one key: whether swapping them leaves the links as they are.
    fn are_twins(&self, a: Member, b: Member) -> bool {
        let swapped = |member| {
            if member == a {
                b
            } else if member == b {
                a
            } else {
                member
            }
        };
        let own =
            self.links.iter().filter(|link| link.members.iter().any(|&it| it == a || it == b));
        let change = |link: &Fact| {
            hash(link, link.members).wrapping_sub(hash(link, link.members.map(swapped)))
        };
        own.map(change).fold(0, u64::wrapping_add) == 0
    }

    fn least_leaf(&self, state: &[u32], partition: &Partition) -> Leaf {
        let Some(cell) = self.open_cell(partition) else { return self.leaf(state, partition) };
        // Two members whose first leaves are alike have the same least leaf.
        let mut kinds: Vec<(Vec<u32>, Leaf, u64)> = Vec::new();
        for place in cell {
            let child = partition.singling_out(place, &self.links);
            let first = self.first_leaf(state, child.clone()).state;
            match kinds.iter_mut().find(|(other, ..)| *other == first) {
                Some((.., members)) => *members += 1,
                None => kinds.push((first, self.least_leaf(state, &child), 1)),
            }
        }
        kinds.sort_by(|a, b| a.1.state.cmp(&b.1.state));
        let members = kinds.iter().filter(|it| it.1.state == kinds[0].1.state).map(|it| it.2).sum();
        let mut least = kinds.swap_remove(0).1;
        least.factors.push(members);
        least
    }

    fn first_leaf(&self, state: &[u32], mut partition: Partition) -> Leaf {
        while let Some(cell) = self.open_cell(&partition) {
            partition = partition.singling_out(cell.start, &self.links);
        }
        self.leaf(state, &partition)
    }

    fn leaf(&self, state: &[u32], partition: &Partition) -> Leaf {
        let mut images = identity();
        (0..NOBODY)
            .zip(&partition.order)
            .for_each(|(place, &member)| images[member as usize] = place);
        Leaf {
            order: partition.order.clone(),
            state: self.symmetry.permute(state, &images),
            factors: partition.cells().flat_map(|cell| 2..=cell.len() as u64).collect(),
        }
    }
}

impl Partition {
    /// Those of two members or more.
    fn cells(&self) -> impl Iterator<Item = Range<usize>> {
        let cell = |member: &Member| usize::from(self.cells[*member as usize]);
        let runs = self.order.chunk_by(move |a, b| cell(a) == cell(b)).filter(|run| run.len() > 1);
        runs.map(move |run| cell(&run[0])..cell(&run[0]) + run.len())
    }

    /// Starts anew, with a cell for each class and key.
    fn sort(&mut self, classes: &[Range<Member>], keys: &[Key]) {
        let key = |member: Member| keys[member as usize].hash;
        self.order.clear();
        self.order.extend(0..keys.len() as Member);
        self.cells.resize(keys.len(), 0);
        for class in classes {
            let order = &mut self.order[class.start.into()..class.end.into()];
            sort_by_insertion(order, key);
            let (mut cell, mut last) = (class.start, key(order[0]));
            for (place, &member) in class.clone().zip(&*order) {
                cell = if std::mem::replace(&mut last, key(member)) == key(member) {
                    cell
                } else {
                    place
                };
                self.cells[member as usize] = cell;
            }
        }
    }

    /// Sorts each cell by `key`, and splits it where that changes. Returns whether any split.
    fn split(&mut self, key: impl Fn(Member) -> u64) -> bool {
        let (mut start, mut has_split) = (0, false);
        while start < self.order.len() {
            let rest = &mut self.order[start..];
            let length = rest
                .iter()
                .take_while(|&&it| usize::from(self.cells[it as usize]) == start)
                .count();
            sort_by_insertion(&mut rest[..length], &key);
            for at in 1..length {
                let is_new = key(rest[at]) != key(rest[at - 1]);
                self.cells[rest[at] as usize] =
                    if is_new { (start + at) as Member } else { self.cells[rest[at - 1] as usize] };
                has_split |= is_new;
            }
            start += length;
        }
        has_split
    }

    /// Tells members apart by the cells that they are linked to, for as long as that goes.
    fn refine(&mut self, links: &[Fact]) {
        let mut colours = std::mem::take(&mut self.colours);
        loop {
            colours.clear();
            colours.resize(self.order.len(), 0);
            for link in links {
                let cells =
                    link.members.map(|it| self.cells.get(it as usize).copied().unwrap_or(NOBODY));
                let mut hash = hash(link, cells);
                for member in link.members {
                    hash = hash.rotate_left(21);
                    if let Some(colour) = colours.get_mut(member as usize) {
                        *colour = colour.wrapping_add(hash);
                    }
                }
            }
            let has_split = self.split(|member| colours[member as usize]);
            let has_links = |cell: Range<usize>| colours[self.order[cell.start] as usize] != 0;
            if !has_split || !self.cells().any(has_links) {
                break;
            }
        }
        self.colours = colours;
    }

    /// With the member at `place` first in its cell, and alone.
    fn singling_out(&self, place: usize, links: &[Fact]) -> Self {
        let mut child = self.clone();
        child.split(|member| (member != self.order[place]).into());
        child.refine(links);
        child
    }
}

fn hash(link: &Fact, [a, b, c]: [Member; 3]) -> u64 {
    mix(mix(link.content).wrapping_add(u32::from_le_bytes([a, b, c, 0]).into()))
}

fn greatest_common_divisor(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}
