//! The shadow automaton, worked out as far as it is asked about.

use super::pieces::{Cutting, cut};
use super::walls::{Holes, shadow};
use super::{Cell, Piece, Scope, Wall};
use crate::corners::geometry::Geometry;
use crate::traces::Hole;
use crate::{Budget, Error, Skeleton};
use dihom_common::hash::HashMap;
use std::sync::Arc;

const MAX_THREADS: usize = 64;
const MAX_CELLS: usize = 20_000;

/// The paper's transition from N to N′, labelled (j, M).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Transition {
    /// The state before.
    pub source: u32,
    /// The thread that ends its piece and begins the next; the direction j.
    pub thread: usize,
    /// An index into the [`Cell::matrices`] of the target's cell.
    pub matrix: usize,
    /// The state after.
    pub target: u32,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct State {
    cell: usize,
    shadow: Arc<[Wall]>,
}

/// A finite automaton whose paths describe the schedulings of every delooping.
///
/// A state is a [`Cell`] with the shadow that later cells throw on it. State `c` is cell `c` with
/// no shadow; the others are numbered as they are found.
pub struct Automaton {
    skeleton: Skeleton,
    cutting: Cutting,
    budget: Budget,
    bytes: usize,
    cells: Vec<Cell>,
    pub(super) holes: Holes,
    /// By cell and matrix.
    walls: Vec<Vec<Vec<Wall>>>,
    states: Vec<State>,
    numbers: HashMap<State, u32>,
    states_of_cell: Vec<Vec<u32>>,
    /// The states below this have had their predecessors found.
    closed: u32,
    /// The transitions into a cell in a direction, sorted, for those asked about.
    into_cell: HashMap<(usize, usize), Vec<Transition>>,
}

impl Automaton {
    /// Finds the cells and their matrices. `budget` also bounds all later calls.
    ///
    /// # Errors
    /// If the budget runs out, or there are over 64 threads or 20,000 cells.
    pub fn new(skeleton: &Skeleton, scope: Scope, budget: &Budget) -> Result<Self, Error> {
        if skeleton.threads().len() > MAX_THREADS {
            return Err(Error::Declined(format!("it has over {MAX_THREADS} threads")));
        }
        let geometry = Geometry::of(skeleton);
        let cutting = cut(&geometry, scope);
        let count =
            cutting.pieces.iter().fold(1_usize, |count, own| count.saturating_mul(own.len()));
        if count > MAX_CELLS {
            let reason =
                format!("its threads' branches and waits combine in over {MAX_CELLS} ways");
            return Err(Error::Declined(reason));
        }
        let mut automaton = Self {
            skeleton: skeleton.clone(),
            cutting,
            budget: budget.clone(),
            bytes: 0,
            cells: Vec::new(),
            holes: Holes::default(),
            walls: Vec::new(),
            states: Vec::new(),
            numbers: HashMap::default(),
            states_of_cell: vec![Vec::new(); count],
            closed: 0,
            into_cell: HashMap::default(),
        };
        let fewest_walls = scope != Scope::Schedulings || count > 1;
        for index in 0..count {
            let all = &automaton.cutting.pieces;
            let pieces =
                (0..all.len()).map(|t| (index / automaton.stride(t) % all[t].len()) as u32);
            automaton.add(Cell::new(&geometry, all, pieces.collect(), fewest_walls, budget)?)?;
        }
        Ok(automaton)
    }

    fn add(&mut self, cell: Cell) -> Result<(), Error> {
        let holes = self.holes.number(&cell, self.cells.len());
        // A hole spans the whole axis of a thread that has no part in it.
        let endless = |row: usize| {
            !cell.holes()[row].sides().iter().map(|side| 1 << side.thread).sum::<u64>()
        };
        let wall = |(row, thread): (usize, usize)| Wall {
            hole: holes[row],
            thread: thread as u32,
            endless: endless(row),
        };
        let walls: Vec<Vec<_>> =
            cell.matrices().iter().map(|m| m.walls().map(wall).collect()).collect();
        self.spend(cell.bytes() + walls.iter().map(|own| size_of_val(&own[..])).sum::<usize>())?;
        self.walls.push(walls);
        self.cells.push(cell);
        self.number(State { cell: self.cells.len() - 1, shadow: Arc::default() });
        Ok(())
    }

    pub(super) fn spend(&mut self, bytes: usize) -> Result<(), Error> {
        self.bytes += bytes;
        self.budget.check(self.bytes)
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    /// Whether the program has the paper's shape: each thread is one loop with no choice in it.
    pub fn is_simple(&self) -> bool {
        self.cutting.pieces.iter().all(|own| matches!(&own[..], [body] if body.leads_to(body)))
    }

    /// How far apart two cells are that differ by one in this thread's piece.
    fn stride(&self, thread: usize) -> usize {
        self.cutting.pieces[..thread].iter().map(Vec::len).product()
    }

    fn with_piece(&self, cell: usize, thread: usize, piece: usize) -> usize {
        cell + piece * self.stride(thread)
            - self.cells[cell].pieces[thread] as usize * self.stride(thread)
    }

    fn number(&mut self, state: State) -> u32 {
        *self.numbers.entry(state).or_insert_with_key(|state| {
            self.bytes += 128 + size_of_val(&*state.shadow);
            self.states_of_cell[state.cell].push(self.states.len() as u32);
            self.states.push(state.clone());
            self.states.len() as u32 - 1
        })
    }

    /// The program.
    pub fn skeleton(&self) -> &Skeleton {
        &self.skeleton
    }

    /// The pieces of `thread`.
    pub fn pieces(&self, thread: usize) -> &[Piece] {
        &self.cutting.pieces[thread]
    }

    /// Whether a loop of `thread` closes at `position`.
    pub fn is_loop_head(&self, thread: usize, position: u32) -> bool {
        self.cutting.loop_heads[thread][position as usize]
    }

    /// Every combination of pieces.
    pub fn cells(&self) -> &[Cell] {
        &self.cells
    }

    /// The index of the cell of a state that has been returned.
    pub fn cell_of(&self, state: u32) -> usize {
        self.states[state as usize].cell
    }

    /// The shadow of a state that has been returned.
    pub fn shadow(&self, state: u32) -> &[Wall] {
        &self.states[state as usize].shadow
    }

    /// The hole that a wall belongs to, with a cell that has it.
    pub fn hole_of(&self, wall: &Wall) -> (&Cell, &Hole) {
        let (cell, row) = self.holes.homes[wall.hole as usize];
        (&self.cells[cell], &self.cells[cell].holes()[row])
    }

    /// Whether every piece of the state's cell begins at its thread's start. A run begins in such a
    /// state, under one of its [`matrices`](Self::matrices). Every state is final.
    pub fn is_initial(&self, state: u32) -> bool {
        let cell = self.cell_of(state);
        (0..self.cutting.pieces.len()).all(|thread| self.piece(cell, thread).start() == 0)
    }

    pub(super) fn piece(&self, cell: usize, thread: usize) -> &Piece {
        &self.cutting.pieces[thread][self.cells[cell].pieces[thread] as usize]
    }

    /// The walls of M ∪ N′.
    pub(super) fn union(&self, matrix: usize, state: u32) -> impl Iterator<Item = Wall> + Clone {
        self.walls[self.cell_of(state)][matrix].iter().chain(self.shadow(state)).copied()
    }

    /// The matrices of the state's cell that are alive together with its shadow.
    pub fn matrices(&self, state: u32) -> Vec<usize> {
        let cell = &self.cells[self.cell_of(state)];
        let fits = |&matrix: &usize| self.holes.is_alive(cell, self.union(matrix, state));
        (0..cell.matrices().len()).filter(fits).collect()
    }

    /// The transitions that enter `state`. No other state is looked at.
    ///
    /// # Errors
    /// If the budget runs out.
    pub fn entering(&mut self, state: u32) -> Result<Vec<Transition>, Error> {
        let mut found = Vec::new();
        self.find_entering(state, 0..self.cutting.pieces.len(), &mut found)?;
        Ok(found)
    }

    fn find_entering(
        &mut self,
        target: u32,
        threads: std::ops::Range<usize>,
        found: &mut Vec<Transition>,
    ) -> Result<(), Error> {
        let cell = self.cell_of(target);
        for matrix in self.matrices(target) {
            for thread in threads.clone() {
                let shadow: Arc<[Wall]> = shadow(self.union(matrix, target), thread).into();
                for before in 0..self.pieces(thread).len() {
                    if self.pieces(thread)[before].leads_to(self.piece(cell, thread)) {
                        let state = State {
                            cell: self.with_piece(cell, thread, before),
                            shadow: Arc::clone(&shadow),
                        };
                        found.push(Transition {
                            source: self.number(state),
                            thread,
                            matrix,
                            target,
                        });
                    }
                }
            }
            self.spend(0)?;
        }
        self.spend(0)
    }

    /// The number of states. The first call finds them all, and keeps no transition.
    ///
    /// # Errors
    /// If the budget runs out.
    pub fn states(&mut self) -> Result<u32, Error> {
        while (self.closed as usize) < self.states.len() {
            self.entering(self.closed)?;
            self.closed += 1;
        }
        Ok(self.closed)
    }

    /// The transitions that leave `state`.
    ///
    /// A shadow is a fact about the future, so this needs the [`states`](Self::states). Of the
    /// transitions, only those into the neighbouring cells are made and kept.
    ///
    /// # Errors
    /// If the budget runs out.
    pub fn leaving(&mut self, state: u32) -> Result<Vec<Transition>, Error> {
        self.states()?;
        let (cell, mut found) = (self.cell_of(state), Vec::new());
        for thread in 0..self.cutting.pieces.len() {
            for next in 0..self.pieces(thread).len() {
                if self.piece(cell, thread).leads_to(&self.pieces(thread)[next]) {
                    let all = self.transitions_into(self.with_piece(cell, thread, next), thread)?;
                    let own = &all[all.partition_point(|transition| transition.source < state)..];
                    found.extend(own.iter().take_while(|transition| transition.source == state));
                }
            }
        }
        Ok(found)
    }

    fn transitions_into(&mut self, cell: usize, thread: usize) -> Result<&[Transition], Error> {
        if !self.into_cell.contains_key(&(cell, thread)) {
            let mut found = Vec::new();
            for target in self.states_of_cell[cell].clone() {
                let before = found.len();
                self.find_entering(target, thread..thread + 1, &mut found)?;
                self.spend(size_of_val(&found[before..]))?;
            }
            found.sort_unstable();
            self.into_cell.insert((cell, thread), found);
        }
        Ok(&self.into_cell[&(cell, thread)])
    }
}
