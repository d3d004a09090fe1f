//! Schedulings by way of the index poset.
//!
//! This is the method of Fajstrup, Goubault, Haucourt, Mimram and Raussen, "Trace Spaces: an
//! Efficient New Technique for State-Space Reduction". A matrix of walls is *alive* if a complete
//! run respects it, and *dead* otherwise. When it has a wall in every row, the runs that respect it
//! miss every hole and deform into each other.

mod alive;
mod connexity;
mod dead;
mod matrix;

use super::{Grid, Hole, holes};
use crate::meter::Meter;
use crate::{Budget, Error};
pub use matrix::Matrix;
pub(super) use matrix::{WORD, ones};

/// Every stage of the method, for one grid.
///
/// ```
/// use dihom_reduction::traces::{Grid, Matrices};
/// use dihom_reduction::{Budget, pv::Program};
///
/// let grid = Grid::new(Program::parse("Pa.Va | Pa.Va")?.skeleton()?)?;
/// let matrices = Matrices::new(&grid, &Budget::default())?;
/// assert_eq!(matrices.dead()[0].to_string(), "1 1");
/// assert_eq!(matrices.components().len(), 2);
/// assert_eq!(matrices.representative(0), [0, 0, 1, 1]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Matrices {
    lengths: Vec<u32>,
    holes: Vec<Hole>,
    dead: Vec<Matrix>,
    maximal_alive: Vec<Matrix>,
    components: Vec<Vec<usize>>,
}

impl Matrices {
    /// Runs all the stages.
    ///
    /// # Errors
    /// If the budget runs out, or the [`holes`] are too many.
    pub fn new(grid: &Grid, budget: &Budget) -> Result<Self, Error> {
        Self::around(grid, holes(grid, budget)?, &mut Meter::new(budget)?)
    }

    /// As if the grid had only these holes.
    pub(super) fn around(grid: &Grid, holes: Vec<Hole>, meter: &mut Meter) -> Result<Self, Error> {
        meter.keep(holes.iter().map(Hole::bytes).sum())?;
        let dead = dead::minimal(grid.threads(), &holes, meter)?;
        let maximal_alive = alive::maximal(grid.threads(), &holes, &dead, meter)?;
        let components = connexity::components(&maximal_alive, meter)?;
        Ok(Self { lengths: lengths(grid), holes, dead, maximal_alive, components })
    }

    /// The forbidden region, in the order of the matrices' rows.
    pub fn holes(&self) -> &[Hole] {
        &self.holes
    }

    /// The result of [`dead_matrices`].
    pub fn dead(&self) -> &[Matrix] {
        &self.dead
    }

    /// The result of [`maximal_alive_matrices`].
    pub fn maximal_alive(&self) -> &[Matrix] {
        &self.maximal_alive
    }

    /// The schedulings, each as indices into [`maximal_alive`](Self::maximal_alive).
    pub fn components(&self) -> &[Vec<usize>] {
        &self.components
    }

    /// A complete run of the scheduling with this index in [`components`](Self::components).
    ///
    /// # Panics
    /// If there is no such component.
    pub fn representative(&self, component: usize) -> Vec<u32> {
        let matrix = &self.maximal_alive[self.components[component][0]];
        greedy_run(&self.lengths, &self.holes, matrix).expect("an alive matrix has a run")
    }
}

/// The minimal dead matrices for these holes of `grid`; the least members of the paper's D(X).
///
/// Each has at most one wall in a column. None walls a thread that starts inside the hole.
///
/// # Errors
/// If the budget runs out.
///
/// # Panics
/// If a hole names a thread that the grid lacks.
pub fn dead_matrices(grid: &Grid, holes: &[Hole], budget: &Budget) -> Result<Vec<Matrix>, Error> {
    dead::minimal(grid.threads(), holes, &mut Meter::new(budget)?)
}

/// The maximal matrices with a wall in every row that contain none of `dead`; the paper's Cmax(X).
///
/// # Errors
/// If the budget runs out.
///
/// # Panics
/// If a hole names a thread that the grid lacks.
pub fn maximal_alive_matrices(
    grid: &Grid,
    holes: &[Hole],
    dead: &[Matrix],
    budget: &Budget,
) -> Result<Vec<Matrix>, Error> {
    alive::maximal(grid.threads(), holes, dead, &mut Meter::new(budget)?)
}

/// The classes of `alive`, as sorted indices. Matrices that share a wall in every row are in one.
///
/// # Errors
/// If the budget runs out, a row has no wall, or the matrices differ in shape.
pub fn connected_components(alive: &[Matrix], budget: &Budget) -> Result<Vec<Vec<usize>>, Error> {
    let mut meter = Meter::new(budget)?;
    for (index, matrix) in alive.iter().enumerate() {
        meter.work(matrix.rows())?;
        if (matrix.rows(), matrix.columns()) != (alive[0].rows(), alive[0].columns()) {
            return Err(Error::Declined(format!("matrices 0 and {index} differ in shape")));
        }
        if let Some(hole) = (0..matrix.rows()).find(|&hole| matrix.row(hole).not_any()) {
            return Err(Error::Declined(format!("matrix {index} has no wall in row {hole}")));
        }
    }
    connexity::components(alive, &mut meter)
}

/// A complete run that respects the walls of `matrix`, or `None` if the matrix is dead.
///
/// The run is sure to miss only those holes that have a wall.
///
/// # Panics
/// If `matrix` has more rows than there are holes, or a hole names a thread that the grid lacks.
pub fn run_within(grid: &Grid, holes: &[Hole], matrix: &Matrix) -> Option<Vec<u32>> {
    greedy_run(&lengths(grid), holes, matrix)
}

fn lengths(grid: &Grid) -> Vec<u32> {
    (0..grid.threads()).map(|thread| grid.length(thread)).collect()
}

/// A step never closes a wall, so it does no harm to move each thread in turn as far as it can go.
fn greedy_run(lengths: &[u32], holes: &[Hole], matrix: &Matrix) -> Option<Vec<u32>> {
    let mut ahead = vec![Vec::new(); lengths.len()];
    for (hole, thread) in matrix.walls() {
        let sides = holes[hole].sides();
        ahead[thread].push((sides.iter().find(|side| side.thread == thread)?.enter?, sides));
    }
    ahead.iter_mut().for_each(|walls| walls.sort_by_key(|&(at, _)| std::cmp::Reverse(at)));
    let (mut point, mut run) = (vec![0; lengths.len()], Vec::new());
    while point != lengths {
        let before = run.len();
        for (thread, walls) in ahead.iter_mut().enumerate() {
            while let Some((_, sides)) = walls.last()
                && sides.iter().any(|side| point[side.thread] >= side.end())
            {
                walls.pop();
            }
            let stop = walls.last().map_or(lengths[thread], |&(at, _)| at);
            run.extend((point[thread]..stop).map(|_| thread as u32));
            point[thread] = stop;
        }
        if run.len() == before {
            return None;
        }
    }
    Some(run)
}
