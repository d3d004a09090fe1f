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

/// The pairs of positions that may be looked at, for all sections.
const FUEL: usize = 1 << 21;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Mode {
    /// No other thread is at an exclusive position.
    Shared,
    /// No other thread is in the section.
    Exclusive,
}

type Modes = BTreeMap<Stop, Mode>;

#[derive(Clone, Debug)]
pub struct Section {
    modes: Modes,
    /// The variables that it protects.
    pub protects: Vec<u32>,
}

struct Grower<'a> {
    encounters: &'a Encounters,
    neighbours: Vec<Neighbours>,
    fuel: usize,
}

/// The positions of one thread, joined both ways.
struct Neighbours {
    by_any_step: Graph,
    /// A receiver is moved by the sender's step, which cannot take or give for it.
    by_accepting: Graph,
}

impl Section {
    /// Sections for as many of the `variables` as there can be.
    pub fn around(
        variables: &[u32],
        accesses: &Accesses,
        encounters: &Encounters,
        (model, abstraction): (&Model, &Abstraction),
    ) -> Vec<Self> {
        let neighbours = (0..model.threads.len()).map(|it| Neighbours::of(model, abstraction, it));
        let mut grower = Grower { encounters, neighbours: neighbours.collect(), fuel: FUEL };
        let mut sections = Vec::<Self>::new();
        for &variable in variables {
            let mode = |writes| if writes { Mode::Exclusive } else { Mode::Shared };
            let needs =
                accesses.of_variable[variable as usize].iter().map(|it| (it.stop, mode(it.writes)));
            let covers = |section: &&mut Self| needs.clone().all(|need| has(&section.modes, need));
            if let Some(section) = sections.iter_mut().find(covers) {
                section.protects.push(variable);
                continue;
            }
            let exclusive = needs.clone().map(|(stop, _)| (stop, Mode::Exclusive));
            let grown = grower.grow(exclusive.collect()).or_else(|| grower.grow(needs.collect()));
            sections.extend(grown.map(|modes| Self { modes, protects: vec![variable] }));
        }
        sections
    }

    pub fn contains(&self, stop: Stop) -> bool {
        self.modes.contains_key(&stop)
    }

    pub fn is_exclusive(&self, stop: Stop) -> bool {
        has(&self.modes, (stop, Mode::Exclusive))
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

fn has(modes: &Modes, (stop, mode): (Stop, Mode)) -> bool {
    modes.get(&stop).is_some_and(|&own| own >= mode)
}

impl Grower<'_> {
    fn grow(&mut self, mut pending: VecDeque<(Stop, Mode)>) -> Option<Modes> {
        let (mut modes, mut tried) = (Modes::new(), BTreeSet::new());
        if !pending.iter().all(|&seed| self.admit(&mut modes, seed)) {
            return None;
        }
        while let Some(((thread, at), mode)) = pending.pop_front() {
            for next in self.neighbours[thread].by_any_step.targets(at).to_vec() {
                let stop = (thread, next);
                if tried.insert((stop, mode)) && self.admit(&mut modes, (stop, mode)) {
                    pending.push_back((stop, modes[&stop]));
                }
            }
        }
        Some(modes)
    }

    /// Adds a position, with all that must go with it, if that keeps the section a hole.
    fn admit(&mut self, modes: &mut Modes, ((thread, at), mode): (Stop, Mode)) -> bool {
        if has(modes, ((thread, at), mode)) {
            return true;
        }
        let accepting = &self.neighbours[thread].by_accepting;
        let (mut tied, mut pending) = (BTreeSet::from([at]), vec![at]);
        while let Some(at) = pending.pop() {
            pending.extend(accepting.targets(at).iter().filter(|&&it| tied.insert(it)));
        }
        let clashes = |&at: &u32| {
            let mut rivals = modes.iter().filter(|(_, other)| mode.max(**other) == Mode::Exclusive);
            rivals.any(|(&other, _)| self.encounters.are_together((thread, at), other))
        };
        // A thread takes with its first step what it holds at its start, and a receive cannot take.
        let receives_at_start = tied.contains(&0) && !accepting.targets(0).is_empty();
        self.fuel = self.fuel.saturating_sub(tied.len() * modes.len());
        let fits = self.fuel > 0 && !receives_at_start && !tied.iter().any(clashes);
        if fits {
            modes.extend(tied.into_iter().map(|at| ((thread, at), mode)));
        }
        fits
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
