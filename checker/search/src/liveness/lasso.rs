//! From a walk through the graph to a run of the model, in its own threads.

use super::component::Component;
use super::explore::Explorer;
use super::graph::{Edge, Kind};
use super::nodes::{Arcs, Node, NodeSet};
use super::rules::Rules;
use super::threads::Threads;
use crate::abort::Abort;
use dihom_base::hash::HashMap;
use dihom_engine::{MoveId, SiteId, Successor, Successors, Visitor};
use dihom_language::questions::{Fairness, Question};
use dihom_language::steps::{Cycle, Step, Violation};
use std::collections::VecDeque;

#[derive(Default)]
pub struct Walk {
    pub stem: Vec<Edge>,
    pub cycle: Option<Vec<Edge>>,
    /// Those that wait for ever, as they are numbered at the end of the stem.
    pub waiting: Threads,
}

/// A shortest way among `nodes` from one of the `starts` to one that is wanted, and what
/// `wanted` says of that one.
pub fn stem<T>(
    nodes: &NodeSet,
    arcs: &impl Arcs,
    starts: impl Iterator<Item = Node>,
    wanted: impl Fn(Node) -> Option<T>,
) -> (Vec<Edge>, T) {
    let number = |node| nodes.number(node).expect("only nodes of the set are queued");
    let mut parents = vec![None; nodes.len()];
    let mut queue: VecDeque<_> = starts.collect();
    queue.iter().for_each(|&start| parents[number(start)] = Some((start, 0)));
    let (mut node, found) = loop {
        let node = queue.pop_front().expect("the node was reached from the start");
        if let Some(found) = wanted(node) {
            break (node, found);
        }
        arcs.arcs(node, |arc| {
            if let Some(number) = nodes.number(arc.to).filter(|&it| parents[it].is_none()) {
                parents[number] = Some((node, arc.label));
                queue.push_back(arc.to);
            }
        });
    };
    let mut way = Vec::new();
    while let Some((parent, label)) = parents[number(node)].filter(|it| it.0 != node) {
        way.push(Edge { target: node.state, label });
        node = parent;
    }
    way.reverse();
    (way, found)
}

/// The index of each node of a component, by what `key` makes of it.
pub fn indices(component: &Component, key: impl Fn(Node) -> Node) -> HashMap<Node, u32> {
    component.nodes.iter().map(|&node| key(node)).zip(0..).collect()
}

/// Follows edges from the initial state, which no permutation changes.
struct Runner<'a> {
    explorer: &'a Explorer<'a>,
    successors: Successors<'a>,
    /// By its number in the stored state, which thread of the run each one is.
    threads: Vec<usize>,
    steps: Vec<Step>,
}

/// Keeps the best way to a state.
struct Seeker<'a> {
    rules: &'a Rules,
    thread: usize,
    state: &'a [u32],
    takers: (Threads, Threads),
    best: Option<(bool, usize, Vec<MoveId>)>,
}

impl Visitor for Seeker<'_> {
    const RECORDS: bool = true;

    fn successor(&mut self, Successor { thread, state, path, .. }: Successor<'_>) {
        if thread == self.thread && state == self.state && !path.is_empty() {
            let way = (self.rules.takers(thread, path) != self.takers, path.len(), path.to_vec());
            self.best = self.best.take().into_iter().chain([way]).min();
        }
    }

    fn failure(&mut self, _: SiteId, _: &[MoveId]) {}
}

impl Walk {
    pub fn into_run(
        self,
        explorer: &Explorer<'_>,
        question: Question,
        fairness: Fairness,
    ) -> Result<Violation, Abort> {
        let plan = explorer.plan;
        let mut runner = Runner {
            explorer,
            successors: Successors::unreduced(plan.code, &plan.options.limits),
            threads: (0..plan.model.processes).collect(),
            steps: plan.model.prelude.clone(),
        };
        self.stem.iter().try_for_each(|&edge| runner.take(edge))?;
        let mut waiting: Vec<_> = self.waiting.iter().map(|it| runner.threads[it] as u32).collect();
        waiting.sort_unstable();
        let (start, state) = (runner.steps.len(), runner.successors.state().to_vec());
        // One round may end in an image of the state where it began.
        while let Some(cycle) = &self.cycle {
            plan.options.limits.check(size_of_val(&runner.steps[..]) as u64)?;
            cycle.iter().try_for_each(|&edge| runner.take(edge))?;
            if runner.successors.state() == state {
                break;
            }
        }
        Ok(Violation {
            claim: if let Question::Claim(index) = question { Some(index) } else { None },
            cycle: self.cycle.map(|_| Cycle {
                length: runner.steps.len() - start,
                fairness,
                waiting,
            }),
            ..Violation::new(question.kind(), runner.steps)
        })
    }
}

impl Runner<'_> {
    fn take(&mut self, edge: Edge) -> Result<(), Abort> {
        let Explorer { plan, rules, store, layout, graph, .. } = self.explorer;
        let label = graph.edge_label(edge.label);
        let Kind::Move(mover) = label.kind else { return Ok(()) };
        let before = self.threads.clone();
        before
            .iter()
            .enumerate()
            .for_each(|(number, &thread)| self.threads[label.image(number)] = thread);
        let mut state = plan.code.initial_state().to_vec();
        store.unpack(edge.target, layout, &mut state);
        if let Some(symmetry) = plan.symmetry {
            let mut images = [0; 256];
            for (image, &number) in images.iter_mut().zip(&symmetry.threads) {
                let thread = self.threads[number as usize] as u32;
                *image =
                    symmetry.threads.iter().position(|&it| it == thread).expect("classes are kept")
                        as u8;
            }
            state = symmetry.permute(&state, &images);
        }
        let in_run = |set: Threads| set.iter().map(|number| before[number]).collect();
        let takers = (in_run(label.moved), in_run(label.passed));
        let mut seeker =
            Seeker { rules, thread: before[mover as usize], state: &state, takers, best: None };
        self.successors.visit_all(&mut seeker)?;
        let (.., path) = seeker.best.expect("segments run the same way twice");
        self.steps.extend(plan.code.steps(&path));
        self.successors.state_mut().copy_from_slice(&state);
        Ok(())
    }
}
