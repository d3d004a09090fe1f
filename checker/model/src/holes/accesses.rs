//! Where each shared variable of a skeleton is read and written.

use super::encounters::{Encounters, Stop};
use dihom_reduction::{Holdings, Skeleton, Units};
use std::collections::BTreeSet;

#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub stop: Stop,
    /// An edge of the skeleton that leaves it.
    pub edge: u32,
    pub writes: bool,
}

/// Two accesses to one variable that threads stand at together. The first writes.
pub type Race = [Access; 2];

pub struct Accesses {
    /// By variable, with one for each position. The writes come first.
    pub(super) of_variable: Vec<Vec<Access>>,
    /// The variables that threads share, and that no one lock protects.
    pub unprotected: Vec<u32>,
}

impl Accesses {
    pub fn of(skeleton: &Skeleton) -> Self {
        let mut of_variable = vec![Vec::new(); skeleton.variables().len()];
        for (thread, graph) in skeleton.threads().iter().enumerate() {
            for (at, position) in (0..).zip(&graph.positions) {
                for (edge, own) in (0..).zip(&position.edges) {
                    for (variables, writes) in [(&own.reads, false), (&own.writes, true)] {
                        let access = Access { stop: (thread, at), edge, writes };
                        variables.iter().for_each(|&it| of_variable[it as usize].push(access));
                    }
                }
            }
        }
        let (holdings, mut unprotected) = (Holdings::of(skeleton), Vec::new());
        for (variable, accesses) in (0..).zip(&mut of_variable) {
            if is_shared(accesses) && !is_locked(accesses, skeleton, &holdings) {
                unprotected.push(variable);
            }
            accesses.sort_by_key(|access| (access.stop, !access.writes));
            accesses.dedup_by_key(|access| access.stop);
            accesses.sort_by_key(|access| !access.writes);
        }
        Self { of_variable, unprotected }
    }

    /// The pairs that [`race`](Self::race) may have to look at, for the unprotected variables.
    pub fn pairs(&self) -> usize {
        let pairs = |all: &Vec<Access>| all.len() * all.partition_point(|access| access.writes);
        self.unprotected.iter().map(|&it| pairs(&self.of_variable[it as usize])).sum()
    }

    /// The positions where these variables are used.
    pub fn stops(&self, variables: &[u32]) -> BTreeSet<Stop> {
        variables.iter().flat_map(|&it| &self.of_variable[it as usize]).map(|it| it.stop).collect()
    }

    pub fn race(&self, variable: u32, encounters: &Encounters) -> Option<Race> {
        let accesses = &self.of_variable[variable as usize];
        accesses.iter().take_while(|access| access.writes).find_map(|&write| {
            let rival = accesses.iter().find(|it| encounters.are_together(write.stop, it.stop))?;
            Some([write, *rival])
        })
    }
}

fn is_shared(accesses: &[Access]) -> bool {
    accesses.iter().any(|it| it.writes) && accesses.iter().any(|it| it.stop.0 != accesses[0].stop.0)
}

fn is_locked(accesses: &[Access], skeleton: &Skeleton, holdings: &Holdings) -> bool {
    let peak = |&Access { stop: (thread, at), edge, .. }: &Access| {
        let edge = &skeleton.threads()[thread].positions[at as usize].edges[edge as usize];
        holdings.at(thread, at).iter().chain(&edge.acquires)
    };
    let protects = |&Units { resource, .. }: &Units| {
        let units = |access| {
            peak(access).filter(|it| it.resource == resource).map(|it| u64::from(it.count)).sum()
        };
        let least =
            |writes: bool| accesses.iter().filter(|it| it.writes || !writes).map(units).min();
        let together: u64 = least(true).into_iter().chain::<Option<u64>>(least(false)).sum();
        holdings.is_conservative(resource)
            && together > skeleton.resources()[resource as usize].capacity.into()
    };
    peak(&accesses[0]).any(protects)
}
