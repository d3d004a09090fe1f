//! Starts processes as SPIN does: each gets the next pid, and the thread of that number.
//!
//! The next pid is the number of live processes. While only one process can start others, bounds
//! on that number follow from its position, and often fix it.

use super::spawn::Slot;
use super::unfold::Draft;
use super::{Analysis, Builder, Retry};
use crate::model::{Position, Term};
use dihom_language::program::{Action, BinaryOp, MAX_PROCESSES, ProctypeId};

const FEW_VALUES: usize = 64;

/// Bounds on the number of live processes, at a position of a parent.
#[derive(Clone, Copy, PartialEq)]
struct Count {
    least: usize,
    most: usize,
    /// Removals cannot take it below this.
    floor: usize,
    /// Another process that starts others may be alive.
    has_rival: bool,
}

impl Count {
    fn join(self, other: Self) -> Self {
        Self {
            least: self.least.min(other.least),
            most: self.most.max(other.most),
            floor: self.floor.min(other.floor),
            has_rival: self.has_rival || other.has_rival,
        }
    }

    /// The bounds once other processes have had their turn.
    fn after_others(self) -> Self {
        let most = if self.has_rival { MAX_PROCESSES } else { self.most };
        Self { least: self.floor, most, ..self }
    }
}

impl Builder<'_> {
    pub(super) fn start_by_pid(
        &mut self,
        thread: u32,
        entrances: &[u32],
        draft: &mut Draft,
    ) -> Result<(), Retry> {
        let counts = self.counts(thread, entrances, &draft.positions);
        let bounded = counts.iter().all(|count| count.most < MAX_PROCESSES);
        if !bounded && !self.population.removes_finished {
            return Err(Retry::Unbounded);
        }
        let is_finite = bounded && !self.aware.recursive_runs;
        let spare = if is_finite { MAX_PROCESSES } else { self.options.spare_threads };
        let room = MAX_PROCESSES.min(self.start.processes.len() + spare);
        // Each value of a counter would need an edge for each pid, and be a newcomer on each thread.
        if !bounded && self.options.uses(Analysis::Parents) {
            self.unfold_the_most_varied(draft, FEW_VALUES)?;
        }
        let runs_later = self.leads_to_run(&draft.positions);
        for (at, count) in counts.into_iter().enumerate() {
            let Some(parent) = draft.processes[at].clone() else { continue };
            for edge in std::mem::take(&mut draft.positions[at].edges) {
                if self.run_of(&edge).is_none() {
                    draft.positions[at].edges.push(edge);
                    continue;
                }
                let exact = count.least == count.most;
                self.population.reuses_threads |= !exact;
                for pid in count.least.min(room)..=count.most.min(room) {
                    let (slot, test) = match pid {
                        MAX_PROCESSES => (Slot::OverLimit, BinaryOp::Equal),
                        _ if pid == room => (Slot::Missing, BinaryOp::GreaterOrEqual),
                        _ => (Slot::Thread(pid as u32), BinaryOp::Equal),
                    };
                    let live = (!exact).then(|| Term::Cell(self.process_count()));
                    let mut start = self.starting(&parent, &edge, slot);
                    if let Some(live) = live {
                        let is_next = Term::binary(test, live, Term::Const(pid as i32));
                        start.guard = start.guard.and(is_next);
                    }
                    if pid < room {
                        self.population.has_rival[pid] |=
                            count.has_rival || runs_later[edge.target as usize];
                    }
                    draft.positions[at].edges.push(start);
                }
                self.spend(&draft.positions[at])?;
            }
        }
        Ok(())
    }

    /// For each position, whether a `run` can follow it.
    fn leads_to_run(&self, positions: &[Position]) -> Vec<bool> {
        let mut sources = vec![Vec::new(); positions.len()];
        let mut pending = Vec::new();
        for (at, position) in positions.iter().enumerate() {
            for edge in &position.edges {
                sources[edge.target as usize].push(at);
                if self.run_of(edge).is_some() {
                    pending.push(at);
                }
            }
        }
        let mut leads = vec![false; positions.len()];
        while let Some(at) = pending.pop() {
            if !std::mem::replace(&mut leads[at], true) {
                pending.extend(&sources[at]);
            }
        }
        leads
    }

    fn is_never_removed(&self, proctype: ProctypeId) -> bool {
        let proctype = &self.program.proctypes[proctype as usize];
        let ends_at_false = self.options.uses(Analysis::Parents) && !proctype.can_step_to_its_end();
        !self.population.removes_finished || !proctype.may_finish() || ends_at_false
    }

    fn counts(&self, thread: u32, entrances: &[u32], positions: &[Position]) -> Vec<Count> {
        let own = thread as usize + 1;
        let youngest = Count { least: own, most: own, floor: own, has_rival: false };
        if !self.population.single_parent && !self.options.uses(Analysis::Parents) {
            return vec![Count { has_rival: true, ..youngest }.after_others(); positions.len()];
        }
        let has_rival = self.population.has_rival[thread as usize];
        let newcomer = Count { has_rival, ..youngest }.after_others();
        let mut pending: Vec<_> = entrances.iter().map(|&at| (at as usize, newcomer)).collect();
        let initial = &self.start.processes;
        if own <= initial.len() {
            let staying =
                initial.iter().rposition(|&(proctype, _)| self.is_never_removed(proctype));
            let floor = staying.map_or(own, |pid| own.max(pid + 1));
            let has_rival = self.population.initial_parents > 1;
            let count = Count { least: floor, most: initial.len(), floor, has_rival };
            pending.push((0, count.after_others()));
        }
        let mut counts: Vec<Option<Count>> = vec![None; positions.len()];
        while let Some((at, count)) = pending.pop() {
            let count = counts[at].map_or(count, |known| known.join(count));
            if counts[at].replace(count) == Some(count) {
                continue;
            }
            for edge in &positions[at].edges {
                let mut next = count;
                if let Some(&Action::Run { proctype, .. }) = self.run_of(edge) {
                    next.least = MAX_PROCESSES.min(count.least + 1);
                    next.most = MAX_PROCESSES.min(count.most + 1);
                    next.floor =
                        if self.is_never_removed(proctype) { next.least } else { count.floor };
                    next.has_rival |= self.program.proctypes[proctype as usize].starts_processes();
                }
                if !edge.atomic || positions[edge.target as usize].may_block() {
                    next = next.after_others();
                }
                pending.push((edge.target as usize, next));
            }
        }
        counts.into_iter().map(|count| count.unwrap_or(youngest)).collect()
    }
}
