//! Reads the plain structs in which C describes a skeleton.

use crate::pointers::{array, name, shared};
use crate::result::Failure;
use dihom_reduction::description::*;
use dihom_reduction::{Condition, Edge, Excess, Position, Resource, Skeleton, Thread, Units};

unsafe fn each<S, T>(
    start: *const S,
    count: usize,
    field: &str,
    read: impl Fn(&S) -> Result<T, Failure>,
) -> Result<Vec<T>, Failure> {
    unsafe { array(start, count, field) }?.iter().map(read).collect()
}

pub(crate) unsafe fn skeleton(description: *const Description) -> Result<Skeleton, Failure> {
    unsafe {
        let all = shared(description, "description")?;
        let resources = each(all.resources, all.resource_count, "resources", |r| resource(r))?;
        let variables = each(all.variables, all.variable_count, "variables", |&v| Ok(name(v)))?;
        let threads = each(all.threads, all.thread_count, "threads", |t| {
            let positions = each(t.positions, t.position_count, "positions", |at| {
                let edges = each(at.edges, at.edge_count, "edges", |e| edge(e))?;
                Ok(position(edges, at.may_end, at.pinned))
            })?;
            Ok(Thread::new(name(t.name), positions))
        })?;
        Skeleton::new(resources, variables, threads).map_err(Failure::invalid)
    }
}

pub(crate) unsafe fn resource(resource: &CResource) -> Result<Resource, Failure> {
    let excess = match resource.excess {
        DIHOM_EXCESS_WAITS => Excess::Waits,
        DIHOM_EXCESS_GROWS => Excess::Grows,
        DIHOM_EXCESS_WRAPS => Excess::Wraps,
        other => return Err(Failure::missing("kind of excess", other)),
    };
    Ok(Resource::new(unsafe { name(resource.name) }, resource.capacity, excess))
}

pub(crate) fn position(edges: Vec<Edge>, may_end: bool, pinned: bool) -> Position {
    let mut position = Position::new(edges);
    (position.may_end, position.pinned) = (may_end, pinned);
    position
}

pub(crate) unsafe fn edge(given: &CEdge) -> Result<Edge, Failure> {
    let mut edge = Edge::to(given.target);
    edge.condition = match given.condition {
        DIHOM_CONDITION_ALWAYS => Condition::Always,
        DIHOM_CONDITION_BRANCH => Condition::Branch,
        DIHOM_CONDITION_BLOCKING => Condition::Blocking,
        other => return Err(Failure::missing("kind of condition", other)),
    };
    (edge.observed, edge.line) = (given.observed, given.line);
    let units = |&CUnits { resource, count }: &CUnits| Ok(Units { resource, count });
    unsafe {
        edge.acquires = each(given.acquires, given.acquire_count, "acquires", units)?;
        edge.releases = each(given.releases, given.release_count, "releases", units)?;
        edge.reads = array(given.reads, given.read_count, "reads")?.to_vec();
        edge.writes = array(given.writes, given.write_count, "writes")?.to_vec();
        edge.label = name(given.label);
    }
    Ok(edge)
}
