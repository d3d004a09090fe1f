//! The whole graph of a small model's states under the corner reduction, with its edges.

use crate::abort::{Abort, stop_reason};
use crate::attempt::{Attempt, check_by};
use crate::options::CheckOptions;
use crate::outcome::Outcome;
use dihom_base::hash::HashMap;
use dihom_base::limits::{Limits, StopReason};
use dihom_base::source::Diagnostic;
pub use dihom_engine::End;
use dihom_engine::{Code, MoveId, Selection, SiteId, Successor, Successors, Visitor, compile};
use dihom_language::program::Program;
use dihom_language::steps::Step;
use dihom_model::Cell;
use dihom_reduction::Corners;

pub struct StateGraph {
    /// What the first values of a state stand for.
    pub cells: Vec<Cell>,
    pub thread_names: Vec<String>,
    /// The steps to the first state.
    pub prelude: Vec<Step>,
    /// In the order in which the edges first lead to them.
    pub nodes: Vec<Node>,
}

pub struct Node {
    pub state: Vec<u32>,
    pub end: Option<End>,
    pub fails: bool,
    pub edges: Vec<Edge>,
}

pub struct Edge {
    pub thread: usize,
    pub steps: Vec<Step>,
    pub target: u32,
}

pub enum Explored {
    Whole(StateGraph),
    TooLarge,
    Stopped(StopReason),
}

pub fn of(program: &Program, limits: Limits, most_states: usize) -> Result<Explored, Diagnostic> {
    let options = CheckOptions { limits, ignore_claims: true, ..CheckOptions::default() };
    let mut graph = None;
    let outcome = check_by(program, &options, false, |attempt| {
        let stop = stop_reason(explore(attempt, most_states).map(|found| graph = found))?;
        Ok(Outcome { stop, ..Outcome::new("corners") })
    })?;
    Ok(match (outcome.stop, graph) {
        (StopReason::Exhausted, Some(graph)) => Explored::Whole(graph),
        (StopReason::Exhausted, None) => Explored::TooLarge,
        (stop, _) => Explored::Stopped(stop),
    })
}

struct Found {
    thread: usize,
    state: Vec<u32>,
    steps: Vec<Step>,
}

/// What the segments from one state lead to.
struct Collector<'a> {
    code: &'a Code,
    most_states: usize,
    found: Vec<Found>,
    fails: bool,
}

impl Visitor for Collector<'_> {
    const RECORDS: bool = true;

    fn successor(&mut self, Successor { thread, state, path, .. }: Successor<'_>) {
        let mut own = self.found.iter().rev().take_while(|found| found.thread == thread);
        // One more than the graph may have is enough to give it up.
        if own.clone().count() <= self.most_states && own.all(|found| found.state != state) {
            let steps = self.code.steps(path).collect();
            self.found.push(Found { thread, state: state.to_vec(), steps });
        }
    }

    fn failure(&mut self, _: SiteId, _: &[MoveId]) {
        self.fails = true;
    }
}

/// `None` if there are too many states.
fn explore(attempt: &Attempt<'_>, most_states: usize) -> Result<Option<StateGraph>, Abort> {
    let Attempt { model, abstraction, options, .. } = attempt;
    let corners = Corners::new(&abstraction.skeleton);
    let code = &compile(model, &corners, &abstraction.watched);
    let mut successors = Successors::new(code, &options.limits, Box::new(corners));
    let mut states = vec![code.initial_state().to_vec()];
    let mut indices: HashMap<_, _> = [(states[0].clone(), 0)].into_iter().collect();
    let mut nodes = Vec::new();
    while let Some(state) = states.get(nodes.len()).cloned() {
        options.limits.check(0)?;
        successors.state_mut().copy_from_slice(&state);
        let mut collector = Collector { code, most_states, found: Vec::new(), fails: false };
        let end = successors.visit_all(&mut collector)?;
        if let Selection::Threads(threads) = successors.select(0)?.0 {
            collector.found.retain(|found| threads.contains(found.thread));
        }
        let mut edges = Vec::new();
        for Found { thread, state, steps } in collector.found {
            let target = *indices.entry(state).or_insert_with_key(|state| {
                states.push(state.clone());
                states.len() as u32 - 1
            });
            edges.push(Edge { thread, steps, target });
        }
        if states.len() > most_states {
            return Ok(None);
        }
        nodes.push(Node { state, end, fails: collector.fails, edges });
    }
    Ok(Some(StateGraph {
        cells: model.cells.clone(),
        thread_names: model.threads.iter().map(|thread| thread.name.clone()).collect(),
        prelude: model.prelude.clone(),
        nodes,
    }))
}
