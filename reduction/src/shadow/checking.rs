//! The flow of the shadow automaton as a reduction. The token is a node of the flow.

use super::{Automaton, Flow, Scope};
use crate::{Answer, Budget, Error, Move, Query, Reduction, ReductionError, Skeleton};
use dihom_common::hash::HashMap;
use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};

/// A reduction under which a host explores the product of its data and the shadow automaton.
///
/// [`Laps`](super::Laps) does the same job in far fewer states, and for any skeleton.
///
/// Every position is a corner. Runs that end in a deadlock or at a false guard are covered too,
/// by pieces that stop wherever a thread can wait for ever.
#[derive(Clone)]
pub struct Shadows {
    shared: Arc<Mutex<Shared>>,
}

struct Shared {
    flow: Flow,
    moves: HashMap<u32, Vec<Move>>,
}

impl Shadows {
    /// Finds the automaton's states. `budget` also bounds the work of later queries.
    ///
    /// # Errors
    /// As for [`Automaton::new`].
    pub fn new(skeleton: &Skeleton, budget: &Budget) -> Result<Self, Error> {
        let mut automaton = Automaton::new(skeleton, Scope::Checking, budget)?;
        automaton.states()?;
        let shared = Shared { flow: Flow::new(automaton), moves: HashMap::default() };
        Ok(Self { shared: Arc::new(Mutex::new(shared)) })
    }
}

/// The steps that can come next from `node`, after any number of transitions.
fn next_steps(flow: &mut Flow, node: u32) -> Result<Vec<Move>, Error> {
    let (mut moves, mut seen, mut pending) = (Vec::new(), BTreeSet::from([node]), vec![node]);
    while let Some(node) = pending.pop() {
        for link in flow.links(node)? {
            match link.step {
                Some(step) => moves.push(Move::new(step.thread, link.target.into())),
                None if seen.insert(link.target) => pending.push(link.target),
                None => {}
            }
        }
    }
    Ok(moves)
}

impl Reduction for Shadows {
    fn name(&self) -> &str {
        "shadow"
    }

    fn is_corner(&self, _thread: usize, _position: u32) -> bool {
        true
    }

    fn carries_tokens(&self) -> bool {
        true
    }

    fn explore(&mut self, query: &Query<'_>, answer: &mut Answer) -> Result<(), ReductionError> {
        let Shared { flow, moves } =
            &mut *self.shared.lock().unwrap_or_else(PoisonError::into_inner);
        let node = u32::try_from(query.token).ok().filter(|&node| node < flow.nodes());
        let node =
            node.ok_or_else(|| ReductionError::new(format!("{} is no token", query.token)))?;
        if query.positions.len() != flow.automaton().skeleton().threads().len() {
            return Err(ReductionError::new("the query is for another number of threads"));
        }
        answer.moves.clear();
        // The data took another branch than the piece did; another path of the flow has that one.
        if (0..).zip(query.positions).any(|(thread, &at)| flow.position(node, thread) != at) {
            return Ok(());
        }
        let known = match moves.entry(node) {
            std::collections::hash_map::Entry::Occupied(entry) => entry.into_mut(),
            std::collections::hash_map::Entry::Vacant(entry) => {
                entry.insert(next_steps(flow, node)?)
            }
        };
        answer.moves.extend(known.iter().filter(|step| query.enabled.contains(step.thread)));
        Ok(())
    }

    fn fork(&self) -> Result<Box<dyn Reduction>, ReductionError> {
        Ok(Box::new(self.clone()))
    }
}
