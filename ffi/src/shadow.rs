//! The shadow automaton.

use crate::budget::{BudgetHandle, limits};
use crate::pointers::{answer, create, exclusive, fill, free, shared};
use crate::result::{Code, Failure, boundary};
use crate::skeleton::{SkeletonHandle, given};
use dihom_reduction::shadow::{Automaton, Scope};

/// A finite automaton whose paths describe the schedulings of a program with loops, however often
/// they run. Every state is final.
pub struct AutomatonHandle {
    automaton: Automaton,
    states: u32,
}

/// A transition of the shadow automaton.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Transition {
    pub source: u32,
    /// The thread that ends one round, or piece of its graph, and begins the next.
    pub thread: u32,
    /// The number of the scheduling matrix under which the threads then run.
    pub matrix: u32,
    pub target: u32,
}

impl AutomatonHandle {
    fn checked(&self, state: u32) -> Result<u32, Failure> {
        if state < self.states { Ok(state) } else { Err(Failure::missing("state", state)) }
    }
}

/// Finds the states. The budget also bounds the later calls on the automaton.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_automaton_new(
    skeleton: *const SkeletonHandle,
    budget: *const BudgetHandle,
    out: *mut *mut AutomatonHandle,
) -> Code {
    unsafe {
        create(out, || {
            let mut automaton =
                Automaton::new(given(skeleton)?, Scope::Schedulings, &limits(budget))?;
            Ok(AutomatonHandle { states: automaton.states()?, automaton })
        })
    }
}

/// The number of states. They are numbered from 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_automaton_states(
    automaton: *const AutomatonHandle,
    out: *mut u32,
) -> Code {
    unsafe { answer(out, || Ok(shared(automaton, "automaton")?.states)) }
}

/// Whether a path may begin in `state`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_automaton_is_initial(
    automaton: *const AutomatonHandle,
    state: u32,
    out: *mut bool,
) -> Code {
    unsafe {
        answer(out, || {
            let handle = shared(automaton, "automaton")?;
            Ok(handle.automaton.is_initial(handle.checked(state)?))
        })
    }
}

/// The transitions that leave `state`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_automaton_leaving(
    automaton: *mut AutomatonHandle,
    state: u32,
    buffer: *mut Transition,
    capacity: usize,
    length: *mut usize,
) -> Code {
    boundary(|| unsafe {
        let handle = exclusive(automaton, "automaton")?;
        let leaving = handle.automaton.leaving(handle.checked(state)?)?;
        let transitions = leaving.iter().map(|transition| Transition {
            source: transition.source,
            thread: transition.thread as u32,
            matrix: transition.matrix as u32,
            target: transition.target,
        });
        fill(&transitions.collect::<Vec<_>>(), buffer, capacity, length)
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn dihom_automaton_free(automaton: *mut AutomatonHandle) {
    unsafe { free(automaton) }
}
