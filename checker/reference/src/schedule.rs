//! Who moves in a cycle, who could, and whether that is fair.

use super::{Interpreter, State};
use dihom_language::questions::Fairness;
use dihom_language::steps::Step;
use std::collections::{BTreeSet, HashSet};

/// The states within one move that are looked at for its handshakes.
const MAX_INNER_STATES: usize = 1 << 14;

/// How a process fares in one round of a cycle.
#[derive(Clone, Copy, Debug)]
pub struct Turn {
    pub pid: u32,
    pub steps: usize,
    pub readiness: Readiness,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Readiness {
    Never,
    /// Or it can take part only as the receiver of a handshake.
    Sometimes,
    Always,
}

impl Turn {
    pub fn is_fair(&self, fairness: Fairness) -> bool {
        let most = match fairness {
            Fairness::None => Readiness::Always,
            Fairness::Weak => Readiness::Sometimes,
            Fairness::Strong => Readiness::Never,
        };
        self.steps > 0 || self.readiness <= most
    }
}

impl Interpreter<'_> {
    /// For the processes of `start`, from which `cycle` must be a run.
    pub(super) fn turns(&self, start: &State, cycle: &[Step]) -> Vec<Turn> {
        let steps_of = |pid| cycle.iter().filter(|step| step.pid == pid).count();
        let mut always: BTreeSet<_> = start.pids().collect();
        let mut sometimes = BTreeSet::new();
        let mut note = |state: &State| {
            let ready: BTreeSet<_> =
                self.enabled_steps(state).iter().map(|step| step.pid).collect();
            always.retain(|pid| ready.contains(pid));
            sometimes.extend(ready.into_iter().chain(self.receivers(state)));
        };
        let mut state = start.clone();
        note(&state);
        for &step in cycle {
            if self.take(&mut state, step).is_some() && state.is_visible() {
                note(&state);
            }
        }
        let readiness = |pid| match (always.contains(&pid), sometimes.contains(&pid)) {
            (true, _) => Readiness::Always,
            (false, true) => Readiness::Sometimes,
            (false, false) => Readiness::Never,
        };
        start
            .pids()
            .map(|pid| Turn { pid, steps: steps_of(pid), readiness: readiness(pid) })
            .collect()
    }

    /// The processes that receive in a handshake, on some way to the next visible state.
    pub fn receivers(&self, state: &State) -> BTreeSet<u32> {
        let (mut receivers, mut seen) = (BTreeSet::new(), HashSet::new());
        let mut pending =
            Vec::from_iter(self.program.has_rendezvous().then(|| (state.clone(), Vec::new())));
        while let Some((state, so_far)) = pending.pop().filter(|_| seen.len() < MAX_INNER_STATES) {
            for step in self.enabled_steps(&state) {
                let (mut next, mut so_far) = (state.clone(), so_far.clone());
                self.take(&mut next, step);
                if state.offer.is_some() && !so_far.contains(&step.pid) {
                    so_far.push(step.pid);
                }
                if next.is_visible() {
                    receivers.extend(so_far);
                } else if seen.insert((next.clone(), so_far.clone())) {
                    pending.push((next, so_far));
                }
            }
        }
        receivers
    }
}
