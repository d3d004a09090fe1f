//! The Betti numbers of a trace space, from its index poset.
//!
//! An alive matrix with a wall in every row is a cell: the product of one simplex for each row.
//! These cells form a complex with the homotopy type of the trace space (Raussen, "Simplicial
//! models of trace spaces"). It is large, so it is split and shrunk before any rank is computed.

use super::matrices::{Meter, WORD, ones};
use super::{Grid, Hole, Matrices, Matrix, holes};
use crate::{Budget, Error};
use std::collections::{BTreeMap, BTreeSet};

/// A bit for each wall of a [`Complex`].
type Cell = Box<[usize]>;

/// The Betti numbers over Z/2 of the space of complete runs, up to the last that is not zero.
///
/// The first is the number of schedulings. There are none if no run is complete.
///
/// # Errors
/// If the budget runs out, the [`holes`] are too many, or a number does not fit in 64 bits.
pub fn betti(grid: &Grid, budget: &Budget) -> Result<Vec<u64>, Error> {
    let mut factors = Vec::new();
    for part in independent_parts(grid.threads(), holes(grid, budget)?) {
        let mut meter = Meter::new(budget)?;
        let matrices = Matrices::around(grid, part, &mut meter)?;
        let mut sum = Vec::new();
        for component in matrices.components() {
            meter.work(1)?;
            let numbers = if component.len() == 1 {
                vec![1]
            } else {
                let members = component.iter().map(|&index| &matrices.maximal_alive()[index]);
                let mut complex = Complex::new(&members.collect::<Vec<_>>(), &mut meter)?;
                complex.collapse(&mut meter)?;
                complex.betti(&mut meter)?
            };
            sum.resize(sum.len().max(numbers.len()), 0);
            sum.iter_mut().zip(numbers).for_each(|(total, number)| *total += number);
        }
        if sum.is_empty() {
            return Ok(sum);
        }
        factors.push(sum);
    }
    let product = factors.iter().try_fold(vec![1], |product, factor| multiply(&product, factor));
    product.ok_or_else(|| Error::Declined("a Betti number does not fit in 64 bits".into()))
}

/// Groups of holes with no thread in common. The trace space is the product of theirs.
fn independent_parts(threads: usize, holes: Vec<Hole>) -> impl Iterator<Item = Vec<Hole>> {
    let mut parents: Vec<_> = (0..threads).collect();
    let root = |parents: &mut [usize], mut thread: usize| {
        while parents[thread] != thread {
            parents[thread] = parents[parents[thread]];
            thread = parents[thread];
        }
        thread
    };
    for pair in holes.iter().flat_map(|hole| hole.sides().windows(2)) {
        let later = root(&mut parents, pair[1].thread);
        parents[later] = root(&mut parents, pair[0].thread);
    }
    let mut parts = BTreeMap::<_, Vec<_>>::new();
    for hole in holes {
        parts.entry(root(&mut parents, hole.sides()[0].thread)).or_default().push(hole);
    }
    parts.into_values()
}

/// The Betti numbers of a product, by Künneth's formula.
fn multiply(left: &[u64], right: &[u64]) -> Option<Vec<u64>> {
    let mut product = vec![0u64; left.len() + right.len() - 1];
    for (i, a) in left.iter().enumerate() {
        for (j, &b) in right.iter().enumerate() {
            product[i + j] = product[i + j].checked_add(a.checked_mul(b)?)?;
        }
    }
    Some(product)
}

struct Complex {
    /// The row of each wall, in rising order.
    rows: Vec<usize>,
    /// The maximal cells.
    facets: Vec<Cell>,
}

impl Complex {
    fn new(matrices: &[&Matrix], meter: &mut Meter) -> Result<Self, Error> {
        let walls: BTreeSet<_> = matrices.iter().flat_map(|matrix| matrix.walls()).collect();
        let mut facets = Vec::new();
        for matrix in matrices {
            meter.work(walls.len())?;
            let mut cell: Cell = vec![0; walls.len().div_ceil(WORD)].into();
            for (wall, &(hole, thread)) in walls.iter().enumerate() {
                cell[wall / WORD] |= usize::from(matrix.get(hole, thread)) << (wall % WORD);
            }
            facets.push(cell);
        }
        Ok(Self { rows: walls.iter().map(|&(hole, _)| hole).collect(), facets })
    }

    /// Drops each wall that no facet has without a certain other wall of its row. Sliding the one
    /// onto the other is a deformation retraction.
    fn collapse(&mut self, meter: &mut Meter) -> Result<(), Error> {
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for wall in 0..self.rows.len() {
                meter.work(self.facets.len())?;
                let having = || self.facets.iter().filter(|facet| has(facet, wall));
                let row = self.rows[wall];
                let start = self.rows.partition_point(|&other| other < row);
                let mut mates = (start..self.rows.len()).take_while(|&w| self.rows[w] == row);
                if having().next().is_some()
                    && mates.any(|mate| mate != wall && having().all(|facet| has(facet, mate)))
                {
                    self.drop_wall(wall, meter)?;
                    changed = true;
                }
            }
        }
        Ok(())
    }

    fn drop_wall(&mut self, wall: usize, meter: &mut Meter) -> Result<(), Error> {
        let shrunk: Vec<_> = self.facets.extract_if(.., |facet| has(facet, wall)).collect();
        let untouched = self.facets.len();
        for mut cell in shrunk {
            meter.work(untouched)?;
            flip(&mut cell, wall);
            let contains = |facet: &Cell| cell.iter().zip(facet).all(|(a, b)| a & !b == 0);
            if !self.facets[..untouched].iter().any(contains) {
                self.facets.push(cell);
            }
        }
        Ok(())
    }

    /// Visits the cells that have one wall fewer and still one in every row.
    fn faces(&self, cell: &[usize], mut visit: impl FnMut(&[usize])) {
        let (walls, mut face) = (ones(cell).collect::<Vec<_>>(), cell.to_vec());
        for row in walls.chunk_by(|&a, &b| self.rows[a] == self.rows[b]) {
            for &wall in row.iter().filter(|_| row.len() > 1) {
                flip(&mut face, wall);
                visit(&face);
                flip(&mut face, wall);
            }
        }
    }

    /// Reduces the boundary matrices from the top dimension down, two layers of cells at a time.
    /// A cell that is a pivot of one matrix is *cleared*: its column in the next would vanish.
    fn betti(&self, meter: &mut Meter) -> Result<Vec<u64>, Error> {
        let rows = self.rows.last().map_or(0, |last| last + 1);
        let dimension = |cell: &Cell| ones(cell).count() - rows;
        let top = self.facets.iter().map(dimension).max().unwrap_or(0);
        let facets = |d| self.facets.iter().filter(move |f| dimension(f) == d).cloned();
        let cell_bytes = 2 * (size_of::<Cell>() + size_of_val(&*self.facets[0]) + 24);
        let mut numbers = vec![0; top + 1];
        let mut uncleared: Vec<Cell> = facets(top).collect();
        uncleared.sort_unstable();
        for d in (1..=top).rev() {
            // The boundary of a cleared cell is a sum of the others', so it has no further faces.
            let mut below: BTreeSet<Cell> = facets(d - 1).collect();
            for cell in &uncleared {
                meter.work(16 * d)?;
                meter.fits((uncleared.len() + below.len()) * cell_bytes)?;
                self.faces(cell, |face| {
                    if !below.contains(face) {
                        below.insert(face.into());
                    }
                });
            }
            let below: Vec<Cell> = below.into_iter().collect();
            let mut layer_meter = meter.clone();
            layer_meter.keep((uncleared.len() + below.len()) * cell_bytes)?;
            let mut by_pivot = vec![Vec::new(); below.len()];
            for cell in &uncleared {
                let mut column = Vec::new();
                self.faces(cell, |face| column.push(below.partition_point(|c| **c < *face)));
                column.sort_unstable();
                let is_cycle = reduce(column, &mut by_pivot, &mut layer_meter)?;
                numbers[d] += u64::from(is_cycle);
            }
            let cells = below.into_iter().zip(by_pivot);
            uncleared = cells.filter(|(_, column)| column.is_empty()).map(|(c, _)| c).collect();
        }
        numbers[0] = uncleared.len() as u64;
        while numbers.pop_if(|number| *number == 0).is_some() {}
        Ok(numbers)
    }
}

/// Says whether `column` is a sum of the stored ones, and stores what is left of it if not.
fn reduce(
    mut column: Vec<usize>,
    by_pivot: &mut [Vec<usize>],
    meter: &mut Meter,
) -> Result<bool, Error> {
    while let Some(&pivot) = column.last() {
        if by_pivot[pivot].is_empty() {
            meter.keep(column.capacity() * size_of::<usize>())?;
            by_pivot[pivot] = column;
            return Ok(false);
        }
        column.extend(&by_pivot[pivot]);
        meter.work(column.len())?;
        // A stable sort merges the two sorted halves in one pass.
        column.sort();
        column = column.chunk_by(|a, b| a == b).filter(|c| c.len() == 1).map(|c| c[0]).collect();
    }
    Ok(true)
}

fn has(cell: &[usize], wall: usize) -> bool {
    cell[wall / WORD] >> (wall % WORD) & 1 == 1
}

fn flip(cell: &mut [usize], wall: usize) {
    cell[wall / WORD] ^= 1 << (wall % WORD);
}
