//! The Betti numbers of a trace space, from its index poset.
//!
//! An alive matrix with a wall in every row is a cell: the product of one simplex for each row.
//! These cells form a complex with the homotopy type of the trace space (Raussen, "Simplicial
//! models of trace spaces"). It is large, so its cells are never listed: only the intersections of
//! the maximal ones are.

use super::matrices::{WORD, ones};
use super::{Grid, Hole, Matrices, Matrix, holes};
use crate::meter::Meter;
use crate::{Budget, Error};
use std::cmp::Reverse;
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
                complex.betti(meter.clone())?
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
            cell[wall / WORD] ^= 1 << (wall % WORD);
            if !self.facets[..untouched].iter().any(|facet| within(&cell, facet)) {
                self.facets.push(cell);
            }
        }
        Ok(())
    }

    /// The cells that are intersections of facets, each after those that it contains.
    fn intersections(&self, meter: &mut Meter) -> Result<Vec<Cell>, Error> {
        let rows = self.rows.last().map_or(0, |last| last + 1);
        let fills_every_row = |cell: &[usize]| {
            let filled =
                |count, wall: usize| (self.rows[wall] <= count).then(|| self.rows[wall] + 1);
            ones(cell).try_fold(0, filled) == Some(rows)
        };
        let mut found: BTreeSet<Cell> = self.facets.iter().cloned().collect();
        let (mut pending, mut meet) = (self.facets.clone(), Vec::new());
        while let Some(cell) = pending.pop() {
            meter.work(self.facets.len())?;
            meter.keep(3 * (size_of::<Cell>() + size_of_val(&*cell)))?;
            for facet in &self.facets {
                meet.clear();
                meet.extend(cell.iter().zip(facet).map(|(a, b)| a & b));
                if fills_every_row(&meet) && !found.contains(&meet[..]) {
                    found.insert(meet[..].into());
                    pending.push(meet[..].into());
                }
            }
        }
        // A subset is no greater in any word, so it sorts first.
        Ok(found.into_iter().collect())
    }

    /// Builds a small chain complex with the same homology, one intersection at a time. Each is
    /// contractible, so it needs one generator for each cycle that is left open inside it.
    fn betti(&self, mut meter: Meter) -> Result<Vec<u64>, Error> {
        let cells = self.intersections(&mut meter)?;
        let mut chains = vec![Generator { rank: 0, boundary: Vec::new() }];
        let mut homes: Vec<&[usize]> = vec![&[]];
        for cell in &cells {
            meter.work(homes.len())?;
            let inside: Vec<_> = (0..homes.len()).filter(|&g| within(homes[g], cell)).collect();
            for cap in open_cycles(&chains, &inside, meter.clone())? {
                meter.keep(2 * size_of::<Generator>() + size_of_val(&*cap.boundary))?;
                chains.push(cap);
                homes.push(cell);
            }
        }
        let mut numbers = vec![1];
        for cap in open_cycles(&chains, &(0..chains.len()).collect::<Vec<_>>(), meter)? {
            let dimension = cap.rank - 2;
            numbers.resize(numbers.len().max(dimension + 1), 0);
            numbers[dimension] += 1;
        }
        Ok(numbers)
    }
}

/// A basis element of a chain complex over Z/2.
struct Generator {
    /// Its dimension plus one. The empty cell, which bounds every vertex, has rank 0.
    rank: usize,
    /// Indices of earlier generators, in rising order.
    boundary: Vec<usize>,
}

/// For a basis of the reduced homology of the subcomplex `part`, generators that would fill it.
///
/// Boundaries are reduced from the top dimension down. A generator that leads a reduced boundary
/// is *cleared*: it would only give a cycle that is filled already.
fn open_cycles(
    chains: &[Generator],
    part: &[usize],
    mut meter: Meter,
) -> Result<Vec<Generator>, Error> {
    let size = part.len();
    let mut order: Vec<_> = (0..size).collect();
    order.sort_by_key(|&index| Reverse(chains[part[index]].rank));
    let (mut by_pivot, mut caps) = (vec![Vec::new(); size], Vec::new());
    for index in order {
        if !by_pivot[index].is_empty() {
            continue;
        }
        // Entries below `size` are a chain, and the others, less `size`, its boundary.
        let Generator { rank, boundary } = &chains[part[index]];
        let mut column = vec![index];
        column.extend(boundary.iter().map(|face| size + part.partition_point(|g| g < face)));
        let pivot = |column: &[usize]| column.last()?.checked_sub(size);
        while let Some(earlier) = pivot(&column).map(|p| &by_pivot[p]).filter(|c| !c.is_empty()) {
            column.extend(earlier);
            meter.work(column.len())?;
            // A stable sort merges the two sorted halves in one pass.
            column.sort();
            column =
                column.chunk_by(|a, b| a == b).filter(|c| c.len() == 1).map(|c| c[0]).collect();
        }
        meter.keep(size_of::<Vec<usize>>() + column.capacity() * size_of::<usize>())?;
        if let Some(pivot) = pivot(&column) {
            by_pivot[pivot] = column;
        } else {
            let boundary = column.iter().map(|&member| part[member]).collect();
            caps.push(Generator { rank: rank + 1, boundary });
        }
    }
    Ok(caps)
}

fn within(inner: &[usize], outer: &[usize]) -> bool {
    inner.iter().zip(outer).all(|(a, b)| a & !b == 0)
}

fn has(cell: &[usize], wall: usize) -> bool {
    cell[wall / WORD] >> (wall % WORD) & 1 == 1
}
