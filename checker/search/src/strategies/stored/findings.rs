//! The violations and end states that a search of stored states has met.

use super::worker::Harvest;
use crate::plan::{DEADLOCK_TRAILS, Plan};
use dihom_base::hash::HashSet;
use dihom_store::{Layout, Store};

#[derive(Default)]
pub struct Findings {
    /// The states that need a trail, each with its failure unless it is a deadlock.
    pub sites: Vec<(u32, Option<usize>)>,
    pub deadlocks: u64,
    pub end_states: Vec<Vec<i32>>,
    /// With tokens, one end state is stored many times, and counts once.
    distinct_ends: HashSet<Box<[u32]>>,
    /// The search has what it was asked for.
    pub suffices: bool,
}

impl Findings {
    pub fn note(&mut self, plan: &Plan<'_>, store: &Store, layout: &Layout, harvest: &Harvest) {
        let options = plan.options;
        for &(failure, state) in &harvest.failures {
            if !self.suffices && self.sites.iter().all(|&(_, known)| known != Some(failure)) {
                self.sites.push((state, Some(failure)));
                self.suffices = !options.all;
            }
        }
        let (mut packed, mut state) = (vec![0; layout.words()], Vec::new());
        let mut deadlocks_in = plan.deadlock_counter();
        for &(index, is_deadlock) in &harvest.ends {
            if self.suffices {
                return;
            }
            state.resize(plan.code.token_register() as usize, 0);
            store.read(index, &mut packed);
            layout.unpack(&packed, &mut state);
            if plan.carries_tokens && !self.distinct_ends.insert(state[..].into()) {
                continue;
            }
            let signed = state.iter().map(|&value| value as i32);
            if options.goal.as_ref().is_some_and(|goal| signed.clone().eq(goal.iter().copied())) {
                self.sites.push((index, None));
                self.suffices = true;
                return;
            }
            if options.keep_end_states {
                self.end_states.push(signed.collect());
            }
            if is_deadlock && !options.ignore_deadlocks {
                self.deadlocks = self.deadlocks.saturating_add(deadlocks_in.of(&state));
                if self.sites.iter().filter(|site| site.1.is_none()).count() < DEADLOCK_TRAILS {
                    self.sites.push((index, None));
                }
                self.suffices = !options.all;
            }
        }
    }

    pub fn bytes(&self, plan: &Plan<'_>) -> usize {
        (self.end_states.len() + self.distinct_ends.len())
            * (4 * plan.code.initial_state().len() + 48)
    }
}
