//! A strongly connected component, and the part of it in which a cycle is accepting and fair.

use super::components::Scene;
use super::graph::EdgeLabel;
use super::nodes::{Arcs, Node};
use super::threads::Threads;
use dihom_base::graph::Graph;
use dihom_base::limits::StopReason;
use dihom_language::questions::Fairness;
use dihom_model::automaton::Marks;

#[derive(Default)]
pub struct Component {
    pub nodes: Vec<Node>,
    ends: Vec<usize>,
    links: Vec<Link>,
}

/// An arc within a component.
#[derive(Clone, Copy)]
pub struct Link {
    /// An index into its nodes.
    pub to: u32,
    pub label: u32,
    pub pending: Marks,
}

/// Which threads are one and the same, as permutations hand them round a component. They are found
/// as by Emerson and Sistla: a tree of links names each thread after one of the first node, and each
/// other link may show two names to be of one orbit.
pub struct Orbits {
    processes: usize,
    /// By node and thread, the least name in its orbit. Empty without symmetry.
    names: Vec<u8>,
}

/// What happens somewhere in a component, by orbits.
#[derive(Default)]
pub struct Tally {
    pub moved: Threads,
    pub passed: Threads,
    pub disturbed: Threads,
    pub disabled: Threads,
    /// Weak fairness does not press them at some node.
    pub relieved: Threads,
}

impl Component {
    /// A link from the node that is added next.
    pub fn link(&mut self, link: Link) {
        self.links.push(link);
    }

    pub fn add(&mut self, node: Node) {
        self.nodes.push(node);
        self.ends.push(self.links.len());
    }

    #[inline]
    pub fn links(&self, index: u32) -> &[Link] {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before as usize]);
        &self.links[start..self.ends[index as usize]]
    }

    pub fn all_links(&self) -> &[Link] {
        &self.links
    }

    /// States are stored more or less in the order of their distance from the start.
    pub fn first_state(&self) -> Option<u32> {
        self.nodes.iter().map(|node| node.state).min()
    }

    /// A part in which one cycle through everything is accepting and fair. A request that gets no
    /// response here, or a thread that is enabled and never moves, rules out its nodes.
    pub fn fair_part(
        self,
        scene: &Scene<'_>,
        arcs: &impl Arcs,
    ) -> Result<Option<Self>, StopReason> {
        let mut parts = vec![self];
        while let Some(part) = parts.pop() {
            if part.links.iter().fold(Marks::MAX, |all, link| all & link.pending) != 0 {
                continue;
            }
            let responses = part.nodes.iter().fold(0, |any, &node| any | arcs.conditions(node).1);
            let mut is_kept: Vec<_> =
                part.nodes.iter().map(|&node| arcs.conditions(node).0 & !responses == 0).collect();
            if scene.fairness != Fairness::None {
                let orbits = Orbits::of(&part, scene);
                let tally = part.tally(scene, &orbits);
                let excused =
                    if scene.is_strict { tally.disabled } else { tally.disturbed | tally.relieved };
                if !(orbits.all() - tally.moved - excused).is_empty() {
                    continue;
                }
                for ((index, node), is_kept) in (0..).zip(&part.nodes).zip(&mut is_kept) {
                    let label = scene.graph.state_label(node.state);
                    let minds_all = scene.is_strict && scene.fairness == Fairness::Strong;
                    let demanding = orbits
                        .of_set(index, if minds_all { label.enabled } else { label.demanding });
                    *is_kept &= (demanding - tally.moved).is_empty();
                }
            }
            if !is_kept.contains(&false) {
                return Ok(Some(part));
            }
            scene.limits.check(0)?;
            parts.extend(part.split(&is_kept));
        }
        Ok(None)
    }

    pub fn tally(&self, scene: &Scene<'_>, orbits: &Orbits) -> Tally {
        let (mut tally, everyone) = (Tally::default(), Threads::from_iter(0..scene.processes));
        for (index, node) in (0..).zip(&self.nodes) {
            let (mut moved, mut passed, mut disturbed) = Default::default();
            for label in self.links(index).iter().map(|link| scene.graph.edge_label(link.label)) {
                moved |= label.moved;
                passed |= label.passed;
                disturbed |= label.disturbed;
            }
            let label = scene.graph.state_label(node.state);
            tally.moved |= orbits.of_set(index, moved);
            tally.passed |= orbits.of_set(index, passed);
            tally.disturbed |= orbits.of_set(index, disturbed);
            tally.disabled |= orbits.of_set(index, everyone - label.enabled);
            tally.relieved |= orbits.of_set(index, everyone - label.pressing);
        }
        tally
    }

    /// The components with a cycle among the nodes that are kept.
    fn split(&self, is_kept: &[bool]) -> Vec<Self> {
        let targets = |index: u32| {
            self.links(index).iter().map(|link| link.to).filter(|&to| is_kept[to as usize])
        };
        let graph = Graph::of((0..self.nodes.len() as u32).map(targets));
        let of_node = graph.components();
        let mut order: Vec<_> =
            (0..self.nodes.len() as u32).filter(|&it| is_kept[it as usize]).collect();
        order.sort_by_key(|&index| of_node[index as usize]);
        let (mut parts, mut place) = (Vec::new(), vec![0; self.nodes.len()]);
        for members in order.chunk_by(|&a, &b| of_node[a as usize] == of_node[b as usize]) {
            (0..).zip(members).for_each(|(new, &old)| place[old as usize] = new);
            let mut part = Self::default();
            for &old in members {
                let inner = self
                    .links(old)
                    .iter()
                    .filter(|link| of_node[link.to as usize] == of_node[old as usize]);
                inner.for_each(|&link| part.link(Link { to: place[link.to as usize], ..link }));
                part.add(self.nodes[old as usize]);
            }
            parts.extend((!part.links.is_empty()).then_some(part));
        }
        parts
    }
}

impl Orbits {
    pub fn of(component: &Component, scene: &Scene<'_>) -> Self {
        let processes = scene.processes;
        let label = |link: &Link| -> &EdgeLabel { scene.graph.edge_label(link.label) };
        if scene.symmetry.is_none()
            || component.links.iter().all(|link| label(link).images.is_empty())
        {
            return Self { processes, names: Vec::new() };
        }
        let mut least: Vec<_> = (0..processes).map(|name| name as u8).collect();
        let mut names = least.repeat(component.nodes.len());
        let (mut is_named, mut pending) = (vec![false; component.nodes.len()], vec![0]);
        is_named[0] = true;
        while let Some(index) = pending.pop() {
            for link in component.links(index) {
                let is_new = !std::mem::replace(&mut is_named[link.to as usize], true);
                pending.extend(is_new.then_some(link.to));
                for thread in 0..processes {
                    let name = names[index as usize * processes + thread];
                    let there =
                        &mut names[link.to as usize * processes + label(link).image(thread)];
                    if is_new {
                        *there = name;
                    }
                    let (a, b) = (least[name as usize], least[*there as usize]);
                    if a != b {
                        least
                            .iter_mut()
                            .filter(|it| **it == a.max(b))
                            .for_each(|it| *it = a.min(b));
                    }
                }
            }
        }
        names.iter_mut().for_each(|name| *name = least[*name as usize]);
        Self { processes, names }
    }

    #[inline]
    pub fn of_thread(&self, node: u32, thread: usize) -> usize {
        self.names.get(node as usize * self.processes + thread).map_or(thread, |&name| name.into())
    }

    #[inline]
    pub fn of_set(&self, node: u32, threads: Threads) -> Threads {
        match self.names.is_empty() {
            true => threads,
            false => threads.iter().map(|thread| self.of_thread(node, thread)).collect(),
        }
    }

    pub fn all(&self) -> Threads {
        self.of_set(0, (0..self.processes).collect())
    }
}
