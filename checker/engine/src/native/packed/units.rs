//! The packed units of one worker and one layout, and when each is compiled.
//!
//! A unit holds paths that seldom run, so its size says little of what it saves. The more often a
//! position has been visited, the larger a unit it may have.

use super::{Packing, Target};
use crate::code::Code;
use crate::native::{Entry, Function, Library, Tiering, Unit};

/// The visits after which a position is tried.
const TRIES: [u32; 4] = [1 << 11, 1 << 13, 1 << 15, 1 << 17];
/// Cranelift's instructions: so many for any unit, and one more for so many visits.
const FEW_INSTRUCTIONS: usize = 192;
const VISITS_FOR_ONE: usize = 32;
const MOST_INSTRUCTIONS: usize = 1 << 12;
/// The visits for which a hot position waits for others, since each batch costs system calls.
const WAIT: u32 = 1 << 12;

pub(super) struct Units {
    library: Library,
    /// Both by stop.
    pub functions: Vec<Option<Function>>,
    visits: Vec<u32>,
    hot: Vec<usize>,
    is_eager: bool,
    waited: u32,
}

impl Units {
    pub fn new(code: &Code) -> Self {
        Self {
            library: Library::default(),
            functions: vec![None; code.stops.len()],
            visits: vec![0; code.stops.len()],
            hot: Vec::new(),
            is_eager: code.tiering == Tiering::AtOnce,
            waited: 0,
        }
    }

    /// A thread has been left at the stop.
    #[inline]
    pub fn note(&mut self, stop: usize) {
        let visits = self.visits[stop].saturating_add(1);
        self.visits[stop] = visits;
        let is_due = if self.is_eager {
            visits == 1
        } else {
            visits.is_power_of_two() && TRIES.contains(&visits)
        };
        if is_due && self.functions[stop].is_none() && !self.hot.contains(&stop) {
            self.hot.push(stop);
        }
        self.waited += u32::from(!self.hot.is_empty());
    }

    #[inline]
    pub fn is_due(&self) -> bool {
        self.waited > if self.is_eager { 0 } else { WAIT }
    }

    #[cold]
    pub fn compile(&mut self, code: &Code, packing: &Packing) {
        self.waited = 0;
        let known = self.library.functions.len();
        let order = |stop: usize| {
            let earned = FEW_INSTRUCTIONS + self.visits[stop] as usize / VISITS_FOR_ONE;
            let most_instructions =
                if self.is_eager { MOST_INSTRUCTIONS } else { earned.min(MOST_INSTRUCTIONS) };
            (Unit::new(stop, Entry::Starts), Some(Target { packing, most_instructions }))
        };
        self.library.add(code, self.hot.drain(..).map(order));
        for &(unit, function) in &self.library.functions[known..] {
            self.functions[unit.stop()] = Some(function);
        }
    }
}
