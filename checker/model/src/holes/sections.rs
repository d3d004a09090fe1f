//! Grows the positions where a variable is used into as large a hole as the encounters allow.
//!
//! It then begins with the step that wins the protocol and ends with the one that hands over, so
//! that those become a take and a give.

use super::accesses::Accesses;
use super::encounters::{Encounters, Stop};
use crate::abstraction::Abstraction;
use crate::model::Model;
use dihom_base::graph::Graph;
use dihom_reduction::{Load, Skeleton};
use std::collections::{BTreeMap, BTreeSet, VecDeque};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Mode {
    /// No other thread is at an exclusive position.
    Shared,
    /// No other thread is in the section.
    Exclusive,
}

#[derive(Clone, Debug)]
pub struct Section {
    modes: BTreeMap<Stop, Mode>,
    /// The variables that it protects.
    pub protects: Vec<u32>,
}

/// The positions of one thread, joined both ways.
struct Neighbours {
    by_any_step: Graph,
    /// A receiver is moved by the sender's step, which cannot take or give for it.
    by_accepting: Graph,
}

impl Section {
    /// Sections for as many of the `variables` as there can be. None of those may have a race.
    pub fn around(
        variables: &[u32],
        accesses: &Accesses,
        encounters: &Encounters,
        (model, abstraction): (&Model, &Abstraction),
    ) -> Vec<Self> {
        let threads = 0..model.threads.len();
        let neighbours: Vec<_> = threads.map(|it| Neighbours::of(model, abstraction, it)).collect();
        let mut sections = Vec::<Self>::new();
        for &variable in variables {
            let accesses = &accesses.of_variable[variable as usize];
            let needs = accesses
                .iter()
                .map(|it| (it.stop, if it.writes { Mode::Exclusive } else { Mode::Shared }));
            let covers = |section: &&mut Self| {
                needs
                    .clone()
                    .all(|(stop, mode)| section.modes.get(&stop).is_some_and(|&own| own >= mode))
            };
            if let Some(section) = sections.iter_mut().find(covers) {
                section.protects.push(variable);
                continue;
            }
            let exclusive = needs.clone().map(|(stop, _)| (stop, Mode::Exclusive));
            let grown = Self::grown(exclusive, &neighbours, encounters)
                .or_else(|| Self::grown(needs.clone(), &neighbours, encounters));
            sections.extend(grown.map(|section| Self { protects: vec![variable], ..section }));
        }
        sections
    }

    fn grown(
        seeds: impl Iterator<Item = (Stop, Mode)> + Clone,
        neighbours: &[Neighbours],
        encounters: &Encounters,
    ) -> Option<Self> {
        let mut section = Self { modes: BTreeMap::new(), protects: Vec::new() };
        for (stop, mode) in seeds.clone() {
            if !section.modes.contains_key(&stop)
                && !section.admit(stop, mode, neighbours, encounters)
            {
                return None;
            }
        }
        let (mut pending, mut tried) = (VecDeque::from_iter(seeds), BTreeSet::new());
        while let Some(((thread, at), mode)) = pending.pop_front() {
            for &next in neighbours[thread].by_any_step.targets(at) {
                let stop = (thread, next);
                let is_inside = section.modes.contains_key(&stop);
                if tried.insert((stop, mode))
                    && (is_inside || section.admit(stop, mode, neighbours, encounters))
                {
                    pending.push_back((stop, section.modes[&stop]));
                }
            }
        }
        Some(section)
    }

    /// Adds a position, with all that must go with it, if that keeps the section a hole.
    fn admit(
        &mut self,
        (thread, at): Stop,
        mode: Mode,
        neighbours: &[Neighbours],
        encounters: &Encounters,
    ) -> bool {
        let (mut tied, mut pending) = (BTreeSet::from([at]), vec![at]);
        while let Some(at) = pending.pop() {
            pending.extend(
                neighbours[thread].by_accepting.targets(at).iter().filter(|&&it| tied.insert(it)),
            );
        }
        let clashes = |&at: &u32| {
            let mut rivals =
                self.modes.iter().filter(|(_, other)| mode.max(**other) == Mode::Exclusive);
            rivals.any(|(&other, _)| encounters.are_together((thread, at), other))
        };
        // A thread takes at its start what it holds there, and a receive cannot take.
        let receives_at_start = !neighbours[thread].by_accepting.targets(0).is_empty();
        let fits = !(receives_at_start && tied.contains(&0) || tied.iter().any(clashes));
        if fits {
            self.modes.extend(tied.into_iter().map(|at| ((thread, at), mode)));
        }
        fits
    }

    pub fn contains(&self, stop: Stop) -> bool {
        self.modes.contains_key(&stop)
    }

    /// How many threads may be in it at once.
    pub fn capacity(&self) -> u32 {
        let shared = self.modes.iter().filter(|(_, mode)| **mode == Mode::Shared);
        shared.map(|(stop, _)| stop.0).collect::<BTreeSet<_>>().len().max(1) as u32
    }

    pub fn add_to(&self, skeleton: Skeleton) -> Skeleton {
        let capacity = self.capacity();
        let load = |(&(thread, at), mode): (&Stop, &Mode)| {
            Load::new(thread, at, if *mode == Mode::Shared { 1 } else { capacity })
        };
        let loads: Vec<_> = self.modes.iter().map(load).collect();
        let name = format!("the section of {}", skeleton.variables()[self.protects[0] as usize]);
        skeleton.with_hole(name, capacity, &loads).expect("the positions are the skeleton's")
    }
}

impl Neighbours {
    fn of(model: &Model, abstraction: &Abstraction, thread: usize) -> Self {
        let positions = &abstraction.skeleton.threads()[thread].positions;
        let mut lists = [(); 2].map(|()| vec![Vec::new(); positions.len()]);
        for (at, (position, firsts)) in
            positions.iter().zip(&abstraction.first_edges[thread]).enumerate()
        {
            for (edge, &first) in position.edges.iter().zip(firsts) {
                let accepts = model.threads[thread].positions[at].edges[first as usize].accepts();
                for list in &mut lists[..1 + usize::from(accepts.is_some())] {
                    list[at].push(edge.target);
                    list[edge.target as usize].push(at as u32);
                }
            }
        }
        let [by_any_step, by_accepting] = lists.map(Graph::of);
        Self { by_any_step, by_accepting }
    }
}
