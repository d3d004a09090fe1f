//! The rule against ignoring, where no process sees a whole cycle.
//!
//! It is enough that each terminal component has a state that is expanded in full. So each partly
//! expanded state gets a random label, every other one 0, and labels flow against the edges until
//! each state has the least that it can reach. A terminal component without a 0 then has a state
//! that kept its own label, and few other states do. Those are expanded in full.

use super::link::Link;
use super::message::{Labels, Message};
use crate::abort::Abort;
use dihom_base::hash::{HashMap, hash_words};
use dihom_base::limits::Limits;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// From a partly expanded state of any process to a state of this one.
#[derive(Clone, Copy)]
pub struct Edge {
    pub target: u32,
    pub rank: u32,
    pub source: u32,
}

/// What this process has gathered since the rule was last applied.
#[derive(Default)]
pub struct Proviso {
    pub partial: Vec<u32>,
    pub edges: Vec<Edge>,
}

fn own_label(rank: usize, state: u32) -> u32 {
    hash_words(&[rank as u64, state.into()]) as u32 | 1
}

impl Proviso {
    pub fn append(&mut self, other: &mut Self) {
        self.partial.append(&mut other.partial);
        self.edges.append(&mut other.edges);
    }

    /// Includes what `roots` will need.
    pub fn bytes(&self) -> usize {
        32 * self.partial.len() + 20 * self.edges.len()
    }

    /// This process's states that must be expanded in full. Every process must call this.
    pub fn roots(mut self, link: &mut Link, limits: &Limits) -> Result<Vec<u32>, Abort> {
        let rank = link.rank;
        self.edges.sort_unstable_by_key(|edge| edge.target);
        let mut labels: HashMap<_, _> =
            self.partial.iter().map(|&state| (state, own_label(rank, state))).collect();
        // Most states reach a 0, and would pass other labels on in vain.
        let targets = self.edges.chunk_by(|a, b| a.target == b.target).map(|edges| edges[0].target);
        let settled = targets.filter(|state| !labels.contains_key(state));
        self.spread(settled.map(|state| Reverse((0, state))).collect(), &mut labels, link, limits)?;
        let open = labels.iter().filter(|(_, label)| **label != 0);
        self.spread(
            open.map(|(&state, &label)| Reverse((label, state))).collect(),
            &mut labels,
            link,
            limits,
        )?;
        self.partial.retain(|&state| labels[&state] == own_label(rank, state));
        Ok(self.partial)
    }

    /// Passes the labels of the `pending` states on, until none falls in any process.
    fn spread(
        &self,
        mut pending: BinaryHeap<Reverse<(u32, u32)>>,
        labels: &mut HashMap<u32, u32>,
        link: &mut Link,
        limits: &Limits,
    ) -> Result<(), Abort> {
        let mut lower = |state: u32, label: u32, pending: &mut BinaryHeap<_>| {
            if let Some(own) = labels.get_mut(&state).filter(|own| label < **own) {
                *own = label;
                pending.push(Reverse((label, state)));
            }
        };
        loop {
            let mut letters = vec![Vec::new(); link.size];
            while let Some(Reverse((label, state))) = pending.pop() {
                let first = self.edges.partition_point(|edge| edge.target < state);
                for edge in self.edges[first..].iter().take_while(|edge| edge.target == state) {
                    if edge.rank as usize == link.rank {
                        lower(edge.source, label, &mut pending);
                    } else {
                        letters[edge.rank as usize].push((edge.source, label));
                    }
                }
            }
            let (is_quiet, stop) = (letters.iter().all(Vec::is_empty), limits.exceeded(0));
            let mut letter =
                |to: usize| Labels { labels: std::mem::take(&mut letters[to]), is_quiet, stop };
            let mut are_all_quiet = true;
            for message in
                link.exchange(|to| Message::Labels(letter(to))).map_err(Abort::Declined)?
            {
                let Message::Labels(heard) = message else { unreachable!("all keep in step") };
                if let Some(stop) = heard.stop {
                    return Err(stop.into());
                }
                are_all_quiet &= heard.is_quiet;
                heard
                    .labels
                    .into_iter()
                    .for_each(|(state, label)| lower(state, label, &mut pending));
            }
            if are_all_quiet {
                return Ok(());
            }
        }
    }
}
