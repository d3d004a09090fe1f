//! Keeps apart the locks of an array that is indexed by a key from shared data, as in a striped table.

use super::cases::{Cases, Split, split, splittable};
use super::values::Values;
use super::{Liveness, Options, tidy};
use crate::model::{CellId, Edge, Effect, Model, Role, Term, Thread};
use dihom_base::hash::HashSet;
use dihom_language::program::VariableId;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

/// A key with more values stays in its cell.
const MAX_KEYS: usize = 16;

pub(super) fn fold(model: &mut Model, liveness: &[Liveness], options: &Options) {
    let edges = model.threads.iter().flat_map(Thread::edges);
    let arrays = edges.flat_map(|(_, edge)| taken_arrays(edge));
    let is_global = |array: &Range<CellId>| {
        matches!(model.cells[array.start as usize].role, Role::Global { .. })
    };
    let arrays: BTreeSet<_> = arrays.filter(is_global).map(|it| (it.start, it.end)).collect();
    for (start, end) in arrays {
        if let Some(folded) = with_keys_folded(model, start..end, liveness, options) {
            *model = folded;
        }
    }
}

/// The arrays of which the edge tests and sets an element, or exchanges one for a constant.
fn taken_arrays(edge: &Edge) -> impl Iterator<Item = Range<CellId>> {
    edge.effects().filter_map(|effect| {
        let Effect::AssignElement { cells, value, .. } = effect else { return None };
        let is_exchange =
            || value.constant().is_some() && edge.terms().any(|it| it.reads_cell(cells.start));
        (edge.guard.reads_cell(cells.start) || is_exchange()).then(|| cells.clone())
    })
}

/// Calls `visit` with each run-time offset into the array.
fn offsets<'a>(thread: &'a Thread, array: &Range<CellId>, visit: &mut impl FnMut(&'a Term)) {
    for (_, edge) in thread.edges() {
        let mut pending: Vec<_> = edge.terms().collect();
        while let Some(term) = pending.pop() {
            match term {
                Term::Element(cells, offset) if cells == array => visit(offset),
                _ => {}
            }
            pending.extend(term.children());
        }
        for effect in edge.effects() {
            match effect {
                Effect::AssignElement { cells, offset, .. } if cells == array => visit(offset),
                _ => {}
            }
        }
    }
}

/// The locals that index the array, each with whether it is the whole offset wherever it is in one.
fn keys(model: &Model, array: &Range<CellId>) -> Option<BTreeMap<VariableId, bool>> {
    let (mut keys, mut users) = (BTreeMap::new(), HashSet::default());
    let mut are_locals = true;
    for (index, thread) in model.threads.iter().enumerate() {
        offsets(thread, array, &mut |offset| {
            users.insert(index);
            let index = if let Term::Index(index, _) = offset { index } else { offset };
            for cell in offset.cells() {
                match model.cells[cell as usize].role {
                    Role::Local { variable, .. } => {
                        *keys.entry(variable).or_insert(true) &= *index == Term::Cell(cell);
                    }
                    _ => are_locals = false,
                }
            }
        });
    }
    (are_locals && users.len() > 1).then_some(keys)
}

/// `None` unless that leaves no run-time index into the array.
fn with_keys_folded(
    model: &Model,
    array: Range<CellId>,
    liveness: &[Liveness],
    options: &Options,
) -> Option<Model> {
    let keys = keys(model, &array)?;
    let (values, allowed) = (Values::of(model), splittable(model));
    let mut folded = model.clone();
    for (id, cell) in (0..).zip(&model.cells) {
        let Role::Local { thread, variable } = cell.role else { continue };
        let Some(&is_whole_offset) = keys.get(&variable) else { continue };
        if !allowed[id as usize] || options.unfolded.contains(&variable) {
            return None;
        }
        let cases = |term: &Term| {
            let known = values.of_term(term, &model.cells);
            let known = known.filter(|it| it.len() <= MAX_KEYS && !term.may_fault());
            let may_guess = options.guesses && is_whole_offset && array.len() <= MAX_KEYS;
            let guess = may_guess.then(|| (0..array.len() as i32).collect());
            Some(Cases { are_all: known.is_some(), values: known.or(guess)? })
        };
        let own = &mut folded.threads[thread as usize];
        let Split { mut thread, values } = split(own, id, &model.cells, &cases)?;
        for (position, value) in thread.positions.iter_mut().zip(values) {
            let Some(place) = &mut position.place else { continue };
            if liveness[place.proctype as usize].is_live(place.node, variable) {
                place.folded.push((variable, value?));
            }
        }
        *own = tidy::tidy(thread);
        folded.cells[id as usize].initial = 0;
    }
    let mut is_indexed = false;
    folded.threads.iter().for_each(|it| offsets(it, &array, &mut |_| is_indexed = true));
    (!is_indexed).then_some(folded)
}
