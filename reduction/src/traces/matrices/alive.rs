//! The maximal alive matrices, as complements of minimal transversals.
//!
//! A matrix is alive when it lacks a wall of every dead one, so a maximal one lacks a minimal set
//! of walls that meets them all. These sets are listed by MMCS (Murakami and Uno, "Efficient
//! algorithms for dualizing large-scale hypergraphs"), with one more rule: the last wall of a row
//! is never removed. That cuts off the transversals that would empty a row, nearly all of them.
//!
//! Walls that can replace each other in every dead matrix are *twins*. A minimal transversal has
//! all of them or none, so the search treats them as one. Nested locks give many.

use super::{Matrix, Meter};
use crate::Error;
use crate::traces::Hole;
use std::ops::Range;

struct Wall {
    hole: usize,
    thread: usize,
    removed: bool,
    /// It may still be removed in this branch.
    candidate: bool,
    /// The first of its twins, which stands for them all.
    leader: usize,
    /// For a leader, the row of each twin and its own.
    rows: Vec<usize>,
}

struct Removal {
    wall: usize,
    /// The dead matrices that were whole until then.
    broken: Range<usize>,
    /// One of them that has lost no other wall, which shows that the removal is needed. It is
    /// replaced only when a later removal spoils it, and stays good on the way back.
    witness: usize,
}

struct Search<'a> {
    walls: Vec<Wall>,
    left_in_row: Vec<usize>,
    /// The walls of each dead matrix. Those that have lost none come first.
    dead: Vec<&'a [usize]>,
    removals: Vec<Removal>,
}

pub(super) fn maximal(
    threads: usize,
    holes: &[Hole],
    matrices: &[Matrix],
    meter: &mut Meter,
) -> Result<Vec<Matrix>, Error> {
    let (mut walls, mut left_in_row) = (Vec::new(), vec![0; holes.len()]);
    for (hole, left) in left_in_row.iter_mut().enumerate() {
        // A thread that starts inside a hole cannot be kept out of it.
        for side in holes[hole].sides().iter().filter(|side| side.enter.is_some()) {
            meter.keep(size_of::<Wall>())?;
            let (thread, leader, rows) = (side.thread, walls.len(), Vec::new());
            walls.push(Wall { hole, thread, removed: false, candidate: true, leader, rows });
            *left += 1;
        }
    }
    let mut lists = Vec::new();
    for matrix in matrices {
        let find = |at| walls.binary_search_by_key(&at, |wall| (wall.hole, wall.thread)).ok();
        if let Some(list) = matrix.walls().map(find).collect::<Option<Vec<_>>>() {
            meter.keep(2 * size_of::<Vec<usize>>() + size_of_val(&*list))?;
            lists.push(list);
        }
    }
    join_twins(&mut walls, &lists, meter)?;
    let of_leaders = |list: &&[usize]| list.iter().all(|&wall| walls[wall].leader == wall);
    let dead = lists.iter().map(Vec::as_slice).filter(of_leaders).collect();
    let mut search = Search { walls, left_in_row, dead, removals: Vec::new() };
    let mut alive = Vec::new();
    // For each level, the walls to choose among and how many have been tried.
    let mut frames: Vec<(Vec<usize>, usize)> = Vec::new();
    loop {
        meter.work(search.whole())?;
        if search.whole() == 0 {
            meter.keep(Matrix::bytes(holes.len(), threads))?;
            let kept = search.walls.iter().filter(|wall| !search.walls[wall.leader].removed);
            alive.push(Matrix::new(holes.len(), threads, kept.map(|w| (w.hole, w.thread))));
            search.restore();
        } else {
            frames.push((search.branch(), 0));
        }
        loop {
            let Some((choices, tried)) = frames.last_mut() else { return Ok(alive) };
            if let Some(&wall) = choices.get(*tried) {
                *tried += 1;
                if search.remove(wall, meter)? {
                    break;
                }
            } else {
                choices.iter().for_each(|&wall| search.walls[wall].candidate = true);
                frames.pop();
                search.restore();
            }
        }
    }
}

fn join_twins(walls: &mut [Wall], dead: &[Vec<usize>], meter: &mut Meter) -> Result<(), Error> {
    meter.fits(dead.iter().map(|list| (2 * list.len() + 1) * size_of::<usize>()).sum())?;
    // Minimal matrices that share a wall stay in this order without it.
    let mut sorted: Vec<_> = dead.iter().collect();
    sorted.sort_unstable();
    let mut having = vec![Vec::new(); walls.len()];
    for list in sorted {
        meter.work(list.len())?;
        list.iter().for_each(|&wall| having[wall].push(list));
    }
    let compare = |&a: &usize, &b: &usize| {
        let rests = having[a].iter().zip(&having[b]).map(|(with_a, with_b)| {
            with_a.iter().filter(|&&w| w != a).cmp(with_b.iter().filter(|&&w| w != b))
        });
        let by_count = having[a].len().cmp(&having[b].len());
        std::iter::once(by_count).chain(rests).find(|order| order.is_ne()).unwrap_or(by_count)
    };
    let mut order: Vec<_> = (0..walls.len()).collect();
    order.sort_by(compare);
    for twins in order.chunk_by(|a, b| compare(a, b).is_eq()) {
        walls[twins[0]].rows = twins.iter().map(|&twin| walls[twin].hole).collect();
        twins.iter().for_each(|&twin| walls[twin].leader = twins[0]);
    }
    Ok(())
}

impl Search<'_> {
    /// The number of dead matrices that have lost no wall.
    fn whole(&self) -> usize {
        self.removals.last().map_or(self.dead.len(), |removal| removal.broken.start)
    }

    fn is_removable(&self, wall: usize) -> bool {
        let Wall { candidate, hole, .. } = self.walls[wall];
        candidate & (self.left_in_row[hole] > 1)
    }

    /// Takes the removable walls of the whole dead matrix that has fewest out of the candidates.
    fn branch(&mut self) -> Vec<usize> {
        let mut best = (usize::MAX, &[][..]);
        for &dead in &self.dead[..self.whole()] {
            let count = dead.iter().filter(|&&wall| self.is_removable(wall)).count();
            if count < best.0 {
                best = (count, dead);
            }
            if count <= 1 {
                break;
            }
        }
        let choices: Vec<_> = best.1.iter().copied().filter(|&w| self.is_removable(w)).collect();
        choices.iter().for_each(|&wall| self.walls[wall].candidate = false);
        choices
    }

    /// Removes a wall, unless that would empty a row or make an earlier removal needless.
    fn remove(&mut self, wall: usize, meter: &mut Meter) -> Result<bool, Error> {
        meter.work(self.removals.len())?;
        let mut rows = self.walls[wall].rows.chunk_by(|a, b| a == b);
        if rows.any(|row| self.left_in_row[row[0]] <= row.len()) {
            return Ok(false);
        }
        for earlier in self.removals.iter_mut().rev() {
            if self.dead[earlier.witness].contains(&wall) {
                meter.work(earlier.broken.len())?;
                let spoils = |&w: &usize| w == wall || (w != earlier.wall && self.walls[w].removed);
                match earlier.broken.clone().find(|&dead| !self.dead[dead].iter().any(spoils)) {
                    Some(witness) => earlier.witness = witness,
                    None => return Ok(false),
                }
            }
        }
        let mut broken = self.whole()..self.whole();
        for index in (0..broken.end).rev() {
            if self.dead[index].contains(&wall) {
                broken.start -= 1;
                self.dead.swap(index, broken.start);
            }
        }
        self.removals.push(Removal { wall, witness: broken.start, broken });
        self.walls[wall].removed = true;
        self.walls[wall].rows.iter().for_each(|&row| self.left_in_row[row] -= 1);
        Ok(true)
    }

    /// Undoes the latest removal, if there is one. Later branches may repeat it.
    fn restore(&mut self) {
        if let Some(removal) = self.removals.pop() {
            let wall = &mut self.walls[removal.wall];
            (wall.removed, wall.candidate) = (false, true);
            wall.rows.iter().for_each(|&row| self.left_in_row[row] += 1);
        }
    }
}
