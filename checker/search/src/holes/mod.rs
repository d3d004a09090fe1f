//! Finds the holes of protocols that are no locks, before the search. `docs/locks.md` has the method.
//!
//! A few random runs show which variables may be protected. A search of the protocol alone then
//! proves it, so that the search of the model assumes nothing.

mod proof;
mod report;
mod sample;

pub use report::{Findings, Gap, Hole, Unprotected};

use crate::options::CheckOptions;
use dihom_base::limits::{Limits, StopReason};
use dihom_language::program::Program;
use dihom_model::abstraction::Abstraction;
use dihom_model::holes::{Accesses, Encounters, Reach, Section, Slice};
use dihom_model::symmetry::Symmetry;
use dihom_model::{CellId, Model};
use dihom_reduction::{Corners, Reduction, Skeleton};
use proof::Proof;
use report::Cause;
use std::collections::BTreeMap;

/// A model with more visible positions, or more pairs of accesses, is not looked at.
const MAX_POSITIONS: usize = 4096;
const MAX_PAIRS: usize = 1 << 20;

#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub program: &'a Program,
    pub model: &'a Model,
    pub symmetry: Option<&'a Symmetry>,
    pub options: &'a CheckOptions,
}

struct Finder<'a> {
    subject: Subject<'a>,
    abstraction: &'a Abstraction,
    accesses: Accesses,
    /// Why each variable that no lock protects has no hole so far.
    causes: BTreeMap<u32, Cause>,
}

struct Gain {
    sections: Vec<Section>,
    /// A fifth of the corners, or more.
    saves_much: bool,
}

/// Adds the holes to the abstraction's skeleton.
pub fn add(subject: Subject<'_>, abstraction: &mut Abstraction) -> Result<Findings, StopReason> {
    let accesses = Accesses::of(&abstraction.skeleton);
    let causes = accesses.unprotected.iter().map(|&it| (it, Cause::TooLarge)).collect();
    let mut finder = Finder { subject, abstraction, accesses, causes };
    let sections = finder.sections()?;
    let findings = Findings::new(subject, abstraction, &sections, &finder.causes);
    if !sections.is_empty() {
        abstraction.skeleton = with(&sections, &abstraction.skeleton);
    }
    Ok(findings)
}

/// The same for a skeleton that something other than a check will use.
pub fn add_within(
    program: &Program,
    model: &Model,
    abstraction: &mut Abstraction,
    limits: Limits,
) -> Result<(), StopReason> {
    let options = &CheckOptions { all: true, symmetry: true, limits, ..CheckOptions::default() };
    add(Subject { program, model, symmetry: None, options }, abstraction).map(drop)
}

fn with(sections: &[Section], skeleton: &Skeleton) -> Skeleton {
    sections.iter().fold(skeleton.clone(), |skeleton, section| section.add_to(skeleton))
}

/// The corners in all, and those of them that several threads may be at together.
fn corners(skeleton: &Skeleton, sections: &[Section]) -> (usize, usize) {
    let (corners, mut all, mut crowded) = (Corners::new(skeleton), 0, 0);
    for (thread, graph) in skeleton.threads().iter().enumerate() {
        for at in (0..graph.positions.len() as u32).filter(|&at| corners.is_corner(thread, at)) {
            all += 1;
            crowded += usize::from(!sections.iter().any(|it| it.is_exclusive((thread, at))));
        }
    }
    (all, crowded)
}

impl Finder<'_> {
    fn sections(&mut self) -> Result<Vec<Section>, StopReason> {
        let model = self.subject.model;
        let positions: usize = model.threads.iter().map(|thread| thread.visible).sum();
        if self.causes.is_empty() || positions > MAX_POSITIONS || self.accesses.pairs() > MAX_PAIRS
        {
            return Ok(Vec::new());
        }
        let Some(seen) = sample::encounters(self.subject, &self.accesses)? else {
            self.causes.values_mut().for_each(|cause| *cause = Cause::ViolationIsNear);
            return Ok(Vec::new());
        };
        let mut hoped = Vec::new();
        for (&variable, cause) in &mut self.causes {
            match self.accesses.race(variable, &seen) {
                Some(race) => *cause = Cause::Race(race),
                None => hoped.push(variable),
            }
        }
        let Some(Gain { saves_much, .. }) = self.gain(&hoped, &seen) else { return Ok(Vec::new()) };
        let is_quiet = |it: u32| hoped.contains(&it) || !self.causes.contains_key(&it);
        let variable_of_cell = &self.abstraction.variable_of_cell;
        let is_data = |cell: CellId| variable_of_cell[cell as usize].is_some_and(is_quiet);
        let mut slices: Vec<_> = [Reach::Protocol { is_data: &is_data }, Reach::AllGuards]
            .iter()
            .filter_map(|it| it.cells(model))
            .collect();
        slices.dedup();
        self.proved(&hoped, &slices, saves_much)
    }

    /// Each slice is given by the cells that it keeps, and has more than the one before.
    fn proved(
        &mut self,
        hoped: &[u32],
        slices: &[Vec<bool>],
        saves_much: bool,
    ) -> Result<Vec<Section>, StopReason> {
        let (watched, mut best) = (self.accesses.stops(hoped), None);
        let mut cause = Cause::Unproved;
        for kept in slices {
            let apart = |seen: &Encounters| -> Vec<u32> {
                hoped.iter().copied().filter(|&it| self.accesses.race(it, seen).is_none()).collect()
            };
            let slice = Slice::of(self.subject.model, kept, &watched);
            let wanted = best.as_ref().map_or(0, |(proved, _): &(Vec<_>, _)| proved.len());
            let is_worth_it = |seen: &Encounters| apart(seen).len() > wanted;
            // Without data to multiply the model's states, a proof is as long as the search.
            let may_be_long = saves_much && proof::leaves_out_data(self.subject.model, kept);
            let explore =
                |it| proof::explore(self.subject, self.abstraction, it, may_be_long, &is_worth_it);
            let proof = slice.map(explore);
            match proof.transpose()?.unwrap_or(Proof::TooLarge) {
                Proof::Whole(seen) => best = Some((apart(&seen), seen)),
                Proof::Hopeless => {}
                Proof::TooLarge => {
                    cause = Cause::TooLarge;
                    break;
                }
            }
            if best.as_ref().is_some_and(|(proved, _)| proved.len() == hoped.len()) {
                break;
            }
        }
        self.causes.extend(hoped.iter().map(|&variable| (variable, cause)));
        let gain = best.and_then(|(proved, seen)| self.gain(&proved, &seen));
        Ok(gain.map(|gain| gain.sections).unwrap_or_default())
    }

    /// For variables without a race. `None` unless their sections save a corner.
    fn gain(&mut self, variables: &[u32], seen: &Encounters) -> Option<Gain> {
        variables.first()?;
        self.causes.extend(variables.iter().map(|&variable| (variable, Cause::NoGain)));
        let (model, skeleton) = (self.subject.model, &self.abstraction.skeleton);
        let sections = Section::around(variables, &self.accesses, seen, (model, self.abstraction));
        sections.first()?;
        let (before, crowded_before) = corners(skeleton, &sections);
        let (after, crowded_after) = corners(&with(&sections, skeleton), &sections);
        let saves_much = after * 5 <= before * 4;
        (after < before && crowded_after <= crowded_before).then_some(Gain { sections, saves_much })
    }
}
