//! The steps and the variables of a Promela model.

use super::integers::{apply, assume, range_of};
use super::solve::{Edges, Solver, Values};
use super::{Interval, Invariants, Source, Variable};
use crate::geometry::{Data, Failure, Geometry};
use dihom_base::hash::HashMap;
use dihom_base::source::Diagnostic;
use dihom_language::program::Meaning;
use dihom_model::{CellId, Edge, Effect, Model, Role, Term, Thread};
use dihom_reduction::Budget;
use dihom_reduction::shadow::Step;
use dihom_reference::Interpreter;

/// The node of an atomic sequence's graph where it has ended.
const EXIT: u32 = 1;

/// A part of an atomic sequence.
enum Part<'a> {
    Take(&'a Edge),
    /// None of these can be taken, so other threads may move.
    Wait(&'a [Edge]),
}

pub fn invariants(
    geometry: &Geometry,
    data: &Data,
    flow: &Edges<Option<Step>>,
    budget: &Budget,
) -> Result<Invariants, Failure> {
    let model = &data.model;
    let mut thresholds = Vec::new();
    for (_, edge) in model.threads.iter().flat_map(Thread::edges) {
        if edge.effects().any(|effect| matches!(effect, Effect::OutOfThreads)) {
            return Err(Diagnostic::new("the model may start processes without a bound").into());
        }
        terms(edge).for_each(|term| constants(term, &mut thresholds));
    }
    let ranges = model.cells.iter().map(|cell| range_of(cell.int_type)).collect();
    let solver = Solver::new(ranges, thresholds, budget);
    let start = model.cells.iter().map(|cell| Interval::point(cell.initial)).collect();
    let values = solver.solve(flow, &start, |step, values| {
        let Some(Step { thread, position, edge, .. }) = *step else { return Ok(Some(values)) };
        let first = geometry.first_edge(thread, position, edge).expect("the model is Promela");
        let first = &model.threads[thread].positions[position as usize].edges[first as usize];
        if !first.atomic {
            return Ok(Part::Take(first).follow(model, values));
        }
        let at = &geometry.skeleton.threads()[thread].positions[position as usize];
        let parts = sequence(&model.threads[thread], first, at.edges[edge as usize].target);
        let found = solver.solve(&parts, &values, |part, values| Ok(part.follow(model, values)));
        Ok(found?.swap_remove(EXIT as usize))
    })?;
    let mut variables = globals(data);
    variables.extend(locals(data, budget)?);
    Ok(Invariants { variables, values })
}

/// For each position, whether the thread can come back to it.
pub fn looping(thread: &Thread) -> Vec<bool> {
    let graph = thread.graph(|_| true);
    let component = graph.components();
    let returns = |(at, own)| graph.targets(at).iter().any(|&to| component[to as usize] == own);
    (0..).zip(component.iter().copied()).map(returns).collect()
}

fn terms(edge: &Edge) -> impl Iterator<Item = &Term> {
    edge.effects().flat_map(Effect::terms).chain([&edge.guard])
}

/// Each constant with its neighbours, where a strict comparison stops a counter.
fn constants(term: &Term, found: &mut Vec<f64>) {
    found.extend(term.constant().map(f64::from).iter().flat_map(|&c| [c - 1.0, c, c + 1.0]));
    term.children().for_each(|child| constants(child, found));
}

impl Part<'_> {
    fn follow(&self, model: &Model, values: Values) -> Option<Values> {
        match self {
            Self::Take(edge) => {
                let mut values = assume(&edge.guard, true, values)?;
                edge.effects().for_each(|effect| apply(effect, &model.cells, &mut values));
                Some(values)
            }
            Self::Wait(edges) => {
                edges.iter().try_fold(values, |values, edge| assume(&edge.guard, false, values))
            }
        }
    }
}

/// The ways in which the atomic sequence that begins with `first` can stop at `target`.
fn sequence<'a>(thread: &'a Thread, first: &'a Edge, target: u32) -> Edges<Part<'a>> {
    let mut graph: Edges<_> = vec![Vec::new(), Vec::new()];
    let mut nodes = HashMap::default();
    let mut pending = vec![(0, first)];
    while let Some((source, edge)) = pending.pop() {
        let node = match edge.atomic {
            false if edge.target == target => EXIT,
            false => continue,
            true => *nodes.entry(edge.target).or_insert_with(|| {
                let edges = &thread.positions[edge.target as usize].edges;
                pending.extend(edges.iter().map(|next| (graph.len(), next)));
                let wait = (edge.target == target).then_some((Part::Wait(edges), EXIT));
                graph.push(Vec::from_iter(wait));
                graph.len() as u32 - 1
            }),
        };
        graph[source].push((Part::Take(edge), node));
    }
    graph
}

/// A global without a cell keeps the value that the prelude left in it.
fn globals(Data { program, model, .. }: &Data) -> Vec<Variable> {
    let interpreter = Interpreter::new(program);
    let (mut state, _) = interpreter.start();
    for &step in &model.prelude {
        interpreter.take(&mut state, step).expect("the prelude is a run");
    }
    let cells: HashMap<_, _> = model.cells.iter().map(|cell| cell.role).zip(0..).collect();
    let mut variables = Vec::new();
    for (&variable, elements) in &state.globals {
        if program.variables[variable as usize].meaning == Meaning::Channel {
            continue;
        }
        for (element, &value) in (0..).zip(elements) {
            let cell = cells.get(&Role::Global { variable, element });
            variables.push(Variable {
                name: program.variables[variable as usize].element_name(element),
                source: cell.map_or(Source::Constant(value), |&cell| Source::Shared(cell)),
            });
        }
    }
    variables
}

fn locals(Data { program, model, .. }: &Data, budget: &Budget) -> Result<Vec<Variable>, Failure> {
    let (mut variables, mut element) = (Vec::new(), 0);
    for (index, cell) in model.cells.iter().enumerate() {
        let Role::Local { thread, variable } = cell.role else { continue };
        budget.check(0)?;
        let follows = index > 0 && model.cells[index - 1].role == cell.role;
        element = if follows { element + 1 } else { 0 };
        let declared = &program.variables[variable as usize];
        if declared.meaning == Meaning::Channel {
            continue;
        }
        let owner = declared.owner.map_or("", |owner| &program.proctypes[owner as usize].name);
        let name = format!("{owner}[{thread}]:{}", declared.element_name(element));
        let thread = thread as usize;
        let live = liveness(&model.threads[thread], index as CellId);
        variables.push(Variable { name, source: Source::Local { index, thread, live } });
    }
    Ok(variables)
}

/// For each position, whether the cell may be read before it is set. Elsewhere the model has
/// forgotten the local's value.
fn liveness(thread: &Thread, cell: CellId) -> Vec<bool> {
    let reads = |term: &Term| {
        let mut found = false;
        term.reads(&mut |cells| found |= cells.contains(&cell));
        found
    };
    let first_use = |effect: &Effect| {
        let sets =
            effect.writes().contains(&cell) && !matches!(effect, Effect::AssignElement { .. });
        if effect.terms().any(reads) { Some(true) } else { sets.then_some(false) }
    };
    let mut entering = vec![Vec::new(); thread.positions.len()];
    let mut pending = Vec::new();
    for (at, edge) in thread.edges() {
        match reads(&edge.guard).then_some(true).or_else(|| edge.effects().find_map(first_use)) {
            Some(true) => pending.push(at),
            Some(false) => {}
            None => entering[edge.target as usize].push(at),
        }
    }
    let mut live = vec![false; entering.len()];
    while let Some(at) = pending.pop() {
        live[at as usize] = true;
        pending.append(&mut entering[at as usize]);
    }
    live
}
