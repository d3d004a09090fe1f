//! Runs the steps that [`Laps`] asks for, and shows each whole lap as one move.
//!
//! The states within the laps from one state are kept only while those are found, each as the
//! registers in which it differs from that one.

use crate::code::{MoveId, SiteId};
use crate::error::{Error, Halt};
use crate::machine::Machine;
use crate::undo::UndoLog;
use crate::visitor::{Successor, Visitor};
use dihom_base::hash::{HashMap, hash_words, reset_map};
use dihom_base::limits::{Limits, StopReason};
use dihom_reduction::shadow::Laps;
use dihom_reduction::{ReductionError, ThreadSet};
use std::ops::Range;

const STEPS_BETWEEN_POLLS: usize = 1 << 12;

pub(crate) struct LapRunner<'a> {
    laps: Laps,
    limits: &'a Limits,
    inner: InnerStates,
    /// The registers of the loaded inner state that differ, with their values at the start.
    undo: UndoLog,
    path: Vec<MoveId>,
    took_long: bool,
}

#[derive(Default)]
struct InnerStates {
    states: Vec<InnerState>,
    /// Registers in ascending order, with their values.
    differences: Vec<(u32, u32)>,
    moves: Vec<MoveId>,
    /// The latest state with each hash.
    by_hash: HashMap<u64, u32>,
    /// The state that all start from.
    start: Vec<u32>,
}

struct InnerState {
    differences: Range<usize>,
    earlier_with_hash: Option<u32>,
    /// The step that first led here.
    parent: u32,
    moves: Range<usize>,
}

impl InnerStates {
    fn begin(&mut self, start: &[u32]) {
        start.clone_into(&mut self.start);
        self.states.clear();
        self.differences.clear();
        self.moves.clear();
        reset_map(&mut self.by_hash);
        self.number(0, 0, &[]);
    }

    fn differences(&self, state: u32) -> &[(u32, u32)] {
        &self.differences[self.states[state as usize].differences.clone()]
    }

    /// The number of the state that `successor` of the inner state `parent` is.
    fn add(&mut self, parent: u32, Successor { state, changed, path, .. }: Successor<'_>) -> u32 {
        let first = self.differences.len();
        let inherited = self.states[parent as usize].differences.clone();
        self.differences.extend_from_within(inherited);
        self.differences.extend(changed);
        self.differences[first..].sort_by_key(|&(register, _)| register);
        let (mut end, mut last) = (first, None);
        for index in first..self.differences.len() {
            let (register, _) = self.differences[index];
            let value = state[register as usize];
            if last.replace(register) != Some(register) && value != self.start[register as usize] {
                self.differences[end] = (register, value);
                end += 1;
            }
        }
        self.differences.truncate(end);
        self.number(first, parent, path)
    }

    /// The number of the state whose differences are those from `first` on.
    fn number(&mut self, first: usize, parent: u32, path: &[MoveId]) -> u32 {
        let own = &self.differences[first..];
        let hash = own.iter().fold(0, |hash, &(register, value)| {
            hash_words(&[hash, u64::from(register) << 32 | u64::from(value)])
        });
        let latest = self.by_hash.get(&hash).copied();
        let mut alike =
            std::iter::successors(latest, |&state| self.states[state as usize].earlier_with_hash);
        if let Some(known) = alike.find(|&state| self.differences(state) == own) {
            self.differences.truncate(first);
            return known;
        }
        let (number, moves) = (self.states.len() as u32, self.moves.len());
        self.moves.extend(path);
        self.by_hash.insert(hash, number);
        self.states.push(InnerState {
            differences: first..self.differences.len(),
            earlier_with_hash: latest,
            parent,
            moves: moves..self.moves.len(),
        });
        number
    }

    /// The moves from the start to `state`.
    fn path_to(&self, mut state: u32, path: &mut Vec<MoveId>) {
        path.clear();
        while state != 0 {
            let InnerState { parent, moves, .. } = &self.states[state as usize];
            path.extend(self.moves[moves.clone()].iter().rev());
            state = *parent;
        }
        path.reverse();
    }

    fn bytes(&self) -> usize {
        (size_of::<InnerState>() + 24) * self.states.len()
            + size_of_val(&self.differences[..])
            + size_of_val(&self.moves[..])
    }
}

/// Sees one step within a lap.
struct Within<'a, V> {
    laps: &'a mut Laps,
    inner: &'a mut InnerStates,
    path: &'a mut Vec<MoveId>,
    from: u32,
    positions: Range<usize>,
    refusal: Option<ReductionError>,
    outer: &'a mut V,
}

impl<V: Visitor> Visitor for Within<'_, V> {
    const RECORDS: bool = V::RECORDS;
    const JOINS_UNRECORDED: u32 = V::JOINS_UNRECORDED;

    fn successor(&mut self, successor: Successor<'_>) {
        let number = self.inner.add(self.from, successor);
        if let Err(error) = self.laps.arrive(number, &successor.state[self.positions.clone()]) {
            self.refusal = Some(error);
        }
    }

    fn failure(&mut self, site: SiteId, path: &[MoveId]) {
        if V::RECORDS {
            self.inner.path_to(self.from, self.path);
            self.path.extend(path);
        }
        self.outer.failure(site, self.path);
    }
}

impl<'a> LapRunner<'a> {
    pub fn new(laps: &Laps, limits: &'a Limits) -> Self {
        Self {
            laps: laps.fork(&limits.budget()),
            limits,
            inner: InnerStates::default(),
            undo: UndoLog::default(),
            path: Vec::new(),
            took_long: false,
        }
    }

    /// Shows `visitor` every lap from the machine's state, and notes in `enabled` whose they are.
    pub fn visit<V: Visitor>(
        &mut self,
        machine: &mut Machine<'_>,
        enabled: &mut ThreadSet,
        visitor: &mut V,
    ) -> Result<(), Error> {
        self.path.clear();
        self.find(machine, visitor)?;
        for index in 0..self.laps.found().len() {
            let lap = self.laps.found()[index];
            enabled.insert(lap.thread);
            self.load(machine, lap.target);
            if V::RECORDS {
                self.inner.path_to(lap.target, &mut self.path);
            }
            let (state, changed) =
                (&machine.interpreter.registers[..self.inner.start.len()], &self.undo[..]);
            let successor = Successor { thread: lap.thread, state, changed, path: &self.path };
            successor.show(visitor, &mut machine.listing);
            self.unload(machine);
        }
        Ok(())
    }

    fn find(&mut self, machine: &mut Machine<'_>, outer: &mut impl Visitor) -> Result<(), Error> {
        let stop = |reason| Error::Halt(Halt::Limit(reason));
        let over_budget = |error: dihom_reduction::Error| match StopReason::of(&error) {
            Some(reason) => stop(reason),
            None => Error::Reduction(error.into()),
        };
        self.inner.begin(machine.state());
        self.laps.begin(machine.positions()).map_err(Error::Reduction)?;
        let mut steps: usize = 0;
        while let Some(request) = self.laps.request().map_err(over_budget)? {
            self.load(machine, request.state);
            let mut within = Within {
                laps: &mut self.laps,
                inner: &mut self.inner,
                path: &mut self.path,
                from: request.state,
                positions: machine.code.cells..machine.code.token_register() as usize,
                refusal: None,
                outer,
            };
            machine.walk(request.thread, &mut within);
            let refusal = within.refusal;
            self.unload(machine);
            if let Some(error) =
                machine.take_halt().map(Error::Halt).or(refusal.map(Error::Reduction))
            {
                return Err(error);
            }
            steps += 1;
            if steps.is_multiple_of(STEPS_BETWEEN_POLLS) {
                self.took_long = true;
                self.limits.check((self.inner.bytes() + self.laps.bytes()) as u64).map_err(stop)?;
            }
        }
        Ok(())
    }

    fn load(&mut self, machine: &mut Machine<'_>, inner: u32) {
        self.undo.write(machine.state_mut(), self.inner.differences(inner));
    }

    fn unload(&mut self, machine: &mut Machine<'_>) {
        self.undo.rewind(machine.state_mut(), 0);
    }

    pub fn took_long(&mut self) -> bool {
        std::mem::take(&mut self.took_long)
    }
}
