//! Fits a model's symmetry to the rest of a search. What the search relies on must be symmetric too.

use crate::options::{CheckOptions, Method};
use dihom_base::hash::HashSet;
use dihom_base::limits::StopReason;
use dihom_language::program::Program;
use dihom_model::abstraction::Abstraction;
use dihom_model::specialise::Analysis;
use dihom_model::symmetry::{self, Demands, Obstacle, Symmetry};
use dihom_model::{CellId, Model};
use dihom_reduction::Reduction;

/// The analyses that a search with these options begins without.
pub fn is_left_out(analysis: Analysis, options: &CheckOptions) -> bool {
    let takes_symmetry =
        options.plugin.is_some() || !matches!(options.method, Method::Traces | Method::Shadow);
    matches!(analysis, Analysis::Symmetry | Analysis::NoFailures | Analysis::Selections)
        && !(options.symmetry && takes_symmetry)
}

/// The symmetry that the `analyses` allow, and on request what stands in the way of more.
pub fn find(
    program: &Program,
    model: &mut Model,
    analyses: &[Analysis],
    options: &CheckOptions,
) -> Result<(Option<Symmetry>, Vec<Obstacle>), StopReason> {
    let mut obstacles = Vec::new();
    if !analyses.contains(&Analysis::Symmetry) {
        return Ok((None, obstacles));
    }
    let may_fail = !analyses.contains(&Analysis::NoFailures);
    let demands = Demands { bad_indices: may_fail, same_failures: may_fail && options.all };
    let wanted = options.explain_symmetry.then_some(&mut obstacles);
    let symmetry = symmetry::find(program, model, demands, &options.limits, wanted)?;
    Ok((symmetry, obstacles))
}

/// An abstraction in which a semaphore is watched for an overflow only if all like it are.
pub fn abstraction(
    program: &Program,
    model: &Model,
    symmetry: Option<&Symmetry>,
    wrapped: &[CellId],
) -> Abstraction {
    let Some(symmetry) = symmetry else { return Abstraction::of(program, model, wrapped, &|_| 0) };
    let mut wrapped = wrapped.to_vec();
    loop {
        let abstraction = Abstraction::of(program, model, &wrapped, &|_| 0);
        let watched = &abstraction.watched;
        let is_uneven = |(cell, values): &&(CellId, _)| {
            let mut alike =
                symmetry.slots.iter().filter(|it| symmetry.are_alike(*cell, it.register));
            alike.any(|it| {
                !watched.iter().any(|(other, own)| (*other, own) == (it.register, values))
            })
        };
        let known = wrapped.len();
        wrapped.extend(watched.iter().filter(is_uneven).map(|(cell, _)| *cell));
        if wrapped.len() == known {
            return abstraction;
        }
    }
}

/// The positions, each after its thread, that are no corners although others of their kind are.
pub fn missing_corners(
    model: &Model,
    symmetry: &Symmetry,
    reduction: &dyn Reduction,
) -> Vec<(usize, u32)> {
    let threads = model.threads.iter().enumerate();
    let positions =
        threads.flat_map(|(id, thread)| (0..thread.visible as u32).map(move |at| (id, at)));
    let (corners, mut others): (Vec<_>, Vec<_>) =
        positions.partition(|&(id, at)| reduction.is_corner(id, at));
    let kinds: HashSet<_> = corners.into_iter().map(|(id, at)| symmetry.kind(id, at)).collect();
    others.retain(|&(id, at)| kinds.contains(&symmetry.kind(id, at)));
    others
}

pub fn class_names(model: &Model, symmetry: Option<&Symmetry>) -> Vec<Vec<String>> {
    let names =
        |class: &[u32]| class.iter().map(|&it| model.threads[it as usize].name.clone()).collect();
    symmetry.into_iter().flat_map(Symmetry::thread_classes).map(names).collect()
}
