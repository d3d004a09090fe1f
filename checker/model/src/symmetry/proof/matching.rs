//! Finds how a swap maps the outline of one thread onto that of another, cut by cut.

use super::forms::Few;
use super::outline::{Label, Outline, Step};
use super::rename::Renamer;
use crate::model::Origin;
use dihom_base::hash::{HashMap, HashSet};
use std::borrow::Cow;
use std::hash::BuildHasher;

pub const UNMATCHED: u32 = u32::MAX;
/// Steps with equal labels are told apart by what follows within this many steps.
const LOOKAHEAD: usize = 64;

/// The first statement that has no counterpart, if there is one to blame.
pub type Mismatch = Option<Origin>;

/// An outline's labels, perhaps renamed. One that has no image is `None`.
struct Side<'a> {
    outline: &'a Outline,
    /// For each cut: its own label, and then those of its steps.
    labels: Vec<Few<Option<Cow<'a, Label>>>>,
    /// Cuts that differ in colour cannot be matched.
    colours: Vec<u64>,
}

/// For each cut of `from`, the cut of `to` that the swap takes it to.
pub fn cuts(renamer: &mut Renamer<'_>, from: &Outline, to: &Outline) -> Result<Vec<u32>, Mismatch> {
    let mut sides = [
        Side::new(from, |it| renamer.label(it).map(Cow::Owned)),
        Side::new(to, |it| Some(Cow::Borrowed(it))),
    ];
    let mut has_guessed = false;
    let mut matched = walk(&sides, &mut has_guessed);
    if matched.is_err() && has_guessed {
        let rounds = sides[0].refine(LOOKAHEAD);
        sides[1].refine(rounds);
        renamer.forms.spend(rounds * from.cuts.len());
        matched = walk(&sides, &mut has_guessed).or(matched);
    }
    matched.map_err(|(at, image)| blame(renamer, &from.cuts[at].steps, &to.cuts[image].steps))
}

impl<'a> Side<'a> {
    fn new(
        outline: &'a Outline,
        mut image: impl FnMut(&'a Label) -> Option<Cow<'a, Label>>,
    ) -> Self {
        let labels =
            outline.cuts.iter().map(|cut| cut.labels().map(&mut image).collect()).collect();
        Self { outline, labels, colours: vec![0; outline.cuts.len()] }
    }

    /// The steps from a cut, each as its label, the colour of its target, and that target.
    fn sorted(&self, at: usize) -> Few<((Option<&Label>, u64), u32)> {
        let steps = self.labels[at][1..].iter().zip(&self.outline.cuts[at].steps);
        let mut steps: Few<_> = steps
            .map(|(label, it)| ((label.as_deref(), self.colours[it.target as usize]), it.target))
            .collect();
        steps.sort_by_key(|&(key, _)| key);
        steps
    }

    /// Colours the cuts by what follows them, until that tells no more apart. Returns the rounds.
    fn refine(&mut self, most_rounds: usize) -> usize {
        let (hasher, mut distinct) = (HashMap::<(), ()>::default().hasher().clone(), 0);
        for round in 1..=most_rounds {
            let colour = |at| {
                let steps: Vec<_> = self.sorted(at).into_iter().map(|(key, _)| key).collect();
                hasher.hash_one((&self.labels[at][0], steps))
            };
            self.colours = (0..self.labels.len()).map(colour).collect();
            let count = self.colours.iter().collect::<HashSet<_>>().len();
            if std::mem::replace(&mut distinct, count) == count {
                return round;
            }
        }
        most_rounds
    }
}

/// The error is a pair of cuts that differ.
fn walk([from, to]: &[Side<'_>; 2], has_guessed: &mut bool) -> Result<Vec<u32>, (usize, usize)> {
    let (mut images, mut is_taken) =
        (vec![UNMATCHED; from.labels.len()], vec![false; to.labels.len()]);
    (images[0], is_taken[0]) = (0, true);
    let (mut queue, mut next) = (vec![0], 0);
    while let Some(&at) = queue.get(next) {
        let image = images[at] as usize;
        let (own, other) = (from.sorted(at), to.sorted(image));
        if from.labels[at][0] != to.labels[image][0]
            || !own.iter().map(|it| it.0).eq(other.iter().map(|it| it.0))
        {
            return Err((at, image));
        }
        for (own, other) in own.chunk_by(|a, b| a.0 == b.0).zip(other.chunk_by(|a, b| a.0 == b.0)) {
            *has_guessed |= own.len() > 1;
            let mut open: Few<_> = other.iter().map(|&(_, target)| target).collect();
            for &(_, target) in own {
                let known = images[target as usize];
                let fits = |&it: &u32| it == known || known == UNMATCHED && !is_taken[it as usize];
                let found = open.remove(open.iter().position(fits).ok_or((at, image))?);
                if known == UNMATCHED {
                    (images[target as usize], is_taken[found as usize]) = (found, true);
                    queue.push(target as usize);
                }
            }
        }
        next += 1;
    }
    Ok(images)
}

/// Of two sets of steps that differ, a part that the other set lacks.
fn blame(renamer: &mut Renamer<'_>, own: &[Step], other: &[Step]) -> Mismatch {
    let mut lacking = |own: &[Step], other: &[Step]| {
        own.iter().find_map(|step| {
            let images: Vec<_> = step.label.iter().map(|&part| renamer.part(part)).collect();
            let missing = |other: &Step| -> Vec<usize> {
                let is_missing =
                    |&at: &usize| images[at].is_none_or(|it| !other.label.contains(&it));
                (0..images.len()).filter(is_missing).collect()
            };
            let nearest = other.iter().map(missing).min_by_key(Vec::len).unwrap_or(vec![0]);
            nearest.first().map(|&part| step.origins[part])
        })
    };
    let first = own.iter().chain(other).next().map(|step| step.origins[0]);
    lacking(own, other).or_else(|| lacking(other, own)).or(first)
}
