//! Looks for threads that never get past a wait: whatever the others do, or in some fair run.

use super::component::{Component, Orbits};
use super::components::Scene;
use super::cycle;
use super::graph::{Edge, Graph, Kind, Status};
use super::lasso::{self, Walk};
use super::nodes::{Arc, Arcs, Node, NodeSet};
use super::threads::Threads;
use dihom_base::limits::StopReason;

/// The graph as it is, in the layer 0.
struct Whole<'a>(&'a Graph);

/// The moves in which the thread that is the layer does no more than to retry.
struct Starving<'a>(&'a Graph);

/// A thread is stuck if it is at no valid end, and never passes, in a terminal component.
pub fn stuck(scene: &Scene<'_>) -> Result<Option<Walk>, StopReason> {
    let (graph, whole) = (scene.graph, &Whole(scene.graph));
    let judge = |component: Component| {
        let rows = || component.nodes.iter().map(|node| graph.row(node.state));
        let is_closed =
            rows().map(|row| row.length as usize).sum::<usize>() == component.all_links().len();
        // Otherwise the reduction may have left out a thread all along.
        let is_terminal = is_closed && rows().any(|row| row.status == Status::Full);
        Ok((is_terminal && !never_passing(&component, 0, scene).is_empty()).then_some(component))
    };
    let Some(component) = scene.find(&expanded(graph), whole, &judge)? else { return Ok(None) };
    let (stem, root) = stem(&component, graph);
    let cycle = Some(cycle::through(&component, root, scene, whole, true)?);
    Ok(Some(Walk { stem, cycle, waiting: never_passing(&component, root, scene) }))
}

pub fn starvation(scene: &Scene<'_>) -> Result<Option<Walk>, StopReason> {
    let (graph, starving) = (scene.graph, &Starving(scene.graph));
    let class_of = |thread: u32| {
        let mut classes = scene.symmetry.into_iter().flat_map(|symmetry| symmetry.thread_classes());
        classes.find(|class| class.contains(&thread)).map_or(vec![thread], <[u32]>::to_vec)
    };
    for class in (0..scene.processes as u32)
        .filter_map(|it| Some(class_of(it)).filter(|class| class[0] == it))
    {
        let mut nodes = NodeSet::default();
        for thread in class {
            scene.limits.check(0)?;
            nodes.add_where(thread, graph.rows.len(), |state| {
                graph.is_expanded(state)
                    && graph.state_label(state).unfinished.contains(thread as usize)
            });
        }
        if let Some(component) =
            scene.find(&nodes, starving, &|it| it.fair_part(scene, starving))?
        {
            let (stem, root) = stem(&component, graph);
            let cycle = Some(cycle::through(&component, root, scene, starving, false)?);
            let waiting = Threads::from_iter([component.nodes[root as usize].layer as usize]);
            return Ok(Some(Walk { stem, cycle, waiting }));
        }
    }
    Ok(None)
}

fn expanded(graph: &Graph) -> NodeSet {
    let mut nodes = NodeSet::default();
    nodes.add_where(0, graph.rows.len(), |state| graph.is_expanded(state));
    nodes
}

/// A shortest way to a state of the component, and the index of a node that has that state.
fn stem(component: &Component, graph: &Graph) -> (Vec<Edge>, u32) {
    let indices = lasso::indices(component, |node| Node { layer: 0, ..node });
    lasso::stem(&expanded(graph), &Whole(graph), [Node::default()].into_iter(), |node| {
        indices.get(&node).copied()
    })
}

/// As they are numbered at the node with this index.
fn never_passing(component: &Component, index: u32, scene: &Scene<'_>) -> Threads {
    let orbits = Orbits::of(component, scene);
    let passed = component.tally(scene, &orbits).passed;
    let unfinished = scene.graph.state_label(component.nodes[index as usize].state).unfinished;
    unfinished.iter().filter(|&thread| !passed.contains(orbits.of_thread(index, thread))).collect()
}

impl Arcs for Whole<'_> {
    #[inline]
    fn arcs(&self, node: Node, mut visit: impl FnMut(Arc)) {
        for &Edge { target, label } in self.0.edges(node.state) {
            visit(Arc { to: Node { state: target, layer: 0 }, label, pending: 0 });
        }
    }
}

impl Arcs for Starving<'_> {
    #[inline]
    fn arcs(&self, node: Node, mut visit: impl FnMut(Arc)) {
        for edge in self.0.edges(node.state) {
            let (label, thread) = (self.0.edge_label(edge.label), node.layer as usize);
            if matches!(label.kind, Kind::Move(_)) && !label.passed.contains(thread) {
                let to = Node { state: edge.target, layer: label.image(thread) as u32 };
                visit(Arc { to, label: edge.label, pending: 0 });
            }
        }
    }
}
