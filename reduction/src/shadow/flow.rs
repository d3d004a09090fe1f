//! The automaton as a control-flow graph for the whole program.
//!
//! A transition applies when its thread is at the end of its piece. The thread begins its next
//! piece, and then every thread runs as far as the walls of M ∪ N′ let it. Runs that respect the
//! same walls deform into each other, so this one stands for them all.

use super::Automaton;
use super::walls::Horizon;
use crate::Error;
use dihom_common::hash::HashMap;

/// An edge of a [`Flow`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Link {
    /// The step that is taken; `None` where the automaton takes a transition.
    pub step: Option<Step>,
    /// The node that it leads to.
    pub target: u32,
}

/// One edge of the skeleton.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// The thread that moves.
    pub thread: usize,
    /// The position that it leaves.
    pub position: u32,
    /// The index of the edge there.
    pub edge: u32,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Node {
    state: u32,
    /// The matrix in force, or `None` once no thread can go further.
    matrix: Option<usize>,
    /// In the cell's grid.
    point: Vec<u32>,
}

/// A graph, built on demand, with a path for every run in the automaton's [`Scope`](super::Scope),
/// up to dihomotopy. No path breaks a lock. Conditions on data and signalling resources are not
/// looked at, but the order of conflicting accesses is kept.
pub struct Flow {
    automaton: Automaton,
    /// The nodes from 1 on.
    nodes: Vec<Node>,
    numbers: HashMap<Node, u32>,
}

impl Flow {
    /// The node where no thread has moved.
    pub const START: u32 = 0;

    /// The graph of `automaton`.
    pub fn new(automaton: Automaton) -> Self {
        Self { automaton, nodes: Vec::new(), numbers: HashMap::default() }
    }

    /// The automaton.
    pub fn automaton(&self) -> &Automaton {
        &self.automaton
    }

    fn node(&self, node: u32) -> Option<&Node> {
        node.checked_sub(1).map(|index| &self.nodes[index as usize])
    }

    /// The number of nodes found so far. They are numbered from 0 as they are found.
    pub fn nodes(&self) -> u32 {
        self.nodes.len() as u32 + 1
    }

    /// Where `thread` is at `node`.
    pub fn position(&self, node: u32, thread: usize) -> u32 {
        self.node(node).map_or(0, |node| {
            let piece = self.automaton.piece(self.automaton.cell_of(node.state), thread);
            piece.positions[node.point[thread] as usize - 1]
        })
    }

    /// The automaton's state, at a node where every thread has run as far as it can.
    pub fn resting_state(&self, node: u32) -> Option<u32> {
        self.node(node).filter(|node| node.matrix.is_none()).map(|node| node.state)
    }

    /// What leaves `node`: one step, or any number of transitions.
    ///
    /// # Errors
    /// If the automaton's budget runs out.
    pub fn links(&mut self, node: u32) -> Result<Vec<Link>, Error> {
        let mut entered = Vec::new();
        match self.node(node).cloned() {
            None => {
                let point = vec![1; self.automaton.skeleton().threads().len()];
                for state in 0..self.automaton.states()? {
                    if self.automaton.is_initial(state) {
                        for matrix in self.automaton.matrices(state) {
                            entered.extend(self.number(state, matrix, point.clone())?);
                        }
                    }
                }
            }
            Some(Node { state, matrix: Some(matrix), mut point }) => {
                let thread =
                    self.mover(state, matrix, &point).flatten().expect("the node is not at rest");
                let piece = self.automaton.piece(self.automaton.cell_of(state), thread);
                let index = point[thread] as usize - 1;
                let step = Some(Step {
                    thread,
                    position: piece.positions[index],
                    edge: piece.edges[index],
                });
                point[thread] += 1;
                return Ok(Vec::from_iter(
                    self.number(state, matrix, point)?.map(|target| Link { step, target }),
                ));
            }
            Some(Node { state, matrix: None, point }) => {
                for transition in self.automaton.leaving(state)? {
                    let thread = transition.thread;
                    if point[thread] == self.last_point(state, thread) {
                        let mut point = point.clone();
                        point[thread] = 1;
                        entered.extend(self.number(transition.target, transition.matrix, point)?);
                    }
                }
            }
        }
        entered.sort_unstable();
        entered.dedup();
        Ok(entered.into_iter().map(|target| Link { step: None, target }).collect())
    }

    /// The grid's last step stands for beginning the next piece, so it is never taken in the cell.
    fn last_point(&self, state: u32, thread: usize) -> u32 {
        self.automaton.piece(self.automaton.cell_of(state), thread).edges.len() as u32 + 1
    }

    /// The first thread that can go on, if any. `None` if a thread is beyond a standing wall.
    fn mover(&self, state: u32, matrix: usize, point: &[u32]) -> Option<Option<usize>> {
        let automaton = &self.automaton;
        let cell = &automaton.cells()[automaton.cell_of(state)];
        let mut limits = vec![0; point.len()];
        automaton.holes.limits(
            cell,
            automaton.union(matrix, state),
            point,
            Horizon::ThisCell,
            &mut limits,
        );
        let can_move =
            |&thread: &usize| point[thread] < limits[thread].min(self.last_point(state, thread));
        point
            .iter()
            .zip(&limits)
            .all(|(at, limit)| at <= limit)
            .then(|| (0..point.len()).find(can_move))
    }

    fn number(&mut self, state: u32, matrix: usize, point: Vec<u32>) -> Result<Option<u32>, Error> {
        let Some(mover) = self.mover(state, matrix, &point) else { return Ok(None) };
        let node = Node { state, matrix: mover.map(|_| matrix), point };
        if let Some(&number) = self.numbers.get(&node) {
            return Ok(Some(number));
        }
        self.automaton.spend(2 * (size_of::<Node>() + 4 * node.point.len() + 32))?;
        self.nodes.push(node.clone());
        self.numbers.insert(node, self.nodes.len() as u32);
        Ok(Some(self.nodes.len() as u32))
    }
}
