//! Which threads of a skeleton can be swapped.

use crate::skeleton::{Edge, Position, Skeleton, Thread, Units};
use dihom_common::hash::HashMap;
use std::collections::BTreeMap;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Name {
    Resource(u32),
    Variable(u32),
}

/// For each name in a thread, a number that stands for where and how the thread uses it.
type Uses = BTreeMap<Name, usize>;
/// It lists only the names that it changes.
type Swap = HashMap<Name, Name>;

impl Skeleton {
    /// For each thread, the first that has the same shape. It may be the thread itself.
    ///
    /// Two threads have the same shape if the skeleton stays as it is when they change places, along
    /// with some resources and variables of their own. Every position keeps its number; names,
    /// labels, lines and the order of edges do not count. Two threads that this tells apart may still
    /// be alike with their positions numbered in another way.
    ///
    /// A skeleton has no values. So before a host takes such threads for one another, it must check
    /// that the same swap maps onto themselves:
    ///
    /// - its initial state, and every property that it checks;
    /// - what each step tests and computes, with the values that name a thread swapped too;
    /// - all else that depends on a thread's number, such as the order in which threads are removed;
    /// - the corners of its reduction, which it can even out by pinning.
    ///
    /// Its rule against ignoring must then allow for threads that change their numbers.
    pub fn shapes(&self) -> Vec<usize> {
        let mut numbers = HashMap::default();
        let uses: Vec<_> = self.threads().iter().map(|thread| uses(thread, &mut numbers)).collect();
        let (mut firsts, mut shapes) = (Vec::new(), Vec::new());
        for thread in 0..uses.len() {
            let is_alike = |&first: &usize| {
                guess(&uses[first], &uses[thread])
                    .is_some_and(|swap| self.is_kept_by(&swap, [first, thread], &uses))
            };
            let first = firsts.iter().copied().find(is_alike);
            if first.is_none() {
                firsts.push(thread);
            }
            shapes.push(first.unwrap_or(thread));
        }
        shapes
    }

    fn is_kept_by(&self, swap: &Swap, [a, b]: [usize; 2], uses: &[Uses]) -> bool {
        let kind = |name: &Name| match *name {
            Name::Resource(id) => {
                self.resources().get(id as usize).map(|it| (it.capacity, it.excess, it.implied))
            }
            Name::Variable(_) => None,
        };
        let threads = self.threads();
        let is_affected =
            |&it: &usize| it != a && it != b && swap.keys().any(|name| uses[it].contains_key(name));
        swap.iter().all(|(from, to)| kind(from) == kind(to))
            && (0..threads.len())
                .filter(is_affected)
                .all(|it| maps(&threads[it], &threads[it], swap))
            && maps(&threads[a], &threads[b], swap)
    }
}

/// The names in an edge, each with the list that it is in and its units.
fn names(edge: &Edge) -> impl Iterator<Item = (Name, u8, u32)> {
    let resources =
        [(&edge.acquires, 0), (&edge.releases, 1)].into_iter().flat_map(|(list, role)| {
            list.iter()
                .map(move |&Units { resource, count }| (Name::Resource(resource), role, count))
        });
    let variables = [(&edge.reads, 2), (&edge.writes, 3), (&edge.enabling, 4)].into_iter();
    resources.chain(
        variables
            .flat_map(|(list, role)| list.iter().map(move |&it| (Name::Variable(it), role, 0))),
    )
}

fn uses(thread: &Thread, numbers: &mut HashMap<Vec<(u32, u8, u32)>, usize>) -> Uses {
    let mut places = BTreeMap::<_, Vec<_>>::new();
    for (at, edge) in thread.edges() {
        names(edge).for_each(|(name, role, units)| {
            places.entry(name).or_default().push((at, role, units))
        });
    }
    let number = |(name, mut places): (Name, Vec<_>)| {
        places.sort_unstable();
        let next = numbers.len();
        (name, *numbers.entry(places).or_insert(next))
    };
    places.into_iter().map(number).collect()
}

/// Pairs, in order, the names that one thread uses as the other uses their counterparts.
fn guess(a: &Uses, b: &Uses) -> Option<Swap> {
    let mut sides = BTreeMap::<_, [Vec<Name>; 2]>::new();
    for name in a.keys().chain(b.keys().filter(|name| !a.contains_key(name))) {
        let (first, second) = (a.get(name), b.get(name));
        if first != second {
            sides.entry((first.min(second), first.max(second))).or_default()
                [usize::from(first < second)]
            .push(*name);
        }
    }
    let mut swap = Swap::default();
    for [left, right] in sides.into_values() {
        if left.len() != right.len() {
            return None;
        }
        swap.extend(left.into_iter().zip(right).flat_map(|(a, b)| [(a, b), (b, a)]));
    }
    Some(swap)
}

fn maps(from: &Thread, to: &Thread, swap: &Swap) -> bool {
    let outline = |position: &Position, swap: &Swap| {
        let step = |edge: &Edge| {
            let renamed = |(name, role, units)| (*swap.get(&name).unwrap_or(&name), role, units);
            let mut names: Vec<_> = names(edge).map(renamed).collect();
            names.sort_unstable();
            (edge.target, edge.condition as u8, edge.observed, names)
        };
        let mut steps: Vec<_> = position.edges.iter().map(step).collect();
        steps.sort_unstable();
        (position.may_end, position.pinned, steps)
    };
    let mut pairs = from.positions.iter().zip(&to.positions);
    from.positions.len() == to.positions.len()
        && pairs.all(|(from, to)| outline(from, swap) == outline(to, &Swap::default()))
}
