//! The geometry of a Promela model. A race on data is a hole in it.

use super::data::{Data, Move};
use super::{Failure, Geometry, Loops, Origin, on_a_loop};
use dihom_base::limits::Limits;
use dihom_base::source::{Diagnostic, Sources};
use dihom_language::promela::{load_with_warnings, preprocess::PreprocessOptions};
use dihom_model::CellId;
use dihom_model::abstraction::Abstraction;
use dihom_model::specialise::{Options, specialise};
use dihom_reduction::traces::unroll;
use dihom_reduction::{Budget, Skeleton};
use dihom_search::holes;

pub fn load(
    sources: &mut Sources,
    file: u32,
    options: &PreprocessOptions,
    Loops { rounds, follows_counters }: Loops,
    budget: &Budget,
) -> Result<Geometry, Failure> {
    let (program, warnings) = load_with_warnings(sources, file, options)?;
    let shape = Options { keep_unread: true, ..Options::default() };
    let mut model = specialise(&program, shape.clone())?;
    if follows_counters && !model.too_varied.is_empty() {
        let unrolled = specialise(&program, Options { unrolls_long_loops: true, ..shape })?;
        // A loop that goes on for ever is better left small, for `rounds` to cut.
        if unrolled.too_varied.len() < model.too_varied.len() && !unrolled.has_cycle() {
            model = unrolled;
        }
    }
    let long_counter = model.too_varied.first().map(|&id| &program.variables[id as usize]);
    let long_counter = long_counter.map(|variable| (variable.name(), variable.span));
    if let Some(feature) = model.joint_feature() {
        let error = Diagnostic::new(format!(
            "the model uses {feature}, so its threads span no space of their own"
        ));
        return Err(error.help("`dihom check` takes any model").into());
    }
    let mut wrapped = Vec::new();
    loop {
        let mut abstraction =
            Abstraction::of(&program, &model, &wrapped, &|span| sources.line(span));
        let limits = Limits {
            deadline: budget.deadline,
            interrupt: budget.cancel.clone(),
            ..Limits::default()
        };
        holes::add_within(&program, &model, &mut abstraction, limits).map_err(Failure::Limit)?;
        let mut indices = 0..;
        let mut numbered = with_lines(&abstraction.skeleton, |_| indices.next().unwrap_or(0));
        if let Some(rounds) = rounds {
            numbered = unroll(&numbered, rounds, budget)?;
        }
        let overflowing = may_overflow(&abstraction, &numbered);
        if !overflowing.is_empty() {
            wrapped.extend(overflowing);
            continue;
        }
        let moves = moves(&abstraction);
        let skeleton = with_lines(&numbered, |index| moves[index as usize].line);
        let looping = abstraction.skeleton.threads().iter().map(on_a_loop).collect();
        let data = Data::new(program, model, &skeleton, moves, looping);
        let origin = Origin::Promela(numbered);
        return Ok(Geometry { skeleton, data: Some(data), warnings, long_counter, origin });
    }
}

fn with_lines(skeleton: &Skeleton, mut change: impl FnMut(u32) -> u32) -> Skeleton {
    let mut threads = skeleton.threads().to_vec();
    for edge in threads.iter_mut().flat_map(|it| &mut it.positions).flat_map(|at| &mut at.edges) {
        edge.line = change(edge.line);
    }
    Skeleton::new(skeleton.resources().to_vec(), skeleton.variables().to_vec(), threads)
        .expect("only lines have changed")
}

/// What each edge of the abstraction's skeleton is in the model.
fn moves(abstraction: &Abstraction) -> Vec<Move> {
    let mut moves = Vec::new();
    let threads = abstraction.skeleton.threads().iter().zip(&abstraction.first_edges);
    for (thread, (graph, first_edges)) in (0..).zip(threads) {
        for (source, (at, firsts)) in (0..).zip(graph.positions.iter().zip(first_edges)) {
            let ways = || firsts.iter().zip(at.edges.iter().map(|edge| edge.target));
            for ((&first, target), edge) in ways().zip(&at.edges) {
                let has_twin = ways().filter(|&way| way == (&first, target)).count() > 1;
                moves.push(Move { thread, source, first, target, line: edge.line, has_twin });
            }
        }
    }
    moves
}

/// The semaphores whose releases in `skeleton` could add up to more than their type holds.
fn may_overflow(abstraction: &Abstraction, skeleton: &Skeleton) -> Vec<CellId> {
    let mut peak: Vec<_> = skeleton.resources().iter().map(|r| u64::from(r.capacity)).collect();
    for thread in skeleton.threads() {
        let looping = on_a_loop(thread);
        for (at, edge) in thread.edges() {
            for units in &edge.releases {
                let count = if looping[at as usize] { u64::MAX } else { units.count.into() };
                let peak = &mut peak[units.resource as usize];
                *peak = peak.saturating_add(count);
            }
        }
    }
    let watched = abstraction.watched.iter().filter(|(cell, values)| {
        let room = u64::from(values.end().abs_diff(*values.start()));
        abstraction.resource_cells.binary_search(cell).is_ok_and(|resource| peak[resource] > room)
    });
    watched.map(|(cell, _)| *cell).collect()
}
