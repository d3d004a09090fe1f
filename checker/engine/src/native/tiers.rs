//! Decides which units to compile, and when. It counts visits and never looks at the clock, so one
//! thread does the same on every run.

use super::{Entry, Function, Unit};
use crate::code::Code;

/// After about this many visits the interpreter has cost as much as compiling will, whatever the
/// size of the unit.
const HOT: u16 = 768;
/// A unit that is missing further on wastes a whole walk, so its visits count for more.
const INNER_WEIGHT: u16 = 8;
/// The moves that are interpreted before anything is compiled, and between two batches.
const FIRST_WAIT: u32 = 1 << 16;
const WAIT: u32 = 1 << 14;
/// A start from which so many walks grew too long is left to the interpreter.
const OVERRUNS: u16 = 64;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Tiering {
    /// Compile what a long search runs often.
    #[default]
    WhenHot,
    Never,
    /// Compile whatever has run once. For tests.
    AtOnce,
}

/// One worker's view of the library.
pub(crate) struct Tiers {
    /// By unit. Empty until something is compiled.
    functions: Vec<Option<Function>>,
    adopted: usize,
    heat: Vec<u16>,
    threshold: u16,
    hot: Vec<Unit>,
    wait: u32,
}

impl Tiers {
    pub fn new(code: &Code) -> Self {
        let (threshold, wait) =
            if code.tiering == Tiering::AtOnce { (1, 0) } else { (HOT, FIRST_WAIT) };
        let heat = vec![0; if code.tiering == Tiering::Never { 0 } else { Unit::count(code) }];
        Self { functions: Vec::new(), adopted: 0, heat, threshold, hot: Vec::new(), wait }
    }

    #[inline(always)]
    pub(crate) fn function(&self, unit: Unit) -> Option<Function> {
        *self.functions.get(unit.0)?
    }

    /// The interpreter is about to run the moves of the stop.
    #[inline(always)]
    pub fn note(&mut self, stop: usize, entry: Entry) {
        let unit = Unit::new(stop, entry);
        if let Some(heat) = self.heat.get_mut(unit.0).filter(|heat| **heat < self.threshold) {
            *heat += if entry == Entry::Starts { 1 } else { INNER_WEIGHT };
            if *heat >= self.threshold {
                self.hot.push(unit);
            }
        }
    }

    /// A walk has been interpreted, from a stop with so many `moves`.
    #[inline(always)]
    pub fn tick(&mut self, code: &Code, moves: usize) {
        self.wait = self.wait.saturating_sub(moves as u32);
        if self.wait == 0 && !self.hot.is_empty() {
            self.compile(code);
        }
    }

    #[cold]
    pub(super) fn note_overrun(&mut self, unit: Unit) {
        self.heat[unit.0] = self.heat[unit.0].max(self.threshold) + 1;
        if self.heat[unit.0] > self.threshold + OVERRUNS {
            self.functions[unit.0] = None;
        }
    }

    #[cold]
    fn compile(&mut self, code: &Code) {
        self.wait = if code.tiering == Tiering::AtOnce { 0 } else { WAIT };
        // While another worker compiles, this one searches on.
        let Ok(mut library) = code.library.try_lock() else { return };
        self.hot.retain(|&unit| library.asked.insert(unit));
        library.add(code, self.hot.drain(..).map(|unit| (unit, None)));
        for &(unit, function) in &library.functions[self.adopted..] {
            self.functions.resize(Unit::count(code), None);
            self.functions[unit.0] = Some(function);
        }
        self.adopted = library.functions.len();
    }
}
