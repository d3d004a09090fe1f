//! One thread's skeleton. A whole atomic run, up to its end or to where it may block, is one edge.

use super::Resources;
use super::shape::{linear, sole_cell};
use super::variables::{Variables, distinct};
use crate::model::{self, CellId, Effect, Handshake, Origin, Term, covers_every_case};
use dihom_base::hash::{HashMap, HashSet};
use dihom_reduction::{Condition, Edge, Position, Thread, Units};

/// An atomic sequence with more ways than this to release resources makes them plain data.
const MAX_RELEASE_SETS: usize = 64;

pub struct Projection<'a> {
    pub resources: &'a Resources,
    pub variables: &'a Variables,
    pub timeout: Option<CellId>,
    /// See [`Model::hurried_channels`](model::Model::hurried_channels).
    pub hurried: &'a HashSet<CellId>,
    /// Whether some thread of the model has a loop.
    pub has_cycle: bool,
    /// The label and line of a step.
    pub describe: &'a dyn Fn(&model::Edge) -> (String, u32),
    /// By rendezvous channel, all that a receiver may do in the step in which it accepts. The
    /// receiver counts as blocked, so the sender's edge carries this.
    pub acceptances: HashMap<CellId, Edge>,
}

/// For each position of a thread and each of its edges, an index into the model's edges there.
pub type FirstEdges = Vec<Vec<u32>>;

/// Resources that must be given up, and where.
pub struct Tangled(pub Vec<u32>, pub Origin);

impl Projection<'_> {
    pub fn threads(
        &mut self,
        threads: &[model::Thread],
    ) -> Result<(Vec<Thread>, Vec<FirstEdges>), Tangled> {
        // A receiver may go on to make an offer itself, so this takes a few rounds.
        loop {
            let mut projected: (Vec<_>, Vec<_>) =
                threads.iter().map(|thread| self.thread(thread)).collect::<Result<_, _>>()?;
            let before = self.acceptances.clone();
            for ((thread, graph), first_edges) in threads.iter().zip(&projected.0).zip(&projected.1)
            {
                for ((at, own), firsts) in
                    thread.positions.iter().zip(&graph.positions).zip(first_edges)
                {
                    for (edge, &first) in own.edges.iter().zip(firsts) {
                        if let Some(Handshake::Accepts(channel)) =
                            at.edges[first as usize].handshake
                        {
                            add_footprint(self.acceptances.entry(channel).or_default(), edge);
                        }
                    }
                }
            }
            if self.acceptances == before {
                let positions = projected.0.iter_mut().flat_map(|thread| &mut thread.positions);
                positions.flat_map(|at| &mut at.edges).for_each(write_the_enabling);
                return Ok(projected);
            }
        }
    }

    fn thread(&self, thread: &model::Thread) -> Result<(Thread, FirstEdges), Tangled> {
        let loops = thread.leads_to_atomic_loop();
        let offers = thread.leads_to_offer();
        let cuts =
            thread.leads_atomically_to(|edge| edge.effects().any(|it| matches!(it, Effect::Cut)));
        let may_block: Vec<_> =
            thread.positions[..thread.visible].iter().map(|at| at.may_block()).collect();
        let mut positions = Vec::with_capacity(thread.visible);
        let mut pinned = Vec::new();
        let mut first_edges = vec![Vec::new(); thread.visible];
        for (source, at) in (0..).zip(&thread.positions[..thread.visible]) {
            let mut position = Position::new(Vec::new());
            position.may_end = !at.valid_end.is_false();
            for ((index, first), condition) in (0..).zip(&at.edges).zip(self.conditions(at)) {
                if first.guard.is_false() {
                    continue;
                }
                let mut edge = Edge::to(first.target);
                (edge.label, edge.line) = (self.describe)(first);
                edge.condition = condition;
                let mut releases = Vec::new();
                self.absorb(first, &mut edge, &mut releases);
                let exits = match first.atomic {
                    true => self.atomic_run(thread, &may_block, first, releases, &mut edge)?,
                    false => vec![(first.target, releases)],
                };
                if exits.len() > 1 && condition == Condition::Always {
                    edge.condition = Condition::Branch;
                }
                // Arriving at a receive makes a rendezvous possible, and leaving ends that: a
                // receiver that takes one offer takes no other.
                let arrivals =
                    exits.iter().flat_map(|exit| &thread.positions[exit.0 as usize].edges);
                for channel in arrivals.filter_map(model::Edge::accepts) {
                    let is_seen = self.hurried.contains(&channel);
                    let list = if is_seen { &mut edge.writes } else { &mut edge.enabling };
                    self.variables.extend(list, channel..channel + 1);
                }
                for channel in at.edges.iter().filter_map(model::Edge::accepts) {
                    self.variables.extend(&mut edge.writes, channel..channel + 1);
                }
                (edge.reads, edge.writes) = (distinct(edge.reads), distinct(edge.writes));
                if first.atomic && loops[first.target as usize] {
                    // It may never end. That is a step which changes nothing, and is a move alone.
                    position.edges.push(leading_to(source, Vec::new(), &edge));
                }
                let offers_now = matches!(first.handshake, Some(Handshake::Offers(_)));
                if self.has_cycle && (offers_now || first.atomic && offers[first.target as usize]) {
                    // Nor may a handshake, and it takes other threads round their loops unasked.
                    let mut lap = leading_to(source, Vec::new(), &edge);
                    lap.acquires.clear();
                    position.edges.push(lap);
                }
                position
                    .edges
                    .extend(exits.into_iter().map(|(to, given)| leading_to(to, given, &edge)));
                first_edges[source as usize].resize(position.edges.len(), index);
            }
            let may_diverge = loops[source as usize] || offers[source as usize];
            if may_diverge || cuts[source as usize] {
                position.edges.iter_mut().for_each(|edge| edge.condition = Condition::Blocking);
            }
            if may_diverge
                || at.edges.iter().any(|edge| edge.handshake.is_some() || self.awaits_timeout(edge))
            {
                pinned.extend(position.edges.iter().map(|edge| edge.target));
                pinned.push(source);
            }
            positions.push(position);
        }
        for at in pinned {
            positions[at as usize].pinned = true;
        }
        Ok((Thread::new(thread.name.clone(), positions), first_edges))
    }

    fn conditions(&self, at: &model::Position) -> Vec<Condition> {
        let on_data = |edge: &&model::Edge| {
            edge.guard.conjuncts().into_iter().any(|test| self.tested_resource(test).is_none())
        };
        // A guard that also takes a resource is left whole, which can only spoil the proof.
        let covered = covers_every_case(at.edges.iter().filter(on_data).map(|edge| &edge.guard));
        let condition = |edge| match (on_data(&edge), covered) {
            (false, _) => Condition::Always,
            (true, true) => Condition::Branch,
            (true, false) => Condition::Blocking,
        };
        at.edges.iter().map(condition).collect()
    }

    fn tested_resource(&self, test: &Term) -> Option<CellId> {
        sole_cell(test).filter(|&cell| !self.resources.of(cell).is_empty())
    }

    fn awaits_timeout(&self, edge: &model::Edge) -> bool {
        self.timeout.is_some_and(|timeout| edge.guard.reads_cell(timeout))
    }

    /// Adds what one edge of the model does.
    fn absorb(&self, step: &model::Edge, edge: &mut Edge, releases: &mut Vec<Units>) {
        step.guard.reads(&mut |cells| self.variables.extend(&mut edge.reads, cells));
        for effect in step.effects() {
            edge.observed |= effect.is_observed();
            self.variables.extend(&mut edge.writes, effect.writes());
            for term in effect.terms() {
                term.reads(&mut |cells| self.variables.extend(&mut edge.reads, cells));
            }
            let Effect::Assign(cell, update) = effect else { continue };
            for resource in self.resources.of(*cell) {
                let tested =
                    step.guard.conjuncts().into_iter().any(|test| sole_cell(test) == Some(*cell));
                let (count, takes) = self.resources.list[resource].1.units(update, tested);
                let resource = resource as u32;
                match releases.binary_search_by_key(&resource, |units| units.resource) {
                    _ if takes => edge.acquires.push(Units { resource, count }),
                    Ok(at) => releases[at].count = releases[at].count.saturating_add(count),
                    Err(at) => releases.insert(at, Units { resource, count }),
                }
            }
            if let Some(end) =
                self.variables.end_of(*cell, linear(update).is_some_and(|(_, by)| by > 0))
            {
                edge.reads.push(end);
                edge.writes.push(end);
            }
        }
        if let Some(Handshake::Offers(channel)) = step.handshake
            && let Some(taken) = self.acceptances.get(&channel)
        {
            add_footprint(edge, taken);
        }
    }

    /// Where the atomic run that begins with `first` can stop, and what it has released by then.
    fn atomic_run(
        &self,
        thread: &model::Thread,
        may_block: &[bool],
        first: &model::Edge,
        releases: Vec<Units>,
        edge: &mut Edge,
    ) -> Result<Vec<(u32, Vec<Units>)>, Tangled> {
        let mut exits = Vec::new();
        let mut release_sets = HashSet::default();
        let mut seen = HashSet::default();
        let mut pending = vec![(first.target, releases)];
        while let Some((at, releases)) = pending.pop() {
            if !seen.insert((at, releases.clone())) {
                continue;
            }
            release_sets.insert(releases.clone());
            if release_sets.len() > MAX_RELEASE_SETS {
                let resources = release_sets.iter().flatten().map(|units| units.resource).collect();
                return Err(Tangled(resources, first.statements[0].origin));
            }
            if may_block.get(at as usize) == Some(&true) {
                exits.push((at, releases.clone()));
            }
            for step in thread.positions[at as usize].edges.iter().filter(|it| !it.guard.is_false())
            {
                let mut releases = releases.clone();
                self.absorb(step, edge, &mut releases);
                if step.atomic { &mut pending } else { &mut exits }.push((step.target, releases));
            }
        }
        Ok(distinct(exits))
    }
}

fn add_footprint(edge: &mut Edge, other: &Edge) {
    edge.reads = distinct([&edge.reads[..], &other.reads].concat());
    edge.writes = distinct([&edge.writes[..], &other.writes].concat());
    edge.enabling = distinct([&edge.enabling[..], &other.enabling].concat());
    edge.observed |= other.observed;
}

/// Until now, `enabling` has been kept apart from the edge's other accesses.
fn write_the_enabling(edge: &mut Edge) {
    if !edge.enabling.is_empty() {
        edge.enabling.retain(|it| !edge.writes.contains(it) && !edge.reads.contains(it));
        edge.enabling = distinct(std::mem::take(&mut edge.enabling));
        edge.writes = distinct([&edge.writes[..], &edge.enabling].concat());
    }
}

fn leading_to(target: u32, releases: Vec<Units>, common: &Edge) -> Edge {
    let mut edge = common.clone();
    (edge.target, edge.releases) = (target, releases);
    edge
}
