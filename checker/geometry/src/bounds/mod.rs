//! Intervals for a program's variables, by abstract interpretation over its shadow automaton.

mod forks;
mod integers;
mod interval;
mod promela;
mod reals;
mod report;
mod solve;

pub use interval::Interval;
pub use report::{Bound, Report, State};

use crate::geometry::{Failure, Geometry};
use dihom_base::limits::StopReason;
use dihom_base::source::Diagnostic;
use dihom_reduction::shadow::{Automaton, Flow, Scope};
use dihom_reduction::{Budget, Error};
use solve::Values;
use std::collections::BTreeMap;

struct Variable {
    name: String,
    source: Source,
}

/// Where a variable is among the [`Values`].
enum Source {
    Shared(usize),
    /// It has a value only at the `live` positions of its thread.
    Local {
        index: usize,
        thread: usize,
        live: Vec<bool>,
    },
    Constant(i32),
}

struct Invariants {
    variables: Vec<Variable>,
    /// For each node of the flow; `None` if no run arrives there.
    values: Vec<Option<Values>>,
}

pub fn analyse(geometry: &Geometry, budget: &Budget) -> Result<Report, Failure> {
    // As threads, the branches of a fork have far more shadows than they have runs, and seem to be
    // at an end before they start. That is only worth it if they are too many to interleave.
    if let Some(Ok(interleaved)) = geometry.with_forks_interleaved() {
        match over_the_automaton(&interleaved, budget) {
            Err(Failure::Refused(_)) => {}
            result => return result,
        }
    }
    over_the_automaton(geometry, budget)
}

fn over_the_automaton(geometry: &Geometry, budget: &Budget) -> Result<Report, Failure> {
    let automaton = Automaton::new(&geometry.skeleton, Scope::LoopHeads, budget);
    let mut flow = Flow::new(automaton.map_err(with_advice)?);
    let (mut edges, mut bytes) = (Vec::new(), 0);
    while (edges.len() as u32) < flow.nodes() {
        let links = flow.links(edges.len() as u32)?;
        bytes += size_of_val(&links[..]);
        budget.check(bytes)?;
        edges.push(links.iter().map(|link| (link.step, link.target)).collect());
    }
    let invariants = match (geometry.pv(), &geometry.data) {
        (Some(program), _) => reals::invariants(program, &edges, budget)?,
        (_, Some(data)) => promela::invariants(geometry, data, &edges, budget)?,
        _ => unreachable!("a model is in one of the two languages"),
    };
    let heads = heads_and_ends(geometry, flow.automaton());
    let (mut at_heads, mut resting) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
    for node in (0..flow.nodes()).filter(|&node| invariants.values[node as usize].is_some()) {
        if heads.iter().enumerate().all(|(thread, own)| own[flow.position(node, thread) as usize]) {
            at_heads.push(node);
        }
        if let Some(state) = flow.resting_state(node) {
            resting.entry(state).or_default().push(node);
        }
    }
    let mut states = Vec::new();
    for (state, nodes) in resting {
        budget.check(states.len() * invariants.variables.len() * 2 * size_of::<Bound>())?;
        let description = report::describe(flow.automaton(), state);
        states.push(State { state, description, bounds: invariants.over(&flow, &nodes) });
    }
    let bounds = (!at_heads.is_empty()).then(|| invariants.over(&flow, &at_heads));
    Ok(Report { bounds, states, complete: true, stop: StopReason::Exhausted })
}

fn with_advice(error: Error) -> Failure {
    let Error::Declined(reason) = error else { return error.into() };
    let refusal = Diagnostic::new(format!("the model is too large for `bounds`: {reason}"));
    let help = "try fewer threads or choices; or state the bound, as in `dihom check MODEL --ltl \
                '[] (x <= 9)'`, which has no such limit";
    refusal.help(help).into()
}

/// For each thread and position, whether it is a loop head or an end.
fn heads_and_ends(geometry: &Geometry, automaton: &Automaton) -> Vec<Vec<bool>> {
    let threads = geometry.skeleton.threads().iter().enumerate();
    let of_thread = |(index, thread): (usize, &dihom_reduction::Thread)| {
        // The skeleton also loops before an atomic sequence that may never end.
        let looping =
            geometry.data.as_ref().map(|data| promela::looping(&data.model.threads[index]));
        let positions = thread.positions.iter().enumerate().map(|(at, position)| {
            let loops = looping.as_ref().is_none_or(|looping| looping[at]);
            let is_head = loops && automaton.is_loop_head(index, at as u32);
            is_head || position.may_end || position.edges.is_empty()
        });
        positions.collect()
    };
    threads.map(of_thread).collect()
}

impl Invariants {
    /// Bounds that hold at all of `nodes`.
    fn over(&self, flow: &Flow, nodes: &[u32]) -> Vec<Bound> {
        let bound = |Variable { name, source }: &Variable| {
            let at = |&node: &u32| {
                let values = self.values[node as usize].as_ref()?;
                match source {
                    Source::Shared(index) => Some(values[*index]),
                    Source::Local { index, thread, live } => {
                        live[flow.position(node, *thread) as usize].then(|| values[*index])
                    }
                    Source::Constant(value) => Some(Interval::point(*value)),
                }
            };
            let interval = nodes.iter().filter_map(at).reduce(Interval::join)?;
            Some(Bound { variable: name.clone(), interval })
        };
        self.variables.iter().filter_map(bound).collect()
    }
}
