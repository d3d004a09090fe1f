//! The points where a program gets stuck.
//!
//! When positions decide who holds what, the geometry names the few `candidates`, and a `search`
//! aimed at each finds a run to it or shows that there is none. Otherwise one search finds them all.

mod candidates;
mod search;

use crate::{Budget, Edge, Error, Excess, Position, Resource, Skeleton, Thread};
use search::Search;
use std::collections::BTreeMap;

/// How many states the aimed searches may store together before one full search takes over.
const MAX_AIMED_STATES: usize = 200_000;

/// A reachable point where no thread can move, and some thread may not end.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Deadlock {
    positions: Vec<u32>,
    run: Vec<(u32, u32)>,
}

impl Deadlock {
    /// Where each thread is.
    pub fn positions(&self) -> &[u32] {
        &self.positions
    }

    /// A way there from the start. A step is a thread, and the index of an edge at its position.
    pub fn run(&self) -> &[(u32, u32)] {
        &self.run
    }
}

/// Every deadlock, once for each vector of positions and in their order. Conditions on data are
/// not looked at, and no count wraps.
///
/// ```
/// use dihom_reduction::{Budget, pv::Program, traces::deadlocks};
///
/// let skeleton = Program::parse("Pa.Pb.Vb.Va | Pb.Pa.Va.Vb")?.skeleton()?;
/// let found = deadlocks(&skeleton, &Budget::default())?;
/// assert_eq!((found.len(), found[0].positions()), (1, &[1, 1][..]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If the budget runs out, or the search meets a resource that can grow without bound.
pub fn deadlocks(skeleton: &Skeleton, budget: &Budget) -> Result<Vec<Deadlock>, Error> {
    if let Some(found) = by_candidates(skeleton, budget)? {
        return Ok(found);
    }
    let bare = without_data(skeleton, |_, _| true);
    let (mut search, mut found, mut bytes) = (Search::new(&bare), BTreeMap::new(), 0);
    while let Some(state) = search.expand_oldest(budget, bytes)? {
        let positions = search.positions(state);
        let ended = |(thread, &p): (&Thread, &u32)| thread.positions[p as usize].may_end;
        if !bare.threads().iter().zip(positions).all(ended) && search.is_stuck(state) {
            found.entry(positions.to_vec()).or_insert_with(|| {
                let run = search.run(state);
                bytes += size_of_val(positions) + size_of_val(&run[..]);
                run
            });
        }
    }
    Ok(found.into_iter().map(|(positions, run)| Deadlock { positions, run }).collect())
}

/// `None` if this way does not apply, or turns out to be long.
fn by_candidates(skeleton: &Skeleton, budget: &Budget) -> Result<Option<Vec<Deadlock>>, Error> {
    let Some(candidates) = candidates::of(skeleton, budget)? else { return Ok(None) };
    let (mut found, mut states) = (Vec::new(), 0);
    for positions in candidates {
        let useful: Vec<_> =
            skeleton.threads().iter().zip(&positions).map(|(t, &p)| leading_to(t, p)).collect();
        let keeps = |thread: usize, edge: &Edge| useful[thread][edge.target as usize];
        let aimed = without_data(skeleton, keeps);
        let mut search = Search::new(&aimed);
        while let Some(state) = search.expand_newest(budget)? {
            if states + search.len() > MAX_AIMED_STATES {
                return Ok(None);
            }
            if search.positions(state) == positions {
                let run = renumbered(skeleton, search.run(state), keeps);
                found.push(Deadlock { positions, run });
                break;
            }
        }
        states += search.len();
    }
    Ok(Some(found))
}

/// For each position, whether a path leads from it to `goal`.
fn leading_to(thread: &Thread, goal: u32) -> Vec<bool> {
    let mut sources = vec![Vec::new(); thread.positions.len()];
    thread.edges().for_each(|(from, edge)| sources[edge.target as usize].push(from));
    let (mut leads, mut pending) = (vec![false; sources.len()], vec![goal]);
    while let Some(position) = pending.pop() {
        leads[position as usize] = true;
        pending.append(&mut sources[position as usize]);
    }
    leads
}

/// A run that counts only the kept edges, as one that counts them all.
fn renumbered(
    skeleton: &Skeleton,
    mut run: Vec<(u32, u32)>,
    keeps: impl Fn(usize, &Edge) -> bool,
) -> Vec<(u32, u32)> {
    let mut positions = vec![0; skeleton.threads().len()];
    for (thread, index) in &mut run {
        let thread = *thread as usize;
        let edges = (0..).zip(&skeleton.threads()[thread].positions[positions[thread]].edges);
        let mut kept = edges.filter(|(_, edge)| keeps(thread, edge));
        let (original, edge) = kept.nth(*index as usize).expect("the run takes kept edges");
        (*index, positions[thread]) = (original, edge.target as usize);
    }
    run
}

/// The edges that are kept, with only what they do to resources.
fn without_data(skeleton: &Skeleton, keeps: impl Fn(usize, &Edge) -> bool) -> Skeleton {
    let resource = |resource: &Resource| match resource.excess {
        Excess::Wraps => Resource { excess: Excess::Grows, ..resource.clone() },
        _ => resource.clone(),
    };
    let bare = |edge: &Edge| Edge {
        acquires: edge.acquires.clone(),
        releases: edge.releases.clone(),
        ..Edge::to(edge.target)
    };
    let thread = |(index, thread): (usize, &Thread)| {
        let position = |at: &Position| Position {
            edges: at.edges.iter().filter(|edge| keeps(index, edge)).map(bare).collect(),
            may_end: at.may_end,
            pinned: false,
        };
        Thread::new("", thread.positions.iter().map(position).collect())
    };
    let resources = skeleton.resources().iter().map(resource).collect();
    Skeleton::new(
        resources,
        Vec::new(),
        skeleton.threads().iter().enumerate().map(thread).collect(),
    )
    .expect("no index has changed")
}
