//! Random runs of the model. Most races show within a few steps, and then no proof is tried.

use super::Subject;
use dihom_base::hash::hash_words;
use dihom_base::limits::StopReason;
use dihom_engine::{End, Error, Halt, MoveId, SiteId, Successor, Successors, Visitor, compile};
use dihom_model::holes::{Accesses, Encounters};
use dihom_reduction::Unreduced;

const RUNS: u64 = 12;
const STEPS: u64 = 128;

/// Keeps one of the successors that it is shown.
struct Picker {
    draws: u64,
    shown: u64,
    next: Vec<u32>,
    has_failed: bool,
}

impl Picker {
    fn below(&mut self, bound: u64) -> u64 {
        self.draws += 1;
        hash_words(&[self.draws]) % bound
    }
}

impl Visitor for Picker {
    fn successor(&mut self, Successor { state, .. }: Successor<'_>) {
        self.shown += 1;
        if self.below(self.shown) == 0 {
            self.next.copy_from_slice(state);
        }
    }

    fn failure(&mut self, _: SiteId, _: &[MoveId]) {
        self.has_failed = true;
    }
}

/// The same every time. `None` if a run shows what will end the search soon, or start it again.
pub fn encounters(
    subject: Subject<'_>,
    accesses: &Accesses,
) -> Result<Option<Encounters>, StopReason> {
    let Subject { model, symmetry, options, .. } = subject;
    let (code, limits) = (
        compile(model, &Unreduced, &[]).with_tiering(options.tiering),
        super::proof::limits(options),
    );
    let (mut successors, mut seen) =
        (Successors::unreduced(&code, &limits), Encounters::new(model, symmetry));
    let mut picker =
        Picker { draws: 0, shown: 0, next: code.initial_state().to_vec(), has_failed: false };
    let (threads, mut before) = (code.threads(), Vec::new());
    for _ in 0..RUNS {
        successors.state_mut().copy_from_slice(code.initial_state());
        seen.note(successors.positions());
        for _ in 0..STEPS {
            picker.shown = 0;
            let end = match successors
                .visit_next_enabled(picker.below(threads as u64) as usize, &mut picker)
            {
                Err(Error::Halt(Halt::Limit(stop))) if stop != StopReason::Memory => {
                    return Err(stop);
                }
                Err(_) => return Ok(None),
                Ok(end) => end,
            };
            let is_deadlock = end == Some(End::Deadlock) && !options.ignore_deadlocks;
            if (picker.has_failed || is_deadlock) && !options.all {
                return Ok(None);
            }
            // A step with a long atomic loop is not worth taking again and again.
            if end.is_some() || successors.took_long() {
                break;
            }
            successors.positions().clone_into(&mut before);
            successors.state_mut().copy_from_slice(&picker.next);
            let positions = successors.positions();
            (0..threads)
                .filter(|&it| positions[it] != before[it])
                .for_each(|it| seen.note_move(positions, it));
        }
        limits.check(0)?;
        if accesses.unprotected.iter().all(|&variable| accesses.race(variable, &seen).is_some()) {
            break;
        }
    }
    Ok(Some(seen))
}
