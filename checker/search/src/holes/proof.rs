//! Searches all the states of a slice, for the positions that are occupied together.

use super::Subject;
use crate::abort::Abort;
use crate::options::{CheckOptions, Method};
use crate::plan::Plan;
use crate::strategies::stored::Search;
use crate::symmetry::missing_corners;
use dihom_base::limits::{Limits, StopReason};
use dihom_engine::{Halt, compile};
use dihom_language::program::BinaryOp;
use dihom_model::abstraction::Abstraction;
use dihom_model::holes::{Encounters, Slice};
use dihom_model::symmetry::{self, Demands, Symmetry};
use dihom_model::{Effect, Model, Term, Thread};
use dihom_reduction::{Corners, Unreduced};
use dihom_store::Layout;
use std::time::Instant;

/// Any slice may have so many states.
const FEW_STATES: usize = 1 << 12;
/// A long proof may have each of these, if the model has half as many without holes.
const MORE_STATES: [usize; 3] = [1 << 14, 1 << 16, 1 << 18];
/// A slice may have symmetry that its model lacks. In a larger model that is too dear a hope.
const FEW_POSITIONS: usize = 1 << 11;
const MAX_BYTES: u64 = 32 << 20;

pub enum Proof {
    Whole(Encounters),
    /// What was seen already makes the rest of no use.
    Hopeless,
    TooLarge,
}

/// The holes must be the same on every machine that shares a search or resumes it, so no bound but
/// the time depends on the user's limits.
pub fn limits(options: &CheckOptions) -> Limits {
    let Limits { deadline, interrupt, .. } = options.limits.clone();
    Limits { deadline, interrupt, memory: Some(MAX_BYTES), ..Limits::default() }
}

pub fn explore(
    subject: Subject<'_>,
    abstraction: &Abstraction,
    mut slice: Slice,
    may_be_long: bool,
    is_worth_it: &dyn Fn(&Encounters) -> bool,
) -> Result<Proof, StopReason> {
    let options = &CheckOptions {
        method: Method::None,
        all: true,
        ignore_deadlocks: true,
        limits: limits(subject.options),
        tiering: subject.options.tiering,
        ..CheckOptions::default()
    };
    let mut symmetry = None;
    if may_find_symmetry(subject) {
        let demands = Demands::default();
        symmetry =
            symmetry::find(subject.program, &mut slice.model, demands, &options.limits, None)?;
    }
    let mut steps = MORE_STATES.iter().filter(|_| may_be_long);
    let mut most = FEW_STATES;
    let mut may_have = |states: usize| {
        while states > most {
            let Some(&more) = steps.next() else { return Ok(false) };
            if !has_more_states(Subject { options, ..subject }, abstraction, more / 2)? {
                return Ok(false);
            }
            most = more;
        }
        Ok(true)
    };
    let mut result = search(&slice, symmetry.as_ref(), options, &mut may_have, is_worth_it);
    if matches!(result, Err(Abort::Halt(Halt::Failure))) {
        result = search(&slice, None, options, &mut may_have, is_worth_it);
    }
    match result {
        Err(Abort::Halt(Halt::Limit(stop))) if stop != StopReason::Memory => Err(stop),
        result => Ok(result.unwrap_or(Proof::TooLarge)),
    }
}

fn may_find_symmetry(Subject { model, symmetry, options, .. }: Subject<'_>) -> bool {
    let positions = model.threads.iter().map(|thread| thread.positions.len());
    options.symmetry && (symmetry.is_some() || positions.sum::<usize>() <= FEW_POSITIONS)
}

fn search(
    slice: &Slice,
    symmetry: Option<&Symmetry>,
    options: &CheckOptions,
    may_have: &mut dyn FnMut(usize) -> Result<bool, Abort>,
    is_worth_it: &dyn Fn(&Encounters) -> bool,
) -> Result<Proof, Abort> {
    let (model, mut code) =
        (&slice.model, compile(&slice.model, &Unreduced, &[]).with_tiering(options.tiering));
    if symmetry.is_some() {
        code = code.halting_at_faults(false);
    }
    let plan = Plan::new(model, &code, Unreduced, symmetry, options);
    let (mut search, mut seen) =
        (Search::new(&plan, Layout::new(model))?, slice.encounters(symmetry));
    let (mut state, mut noted, mut next_look) = (code.initial_state().to_vec(), 0, 0);
    search.begin()?;
    loop {
        let is_whole = search.explore(Some(Instant::now()))?;
        // One worker stores its states without gaps.
        for index in noted..search.store.len() {
            search.store.unpack(index as u32, &search.layout, &mut state);
            seen.note(&state[model.cells.len()..]);
        }
        noted = search.store.len();
        if is_whole || noted >= next_look {
            next_look = 2 * noted;
            if !is_worth_it(&seen) {
                return Ok(Proof::Hopeless);
            }
        }
        if !may_have(noted)? {
            return Ok(Proof::TooLarge);
        } else if is_whole {
            return Ok(Proof::Whole(seen));
        }
    }
}

/// Whether the corner reduction stores more than so many `states` of the model.
fn has_more_states(
    subject: Subject<'_>,
    abstraction: &Abstraction,
    states: usize,
) -> Result<bool, Abort> {
    let (Subject { model, options, .. }, corners) = (subject, Corners::new(&abstraction.skeleton));
    let symmetry = subject.symmetry.filter(|it| missing_corners(model, it, &corners).is_empty());
    let code = compile(model, &corners, &[]).with_tiering(options.tiering);
    let plan = Plan::new(model, &code, corners, symmetry, options);
    let mut search = Search::new(&plan, Layout::new(model))?;
    search.begin()?;
    while search.store.len() <= states && !search.explore(Some(Instant::now()))? {}
    Ok(search.store.len() > states)
}

/// Whether some shared cell that is not `kept` is more than a flag, or a count of those who are inside.
pub fn leaves_out_data(model: &Model, kept: &[bool]) -> bool {
    let (private, mut directions) = (model.private_cells(), vec![[false; 2]; kept.len()]);
    for effect in model.threads.iter().flat_map(Thread::edges).flat_map(|(_, edge)| edge.effects())
    {
        let (Effect::Assign(_, value) | Effect::AssignElement { value, .. }) = effect else {
            continue;
        };
        let cell = effect.writes().start as usize;
        match value {
            _ if kept[cell] || private[cell] || value.constant().is_some() => {}
            Term::Binary(op @ (BinaryOp::Add | BinaryOp::Subtract), own, by)
                if own.reads_cell(cell as u32) && by.constant().is_some() =>
            {
                directions[cell]
                    [usize::from((*op == BinaryOp::Add) == (by.constant() > Some(0)))] = true;
            }
            _ => return true,
        }
    }
    directions.iter().any(|[down, up]| down != up)
}
