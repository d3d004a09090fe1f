//! The points that a thread can be at, and the first actions from each. A choice or a loop is
//! never a step: the actions that could come first in it leave the point before it.

use super::layout::{self, Fork, Place};
use super::tree::{Kind, NodeId, Tree};
use super::{Error, Program};
use std::collections::{HashMap, HashSet};
use std::rc::Rc;

/// How many edges may be made beyond the few that each node of the tree needs anyway.
const MAX_EXTRA_EDGES: usize = 1_000_000;
const EDGES_PER_NODE: usize = 8;
/// This many branches in a point, or signals on an edge, count as one more edge.
const ITEMS_PER_EDGE: usize = 4;

pub(super) type PointId = usize;

/// The end of a thread or a branch.
pub(super) const END: PointId = 0;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Point {
    End,
    Before(NodeId),
    /// Inside an interleaved fork, with a point for each branch.
    Within(NodeId, Rc<[PointId]>),
    /// Waiting for the threads of a joined fork.
    Joining(NodeId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Move {
    /// An action of this thread, and where it leads.
    Act(NodeId, PointId),
    /// The first action of any thread of this fork.
    Yield(NodeId),
}

pub(super) struct Points<'a> {
    program: &'a Program,
    tree: &'a Tree,
    places: Vec<Place>,
    points: Vec<Point>,
    ids: HashMap<Point, PointId>,
    budget: usize,
}

impl<'a> Points<'a> {
    pub fn new(program: &'a Program) -> Self {
        let tree = &program.tree;
        let places = layout::places(tree, &program.threads, program.interleaves_forks);
        let budget = MAX_EXTRA_EDGES + EDGES_PER_NODE * tree.nodes.len();
        Self { program, tree, places, points: vec![Point::End], ids: HashMap::new(), budget }
    }

    pub fn get(&self, point: PointId) -> &Point {
        &self.points[point]
    }

    pub fn fork(&self, node: NodeId) -> Fork {
        self.places[node].fork
    }

    /// Counts one edge that `node` gives rise to, with `items` attached.
    pub fn spend(&mut self, node: NodeId, items: usize) -> Result<(), Error> {
        self.budget = self.budget.checked_sub(1 + items / ITEMS_PER_EDGE).ok_or_else(|| {
            let cause = format!("this unfolds to more than the limit of {MAX_EXTRA_EDGES} steps");
            let error = self.program.error(self.tree[node].range.clone(), cause);
            if self.tree[node].kind == Kind::Parallel && self.fork(node) == Fork::Interleaved {
                error.with_help(
                    "these branches must be interleaved in one thread; \
                     they need not be if each starts and ends with a plain action",
                )
            } else {
                error
            }
        })?;
        Ok(())
    }

    fn intern(&mut self, point: Point) -> PointId {
        *self.ids.entry(point).or_insert_with_key(|point| {
            self.points.push(point.clone());
            self.points.len() - 1
        })
    }

    pub fn before(&mut self, node: NodeId) -> PointId {
        let tree = self.tree;
        match tree[node].kind {
            _ if !tree[node].acts => END,
            Kind::Sequence => self.before(tree[node].children[0]),
            Kind::Parallel if self.fork(node) == Fork::Interleaved => {
                let branches = self.entries(node);
                self.intern(Point::Within(node, branches))
            }
            _ => self.intern(Point::Before(node)),
        }
    }

    fn entries(&mut self, fork: NodeId) -> Rc<[PointId]> {
        self.tree.branches(fork).map(|branch| self.before(branch)).collect()
    }

    pub fn after(&mut self, node: NodeId) -> PointId {
        self.places[node].next.map_or(END, |next| self.before(next))
    }

    /// Where a thread is once the threads of `fork` run.
    pub fn forked(&mut self, fork: NodeId) -> PointId {
        if self.fork(fork) == Fork::Joined { self.intern(Point::Joining(fork)) } else { END }
    }

    pub fn may_end(&self, point: PointId) -> bool {
        match &self.points[point] {
            Point::End => true,
            &Point::Before(node) => self.tree[node].optional && !self.places[node].more_needed,
            Point::Within(fork, branches) => {
                !self.places[*fork].more_needed && self.all_may_end(branches)
            }
            Point::Joining(_) => false,
        }
    }

    fn all_may_end(&self, points: &[PointId]) -> bool {
        points.iter().all(|&point| self.may_end(point))
    }

    pub fn moves(&mut self, point: PointId) -> Result<Vec<Move>, Error> {
        let mut moves = Vec::new();
        let mut next = match self.points[point].clone() {
            Point::End | Point::Joining(_) => None,
            Point::Before(node) => Some(node),
            Point::Within(fork, branches) => {
                self.interleave(fork, &branches, &mut moves)?;
                self.places[fork].next.filter(|_| self.all_may_end(&branches))
            }
        };
        while let Some(node) = next {
            self.first_moves(node, &mut moves)?;
            next = self.places[node].next.filter(|_| self.tree[node].optional);
        }
        let mut seen = HashSet::new();
        moves.retain(|&step| seen.insert(step));
        Ok(moves)
    }

    fn first_moves(&mut self, id: NodeId, moves: &mut Vec<Move>) -> Result<(), Error> {
        let tree = self.tree;
        match tree[id].kind {
            Kind::Action(_) => {
                self.spend(id, 0)?;
                moves.push(Move::Act(id, self.after(id)));
            }
            Kind::Parallel if self.fork(id) == Fork::Interleaved => {
                let branches = self.entries(id);
                self.interleave(id, &branches, moves)?;
            }
            Kind::Parallel => {
                self.spend(id, 0)?;
                moves.push(Move::Yield(id));
            }
            Kind::Sequence | Kind::Choice | Kind::Loop => {
                for &child in &tree[id].children {
                    self.first_moves(child, moves)?;
                    if tree[id].kind == Kind::Sequence && !tree[child].optional {
                        break;
                    }
                }
            }
        }
        Ok(())
    }

    fn interleave(
        &mut self,
        fork: NodeId,
        branches: &[PointId],
        moves: &mut Vec<Move>,
    ) -> Result<(), Error> {
        for (i, &branch) in branches.iter().enumerate() {
            // When the limit is reached in a branch, it is the fork that is to blame.
            let steps = self.moves(branch).or_else(|error| self.spend(fork, 0).and(Err(error)))?;
            for step in steps {
                let Move::Act(action, target) = step else {
                    unreachable!("forks inside an interleaved fork are interleaved");
                };
                self.spend(fork, branches.len())?;
                let mut moved = branches.to_vec();
                moved[i] = target;
                let target = if moved.iter().all(|&point| point == END) {
                    self.after(fork)
                } else {
                    self.intern(Point::Within(fork, moved.into()))
                };
                moves.push(Move::Act(action, target));
            }
        }
        Ok(())
    }
}
