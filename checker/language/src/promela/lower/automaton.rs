//! The reachable control points of a body as nodes, each with every step that can open there.

use super::graph::{Atomicity, END, Graph, PointId, Shape};
use super::jumps::Jumps;
use super::merging::Merging;
use crate::program::{Action, Labels, Node, NodeId, Transition};
use crate::promela::ast::Site;
use crate::promela::limits::MAX_AUTOMATA_BYTES;
use dihom_base::source::Diagnostic;
use std::collections::HashSet;

/// What a character of a statement costs, at most, in its text and its expressions.
const BYTES_PER_CHARACTER: usize = 16;

pub struct Builder<'a> {
    graph: &'a Graph<'a>,
    jumps: Jumps<'a>,
    node_of: Vec<Option<NodeId>>,
    point_of: Vec<PointId>,
    labels: Vec<Labels>,
    merging: &'a Merging<'a>,
    /// Where end labels land after merged statements.
    merged_ends: HashSet<PointId>,
    /// The size of all automata so far.
    bytes: &'a mut usize,
}

/// A step that a node offers.
#[derive(Clone, Copy)]
struct Offer {
    step: PointId,
    /// The entry of the escape that it opens.
    escape: Option<PointId>,
}

impl<'a> Builder<'a> {
    pub fn new(
        graph: &'a Graph<'a>,
        jumps: Jumps<'a>,
        merging: &'a Merging<'a>,
        bytes: &'a mut usize,
    ) -> Self {
        let mut labels: Vec<_> = graph.points.iter().map(|point| point.label_kinds()).collect();
        labels[END].end = true;
        let node_of = vec![None; graph.points.len()];
        let (point_of, merged_ends) = (Vec::new(), HashSet::new());
        Self { graph, jumps, node_of, point_of, labels, merging, merged_ends, bytes }
    }

    pub fn nodes(&mut self) -> Result<Vec<Node>, Diagnostic> {
        let start = self.jumps.arrive(self.graph.start, false).point;
        self.number(start);
        let mut nodes = Vec::new();
        while let Some(&at) = self.point_of.get(nodes.len()) {
            let point = &self.graph.points[at];
            nodes.push(Node {
                number: nodes.len() as u32 + 1,
                transitions: self.transitions(at)?,
                valid_end: false,
                accepting: false,
                progress: false,
                in_d_step: point.d_step.is_some(),
                labels: point.labels.iter().map(|&label| label.to_owned()).collect(),
            });
        }
        for (node, &point) in nodes.iter_mut().zip(&self.point_of) {
            let Labels { end, accept, progress } = self.labels[point];
            node.valid_end = end || self.merged_ends.contains(&point);
            (node.accepting, node.progress) = (accept, progress);
        }
        Ok(nodes)
    }

    /// The statements that none of `nodes` offers.
    pub fn stranded(&self, nodes: &[Node]) -> Vec<Transition> {
        let mut is_offered = vec![false; self.graph.points.len()];
        for step in nodes.iter().flat_map(|node| &node.transitions).filter_map(|it| it.statement) {
            is_offered[step as usize] = true;
        }
        let points = self.graph.points.iter().enumerate();
        points
            .filter(|&(id, point)| !is_offered[id] && matches!(point.shape, Shape::Step(_)))
            .filter_map(|(id, point)| Some(self.as_written(id, point.site?)))
            .collect()
    }

    /// The step at a point, with nothing yet of where it leads or what it yields to.
    fn as_written(&self, step: PointId, site: &Site) -> Transition {
        let point = &self.graph.points[step];
        let (action, statement) = match point.shape {
            Shape::Step(action) => (action.clone(), Some(step as u32)),
            _ => (Action::Skip, None),
        };
        Transition {
            action,
            target: 0,
            yields_to: Vec::new(),
            atomic: false,
            merged: false,
            in_d_step: point.d_step.is_some(),
            escape: false,
            statement,
            span: site.span,
            calls: site.calls.to_vec(),
            text: site.text.clone(),
        }
    }

    /// Whether some node is a valid end only because statements merge.
    pub fn has_merged_end(&self) -> bool {
        self.merged_ends.iter().any(|&at| !self.labels[at].end && self.node_of[at].is_some())
    }

    pub fn node_at(&self, point: PointId) -> Option<NodeId> {
        self.node_of[point]
    }

    fn number(&mut self, point: PointId) -> NodeId {
        *self.node_of[point].get_or_insert_with(|| {
            self.point_of.push(point);
            self.point_of.len() as NodeId - 1
        })
    }

    fn transitions(&mut self, at: PointId) -> Result<Vec<Transition>, Diagnostic> {
        let offers = self.offers(at);
        let mut transitions = Vec::with_capacity(offers.len());
        // Where the steps of the current escape, and of the current `d_step`, begin.
        let (mut rank_start, mut d_step_start) = (0, 0);
        for (index, offer) in offers.iter().enumerate() {
            let point = &self.graph.points[offer.step];
            let Some(site) = point.site else { continue };
            if offer.escape != offers[rank_start].escape {
                rank_start = index;
            }
            let same_d_step = self.graph.points[offers[d_step_start].step].d_step == point.d_step;
            if point.d_step.is_none() || !same_d_step {
                d_step_start = index;
            }
            // A selection inside a `d_step` is settled there, whatever else the process could do.
            let looks_outward = point.d_step.is_none() || self.graph.opens_d_step(offer.step);
            let yields_to: Vec<u32> = match point.shape {
                Shape::Step(Action::Else) if looks_outward => (0..index as u32).collect(),
                _ => (0..rank_start)
                    .chain(d_step_start.max(rank_start)..index)
                    .map(|at| at as u32)
                    .collect(),
            };
            *self.bytes += size_of::<Transition>()
                + size_of_val(&yields_to[..])
                + size_of_val(&*site.calls)
                + site.text.len() * BYTES_PER_CHARACTER;
            if *self.bytes > MAX_AUTOMATA_BYTES {
                let megabytes = MAX_AUTOMATA_BYTES >> 20;
                let message = format!("the model's automata need more than {megabytes} MB");
                return Err(site.explain(Diagnostic::at(site.span, message)));
            }
            let landing = self.jumps.target(offer.step);
            transitions.push(Transition {
                target: self.number(landing.point),
                yields_to,
                atomic: landing.atomic,
                merged: self.merging.joins(self.graph, offer.step, landing.point),
                escape: offer.escape.is_some(),
                ..self.as_written(offer.step, site)
            });
        }
        Ok(transitions)
    }

    /// In the order of SPIN's verifier, which puts each step of an escape before all that it has so
    /// far, the inner escapes first.
    fn offers(&mut self, at: PointId) -> Vec<Offer> {
        let graph = self.graph;
        let own = self.openings(at);
        let mut offers = Vec::new();
        let mut seen_escapes = HashSet::new();
        let mut seen_steps: HashSet<PointId> = HashSet::new();
        for &step in &own {
            let point = &graph.points[step];
            let guarded = match point.d_step {
                Some(entry) if graph.points[at].d_step.is_none() => &graph.points[entry],
                _ => point,
            };
            let mut escape = guarded.escape.filter(|_| !matches!(guarded.shape, Shape::Join));
            while let Some(index) = escape.filter(|&index| seen_escapes.insert(index)) {
                if seen_steps.is_empty() {
                    seen_steps.extend(&own);
                }
                let atomic = guarded.atomicity == Atomicity::Inside;
                let written = graph.escapes[index].entry;
                let reached = self.jumps.arrive(written, atomic).point;
                // The end of the body has no step to offer, so there the jump itself is one.
                let entry = if reached == END { written } else { reached };
                let mut steps = if reached == written && graph.escapes[index].is_complete_before(at)
                {
                    self.offers(entry).iter().map(|offer| offer.step).collect()
                } else {
                    self.openings(entry)
                };
                steps.retain(|&step| seen_steps.insert(step));
                self.keep_d_steps_in_order(&mut steps);
                offers.extend(steps.into_iter().map(|step| Offer { step, escape: Some(entry) }));
                escape = graph.escapes[index].outer;
            }
        }
        offers.reverse();
        offers.extend(own.into_iter().map(|step| Offer { step, escape: None }));
        offers
    }

    /// A `d_step` is one step to SPIN, so reversing an escape leaves its options as they are.
    fn keep_d_steps_in_order(&self, steps: &mut [PointId]) {
        let d_step = |step: &PointId| self.graph.points[*step].d_step;
        for run in steps.chunk_by_mut(|a, b| d_step(a).is_some() && d_step(a) == d_step(b)) {
            run.reverse();
        }
    }

    /// The steps that can come first at a point, through any selections and blocks that open there.
    fn openings(&mut self, at: PointId) -> Vec<PointId> {
        let graph = self.graph;
        let mut steps = Vec::new();
        let mut pending = vec![(at, Labels::default())];
        while let Some((id, passed)) = pending.pop() {
            let point = &graph.points[id];
            let own = if id == at { Labels::default() } else { point.label_kinds() };
            let passed = if point.d_step.is_none() { passed.with(own) } else { Labels::default() };
            match &point.shape {
                Shape::End => {}
                Shape::Choice(entries) => {
                    pending.extend(entries.iter().rev().map(|&entry| (entry, passed)));
                    continue;
                }
                &Shape::Block(first) => {
                    pending.push((first, passed));
                    continue;
                }
                &Shape::DStep(first) => pending.push((first, Labels::default())),
                _ => steps.push(id),
            }
            if passed.end && !point.is_never_executable() {
                self.pass_on_end_label(id);
            }
            if (passed.accept || passed.progress) && !point.is_never_executable() {
                self.pass_on_cycle_labels(id, Labels { end: false, ..passed });
            }
        }
        steps
    }

    /// A process does not rest at a label that opens an option or a block, so SPIN's verifier makes
    /// the point after that step a valid end. Statements merged into the step are part of it.
    fn pass_on_end_label(&mut self, step: PointId) {
        let next = self.jumps.after(step).point;
        for point in self.through_joins(next) {
            self.labels[point].end = true;
        }
        let merged = self.merging.end_of_step(self.graph, &mut self.jumps, step);
        let points = self.through_joins(merged);
        self.merged_ends.extend(points);
    }

    /// The same for `accept` and `progress`, which count only where SPIN's verifier rests.
    fn pass_on_cycle_labels(&mut self, step: PointId, labels: Labels) {
        let point = self.merging.end_of_step(self.graph, &mut self.jumps, step);
        self.labels[point] = self.labels[point].with(labels);
    }

    /// The point, and those that the ends of selections lead on to from it.
    fn through_joins(&mut self, mut point: PointId) -> Vec<PointId> {
        let mut points = vec![point];
        while matches!(self.graph.points[point].shape, Shape::Join) {
            point = self.jumps.after(point).point;
            if points.contains(&point) {
                break;
            }
            points.push(point);
        }
        points
    }
}
