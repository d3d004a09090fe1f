//! From points to a skeleton, with a thread for each branch of a fork that is not interleaved.
//!
//! A branch's thread rests at position 0 while the branch is not running. Signals, which are
//! resources of their own, tie it to its parent:
//!
//! - The edge that brings the parent to the fork gives each branch its `start`.
//! - Where a fork is only one way to go on, as in `(a | b) + c`, the parent's position has one
//!   `turn` instead, which every way on must take. A branch that takes it with its first action
//!   starts its siblings, and gives `chosen`, which moves the parent on.
//! - The last edge of a joined branch gives `done`, and the parent takes them all to go on.
//!
//! The edges that only take `start`, `chosen` or `done` are never disabled once enabled, and they
//! disable nothing. So they decide nothing, and the states where none is enabled match the
//! program's states one for one.

use super::arithmetic::Operation;
use super::layout::Fork;
use super::moves::{END, Move, Point, PointId, Points};
use super::tree::{Action, Kind, NodeId};
use super::{EdgeRanges, Error, Program};
use crate::{Edge, Excess, Position, Resource, Skeleton, Thread, Units};
use std::collections::{HashMap, VecDeque};
use std::ops::Range;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Signal {
    Start { branch: NodeId },
    Turn(PointId),
    Chosen { fork: NodeId },
    Done { fork: NodeId },
}

/// A thread that is yet to be built.
struct Job {
    name: String,
    body: NodeId,
    fork: Option<NodeId>,
}

/// The thread being built.
#[derive(Default)]
struct Graph {
    name: String,
    /// The fork that it is a branch of.
    fork: Option<NodeId>,
    branches_started: usize,
    positions: Vec<Position>,
    ranges: Vec<Vec<Range<usize>>>,
    /// The position of each point, and its turn if it has one.
    known: HashMap<PointId, (u32, Option<u32>)>,
    unexplored: VecDeque<(PointId, Vec<Move>)>,
}

struct Builder<'a> {
    program: &'a Program,
    points: Points<'a>,
    resources: Vec<Resource>,
    signals: HashMap<Signal, u32>,
    /// For each fork that has been met, the turns that its branches may take.
    turns: HashMap<NodeId, Vec<u32>>,
    jobs: VecDeque<Job>,
    graph: Graph,
}

pub(super) fn build(program: &Program) -> Result<(Skeleton, EdgeRanges), Error> {
    let jobs = program.threads.iter().enumerate();
    let mut builder = Builder {
        program,
        points: Points::new(program),
        resources: program.semaphores(),
        signals: HashMap::new(),
        turns: HashMap::new(),
        jobs: jobs.map(|(i, &body)| Job { name: format!("t{i}"), body, fork: None }).collect(),
        graph: Graph::default(),
    };
    let (mut threads, mut ranges) = (Vec::new(), Vec::new());
    while let Some(job) = builder.jobs.pop_front() {
        let graph = builder.thread(job)?;
        threads.push(Thread::new(graph.name, graph.positions));
        ranges.push(graph.ranges);
    }
    let skeleton = Skeleton::new(builder.resources, program.variable_names(), threads)
        .expect("every index comes from the list that it points into");
    Ok((skeleton, EdgeRanges(ranges)))
}

impl Builder<'_> {
    fn thread(&mut self, Job { name, body, fork }: Job) -> Result<Graph, Error> {
        self.graph = Graph { name, fork, ..Graph::default() };
        let entry = self.points.before(body);
        if let Some(fork) = fork {
            self.position(END)?;
            let start = self.signal(Signal::Start { branch: body });
            self.add(0, labelled("start").acquiring(start, 1), body, entry)?;
            self.add_deciding_edges(fork, body, entry)?;
        } else {
            // What an edge into the first position would give is there from the start.
            for Units { resource, count } in self.lead(Edge::default(), entry)?.releases {
                self.resources[resource as usize].capacity = count;
            }
        }
        while let Some((point, moves)) = self.graph.unexplored.pop_front() {
            self.explore(point, moves)?;
        }
        Ok(std::mem::take(&mut self.graph))
    }

    fn add_deciding_edges(
        &mut self,
        fork: NodeId,
        body: NodeId,
        entry: PointId,
    ) -> Result<(), Error> {
        for turn in self.turns[&fork].clone() {
            for step in self.points.moves(entry)? {
                let Move::Act(action, target) = step else {
                    unreachable!("a fork that could decide for another is interleaved");
                };
                let chosen = self.signal(Signal::Chosen { fork });
                let edge = self.action(action).acquiring(turn, 1).releasing(chosen, 1);
                let edge = self.starting(edge, fork, Some(body));
                self.add(0, edge, action, target)?;
            }
        }
        Ok(())
    }

    fn explore(&mut self, point: PointId, moves: Vec<Move>) -> Result<(), Error> {
        let (from, turn) = self.graph.known[&point];
        if let &Point::Joining(fork) = self.points.get(point) {
            let count = self.program.tree.branches(fork).count() as u32;
            let edge = labelled("join").acquiring(self.signal(Signal::Done { fork }), count);
            let target = self.points.after(fork);
            self.add(from, edge, fork, target)?;
        }
        for step in moves {
            match step {
                Move::Act(action, target) => {
                    let edge = turn.iter().fold(self.action(action), |e, &t| e.acquiring(t, 1));
                    self.add(from, edge, action, target)?;
                }
                Move::Yield(fork) => {
                    self.meet(fork).extend(turn);
                    let edge = labelled("fork").acquiring(self.signal(Signal::Chosen { fork }), 1);
                    let target = self.points.forked(fork);
                    self.add(from, edge, fork, target)?;
                }
            }
        }
        Ok(())
    }

    fn add(&mut self, from: u32, edge: Edge, node: NodeId, to: PointId) -> Result<(), Error> {
        let range = self.program.tree[node].range.clone();
        let edge = self.lead(Edge { line: self.program.line(&range), ..edge }, to)?;
        if edge.releases.len() > 1 {
            self.points.spend(node, edge.releases.len())?;
        }
        self.graph.positions[from as usize].edges.push(edge);
        self.graph.ranges[from as usize].push(range);
        Ok(())
    }

    /// Aims `edge` at `point`, and adds the signals that arriving there gives.
    fn lead(&mut self, mut edge: Edge, mut point: PointId) -> Result<Edge, Error> {
        if let &Point::Before(fork) = self.points.get(point)
            && self.program.tree[fork].kind == Kind::Parallel
        {
            self.meet(fork);
            edge = self.starting(edge, fork, None);
            point = self.points.forked(fork);
        }
        if let Some(fork) = self.graph.fork
            && point == END
            && self.points.fork(fork) == Fork::Joined
        {
            edge = edge.releasing(self.signal(Signal::Done { fork }), 1);
        }
        let (target, turn) = self.position(point)?;
        Ok(turn.iter().fold(Edge { target, ..edge }, |edge, &turn| edge.releasing(turn, 1)))
    }

    fn position(&mut self, point: PointId) -> Result<(u32, Option<u32>), Error> {
        if let Some(&known) = self.graph.known.get(&point) {
            return Ok(known);
        }
        let moves = self.points.moves(point)?;
        let yields = moves.iter().any(|step| matches!(step, Move::Yield(_)));
        let turn = yields.then(|| self.signal(Signal::Turn(point)));
        let graph = &mut self.graph;
        let found = (graph.positions.len() as u32, turn);
        graph
            .positions
            .push(Position { may_end: self.points.may_end(point), ..Position::default() });
        graph.ranges.push(Vec::new());
        graph.known.insert(point, found);
        graph.unexplored.push_back((point, moves));
        Ok(found)
    }

    /// Sees to it that the branches of `fork` get their threads, and gives its turns.
    fn meet(&mut self, fork: NodeId) -> &mut Vec<u32> {
        self.turns.entry(fork).or_insert_with(|| {
            for body in self.program.tree.branches(fork) {
                let name = format!("{}.{}", self.graph.name, self.graph.branches_started);
                self.graph.branches_started += 1;
                self.jobs.push_back(Job { name, body, fork: Some(fork) });
            }
            Vec::new()
        })
    }

    fn starting(&mut self, edge: Edge, fork: NodeId, except: Option<NodeId>) -> Edge {
        let branches = self.program.tree.branches(fork).filter(|&branch| Some(branch) != except);
        branches.fold(edge, |edge, branch| edge.releasing(self.signal(Signal::Start { branch }), 1))
    }

    fn signal(&mut self, signal: Signal) -> u32 {
        *self.signals.entry(signal).or_insert_with(|| {
            let role = match signal {
                Signal::Start { .. } => "start",
                Signal::Turn(_) => "turn",
                Signal::Chosen { .. } => "chosen",
                Signal::Done { .. } => "done",
            };
            // No name in a program has a `#`.
            let name = format!("{role}#{}", self.resources.len() - self.program.resources.len());
            self.resources.push(Resource::new(name, 0, Excess::Grows));
            self.resources.len() as u32 - 1
        })
    }

    fn action(&self, node: NodeId) -> Edge {
        let Kind::Action(action) = &self.program.tree[node].kind else {
            unreachable!("only actions are moves");
        };
        self.program.edge(action)
    }
}

impl Program {
    pub(super) fn semaphores(&self) -> Vec<Resource> {
        self.resources.iter().map(|r| Resource::new(&r.name, r.capacity, Excess::Waits)).collect()
    }

    pub(super) fn variable_names(&self) -> Vec<String> {
        self.variables.iter().map(|variable| variable.name.clone()).collect()
    }

    pub(super) fn edge(&self, action: &Action) -> Edge {
        let name = |resource: u32| &self.resources[resource as usize].name;
        match action {
            &Action::Acquire(r) => labelled(&format!("P({})", name(r))).acquiring(r, 1),
            &Action::Release(r) => labelled(&format!("V({})", name(r))).releasing(r, 1),
            Action::Assign { variable, value, label } => {
                let read = |operation: &Operation| match *operation {
                    Operation::Read(variable) => Some(variable),
                    _ => None,
                };
                let mut reads: Vec<u32> = value.iter().filter_map(read).collect();
                reads.sort_unstable();
                reads.dedup();
                Edge { reads, writes: vec![*variable], ..labelled(label) }
            }
        }
    }
}

fn labelled(label: &str) -> Edge {
    Edge { label: label.to_owned(), ..Edge::default() }
}
