//! A cheap look at which threads might be copies, so that most models need no closer one.

use crate::model::{CellId, Effect, Model, Term, Thread};
use dihom_base::hash::hash_words;
use std::collections::BTreeMap;

/// Groups of two threads or more, each in ascending order.
pub fn groups(model: &Model) -> Vec<Vec<u32>> {
    let mut by_size = BTreeMap::<_, Vec<u32>>::new();
    for (id, thread) in (0..).zip(&model.threads[..model.processes]) {
        let edges: usize = thread.positions[..thread.visible].iter().map(|at| at.edges.len()).sum();
        by_size.entry((thread.visible, edges)).or_default().push(id);
    }
    // The thread of a server has nothing left to do. Its cell goes with its clients.
    let is_server = |&id: &u32| {
        model.cells.iter().rev().map_while(|cell| cell.role.server()).any(|thread| thread == id)
    };
    by_size.values_mut().for_each(|threads| threads.retain(|id| !is_server(id)));
    by_size.retain(|_, threads| threads.len() > 1);
    if by_size.is_empty() {
        return Vec::new();
    }
    let sharing = Sharing::of(model);
    let mut groups = Vec::<Vec<u32>>::new();
    for threads in by_size.into_values() {
        let first = groups.len();
        for thread in threads {
            match groups[first..].iter_mut().find(|group| sharing.is_alike(group[0], thread)) {
                Some(group) => group.push(thread),
                None => groups.push(vec![thread]),
            }
        }
    }
    groups.retain(|group| group.len() > 1);
    groups
}

/// Two copies share as many cells with each other thread. In a ring, no two do.
struct Sharing {
    /// By thread: the cells that it names outright, in ascending order.
    cells: Vec<Vec<CellId>>,
    weights: Vec<u64>,
    /// By thread: the sum, over its cells, of the weights of the threads that name them.
    sums: Vec<u64>,
}

impl Sharing {
    fn of(model: &Model) -> Self {
        let cells: Vec<_> = model.threads.iter().map(named_cells).collect();
        let weights: Vec<_> = (0..cells.len() as u64).map(|thread| hash_words(&[thread])).collect();
        let mut of_cell = vec![0_u64; model.cells.len()];
        for (own, &weight) in cells.iter().zip(&weights) {
            for &cell in own {
                of_cell[cell as usize] = of_cell[cell as usize].wrapping_add(weight);
            }
        }
        let sum = |own: &Vec<CellId>| {
            own.iter().fold(0_u64, |sum, &cell| sum.wrapping_add(of_cell[cell as usize]))
        };
        Self { sums: cells.iter().map(sum).collect(), cells, weights }
    }

    fn is_alike(&self, a: u32, b: u32) -> bool {
        let (a, b) = (a as usize, b as usize);
        let is_unshared = |cell: &&CellId| self.cells[b].binary_search(cell).is_err();
        self.cells[a].len() == self.cells[b].len() && {
            let unshared = self.cells[a].iter().filter(is_unshared).count() as u64;
            let expected = self.weights[a].wrapping_sub(self.weights[b]).wrapping_mul(unshared);
            self.sums[a].wrapping_sub(self.sums[b]) == expected
        }
    }
}

fn named_cells(thread: &Thread) -> Vec<CellId> {
    fn collect(term: &Term, cells: &mut Vec<CellId>) {
        match term {
            Term::Cell(cell) => cells.push(*cell),
            _ => term.children().for_each(|child| collect(child, cells)),
        }
    }
    let mut cells = Vec::new();
    for (_, edge) in thread.edges() {
        collect(&edge.guard, &mut cells);
        for effect in edge.effects() {
            effect.terms().for_each(|term| collect(term, &mut cells));
            if let Effect::Assign(cell, _) = effect {
                cells.push(*cell);
            }
        }
    }
    cells.sort_unstable();
    cells.dedup();
    cells
}
