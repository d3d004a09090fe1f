//! A short closed walk through a component that has all that a violation needs: from what is nearest
//! to the next, and then home.

use super::component::{Component, Link, Orbits};
use super::components::Scene;
use super::graph::{Edge, Kind};
use super::nodes::Arcs;
use super::threads::Threads;
use dihom_base::hash::HashMap;
use dihom_base::limits::StopReason;
use dihom_language::questions::Fairness;
use dihom_model::automaton::Marks;
use std::collections::VecDeque;

/// What the cycle must show of a thread.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Need {
    Nothing,
    Move,
    MoveOrDisabled,
    /// The best that a reduced graph has. The reference interpreter will tell whether it is enough.
    Disturbed,
}

struct Walker<'a, A> {
    scene: &'a Scene<'a>,
    component: &'a Component,
    arcs: &'a A,
    at: u32,
    walk: Vec<Edge>,
    pending: Marks,
    requests: Marks,
    /// For each thread of the first node, its number at the present one.
    needs: Vec<(usize, Need)>,
}

/// From the node with the index `root`. With `moves_all`, every thread moves that can.
pub fn through(
    component: &Component,
    root: u32,
    scene: &Scene<'_>,
    arcs: &impl Arcs,
    moves_all: bool,
) -> Result<Vec<Edge>, StopReason> {
    let mut walker = Walker {
        scene,
        component,
        arcs,
        at: root,
        walk: Vec::new(),
        pending: Marks::MAX,
        requests: component.nodes.iter().fold(0, |any, &node| any | arcs.conditions(node).0),
        needs: needs(component, root, scene, moves_all),
    };
    walker.arrive();
    while walker.requests != 0 || walker.pending != 0 {
        let (pending, requests) = (walker.pending, walker.requests);
        let responds =
            |link: &Link| arcs.conditions(component.nodes[link.to as usize]).1 & requests != 0;
        if !walker.go(None, &|link, _| pending & !link.pending != 0 || responds(link))? {
            break;
        }
    }
    for index in 0..walker.needs.len() {
        let (thread, need) = walker.needs[index];
        if need != Need::Nothing {
            walker
                .go(Some(thread), &|link, thread| serves(scene, component, link, thread, need))?;
        }
    }
    if walker.at != root {
        walker.go(None, &|link, _| link.to == root)?;
    }
    Ok(walker.walk)
}

fn needs(
    component: &Component,
    root: u32,
    scene: &Scene<'_>,
    moves_all: bool,
) -> Vec<(usize, Need)> {
    if scene.fairness == Fairness::None && !moves_all {
        return Vec::new();
    }
    let orbits = Orbits::of(component, scene);
    let tally = component.tally(scene, &orbits);
    let need = |thread| {
        let is_among = |set: Threads| set.contains(orbits.of_thread(root, thread));
        match is_among(tally.moved) {
            true if moves_all || scene.fairness == Fairness::Strong => Need::Move,
            moves if moves || is_among(tally.disabled) => Need::MoveOrDisabled,
            _ if is_among(tally.disturbed) => Need::Disturbed,
            _ => Need::Nothing,
        }
    };
    (0..scene.processes).map(|thread| (thread, need(thread))).collect()
}

/// `thread` is its number before the link.
fn serves(
    scene: &Scene<'_>,
    component: &Component,
    link: &Link,
    thread: usize,
    need: Need,
) -> bool {
    let label = scene.graph.edge_label(link.label);
    let after = scene.graph.state_label(component.nodes[link.to as usize].state);
    match need {
        Need::MoveOrDisabled if !after.enabled.contains(label.image(thread)) => true,
        Need::Disturbed => label.disturbed.contains(thread),
        _ => label.moved.contains(thread),
    }
}

impl<A: Arcs> Walker<'_, A> {
    fn arrive(&mut self) {
        let node = self.component.nodes[self.at as usize];
        self.requests &= !self.arcs.conditions(node).1;
        let enabled = self.scene.graph.state_label(node.state).enabled;
        for (thread, need) in &mut self.needs {
            if *need == Need::MoveOrDisabled && !enabled.contains(*thread) {
                *need = Need::Nothing;
            }
        }
    }

    fn take(&mut self, link: Link) {
        for (thread, need) in &mut self.needs {
            if serves(self.scene, self.component, &link, *thread, *need) {
                *need = Need::Nothing;
            }
            *thread = self.scene.graph.edge_label(link.label).image(*thread);
        }
        self.walk
            .push(Edge { target: self.component.nodes[link.to as usize].state, label: link.label });
        self.pending &= link.pending;
        self.at = link.to;
        self.arrive();
    }

    /// Takes a shortest way that ends with a link that is `wanted`, which is told the number that
    /// `thread` has by then. Returns whether there is one.
    fn go(
        &mut self,
        thread: Option<usize>,
        wanted: &dyn Fn(&Link, usize) -> bool,
    ) -> Result<bool, StopReason> {
        let start = (self.at, thread.unwrap_or(0) as u8);
        let (mut parents, mut queue) = (HashMap::default(), VecDeque::from([start]));
        while let Some(here) = queue.pop_front() {
            for link in self.component.links(here.0) {
                let label = self.scene.graph.edge_label(link.label);
                if label.kind == Kind::Divergence {
                    continue;
                }
                if wanted(link, here.1.into()) {
                    let way = std::iter::successors(Some((here, link)), |(at, _)| {
                        parents.get(at).copied()
                    });
                    let way: Vec<_> = way.map(|(_, &link)| link).collect();
                    way.into_iter().rev().for_each(|link| self.take(link));
                    return Ok(true);
                }
                let next = (link.to, thread.map_or(0, |_| label.image(here.1.into()) as u8));
                if next != start && !parents.contains_key(&next) {
                    parents.insert(next, (here, link));
                    queue.push_back(next);
                    if parents.len().is_power_of_two() {
                        self.scene.limits.check(0)?;
                    }
                }
            }
        }
        Ok(false)
    }
}
