//! Which positions of two threads have been seen occupied together.

use crate::model::Model;
use crate::symmetry::Symmetry;
use dihom_base::hash::HashMap;
use smallvec::SmallVec;

/// A thread, and one of its visible positions.
pub type Stop = (usize, u32);

pub struct Encounters {
    /// By thread and position. Those that a symmetry takes to each other are of one kind.
    kinds: Vec<Vec<u32>>,
    /// By thread and position: the kinds of the positions that stand for it in the states noted.
    stand_ins: Vec<Vec<SmallVec<[u32; 2]>>>,
    count: usize,
    /// By two kinds.
    seen: Vec<bool>,
    present: Vec<(u32, bool)>,
}

impl Encounters {
    pub fn new(model: &Model, symmetry: Option<&Symmetry>) -> Self {
        let mut numbers = HashMap::default();
        let mut number = |thread: usize, at: u32| {
            let kind = symmetry.map_or((thread, at.into()), |it| (0, it.kind(thread, at)));
            let fresh = numbers.len() as u32;
            *numbers.entry(kind).or_insert(fresh)
        };
        let threads = model.threads.iter().enumerate();
        let kinds: Vec<Vec<_>> = threads
            .map(|(index, it)| (0..it.visible as u32).map(|at| number(index, at)).collect())
            .collect();
        let itself = |own: &Vec<u32>| own.iter().map(|&kind| [kind][..].into()).collect();
        let (stand_ins, count) = (kinds.iter().map(itself).collect(), numbers.len());
        Self { kinds, stand_ins, count, seen: vec![false; count * count], present: Vec::new() }
    }

    /// By thread and position, `occupied` has all where the thread may be if a state has it there.
    pub(super) fn standing_for(mut self, occupied: &[Vec<Vec<u32>>]) -> Self {
        for ((stand_ins, kinds), occupied) in
            self.stand_ins.iter_mut().zip(&self.kinds).zip(occupied)
        {
            stand_ins.iter_mut().for_each(SmallVec::clear);
            for (&kind, positions) in kinds.iter().zip(occupied) {
                positions.iter().for_each(|&at| stand_ins[at as usize].push(kind));
            }
        }
        self
    }

    /// Notes a state, by each thread's position.
    pub fn note(&mut self, positions: &[u32]) {
        self.present.clear();
        for (kinds, &at) in self.kinds.iter().zip(positions) {
            let kind = kinds[at as usize];
            match self.present.iter_mut().find(|(other, _)| *other == kind) {
                Some((_, is_repeated)) => *is_repeated = true,
                None => self.present.push((kind, false)),
            }
        }
        for &(kind, is_repeated) in &self.present {
            let row = &mut self.seen[kind as usize * self.count..][..self.count];
            for &(other, _) in &self.present {
                row[other as usize] |= other != kind || is_repeated;
            }
        }
    }

    /// The same if only one thread has moved since the last state that was noted.
    pub fn note_move(&mut self, positions: &[u32], mover: usize) {
        let own = self.kinds[mover][positions[mover] as usize] as usize;
        for (thread, (kinds, &at)) in self.kinds.iter().zip(positions).enumerate() {
            let other = kinds[at as usize] as usize;
            self.seen[own * self.count + other] |= thread != mover;
            self.seen[other * self.count + own] |= thread != mover;
        }
    }

    pub fn are_together(&self, a: Stop, b: Stop) -> bool {
        let [own, others] = [a, b].map(|(thread, at)| &self.stand_ins[thread][at as usize]);
        let meets = |&kind: &u32| {
            others.iter().any(|&it| self.seen[kind as usize * self.count + it as usize])
        };
        a.0 != b.0 && own.iter().any(meets)
    }
}
