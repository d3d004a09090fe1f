//! Passes over wide states that have only one successor to explore.
//!
//! Storing a state takes time in step with its width. A loop that fills an array would so take
//! quadratic time, if not for following it as many steps as a state has words before storing one.

use super::Abort;
use super::expand::{Batch, Expander};
use super::layout::Layout;
use crate::engine::{Code, Machine, MoveId, SiteId, Visitor};
use crate::outcome::Step;

/// Narrower states are cheap enough to store, and storing them lets runs that meet be merged.
const WIDE_WORDS: usize = 64;

/// The most steps from one stored state to the next, beyond the first.
pub fn reach(layout: &Layout) -> usize {
    if layout.words() >= WIDE_WORDS { layout.words() } else { 0 }
}

/// What one thread can do from a state.
#[derive(Default)]
struct Options {
    count: usize,
    fails: bool,
    /// The registers that the first option sets, and its moves.
    writes: Vec<(u32, u32)>,
    path: Vec<MoveId>,
}

impl Visitor for Options {
    const RECORDS: bool = true;

    fn successor(&mut self, state: &[u32], changed: &[(u32, u32)], path: &[MoveId]) {
        self.count += 1;
        if self.count == 1 {
            self.writes.extend(changed.iter().map(|&(at, _)| (at, state[at as usize])));
            self.path.extend(path);
        }
    }

    fn failure(&mut self, _: SiteId, _: &[MoveId]) {
        self.fails = true;
    }
}

impl Options {
    fn find(&mut self, machine: &mut Machine<'_>, thread: usize) {
        (self.count, self.fails) = (0, false);
        self.writes.clear();
        self.path.clear();
        machine.walk(thread, self);
    }

    fn is_forced(&self) -> bool {
        self.count == 1 && !self.writes.is_empty()
    }

    fn take(&self, state: &mut [u32], undo: &mut Vec<(u32, u32)>) {
        for &(register, value) in &self.writes {
            undo.push((register, std::mem::replace(&mut state[register as usize], value)));
        }
    }
}

fn rewind(state: &mut [u32], undo: &[(u32, u32)]) {
    undo.iter().rev().for_each(|&(register, value)| state[register as usize] = value);
}

impl Expander<'_> {
    /// The batch's last successor, by `thread`, is the only one of the loaded state. Replaces it by
    /// the first state on from there that offers a choice or shows a failure.
    pub(super) fn follow_chain(
        &mut self,
        thread: usize,
        layout: &Layout,
        batch: &mut Batch,
    ) -> Result<(), Abort> {
        let (mut own, mut other, mut undo) = (Options::default(), Options::default(), Vec::new());
        own.find(&mut self.machine, thread);
        let mut goes_on = Ok(own.is_forced());
        for _ in 0..reach(layout) {
            if !matches!(goes_on, Ok(true)) {
                break;
            }
            own.take(self.machine.state_mut(), &mut undo);
            goes_on = self.must_go_on(thread, &mut own, &mut other);
        }
        let start = batch.successors.len() - layout.words();
        for &(register, _) in &undo {
            let value = self.machine.state()[register as usize];
            if !layout.set(&mut batch.successors[start..], register, value) {
                batch.misfits.push((register, value));
            }
        }
        rewind(self.machine.state_mut(), &undo);
        goes_on.map(drop)
    }

    /// Whether nothing but the one option of `thread` is to be explored from the machine's state.
    fn must_go_on(
        &mut self,
        thread: usize,
        own: &mut Options,
        other: &mut Options,
    ) -> Result<bool, Abort> {
        self.enabled.clear();
        let mut fails = false;
        for mover in 0..self.plan.code.threads() {
            let options = if mover == thread { &mut *own } else { &mut *other };
            options.find(&mut self.machine, mover);
            fails |= options.fails;
            if options.count > 0 {
                self.enabled.insert(mover);
            }
        }
        if let Some(halt) = self.machine.take_halt() {
            return Err(Abort::Halt(halt));
        }
        if fails || !own.is_forced() {
            return Ok(false);
        }
        Ok(self.enabled.len() == 1 || self.ask(None)?.iter().eq([thread]))
    }
}

/// The steps of a chain of at most `reach` from the machine's state to `wanted`.
pub fn seek(
    machine: &mut Machine<'_>,
    code: &Code,
    wanted: &[u32],
    reach: usize,
) -> Option<Vec<Step>> {
    let mut options = Options::default();
    (0..code.threads()).find_map(|thread| {
        let (mut path, mut undo, mut arrived) = (Vec::new(), Vec::new(), false);
        for _ in 0..reach {
            options.find(machine, thread);
            if arrived || !options.is_forced() {
                break;
            }
            options.take(machine.state_mut(), &mut undo);
            path.extend(&options.path);
            // The registers just written tell most states from the wanted one at no cost.
            arrived = options.writes.iter().all(|&(at, value)| wanted[at as usize] == value)
                && machine.state().starts_with(wanted);
        }
        rewind(machine.state_mut(), &undo);
        arrived.then(|| code.steps(&path).collect())
    })
}
