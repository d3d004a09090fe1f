//! Passes over states that have only one successor to explore.
//!
//! Storing a state takes time in step with its width. A loop that fills an array would so take
//! quadratic time, if not for following it a while before storing a state.

use crate::code::{MoveId, SiteId};
use crate::error::Error;
use crate::successors::Successors;
use crate::undo::UndoLog;
use crate::visitor::{Successor, Visitor};
use dihom_language::steps::Step;

/// What one thread can do from a state, and whether any thread fails there.
#[derive(Default)]
struct Options {
    thread: usize,
    count: usize,
    fails: bool,
    /// The registers that the first option sets, and its moves.
    writes: Vec<(u32, u32)>,
    path: Vec<MoveId>,
}

impl Visitor for Options {
    const RECORDS: bool = true;

    fn successor(&mut self, Successor { thread, state, changed, path }: Successor<'_>) {
        if thread != self.thread {
            return;
        }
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
    fn clear(&mut self) {
        self.count = 0;
        self.fails = false;
        self.writes.clear();
        self.path.clear();
    }

    fn is_forced(&self) -> bool {
        self.count == 1 && !self.writes.is_empty()
    }
}

impl Successors<'_> {
    /// The one successor to explore is by `thread`. Goes on from there for at most `reach` moves in
    /// all, to the first state that offers a choice or shows a failure. `set` is told the registers
    /// in which that state may differ from this one, with their values there.
    pub fn follow_chain(
        &mut self,
        thread: usize,
        reach: usize,
        mut set: impl FnMut(u32, u32),
    ) -> Result<(), Error> {
        // A lap passes over states by itself.
        if self.laps.is_some() {
            return Ok(());
        }
        let mut options = Options { thread, ..Options::default() };
        let mut undo = UndoLog::default();
        let mut goes_on = Ok(self.has_forced_move(&mut options));
        for _ in 0..reach {
            if !matches!(goes_on, Ok(true)) {
                break;
            }
            undo.write(self.state_mut(), &options.writes);
            goes_on = self.must_go_on(&mut options);
        }
        for &(register, _) in undo.iter() {
            set(register, self.state()[register as usize]);
        }
        undo.rewind(self.state_mut(), 0);
        goes_on.map(drop)
    }

    /// Whether the thread has just one option, whatever the others can do.
    fn has_forced_move(&mut self, options: &mut Options) -> bool {
        options.clear();
        self.machine.walk(options.thread, options);
        options.is_forced()
    }

    /// Whether nothing but the one option of the thread is to be explored.
    fn must_go_on(&mut self, options: &mut Options) -> Result<bool, Error> {
        options.clear();
        self.visit_all(options)?;
        if self.timed_out || options.fails || !options.is_forced() {
            return Ok(false);
        }
        Ok(self.enabled().len() == 1 || self.ask(None)?.iter().eq([options.thread]))
    }

    /// The steps of a chain of at most `reach` moves of `thread` that ends in `wanted`.
    pub(crate) fn chain_to(
        &mut self,
        wanted: &[u32],
        thread: usize,
        reach: usize,
    ) -> Option<Vec<Step>> {
        let mut options = Options { thread, ..Options::default() };
        let (mut path, mut undo, mut arrived) = (Vec::new(), UndoLog::default(), false);
        for _ in 0..reach {
            if arrived || !self.has_forced_move(&mut options) {
                break;
            }
            undo.write(self.state_mut(), &options.writes);
            path.extend(&options.path);
            // The registers just written tell most states from the wanted one at no cost.
            arrived = options.writes.iter().all(|&(at, value)| wanted[at as usize] == value)
                && self.model_state() == wanted;
        }
        undo.rewind(self.state_mut(), 0);
        // The search went another way, so a halt on this one is none of its business.
        self.machine.take_halt();
        arrived.then(|| self.machine.code.steps(&path).collect())
    }
}
