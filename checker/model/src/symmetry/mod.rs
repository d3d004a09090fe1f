//! Finds the classes of threads that can be swapped, and proves each swap. `docs/symmetry.md` has
//! the method.

mod action;
mod blanks;
mod candidates;
mod obstacles;
mod orbits;
mod proof;
mod removals;
mod slots;

pub use action::Symmetry;
pub use obstacles::Obstacle;
pub use removals::put_in_order;
pub use slots::{Fact, Slot};

use crate::model::Model;
use blanks::Blanks;
use dihom_base::limits::{Limits, StopReason};
use dihom_language::program::Program;
use proof::{Generator, Prover};

/// A thread in some class. They are numbered class by class.
pub type Member = u8;
pub const NOBODY: Member = Member::MAX;
/// A permutation: the member whose place each one takes. The entry for [`NOBODY`] is 0.
pub type Images = [Member; 256];

/// A thread is tried against so many of the latest classes.
const TRIES: usize = 32;
/// After so many proofs have failed for a thread, it stays alone.
const PROOFS: usize = 3;

/// What a symmetry must keep beyond the runs in which nothing goes wrong.
#[derive(Clone, Copy, Debug, Default)]
pub struct Demands {
    /// What follows a bad index, which stands for 0.
    pub bad_indices: bool,
    /// Which statement fails. Copies that were written out by hand have their own.
    pub same_failures: bool,
}

#[derive(Default)]
struct Class {
    threads: Vec<u32>,
    /// The swap of each with the next.
    generators: Vec<Generator>,
}

/// May change the model's `blanks` and `removals`, but not what its runs can do. Sets `obstacles`,
/// if they are wanted.
pub fn find(
    program: &Program,
    model: &mut Model,
    demands: Demands,
    limits: &Limits,
    obstacles: Option<&mut Vec<Obstacle>>,
) -> Result<Option<Symmetry>, StopReason> {
    let originals = removals::in_any_order(model);
    let groups = candidates::groups(model);
    let mut symmetry = None;
    if !groups.is_empty() || obstacles.is_some() {
        let blanks = Blanks::of(program, model);
        let mut prover = Prover::new(model, &blanks, demands);
        if let Some(prover) = &mut prover {
            let mut classes = Vec::new();
            for group in groups {
                classes.extend(classes_within(prover, &group, limits)?);
            }
            classes.sort_by_key(|class| class.threads[0]);
            symmetry = act_together(model, prover, &classes);
        }
        if let Some(obstacles) = obstacles {
            *obstacles = obstacles::find(program, model, prover.as_mut(), symmetry.as_ref());
        }
        symmetry = symmetry.filter(|it| keep_blanks_apart(model, &blanks, it).is_some());
    }
    let is_member = |thread| symmetry.as_ref().is_some_and(|it| it.threads.contains(thread));
    if !originals.iter().any(|(thread, _)| is_member(thread)) {
        removals::restore(model, originals);
    }
    Ok(symmetry)
}

fn classes_within(
    prover: &mut Prover<'_>,
    group: &[u32],
    limits: &Limits,
) -> Result<Vec<Class>, StopReason> {
    let mut classes = Vec::<Class>::new();
    for &thread in group {
        limits.check(0)?;
        let (mut found, mut proofs) = (None, 0);
        for index in (0..classes.len()).rev().take(TRIES) {
            let last = classes[index].threads[classes[index].generators.len()];
            let Some(swap) = prover.likely_swap(last, thread) else { continue };
            found = prover.prove(last, thread, swap).ok().map(|generator| (index, generator));
            proofs += 1;
            if found.is_some() || proofs == PROOFS {
                break;
            }
        }
        let mut class = Class::default();
        if let Some((index, generator)) = found {
            class = classes.remove(index);
            class.generators.push(generator);
        }
        class.threads.push(thread);
        classes.push(class);
    }
    classes.retain(|class| class.threads.len() > 1);
    Ok(classes)
}

/// Leaves out a class that does not go with those before it.
fn act_together(model: &Model, prover: &Prover<'_>, classes: &[Class]) -> Option<Symmetry> {
    let of = |classes: &[&Class]| {
        Symmetry::new(model, &prover.sorts, classes).filter(|_| !classes.is_empty())
    };
    of(&classes.iter().collect::<Vec<_>>()).or_else(|| {
        let mut kept = Vec::new();
        for class in classes {
            kept.push(class);
            if of(&kept).is_none() {
                kept.pop();
            }
        }
        of(&kept)
    })
}

fn keep_blanks_apart(model: &mut Model, blanks: &Blanks<'_>, symmetry: &Symmetry) -> Option<()> {
    let cells = 0..model.cells.len() as u32;
    let names_by_zero: Vec<_> = cells.clone().map(|cell| symmetry.is_name(cell, 0)).collect();
    let is_taken = |&value: &i32| {
        cells.clone().any(|cell| names_by_zero[cell as usize] && symmetry.is_name(cell, value))
    };
    blanks.replace(model, &names_by_zero, (1..=i32::MAX).find(|value| !is_taken(value))?)
}
