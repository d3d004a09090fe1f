//! Finds strongly connected components on all threads, after Renault et al.
//!
//! Each thread runs Gabow's depth-first search from its own roots, and skips the nodes of components
//! that any has finished. One may then see only a part of a component, but the first to finish a
//! node of it has seen it whole.

use super::component::{Component, Link};
use super::graph::Graph;
use super::nodes::{Arcs, Node, NodeSet};
use dihom_base::limits::{Limits, StopReason};
use dihom_base::parallel::in_parallel;
use dihom_language::questions::Fairness;
use dihom_model::symmetry::Symmetry;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

/// Among so few nodes, all components are judged, and the nearest that will do is taken.
const FEW_NODES: usize = 1 << 14;
/// What one thread may take for each node, with the arcs that it holds.
const BYTES_PER_NODE: usize = 96;
const NODES_BETWEEN_POLLS: usize = 1 << 14;

/// A graph to search, and what for.
pub struct Scene<'a> {
    pub graph: &'a Graph,
    pub fairness: Fairness,
    /// No thread gets the benefit of the doubt. That can lose a fair cycle of a reduced graph, but
    /// one that is found is likely to be fair indeed.
    pub is_strict: bool,
    pub processes: usize,
    pub symmetry: Option<&'a Symmetry>,
    pub limits: &'a Limits,
    pub threads: usize,
    /// Those that the search takes already.
    pub bytes: usize,
}

struct Swarm<'a, A> {
    scene: &'a Scene<'a>,
    nodes: &'a NodeSet,
    arcs: &'a A,
    finished: Vec<AtomicU64>,
    is_over: AtomicBool,
}

/// One thread's search.
struct Search {
    /// By number: 0 if the node is new, or else one more than its index in `open`.
    depth: Vec<u32>,
    open: Vec<Node>,
    /// The first index in `open` of each component so far, and whether it has a cycle.
    roots: Vec<(u32, bool)>,
    /// For each node on the path, its index in `open` and where its successors begin in `untried`.
    calls: Vec<(u32, usize)>,
    untried: Vec<Node>,
}

impl Scene<'_> {
    /// What `judge` makes of a component that has a cycle, unless it takes none.
    pub fn find(
        &self,
        nodes: &NodeSet,
        arcs: &impl Arcs,
        judge: &(impl Fn(Component) -> Result<Option<Component>, StopReason> + Sync),
    ) -> Result<Option<Component>, StopReason> {
        if nodes.len() >= u32::MAX as usize {
            return Err(StopReason::Memory);
        }
        let room = self.limits.allowance(0, self.bytes) / (BYTES_PER_NODE * nodes.len()).max(1);
        let parts = self.threads.min(room).max(1);
        let finished = (0..nodes.len().div_ceil(64)).map(|_| AtomicU64::new(0)).collect();
        let swarm = Swarm { scene: self, nodes, arcs, finished, is_over: AtomicBool::new(false) };
        let results = in_parallel(0..parts, |part| {
            let found = swarm.search(part, parts, judge);
            swarm.is_over.fetch_or(!matches!(found, Ok(None)), Relaxed);
            found
        });
        let stop = results.iter().find_map(|result| result.as_ref().err().copied());
        let nearest = results.into_iter().flatten().flatten().min_by_key(Component::first_state);
        nearest.map_or_else(|| stop.map_or(Ok(None), Err), |found| Ok(Some(found)))
    }
}

impl<A: Arcs> Swarm<'_, A> {
    fn search(
        &self,
        part: usize,
        parts: usize,
        judge: &impl Fn(Component) -> Result<Option<Component>, StopReason>,
    ) -> Result<Option<Component>, StopReason> {
        let (open, roots, calls, untried) = Default::default();
        let mut search = Search { depth: vec![0; self.nodes.len()], open, roots, calls, untried };
        let (mut best, mut turns) = (None::<Component>, 0);
        for root in self.nodes.iter_from(part, parts) {
            self.reach(&mut search, root, part);
            while let Some(&(own, first_untried)) = search.calls.last() {
                turns += 1;
                if turns % NODES_BETWEEN_POLLS == 0 {
                    self.scene.limits.check((self.scene.bytes + search.bytes()) as u64)?;
                    if self.is_over.load(Relaxed) {
                        return Ok(best);
                    }
                }
                if let Some(next) = search.untried[first_untried..].last().copied() {
                    search.untried.pop();
                    self.reach(&mut search, next, part);
                    continue;
                }
                search.calls.pop();
                let Some((_, has_cycle)) = search.roots.pop_if(|root| root.0 == own) else {
                    continue;
                };
                let component = has_cycle.then(|| self.component(&search, own));
                for node in search.open.drain(own as usize..) {
                    let number = self.number(node);
                    self.finished[number / 64].fetch_or(1 << (number % 64), Relaxed);
                }
                if let Some(found) = component.map(judge).transpose()?.flatten() {
                    best = best.into_iter().chain([found]).min_by_key(Component::first_state);
                    if self.nodes.len() > FEW_NODES {
                        return Ok(best);
                    }
                }
            }
        }
        Ok(best)
    }

    fn number(&self, node: Node) -> usize {
        self.nodes.number(node).expect("only nodes of the set are entered")
    }

    #[inline]
    fn is_finished(&self, number: usize) -> bool {
        self.finished[number / 64].load(Relaxed) >> (number % 64) & 1 == 1
    }

    /// Follows an arc to a node of the set, or begins there.
    fn reach(&self, search: &mut Search, node: Node, part: usize) {
        let number = self.number(node);
        if self.is_finished(number) || search.closes_cycle(number) {
            return;
        }
        let (own, first_untried) = (search.open.len() as u32, search.untried.len());
        search.open.push(node);
        search.depth[number] = own + 1;
        search.roots.push((own, false));
        search.calls.push((own, first_untried));
        self.arcs.arcs(node, |arc| {
            let next = self.nodes.number(arc.to).filter(|&it| !self.is_finished(it));
            if next.is_some_and(|number| !search.closes_cycle(number)) {
                search.untried.push(arc.to);
            }
        });
        // So that threads part ways.
        let successors = &mut search.untried[first_untried..];
        successors.rotate_left(part.checked_rem(successors.len()).unwrap_or(0));
    }

    /// The nodes of `open` from `first` on.
    fn component(&self, search: &Search, first: u32) -> Component {
        let members = &search.open[first as usize..];
        let mut component = Component::default();
        for &node in members {
            self.arcs.arcs(node, |arc| {
                let index = self
                    .nodes
                    .number(arc.to)
                    .and_then(|it| search.depth[it].checked_sub(first + 1));
                if let Some(to) = index.filter(|&it| members.get(it as usize) == Some(&arc.to)) {
                    component.link(Link { to, label: arc.label, pending: arc.pending });
                }
            });
            component.add(node);
        }
        component
    }
}

impl Search {
    /// For an arc to a node that is not finished. If that is open, the components since become one.
    #[inline]
    fn closes_cycle(&mut self, number: usize) -> bool {
        let Some(index) = self.depth[number].checked_sub(1) else { return false };
        while self.roots.pop_if(|root| root.0 > index).is_some() {}
        self.roots.last_mut().into_iter().for_each(|root| root.1 = true);
        true
    }

    fn bytes(&self) -> usize {
        4 * self.depth.len() + 16 * (self.open.len() + self.calls.len()) + 8 * self.untried.len()
    }
}
