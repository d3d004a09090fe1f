//! A *cell* is one piece of each thread: one copy of the paper's Xₚ in a delooping.
//!
//! A lock may be held where a piece starts or ends. So in a cell's grid each piece begins with a
//! step that takes what is held then, and ends with one that gives it back if another piece can
//! follow. Any run of the program, cut down to one cell's pieces, is then a complete run of the grid.

use super::Piece;
use crate::corners::geometry::{Geometry, Role};
use crate::traces::{Grid, Hole, Matrices, Matrix};
use crate::{Budget, Edge, Error, Position, Skeleton, Thread, Units};
use std::collections::BTreeMap;

/// A cell with more ways to put one wall on each hole is declined.
const MAX_MATRICES: usize = 1 << 14;

/// One piece of each thread, run side by side.
#[derive(Clone, Debug)]
pub struct Cell {
    pub(super) pieces: Vec<u32>,
    grid: Grid,
    holes: Vec<Hole>,
    matrices: Vec<Matrix>,
    classes: Vec<usize>,
}

impl Cell {
    pub(super) fn new(
        geometry: &Geometry<'_>,
        all: &[Vec<Piece>],
        pieces: Vec<u32>,
        fewest_walls: bool,
        budget: &Budget,
    ) -> Result<Self, Error> {
        let grid =
            grid(geometry, pieces.iter().zip(all).map(|(&piece, own)| &own[piece as usize]))?;
        let found = Matrices::new(&grid, budget)?;
        let mut classes = vec![0; found.maximal_alive().len()];
        for (class, members) in found.components().iter().enumerate() {
            members.iter().for_each(|&member| classes[member] = class);
        }
        let mut matrices = found.maximal_alive().to_vec();
        if fewest_walls && found.holes().iter().any(|hole| hole.sides().len() > 2) {
            (matrices, classes) = one_wall_each(&matrices, &classes)?;
        }
        Ok(Self { pieces, grid, holes: found.holes().to_vec(), matrices, classes })
    }

    /// For each thread, an index into [`Automaton::pieces`](super::Automaton::pieces).
    pub fn pieces(&self) -> &[u32] {
        &self.pieces
    }

    /// The pieces as straight lines. Step `i + 1` is a piece's step `i`; the first and last steps
    /// have no label, and stand for its start and end. Signalling resources appear as variables.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The holes of the grid, in the order of the matrices' rows.
    pub fn holes(&self) -> &[Hole] {
        &self.holes
    }

    /// The alive matrices that may label a transition into this cell.
    pub fn matrices(&self) -> &[Matrix] {
        &self.matrices
    }

    /// The class of the matrix with this index under connexity. Classes are numbered from 0.
    pub fn class_of(&self, matrix: usize) -> usize {
        self.classes[matrix]
    }

    pub(super) fn bytes(&self) -> usize {
        let steps: usize = (0..self.pieces.len()).map(|t| self.grid.length(t) as usize).sum();
        256 * steps
            + 128 * self.holes.len()
            + self.matrices.len() * (64 + self.holes.len() * self.pieces.len() / 8)
    }
}

fn grid<'a>(
    geometry: &Geometry<'_>,
    pieces: impl Iterator<Item = &'a Piece>,
) -> Result<Grid, Error> {
    let skeleton = geometry.skeleton;
    let is_lock = |units: &Units| geometry.role(units.resource) == Role::Lock;
    let signals = |units: &&Units| !geometry.holdings.is_conservative(units.resource);
    let first_signal = skeleton.variables().len() as u32;
    let mut threads = Vec::new();
    for (index, (piece, thread)) in pieces.zip(skeleton.threads()).enumerate() {
        let held = |at| geometry.holdings.at(index, at).iter().copied().filter(is_lock).collect();
        let mut steps = vec![Edge { acquires: held(piece.start()), ..Edge::default() }];
        for (at, edge) in piece.steps() {
            let mut step = thread.positions[at as usize].edges[edge as usize].clone();
            let signalled = step.acquires.iter().chain(&step.releases).filter(signals);
            step.writes.extend(signalled.map(|units| first_signal + units.resource));
            step.acquires.retain(is_lock);
            step.releases.retain(is_lock);
            steps.push(step);
        }
        let releases = if piece.continues { held(piece.end()) } else { Vec::new() };
        steps.push(Edge { releases, ..Edge::default() });
        let lines =
            (1..).zip(steps).map(|(target, step)| Position::new(vec![Edge { target, ..step }]));
        threads.push(Thread::new(&thread.name, lines.chain([Position::new(Vec::new())]).collect()));
    }
    let names = skeleton.variables().iter().chain(skeleton.resources().iter().map(|r| &r.name));
    let lines = Skeleton::new(skeleton.resources().to_vec(), names.cloned().collect(), threads);
    Grid::new(lines.expect("the indices are those of a valid skeleton"))
}

/// Every complete run respects one of these, which is not so for the maximal matrices.
fn one_wall_each(
    maximal: &[Matrix],
    classes: &[usize],
) -> Result<(Vec<Matrix>, Vec<usize>), Error> {
    let too_many =
        || Error::Declined(format!("its semaphores give over {MAX_MATRICES} sets of walls"));
    let mut found = BTreeMap::new();
    for (matrix, &class) in maximal.iter().zip(classes) {
        let mut choices = vec![Vec::new()];
        for hole in 0..matrix.rows() {
            if choices.len() * matrix.row(hole).count_ones() > MAX_MATRICES {
                return Err(too_many());
            }
            let with = |thread| {
                choices.iter().map(move |walls: &Vec<_>| [&walls[..], &[(hole, thread)]].concat())
            };
            choices = matrix.row(hole).iter_ones().flat_map(with).collect();
        }
        found.extend(choices.into_iter().map(|walls| (walls, class)));
        if found.len() > MAX_MATRICES {
            return Err(too_many());
        }
    }
    let shaped = |walls| Matrix::new(maximal[0].rows(), maximal[0].columns(), walls);
    Ok(found.into_iter().map(|(walls, class)| (shaped(walls), class)).unzip())
}
