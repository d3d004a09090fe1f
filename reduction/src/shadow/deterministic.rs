//! The shadow automaton written out in full, and made deterministic and minimal.

use super::Automaton;
use crate::{Budget, Error};
use dihom_common::hash::HashMap;
use std::sync::Arc;

/// What a set or a signature takes besides its items, with its entry in a table.
const ENTRY_BYTES: usize = 96;

/// The paper's (j, M), with the cell that M belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Label {
    /// The thread that begins its next piece; `None` where a run begins.
    pub thread: Option<usize>,
    /// The cell that is entered, as an index into [`Automaton::cells`].
    pub cell: usize,
    /// An index into its [`matrices`](super::Cell::matrices).
    pub matrix: usize,
}

/// A transition of a [`Stage`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Arrow {
    /// The state before.
    pub source: u32,
    /// The letter that is read.
    pub label: Label,
    /// The state after.
    pub target: u32,
}

/// An automaton with every transition listed. All states are final.
///
/// ```
/// use dihom_reduction::shadow::{Automaton, Scope, Stage};
/// use dihom_reduction::{Budget, pv::Program};
///
/// let skeleton = Program::parse("(Pa.Va)* | (Pa.Va)*")?.skeleton()?;
/// let budget = Budget::default();
/// let mut automaton = Automaton::new(&skeleton, Scope::Schedulings, &budget)?;
/// let deterministic = Stage::of(&mut automaton, &budget)?.determinised(&budget)?;
/// assert_eq!((deterministic.states(), deterministic.arrows().len()), (3, 10));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Stage {
    initial: Vec<u32>,
    members: Vec<Vec<u32>>,
    arrows: Vec<Arrow>,
}

impl Stage {
    /// All of `automaton`, with the same state numbers.
    ///
    /// For `p0* | .. | pn*` every state is initial, as in the paper. Any other program gets one more
    /// state, the last, as its only initial one. Its transitions choose the first cell and matrix.
    ///
    /// # Errors
    /// If `budget` or the automaton's own runs out.
    pub fn of(automaton: &mut Automaton, budget: &Budget) -> Result<Self, Error> {
        let states = automaton.states()?;
        let is_simple = automaton.is_simple();
        let mut arrows = Vec::new();
        for target in 0..states {
            let cell = automaton.cell_of(target);
            let arrow = |source, thread, matrix| Arrow {
                source,
                label: Label { thread, cell, matrix },
                target,
            };
            let entering = automaton.entering(target)?;
            arrows.extend(entering.iter().map(|it| arrow(it.source, Some(it.thread), it.matrix)));
            if !is_simple && automaton.is_initial(target) {
                arrows.extend(automaton.matrices(target).iter().map(|&m| arrow(states, None, m)));
            }
            budget.check(automaton.bytes() + arrows.capacity() * size_of::<Arrow>())?;
        }
        arrows.sort_unstable();
        let mut members: Vec<_> = (0..states).map(|state| vec![state]).collect();
        if !is_simple {
            members.push(Vec::new());
        }
        let initial = if is_simple { (0..states).collect() } else { vec![states] };
        Ok(Self { initial, members, arrows })
    }

    /// The number of states. They are numbered from 0.
    pub fn states(&self) -> u32 {
        self.members.len() as u32
    }

    /// The states where a word may start, in ascending order.
    pub fn initial(&self) -> &[u32] {
        &self.initial
    }

    /// The states of the [`Automaton`] that `state` stands for, in ascending order.
    pub fn members(&self, state: u32) -> &[u32] {
        &self.members[state as usize]
    }

    /// Every transition, sorted.
    pub fn arrows(&self) -> &[Arrow] {
        &self.arrows
    }

    /// The transitions that leave `state`, sorted.
    pub fn leaving(&self, state: u32) -> &[Arrow] {
        let rest = &self.arrows[self.arrows.partition_point(|arrow| arrow.source < state)..];
        &rest[..rest.partition_point(|arrow| arrow.source == state)]
    }

    /// About how much memory it takes.
    pub fn bytes(&self) -> usize {
        let members = self.members.iter().map(|set| size_of_val(set) + size_of_val(&set[..]));
        size_of_val(&self.arrows[..]) + members.sum::<usize>()
    }

    /// The quotient by connexity: each matrix is replaced by the first of its class.
    ///
    /// # Panics
    /// May panic if the stage was made from another automaton.
    #[must_use]
    pub fn quotiented(mut self, automaton: &Automaton) -> Self {
        let mut firsts = HashMap::default();
        for (index, cell) in automaton.cells().iter().enumerate() {
            for matrix in 0..cell.matrices().len() {
                firsts.entry((index, cell.class_of(matrix))).or_insert(matrix);
            }
        }
        for Arrow { label, .. } in &mut self.arrows {
            label.matrix =
                firsts[&(label.cell, automaton.cells()[label.cell].class_of(label.matrix))];
        }
        self.arrows.sort_unstable();
        self.arrows.dedup();
        self
    }

    /// The subset construction, from the set of all initial states, which becomes state 0.
    ///
    /// # Errors
    /// If the budget runs out.
    pub fn determinised(&self, budget: &Budget) -> Result<Self, Error> {
        let mut sets: Vec<Arc<[u32]>> = vec![self.initial[..].into()];
        let mut numbers = HashMap::default();
        numbers.insert(Arc::clone(&sets[0]), 0);
        let (mut members, mut arrows, mut bytes) = (Vec::new(), Vec::new(), self.bytes());
        while let Some(set) = sets.get(members.len()).cloned() {
            let source = members.len() as u32;
            let leaving = set.iter().flat_map(|&state| self.leaving(state));
            let mut moves: Vec<_> = leaving.map(|arrow| (arrow.label, arrow.target)).collect();
            moves.sort_unstable();
            moves.dedup();
            for alike in moves.chunk_by(|a, b| a.0 == b.0) {
                let next: Arc<[u32]> = alike.iter().map(|&(_, target)| target).collect();
                let target = *numbers.entry(next).or_insert_with_key(|next| {
                    bytes += ENTRY_BYTES + 2 * size_of_val(&**next);
                    sets.push(Arc::clone(next));
                    sets.len() as u32 - 1
                });
                arrows.push(Arrow { source, label: alike[0].0, target });
            }
            members.push(self.members_of(&set));
            budget
                .check(bytes + size_of_val(&moves[..]) + arrows.capacity() * size_of::<Arrow>())?;
        }
        Ok(Self { initial: vec![0], members, arrows })
    }

    /// The least deterministic automaton with the same words. A missing transition leads nowhere.
    ///
    /// # Errors
    /// If the budget runs out.
    pub fn minimised(&self, budget: &Budget) -> Result<Self, Error> {
        let whole = self.determinised(budget)?;
        let bytes = self.bytes() + 2 * whole.bytes() + ENTRY_BYTES * whole.members.len();
        let blocks = whole.equivalence(|| budget.check(bytes))?;
        let (mut merged, mut arrows) = (Vec::<Vec<u32>>::new(), Vec::new());
        for (state, &source) in (0..).zip(&blocks) {
            if source as usize == merged.len() {
                merged.push(Vec::new());
                let moved =
                    |it: &Arrow| Arrow { source, target: blocks[it.target as usize], ..*it };
                arrows.extend(whole.leaving(state).iter().map(moved));
            }
            merged[source as usize].push(state);
        }
        let members = merged.iter().map(|states| whole.members_of(states)).collect();
        Ok(Self { initial: vec![0], members, arrows })
    }

    /// Moore's refinement of a deterministic automaton. Blocks are numbered by their least states.
    fn equivalence(&self, check: impl Fn() -> Result<(), Error>) -> Result<Vec<u32>, Error> {
        let mut blocks = vec![0; self.members.len()];
        loop {
            let (mut numbers, mut refined) = (HashMap::default(), Vec::with_capacity(blocks.len()));
            for state in 0..self.states() {
                let moves =
                    self.leaving(state).iter().map(|it| (it.label, blocks[it.target as usize]));
                let fresh = numbers.len() as u32;
                refined.push(*numbers.entry(moves.collect::<Vec<_>>()).or_insert(fresh));
                check()?;
            }
            if refined == blocks {
                return Ok(blocks);
            }
            blocks = refined;
        }
    }

    fn members_of(&self, states: &[u32]) -> Vec<u32> {
        let mut all: Vec<_> =
            states.iter().flat_map(|&state| self.members(state)).copied().collect();
        all.sort_unstable();
        all.dedup();
        all
    }
}
