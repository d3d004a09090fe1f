//! A specialised model: a fixed number of threads, each a graph of guarded steps over flat cells.

mod cover;
mod hurry;
mod known;
mod pools;
mod term;
mod unroll;

pub use cover::covers_every_case;
pub(crate) use known::{Known, Unfoldable};
pub use pools::{Pool, Pools};
pub(crate) use term::is_comparison;
pub use term::{CellId, Term};

use crate::specialise::Analysis;
use dihom_base::graph::Graph;
use dihom_base::hash::HashSet;
use dihom_language::program::{
    ChannelEnd, IntType, Mark, NodeId, ProctypeId, Program, Transition, VariableId, Waits,
};
use dihom_language::steps::{Choice, Step};
use serde::{Deserialize, Serialize};
use std::ops::Range;

#[derive(Clone, Debug, Default)]
pub struct Model {
    pub cells: Vec<Cell>,
    /// Thread `t` plays whichever process has the pid `t`, unless there are `pools`.
    pub threads: Vec<Thread>,
    pub pools: Pools,
    /// The threads from this one on are monitors of claims. They never move.
    pub processes: usize,
    /// The channel with the id `i + 1` is at `i`.
    pub queues: Vec<Queue>,
    /// By variable: the locals that other processes read.
    pub exposed: Vec<bool>,
    /// The locals that take too many values to be folded into positions.
    pub too_varied: Vec<VariableId>,
    /// The steps from the program's initial state to this model's.
    pub prelude: Vec<Step>,
    /// An initialiser of an initial process faults.
    pub faults_at_start: bool,
    /// Finished processes are removed in any order, not only the youngest first.
    pub removes_in_any_order: bool,
    /// Others may move after the private start of an atomic sequence, so a trail must put it off.
    pub has_loose_starts: bool,
    /// A position stands for several where a process can wait. A trail to a deadlock must go on to
    /// one of those, and one deadlock state may stand for several.
    pub merges_waits: bool,
    /// Endless runs matter, so no step may be put off until the end of a run.
    pub keeps_cycles: bool,
    /// A claim counts steps, so each removal must be one, in its turn.
    pub keeps_removals: bool,
    /// Set if it matters which steps get past a wait.
    pub waits: Option<Waits>,
    /// Those that it was made with.
    pub analyses: Vec<Analysis>,
}

#[derive(Clone, Copy, Debug)]
pub struct Queue {
    /// The variable and element that it was declared with, and the thread that did so.
    pub variable: VariableId,
    pub element: u32,
    pub owner: Option<u32>,
    pub capacity: u32,
}

/// One integer of the state.
#[derive(Clone, Debug)]
pub struct Cell {
    pub int_type: IntType,
    pub initial: i32,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    Global {
        variable: VariableId,
        element: u32,
    },
    Local {
        thread: u32,
        variable: VariableId,
    },
    /// Which of its possible processes the thread plays, from 1; 0 while it plays none.
    Occupant {
        thread: u32,
    },
    ProcessCount,
    /// The number of messages in a channel.
    Length {
        channel: u32,
    },
    /// One field of one of its messages.
    Message {
        channel: u32,
        field: u32,
    },
    /// 1 while a local channel exists.
    Open {
        channel: u32,
    },
    /// The thread that has claimed this end by `xr` or `xs`, from 1; or 0.
    Claimant {
        channel: u32,
        end: ChannelEnd,
    },
    /// The live channels, where there may be too many.
    ChannelCount,
    /// Where the thread's process stands, as far as others ask.
    Control {
        thread: u32,
    },
    Priority {
        thread: u32,
    },
    /// Used within one statement, and 0 otherwise.
    Scratch {
        thread: u32,
        index: u32,
    },
    /// The state of a process that only answers handshakes, on this channel and perhaps others.
    Server {
        thread: u32,
        channel: u32,
    },
    Last,
    /// The number of processes at a label of this kind.
    Marked(Mark),
    /// The node of the followed `trace`.
    TraceNode,
    /// 0 in every stored state. The search sets it where nothing can move without it.
    Timeout,
}

#[derive(Clone, Debug, Default)]
pub struct Thread {
    pub name: String,
    /// The thread starts at position 0.
    pub positions: Vec<Position>,
    /// Other threads may interleave at this many positions, which come first. The rest lie inside
    /// atomic sequences and cannot block.
    pub visible: usize,
    /// If its loops were unrolled, the position that each one is a copy of.
    pub originals: Vec<u32>,
}

#[derive(Clone, Debug)]
pub struct Position {
    pub edges: Vec<Edge>,
    /// Not 0 when staying here is no deadlock.
    pub valid_end: Term,
    /// `None` where the thread plays no process, or one that `run` has just started.
    pub place: Option<Whereabouts>,
    /// Not 0 when a thread that seems blocked here is going round a loop, so there is no deadlock.
    pub spins: Term,
}

/// What a position stands for in the program.
#[derive(Clone, Debug)]
pub struct Whereabouts {
    pub proctype: ProctypeId,
    pub node: NodeId,
    /// The values of the folded locals that are live there.
    pub folded: Vec<(VariableId, i32)>,
}

#[derive(Clone, Debug)]
pub struct Edge {
    /// Never faults.
    pub guard: Term,
    /// One statement, or several of an atomic sequence.
    pub statements: Vec<Statement>,
    pub target: u32,
    /// The thread goes on from `target` before any other moves, unless it is blocked there.
    pub atomic: bool,
    pub handshake: Option<Handshake>,
}

/// One half of a rendezvous, on the channel with this length cell. An offer can be made only if
/// another thread accepts it, and the two are one step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Handshake {
    Offers(CellId),
    Accepts(CellId),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Statement {
    pub origin: Origin,
    pub effects: Vec<Effect>,
    /// The thread of the server whose statement it is, if not of the edge's own thread.
    pub server: Option<u32>,
}

/// A step of the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Origin {
    pub proctype: ProctypeId,
    pub node: NodeId,
    pub choice: Choice,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Effect {
    Assign(CellId, Term),
    /// `offset` is within `cells`, and is evaluated before `value`.
    AssignElement {
        cells: Range<CellId>,
        offset: Term,
        value: Term,
    },
    /// Sets a whole array to 0.
    Clear(Range<CellId>),
    Assert(Term),
    /// Matters only for its faults.
    Evaluate(Term),
    Fault,
    /// A process starts that the model has no thread for. It must be built again with more.
    OutOfThreads,
    /// A local that indexes locks gets a value that no position stands for. The model must be built
    /// again without [`Analysis::Keys`].
    UnforeseenKey,
    /// The claim whose index is the origin's `node` is false. The step is reported, and not taken.
    Refute,
    /// The step would begin a round beyond those that were unrolled. It is noted, and not taken.
    Cut,
}

impl Model {
    /// For each cell, whether some step may write it.
    pub fn written(&self) -> Vec<bool> {
        let mut written = vec![false; self.cells.len()];
        let effects =
            self.threads.iter().flat_map(Thread::edges).flat_map(|(_, edge)| edge.effects());
        for cells in effects.map(Effect::writes).collect::<HashSet<_>>() {
            written[cells.start as usize..cells.end as usize].fill(true);
        }
        written
    }

    /// For each cell, whether only its own thread's steps can touch it.
    pub fn private_cells(&self) -> Vec<bool> {
        let is_private = |cell: &Cell| matches!(cell.role, Role::Local { variable, .. } if !self.exposed[variable as usize]);
        self.cells.iter().map(is_private).collect()
    }

    pub fn timeout(&self) -> Option<CellId> {
        self.cells.iter().position(|cell| cell.role == Role::Timeout).map(|cell| cell as CellId)
    }

    /// The feature, if any, by which a step is more than one thread's own affair. Methods that
    /// follow a skeleton edge by edge cannot take such a model.
    pub fn joint_feature(&self) -> Option<&'static str> {
        let mut edges = self.threads.iter().flat_map(Thread::edges);
        let rendezvous = edges.any(|(_, edge)| edge.handshake.is_some()).then_some("a rendezvous");
        rendezvous.or(self.timeout().map(|_| "`timeout`"))
    }

    /// Whether the statement takes its process past a wait, as far as that matters.
    pub fn passes(&self, Origin { proctype, node, choice }: Origin) -> bool {
        self.waits.as_ref().is_some_and(|waits| waits.passes(proctype, node, choice))
    }

    /// Whether the removal of a finished process is a step.
    pub fn has_removals(&self) -> bool {
        let mut edges = self.threads[..self.processes].iter().flat_map(Thread::edges);
        edges.any(|(_, edge)| edge.statements.iter().any(|it| it.origin.choice == Choice::Exit))
    }

    pub fn has_cycle(&self) -> bool {
        self.threads.iter().any(|thread| {
            let component = thread.graph(|_| true).components();
            thread
                .edges()
                .any(|(at, edge)| component[at as usize] == component[edge.target as usize])
        })
    }
}

impl Thread {
    pub fn edges(&self) -> impl Iterator<Item = (u32, &Edge)> {
        (0..).zip(&self.positions).flat_map(|(p, at)| at.edges.iter().map(move |edge| (p, edge)))
    }

    /// The positions, joined by the edges that `keep` accepts.
    pub fn graph(&self, keep: impl Fn(&Edge) -> bool) -> Graph {
        let targets = self.positions.iter().map(|at| at.edges.iter().filter(|edge| keep(edge)));
        Graph::of(targets.map(|edges| edges.map(|edge| edge.target)))
    }

    /// For each position, whether atomic edges alone can lead from it round a cycle.
    pub fn leads_to_atomic_loop(&self) -> Vec<bool> {
        let graph = self.graph(|edge| edge.atomic);
        let component = graph.components();
        let mut order: Vec<_> = (0..graph.len() as u32).collect();
        order.sort_unstable_by_key(|&at| component[at as usize]);
        let mut loops = vec![false; graph.len()];
        for at in order {
            loops[at as usize] = (graph.targets(at).iter())
                .any(|&to| component[to as usize] == component[at as usize] || loops[to as usize]);
        }
        loops
    }

    /// For each position, whether atomic edges alone can lead from it to an offer. Control then
    /// passes from thread to thread, perhaps for ever.
    pub fn leads_to_offer(&self) -> Vec<bool> {
        self.leads_atomically_to(|edge| edge.offers().is_some())
    }

    /// For each position, whether atomic edges alone can lead from it to an edge that is `wanted`.
    pub fn leads_atomically_to(&self, wanted: impl Fn(&Edge) -> bool) -> Vec<bool> {
        let mut leads = vec![false; self.positions.len()];
        let mut pending: Vec<_> =
            self.edges().filter(|(_, edge)| wanted(edge)).map(|(at, _)| at).collect();
        let mut sources = vec![Vec::new(); if pending.is_empty() { 0 } else { leads.len() }];
        for (at, edge) in self.edges().filter(|(_, edge)| edge.atomic && !pending.is_empty()) {
            sources[edge.target as usize].push(at);
        }
        while let Some(at) = pending.pop() {
            if !std::mem::replace(&mut leads[at as usize], true) {
                pending.extend(&sources[at as usize]);
            }
        }
        leads
    }

    /// For each position, whether an atomic edge leads to it.
    pub fn mid_atomic(&self) -> Vec<bool> {
        let mut entered = vec![false; self.positions.len()];
        self.edges().for_each(|(_, edge)| entered[edge.target as usize] |= edge.atomic);
        entered
    }

    /// How many edges enter each position. Being the start counts as one.
    pub fn entries(&self) -> Vec<u32> {
        let mut entries = vec![0; self.positions.len()];
        entries[0] = 1;
        self.edges().for_each(|(_, edge)| entries[edge.target as usize] += 1);
        entries
    }
}

impl Role {
    /// For the state of a server, its thread. These cells come last.
    pub fn server(self) -> Option<u32> {
        if let Self::Server { thread, .. } = self { Some(thread) } else { None }
    }
}

impl Origin {
    pub fn transition(self, program: &Program) -> Option<&Transition> {
        let Choice::Transition(index) = self.choice else { return None };
        let node = &program.proctypes[self.proctype as usize].nodes[self.node as usize];
        Some(&node.transitions[index as usize])
    }
}

impl Position {
    pub fn new(valid_end: Term, place: Option<Whereabouts>) -> Self {
        Self { edges: Vec::new(), valid_end, place, spins: Term::FALSE }
    }

    /// Holds when some edge's guard does.
    pub fn can_move(&self) -> Term {
        Term::any(self.edges.iter().map(|edge| edge.guard.clone()))
    }

    pub fn may_block(&self) -> bool {
        // Half a rendezvous needs more than its guard.
        let alone = self.edges.iter().filter(|edge| edge.handshake.is_none());
        !covers_every_case(alone.map(|edge| &edge.guard))
    }
}

impl Statement {
    pub fn new(origin: Origin, effects: Vec<Effect>) -> Self {
        Self { origin, effects, server: None }
    }

    /// As a step of a run, if it is in an edge of this thread.
    pub fn as_step(&self, thread: u32) -> Step {
        Step { pid: self.server.unwrap_or(thread), choice: self.origin.choice }
    }
}

impl Edge {
    pub fn effects(&self) -> impl Iterator<Item = &Effect> {
        self.statements.iter().flat_map(|statement| &statement.effects)
    }

    /// The guard, and the terms of its effects.
    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        [&self.guard].into_iter().chain(self.effects().flat_map(Effect::terms))
    }

    /// Calls `visit` with all the cells that it may read or write.
    pub fn accesses(&self, visit: &mut impl FnMut(Range<CellId>)) {
        self.terms().for_each(|term| term.reads(visit));
        self.effects().map(Effect::writes).filter(|cells| !cells.is_empty()).for_each(visit);
    }

    pub fn writes_cell(&self, cell: CellId) -> bool {
        self.effects().any(|effect| effect.writes().contains(&cell))
    }

    pub fn offers(&self) -> Option<CellId> {
        if let Some(Handshake::Offers(channel)) = self.handshake { Some(channel) } else { None }
    }

    /// An offer has no assertion but a probe, which counts only if the offer is accepted.
    pub fn is_probed_offer(&self) -> bool {
        self.offers().is_some() && self.effects().any(|it| matches!(it, Effect::Assert(_)))
    }

    pub fn accepts(&self) -> Option<CellId> {
        if let Some(Handshake::Accepts(channel)) = self.handshake { Some(channel) } else { None }
    }
}

impl Effect {
    /// The terms that it evaluates.
    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        let terms = match self {
            Self::Assign(_, term) | Self::Assert(term) | Self::Evaluate(term) => [Some(term), None],
            Self::AssignElement { offset, value, .. } => [Some(offset), Some(value)],
            _ => [None, None],
        };
        terms.into_iter().flatten()
    }

    /// The cells that it may write.
    pub fn writes(&self) -> Range<CellId> {
        match self {
            Self::Assign(cell, _) => *cell..cell + 1,
            Self::AssignElement { cells, .. } | Self::Clear(cells) => cells.clone(),
            _ => 0..0,
        }
    }

    /// Whether the search must learn of it, even if it changes no cell.
    pub fn is_observed(&self) -> bool {
        let only_computes = matches!(
            self,
            Self::Assign(..) | Self::AssignElement { .. } | Self::Clear(_) | Self::Evaluate(_)
        );
        !only_computes || self.terms().any(Term::may_fault)
    }
}
