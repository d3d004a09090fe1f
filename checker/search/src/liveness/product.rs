//! The product of the graph with a claim's automaton. In a node, the automaton is about to read the
//! letter of the node's state.

use super::components::Scene;
use super::cycle;
use super::graph::{Graph, Kind};
use super::lasso::{self, Walk};
use super::nodes::{Arc, Arcs, Node, NodeSet};
use crate::plan::Plan;
use dihom_base::limits::StopReason;
use dihom_base::parallel::in_parallel;
use dihom_language::questions::Posed;
use dihom_model::automaton::{Automaton, Letter, Marks, Reading};
use dihom_reference::{Interpreter, Word};
use std::collections::BTreeSet;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// The nodes that a thread is given at a time, and the most that it then expands.
const SHARE: usize = 1 << 8;
const QUOTA: usize = 1 << 16;

pub struct Product<'a> {
    automaton: Automaton<'a>,
    /// By the automaton's state and the letter, as far as they have been met together.
    readings: Vec<Vec<Option<Box<Reading>>>>,
    /// The automaton's states after the prelude. `None` if that violates the claim.
    starts: Option<BTreeSet<u32>>,
}

struct View<'a> {
    graph: &'a Graph,
    readings: &'a [Vec<Option<Box<Reading>>>],
}

/// By the automaton's state, a bit for each state of the model.
type Reached = Vec<Vec<AtomicU64>>;

impl<'a> Product<'a> {
    pub fn new(
        mut automaton: Automaton<'a>,
        posed: &Posed,
        plan: &Plan<'_>,
    ) -> Result<Self, StopReason> {
        let mut starts = Some(BTreeSet::from([0]));
        for pair in prelude_letters(posed, plan)?.windows(2) {
            let Some(states) = starts.replace(BTreeSet::new()) else { break };
            for state in states {
                let reading = automaton.read(state, &pair[0], &plan.options.limits)?;
                if reading.refutes {
                    return Ok(Self { automaton, readings: Vec::new(), starts: None });
                }
                let open =
                    reading.transitions.iter().filter(|it| !it.stutters || pair[0] == pair[1]);
                starts.get_or_insert_default().extend(open.map(|it| it.target));
            }
        }
        Ok(Self { automaton, readings: Vec::new(), starts })
    }

    pub fn violation(&mut self, scene: &Scene<'_>) -> Result<Option<Walk>, StopReason> {
        let Some(starts) = &self.starts else { return Ok(Some(Walk::default())) };
        let starts: Vec<_> = starts.iter().map(|&layer| Node { state: 0, layer }).collect();
        let (reached, is_refuted) = self.reach(scene, &starts)?;
        let view = &View { graph: scene.graph, readings: &self.readings };
        let all = || {
            let mut nodes = NodeSet::default();
            (0..).zip(&reached).for_each(|(layer, words)| {
                nodes.add(layer, words.iter().map(|it| it.load(Relaxed)))
            });
            nodes
        };
        if is_refuted {
            let refutes = |node| view.reading(node).filter(|reading| reading.refutes).map(drop);
            let (stem, ()) = lasso::stem(&all(), view, starts.into_iter(), refutes);
            return Ok(Some(Walk { stem, ..Walk::default() }));
        }
        for (layers, responses) in self.accepting_parts() {
            let mut nodes = NodeSet::default();
            for layer in layers {
                nodes.add_where(layer, scene.graph.rows.len(), |state| {
                    has(&reached, Node { state, layer })
                        && view.conditions(Node { state, layer }).0 & !responses == 0
                });
            }
            if let Some(component) = scene.find(&nodes, view, &|it| it.fair_part(scene, view))? {
                let indices = lasso::indices(&component, |node| node);
                let (stem, &root) =
                    lasso::stem(&all(), view, starts.into_iter(), |node| indices.get(&node));
                let cycle = Some(cycle::through(&component, root, scene, view, false)?);
                return Ok(Some(Walk { stem, cycle, ..Walk::default() }));
            }
        }
        Ok(None)
    }

    /// The nodes with an expanded state that the `starts` lead to, and whether one refutes the claim.
    /// The threads hand back a node whose reading is not known, and it is made between rounds.
    fn reach(&mut self, scene: &Scene<'_>, starts: &[Node]) -> Result<(Reached, bool), StopReason> {
        let (words, mut reached) = (scene.graph.rows.len().div_ceil(64), Reached::new());
        let (mut unread, mut pending) = (starts.to_vec(), Vec::new());
        loop {
            let mut is_refuted = false;
            for &node in &unread {
                is_refuted |= self.read(node, scene)?.refutes;
            }
            scene.limits.check((scene.bytes + 8 * words * self.readings.len()) as u64)?;
            reached.resize_with(self.readings.len(), || {
                (0..words).map(|_| AtomicU64::new(0)).collect()
            });
            starts.iter().for_each(|&start| _ = mark(&reached, start));
            pending.append(&mut unread);
            if is_refuted || pending.is_empty() {
                return Ok((reached, is_refuted));
            }
            let view = View { graph: scene.graph, readings: &self.readings };
            let taken = pending.split_off(pending.len().saturating_sub(SHARE * scene.threads));
            for (left, unknown) in
                in_parallel(taken.chunks(SHARE), |share| view.flood(&reached, share))
            {
                pending.extend(left);
                unread.extend(unknown);
            }
        }
    }

    fn read(
        &mut self,
        Node { state, layer }: Node,
        scene: &Scene<'_>,
    ) -> Result<&Reading, StopReason> {
        let (letters, letter) =
            (&scene.graph.labels.letters.values, scene.graph.row(state).letter as usize);
        let known =
            self.readings.get_mut(layer as usize).and_then(|all| all.get_mut(letter)?.take());
        let reading = match known {
            Some(reading) => reading,
            None => self.automaton.read(layer, &letters[letter], scene.limits)?.into(),
        };
        let last = reading.transitions.iter().map(|it| it.target).fold(layer, u32::max);
        self.readings.resize(self.readings.len().max(last as usize + 1), Vec::new());
        let own = &mut self.readings[layer as usize];
        own.resize(own.len().max(letter + 1), None);
        Ok(own[letter].insert(reading))
    }

    /// The automaton's components in which a cycle may be accepting, each with the responses in it.
    fn accepting_parts(&self) -> Vec<(Vec<u32>, Marks)> {
        let readings = |state: u32| self.readings[state as usize].iter().flatten();
        let transitions = |state| readings(state).flat_map(|reading| &reading.transitions);
        let targets = |state| transitions(state).map(|it| it.target).collect::<BTreeSet<_>>();
        let automaton = dihom_base::graph::Graph::of((0..self.readings.len() as u32).map(targets));
        let accepting = |members: Vec<u32>| {
            let all = members.iter().flat_map(|&state| transitions(state));
            let inner = all.filter(|it| members.binary_search(&it.target).is_ok());
            let pending = inner.fold(Marks::MAX, |all, it| all & it.pending);
            let responses = members
                .iter()
                .flat_map(|&state| readings(state))
                .fold(0, |any, it| any | it.responses);
            (pending == 0).then_some((members, responses))
        };
        automaton.component_members().into_iter().rev().filter_map(accepting).collect()
    }
}

/// The last is that of the model's initial state.
fn prelude_letters(posed: &Posed, plan: &Plan<'_>) -> Result<Vec<Letter>, StopReason> {
    let interpreter = Interpreter::new(&posed.program);
    let (mut state, mut word) = (interpreter.start().0, Word::new(posed.property.expressions()));
    word.push(interpreter, &state);
    for &step in &plan.model.prelude {
        plan.options.limits.check(0)?;
        interpreter.take(&mut state, step).expect("a prelude is a run");
        if state.is_visible() {
            word.push(interpreter, &state);
        }
    }
    Ok(word
        .letters
        .into_iter()
        .map(|letter| Letter { values: letter.values, ended: false })
        .collect())
}

#[inline]
fn has(reached: &Reached, Node { state, layer }: Node) -> bool {
    reached[layer as usize][state as usize / 64].load(Relaxed) >> (state % 64) & 1 == 1
}

/// Returns whether the node is new.
#[inline]
fn mark(reached: &Reached, node: Node) -> bool {
    let (word, bit) =
        (&reached[node.layer as usize][node.state as usize / 64], 1 << (node.state % 64));
    !has(reached, node) && word.fetch_or(bit, Relaxed) & bit == 0
}

impl View<'_> {
    #[inline]
    fn reading(&self, node: Node) -> Option<&Reading> {
        self.readings[node.layer as usize]
            .get(self.graph.row(node.state).letter as usize)?
            .as_deref()
    }

    /// Gives back the nodes that it has not got to, and those whose reading must be looked at.
    fn flood(&self, reached: &Reached, share: &[Node]) -> (Vec<Node>, Vec<Node>) {
        let (mut pending, mut unread) = (share.to_vec(), Vec::new());
        for _ in 0..QUOTA {
            let Some(node) = pending.pop() else { break };
            if self.reading(node).is_none_or(|reading| reading.refutes) {
                unread.push(node);
            }
            self.arcs(node, |arc| {
                if !has(reached, arc.to)
                    && self.graph.is_expanded(arc.to.state)
                    && mark(reached, arc.to)
                {
                    pending.push(arc.to);
                }
            });
        }
        (pending, unread)
    }
}

impl Arcs for View<'_> {
    #[inline]
    fn arcs(&self, node: Node, mut visit: impl FnMut(Arc)) {
        let Some(reading) = self.reading(node) else { return };
        let letter = self.graph.row(node.state).letter;
        for edge in self.graph.edges(node.state) {
            if edge.target == node.state
                && self.graph.edge_label(edge.label).kind == Kind::Divergence
            {
                continue;
            }
            for transition in &reading.transitions {
                if !transition.stutters || self.graph.row(edge.target).letter == letter {
                    let to = Node { state: edge.target, layer: transition.target };
                    visit(Arc { to, label: edge.label, pending: transition.pending });
                }
            }
        }
    }

    fn conditions(&self, node: Node) -> (Marks, Marks) {
        self.reading(node).map_or((0, 0), |reading| (reading.requests, reading.responses))
    }
}
