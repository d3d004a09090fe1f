//! Searches all the states of a slice, for the positions that are occupied together.

use super::Subject;
use crate::abort::Abort;
use crate::options::{CheckOptions, Method};
use crate::plan::Plan;
use crate::strategies::stored::Search;
use dihom_base::limits::{Limits, StopReason};
use dihom_engine::{Halt, compile};
use dihom_language::program::BinaryOp;
use dihom_model::holes::{Encounters, Slice};
use dihom_model::symmetry::{self, Demands, Symmetry};
use dihom_model::{Effect, Model, Term, Thread};
use dihom_reduction::Unreduced;
use dihom_store::Layout;
use std::sync::Mutex;
use std::time::Instant;

/// A slice may have so many states if the data that it leaves out multiplies those of the model.
const MANY_STATES: usize = 1 << 18;
/// Otherwise the proof is about as long as the search that it is to shorten.
const FEW_STATES: usize = 1 << 12;
const MAX_BYTES: u64 = 32 << 20;

pub enum Result {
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
    Subject { program, model, options, .. }: Subject<'_>,
    mut slice: Slice,
    kept: &[bool],
    is_worth_it: &dyn Fn(&Encounters) -> bool,
) -> std::result::Result<Result, StopReason> {
    let most_states = if leaves_out_data(model, kept) { MANY_STATES } else { FEW_STATES };
    let own = CheckOptions {
        method: Method::None,
        all: true,
        ignore_deadlocks: true,
        limits: limits(options),
        ..CheckOptions::default()
    };
    let mut symmetry = None;
    if options.symmetry {
        symmetry =
            symmetry::find(program, &mut slice.model, Demands::default(), &own.limits, None)?;
    }
    let mut result = search(&slice, symmetry.as_ref(), &own, most_states, is_worth_it);
    if matches!(result, Err(Abort::Halt(Halt::Failure))) {
        result = search(&slice, None, &own, most_states, is_worth_it);
    }
    match result {
        Err(Abort::Halt(Halt::Limit(stop))) if stop != StopReason::Memory => Err(stop),
        result => Ok(result.unwrap_or(Result::TooLarge)),
    }
}

fn search(
    slice: &Slice,
    symmetry: Option<&Symmetry>,
    options: &CheckOptions,
    most_states: usize,
    is_worth_it: &dyn Fn(&Encounters) -> bool,
) -> std::result::Result<Result, Abort> {
    let (model, mut code) = (&slice.model, compile(&slice.model, &Unreduced, &[]));
    if symmetry.is_some() {
        code = code.halting_at_faults(false);
    }
    let plan = Plan {
        model,
        code: &code,
        reduction: Mutex::new(Box::new(Unreduced)),
        carries_tokens: false,
        symmetry,
        options,
        yields_to_traces: false,
        backs_off: false,
    };
    let (mut search, mut seen) =
        (Search::new(&plan, Layout::new(model))?, slice.encounters(symmetry));
    let (mut state, mut noted, mut next_look) = (code.initial_state().to_vec(), 0, 0);
    search.begin()?;
    loop {
        let is_whole = search.explore(Some(Instant::now()))?;
        if search.store.len() > most_states {
            return Ok(Result::TooLarge);
        }
        // One worker stores its states without gaps.
        for index in noted..search.store.len() {
            search.store.unpack(index as u32, &search.layout, &mut state);
            seen.note(&state[model.cells.len()..]);
        }
        noted = search.store.len();
        if is_whole || noted >= next_look {
            next_look = 2 * noted;
            if !is_worth_it(&seen) {
                return Ok(Result::Hopeless);
            }
        }
        if is_whole {
            return Ok(Result::Whole(seen));
        }
    }
}

/// Whether some shared cell that is not `kept` is more than a flag, or a count of those who are inside.
fn leaves_out_data(model: &Model, kept: &[bool]) -> bool {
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
