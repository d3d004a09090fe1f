//! The maximal alive matrices, as complements of minimal transversals.
//!
//! A matrix is alive when it lacks a wall of every dead one, so a maximal one lacks a minimal set
//! of walls that meets them all. These sets are listed by MMCS (Murakami and Uno, "Efficient
//! algorithms for dualizing large-scale hypergraphs"), with one more rule: the last wall of a row
//! is never removed. That cuts off the transversals that would empty a row, nearly all of them.

use super::{Matrix, Meter};
use crate::Error;
use crate::traces::Hole;

struct Wall {
    hole: usize,
    thread: usize,
    /// The dead matrices that have it.
    dead: Vec<usize>,
    removed: bool,
    /// It may still be removed in this branch.
    candidate: bool,
    /// The number of dead matrices in which it is the only wall removed.
    critical: usize,
}

#[derive(Default)]
struct Dead {
    walls: Vec<usize>,
    /// How many of its walls are removed, and the exclusive or of their indices.
    removed: usize,
    remover: usize,
    /// Its index in `Search::order`.
    place: usize,
}

struct Search {
    walls: Vec<Wall>,
    dead: Vec<Dead>,
    /// The dead matrices; the first `whole` have lost no wall yet.
    order: Vec<usize>,
    whole: usize,
    left_in_row: Vec<usize>,
    /// The number of removed walls that could be put back. The set is minimal only at 0.
    needless: usize,
}

pub(super) fn maximal(
    threads: usize,
    holes: &[Hole],
    dead: &[Matrix],
    meter: &mut Meter,
) -> Result<Vec<Matrix>, Error> {
    let mut search = Search::new(holes, dead, meter)?;
    let mut alive = Vec::new();
    // For each level, the walls to choose among and how many have been tried.
    let mut frames: Vec<(Vec<usize>, usize)> = Vec::new();
    loop {
        if search.needless == 0 && search.whole == 0 {
            meter.keep(Matrix::bytes(holes.len(), threads))?;
            let kept = search.walls.iter().filter(|wall| !wall.removed);
            alive.push(Matrix::new(holes.len(), threads, kept.map(|w| (w.hole, w.thread))));
        } else if search.needless == 0 {
            meter.work(search.whole)?;
            frames.push((search.branch(), 0));
        }
        loop {
            let Some((choices, tried)) = frames.last_mut() else { return Ok(alive) };
            if let Some(&last) = choices[..*tried].last() {
                search.restore(last);
            }
            if let Some(&wall) = choices.get(*tried) {
                *tried += 1;
                meter.work(search.walls[wall].dead.len())?;
                search.remove(wall);
                break;
            }
            choices.iter().for_each(|&wall| search.walls[wall].candidate = true);
            frames.pop();
        }
    }
}

impl Search {
    fn new(holes: &[Hole], matrices: &[Matrix], meter: &mut Meter) -> Result<Self, Error> {
        let (mut walls, mut left_in_row) = (Vec::new(), vec![0; holes.len()]);
        for (hole, left) in left_in_row.iter_mut().enumerate() {
            // A thread that starts inside a hole cannot be kept out of it.
            for side in holes[hole].sides().iter().filter(|side| side.enter.is_some()) {
                meter.keep(size_of::<Wall>())?;
                let (thread, dead) = (side.thread, Vec::new());
                walls.push(Wall {
                    hole,
                    thread,
                    dead,
                    removed: false,
                    candidate: true,
                    critical: 0,
                });
                *left += 1;
            }
        }
        let mut dead = Vec::new();
        for matrix in matrices {
            let find = |at| walls.binary_search_by_key(&at, |wall| (wall.hole, wall.thread)).ok();
            let Some(own) = matrix.walls().map(find).collect::<Option<Vec<_>>>() else { continue };
            meter.keep(size_of::<Dead>() + size_of::<usize>() * (2 * own.len() + 1))?;
            own.iter().for_each(|&wall| walls[wall].dead.push(dead.len()));
            dead.push(Dead { walls: own, place: dead.len(), ..Dead::default() });
        }
        let whole = dead.len();
        Ok(Self { walls, dead, order: (0..whole).collect(), whole, left_in_row, needless: 0 })
    }

    fn removable(&self, dead: usize) -> impl Iterator<Item = usize> {
        self.dead[dead].walls.iter().copied().filter(|&index| {
            let wall = &self.walls[index];
            wall.candidate && self.left_in_row[wall.hole] > 1
        })
    }

    /// Takes the removable walls of the whole dead matrix that has fewest out of the candidates.
    fn branch(&mut self) -> Vec<usize> {
        let mut best = (usize::MAX, 0);
        for &dead in &self.order[..self.whole] {
            best = best.min((self.removable(dead).count(), dead));
            if best.0 == 0 {
                break;
            }
        }
        let choices: Vec<_> = self.removable(best.1).collect();
        choices.iter().for_each(|&wall| self.walls[wall].candidate = false);
        choices
    }

    fn remove(&mut self, wall: usize) {
        for index in 0..self.walls[wall].dead.len() {
            let dead = &mut self.dead[self.walls[wall].dead[index]];
            let (earlier, remover, place) = (dead.removed, dead.remover, dead.place);
            dead.removed += 1;
            dead.remover ^= wall;
            if earlier == 0 {
                self.walls[wall].critical += 1;
                self.whole -= 1;
                self.order.swap(place, self.whole);
                self.dead[self.order[place]].place = place;
                self.dead[self.order[self.whole]].place = self.whole;
            } else if earlier == 1 {
                self.walls[remover].critical -= 1;
                self.needless += usize::from(self.walls[remover].critical == 0);
            }
        }
        self.walls[wall].removed = true;
        self.left_in_row[self.walls[wall].hole] -= 1;
    }

    /// Undoes the latest removal. Later branches may repeat it, unless it made another needless.
    fn restore(&mut self, wall: usize) {
        self.walls[wall].candidate = self.needless == 0;
        for index in 0..self.walls[wall].dead.len() {
            let dead = &mut self.dead[self.walls[wall].dead[index]];
            dead.removed -= 1;
            dead.remover ^= wall;
            if dead.removed == 1 {
                self.needless -= usize::from(self.walls[dead.remover].critical == 0);
                self.walls[dead.remover].critical += 1;
            }
        }
        let wall = &mut self.walls[wall];
        self.whole += std::mem::take(&mut wall.critical);
        wall.removed = false;
        self.left_in_row[wall.hole] += 1;
    }
}
