//! A search under the corner reduction, which meets every state where nothing can move.

use crate::{Answer, Budget, Corners, Edge, Error, Excess, Holdings, Query, Reduction};
use crate::{Skeleton, ThreadSet};
use dihom_common::hash::{HashMap, HashSet};
use std::collections::VecDeque;
use std::rc::Rc;

/// What a stored state costs besides its numbers.
const OVERHEAD_BYTES: usize = 160;

/// Each thread's position, then the free units of each resource.
type State = Rc<[u32]>;

struct Visit {
    state: State,
    parent: Option<usize>,
    /// The thread that moved from the parent, and the edges that it took.
    thread: u32,
    edges: Vec<u32>,
}

pub(super) struct Search<'a> {
    skeleton: &'a Skeleton,
    threads: usize,
    corners: Corners,
    /// Some resource has no bound that is known.
    may_grow: bool,
    visits: Vec<Visit>,
    known: HashMap<State, usize>,
    unexpanded: VecDeque<usize>,
}

impl<'a> Search<'a> {
    pub fn new(skeleton: &'a Skeleton) -> Self {
        let (threads, resources) = (skeleton.threads().len(), skeleton.resources());
        let holdings = Holdings::of(skeleton);
        let may_grow = (0..)
            .zip(resources)
            .any(|(r, resource)| resource.excess != Excess::Waits && !holdings.is_conservative(r));
        let free = resources.iter().map(|resource| resource.capacity);
        let state: State = std::iter::repeat_n(0, threads).chain(free).collect();
        Self {
            skeleton,
            threads,
            corners: Corners::new(skeleton),
            may_grow,
            known: [(state.clone(), 0)].into_iter().collect(),
            visits: vec![Visit { state, parent: None, thread: 0, edges: Vec::new() }],
            unexpanded: [0].into(),
        }
    }

    pub fn len(&self) -> usize {
        self.visits.len()
    }

    pub fn positions(&self, id: usize) -> &[u32] {
        &self.visits[id].state[..self.threads]
    }

    pub fn is_stuck(&self, id: usize) -> bool {
        let state = &self.visits[id].state;
        (0..self.threads).all(|t| self.edges(state, t).iter().all(|edge| !self.allows(state, edge)))
    }

    pub fn run(&self, id: usize) -> Vec<(u32, u32)> {
        let moves = self.ancestry(id).collect::<Vec<_>>().into_iter().rev();
        moves.flat_map(|visit| visit.edges.iter().map(|&edge| (visit.thread, edge))).collect()
    }

    /// One step of a breadth-first search, beside which the caller keeps `bytes`.
    pub fn expand_oldest(&mut self, budget: &Budget, bytes: usize) -> Result<Option<usize>, Error> {
        self.unexpanded.pop_front().map(|id| self.expand(id, budget, bytes)).transpose()
    }

    /// One step of a depth-first search.
    pub fn expand_newest(&mut self, budget: &Budget) -> Result<Option<usize>, Error> {
        self.unexpanded.pop_back().map(|id| self.expand(id, budget, 0)).transpose()
    }

    fn ancestry(&self, id: usize) -> impl Iterator<Item = &Visit> {
        std::iter::successors(Some(&self.visits[id]), |visit| Some(&self.visits[visit.parent?]))
    }

    fn expand(&mut self, id: usize, budget: &Budget, bytes: usize) -> Result<usize, Error> {
        let state = self.visits[id].state.clone();
        let state_bytes = size_of_val(&state[..]) + OVERHEAD_BYTES;
        let check = |states: usize| budget.check(bytes + states * state_bytes);
        check(self.len())?;
        let (mut enabled, mut moves) = (ThreadSet::new(self.threads), Vec::new());
        for thread in 0..self.threads {
            moves.push(self.segments(&state, thread, |inner| check(self.len() + inner))?);
            if !moves[thread].is_empty() {
                enabled.insert(thread);
            }
        }
        let mut answer = Answer::new(self.threads);
        self.corners
            .explore(&Query::new(&state[..self.threads], &enabled), &mut answer)
            .map_err(|error| Error::Declined(error.to_string()))?;
        for thread in answer.threads.iter() {
            for (state, edges) in std::mem::take(&mut moves[thread]) {
                if !self.known.contains_key(&state) {
                    self.refuse_growth(id, &state)?;
                    self.known.insert(state.clone(), self.len());
                    self.unexpanded.push_back(self.len());
                    self.visits.push(Visit {
                        state,
                        parent: Some(id),
                        thread: thread as u32,
                        edges,
                    });
                }
            }
        }
        Ok(id)
    }

    /// A run that returns to the same positions with more of what can grow repeats for ever. Every
    /// endless run of new states has such a part (Dickson's lemma), so the search always ends.
    fn refuse_growth(&self, parent: usize, state: &[u32]) -> Result<(), Error> {
        if !self.may_grow {
            return Ok(());
        }
        let (positions, free) = state.split_at(self.threads);
        for earlier in self.ancestry(parent).filter(|visit| visit.state.starts_with(positions)) {
            let counts = earlier.state[self.threads..].iter().zip(free);
            let mut changed = counts.zip(self.skeleton.resources()).filter(|((a, b), _)| a != b);
            if changed.clone().all(|((a, b), resource)| a < b && resource.excess != Excess::Waits)
                && let Some((_, resource)) = changed.next()
            {
                return Err(Error::Declined(format!("`{}` can grow without bound", resource.name)));
            }
        }
        Ok(())
    }

    /// The states at the next corners of `thread`, each with the edges that lead there.
    fn segments(
        &self,
        from: &State,
        thread: usize,
        check: impl Fn(usize) -> Result<(), Error>,
    ) -> Result<Vec<(State, Vec<u32>)>, Error> {
        let (mut ends, mut seen) = (Vec::new(), HashSet::default());
        let (mut pending, mut path) = (vec![(from.clone(), 0, 0)], Vec::new());
        while let Some((state, depth, index)) = pending.pop() {
            if depth > 0 {
                path.truncate(depth - 1);
                path.push(index);
                if self.corners.is_corner(thread, state[thread]) {
                    ends.push((state, path.clone()));
                    continue;
                }
            }
            for (index, edge) in (0..).zip(self.edges(&state, thread)) {
                if self.allows(&state, edge)
                    && let next = self.after(&state, thread, edge)?
                    && seen.insert(next.clone())
                {
                    pending.push((next, depth + 1, index));
                    if seen.len().is_multiple_of(1024) {
                        check(seen.len())?;
                    }
                }
            }
        }
        Ok(ends)
    }

    fn edges(&self, state: &[u32], thread: usize) -> &'a [Edge] {
        &self.skeleton.threads()[thread].positions[state[thread] as usize].edges
    }

    fn allows(&self, state: &[u32], edge: &Edge) -> bool {
        let free = &state[self.threads..];
        edge.acquires.iter().all(|units| free[units.resource as usize] >= units.count)
            && edge.releases.iter().all(|units| {
                let resource = &self.skeleton.resources()[units.resource as usize];
                let taken = edge.acquires.iter().find(|taken| taken.resource == units.resource);
                let left = free[units.resource as usize] - taken.map_or(0, |taken| taken.count);
                resource.excess != Excess::Waits || units.count <= resource.capacity - left
            })
    }

    fn after(&self, state: &[u32], thread: usize, edge: &Edge) -> Result<State, Error> {
        let mut next = State::from(state);
        let (positions, free) = Rc::make_mut(&mut next).split_at_mut(self.threads);
        positions[thread] = edge.target;
        for units in &edge.acquires {
            free[units.resource as usize] -= units.count;
        }
        for units in &edge.releases {
            let resource = units.resource as usize;
            free[resource] = free[resource].checked_add(units.count).ok_or_else(|| {
                let name = &self.skeleton.resources()[resource].name;
                Error::Declined(format!("`{name}` can grow beyond {}", u32::MAX))
            })?;
        }
        Ok(next)
    }
}
