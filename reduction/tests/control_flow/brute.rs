//! Brute force over skeletons, and random programs to try it on.

use dihom_reduction::{Edge, Excess, Position, Resource, Skeleton, Thread};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::collections::BTreeSet;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct State {
    pub at: Vec<u32>,
    free: Vec<i64>,
}

impl State {
    pub fn start(skeleton: &Skeleton) -> Self {
        let free = skeleton.resources().iter().map(|r| r.capacity.into()).collect();
        Self { at: vec![0; skeleton.threads().len()], free }
    }

    pub fn may_end(&self, skeleton: &Skeleton) -> bool {
        skeleton.threads().iter().zip(&self.at).all(|(t, &p)| t.positions[p as usize].may_end)
    }

    /// Each step that can be taken: its thread and index, its edge, and where it leads.
    pub fn steps<'a>(&self, skeleton: &'a Skeleton) -> Vec<((u32, u32), &'a Edge, Self)> {
        let mut steps = Vec::new();
        for (t, thread) in skeleton.threads().iter().enumerate() {
            for (index, edge) in (0..).zip(&thread.positions[self.at[t] as usize].edges) {
                let mut next = self.clone();
                next.at[t] = edge.target;
                edge.acquires.iter().for_each(|u| next.free[u.resource as usize] -= u.count as i64);
                let enough = next.free.iter().all(|&free| free >= 0);
                edge.releases.iter().for_each(|u| next.free[u.resource as usize] += u.count as i64);
                let fits = |(r, &free): (&Resource, &i64)| {
                    r.excess != Excess::Waits || free <= r.capacity.into()
                };
                if enough && skeleton.resources().iter().zip(&next.free).all(fits) {
                    steps.push(((t as u32, index), edge, next));
                }
            }
        }
        steps
    }

    /// The states that this one leads to, unless there are very many.
    pub fn reach(self, skeleton: &Skeleton) -> Option<BTreeSet<Self>> {
        let (mut seen, mut pending) = (BTreeSet::from([self.clone()]), vec![self]);
        while let Some(state) = pending.pop() {
            let next = state.steps(skeleton).into_iter().map(|step| step.2);
            pending.extend(next.filter(|next| seen.insert(next.clone())));
            if seen.len() > 3000 {
                return None;
            }
        }
        Some(seen)
    }
}

/// The complete runs of a program without loops, unless there are very many.
pub fn runs(skeleton: &Skeleton) -> Option<Vec<Vec<(u32, &Edge)>>> {
    let (mut found, mut pending) = (Vec::new(), vec![(State::start(skeleton), Vec::new())]);
    for _ in 0..5000 {
        let Some((state, run)) = pending.pop() else { return Some(found) };
        let mut ends = state.may_end(skeleton);
        for ((thread, _), edge, next) in state.steps(skeleton) {
            // A forked thread that is yet to start only looks as if it had ended.
            ends &= !matches!(&*edge.label, "start" | "fork");
            pending.push((next, [&run[..], &[(thread, edge)]].concat()));
        }
        found.extend(ends.then_some(run));
    }
    None
}

pub struct Dice(ChaCha8Rng);

/// Runs `property` on `DIHOM_CASES` seeds from `DIHOM_SEED` on. It says whether its case was one
/// of those that matter, which at least one in fifty must be.
pub fn for_each_case(default: u64, mut property: impl FnMut(u64, &mut Dice) -> bool) {
    let setting = |name, default| std::env::var(name).map_or(default, |n| n.parse().unwrap());
    let (first, cases) = (setting("DIHOM_SEED", 0), setting("DIHOM_CASES", default));
    let seeds = first..first + cases;
    let telling = seeds.filter(|&seed| property(seed, &mut Dice(ChaCha8Rng::seed_from_u64(seed))));
    assert!(telling.count() as u64 >= cases / 50, "too few cases test anything");
}

impl Dice {
    pub fn below(&mut self, bound: u32) -> u32 {
        self.0.random_range(0..bound)
    }

    /// A `.pv` term with a line for each action. `marks` are the operators to choose from, with
    /// `L` for a locked section, and `?` to allow a lone `P` or `V`.
    pub fn term(&mut self, size: u32, marks: &str) -> String {
        let name = ["a", "b", "c"][self.below(3) as usize];
        if size <= 1 {
            return match self.below(5) {
                0 => "1".into(),
                kind if marks.contains('?') => {
                    format!("\n{}{name}", ["P", "P", "P", "V"][kind as usize - 1])
                }
                _ => format!("\nP{name}.\nV{name}"),
            };
        }
        let split = 1 + self.below(size - 1);
        match marks.as_bytes()[self.below(marks.len() as u32) as usize] as char {
            '*' => format!("({})*", self.term(size - 1, marks)),
            'L' | '?' => format!("(\nP{name}.{}.\nV{name})", self.term(size - 1, marks)),
            mark => {
                format!("({} {mark} {})", self.term(split, marks), self.term(size - split, marks))
            }
        }
    }

    pub fn program(&mut self, threads: u32, size: u32, marks: &str) -> String {
        let threads: Vec<_> = (0..threads).map(|_| self.term(size, marks)).collect();
        format!("capacity b = 2; capacity c = {}; {}", 1 + self.below(3), threads.join(" | "))
    }

    /// Threads of any shape, with a line for each edge. `target` aims an edge from a position,
    /// and `width` bounds how many leave it.
    pub fn graphs(&mut self, width: u32, target: fn(&mut Self, u32, u32) -> u32) -> Skeleton {
        let kinds = [Excess::Waits, Excess::Waits, Excess::Grows, Excess::Wraps];
        let resources = (0..2)
            .map(|_| Resource::new("r", self.below(3), kinds[self.below(4) as usize]))
            .collect();
        let (mut threads, mut line) = (Vec::new(), 0);
        for _ in 0..1 + self.below(3) {
            let (last, mut positions) = (1 + self.below(4), Vec::new());
            for from in 0..last {
                let mut at = Position::default();
                for _ in 0..1 + self.below(width) {
                    let mut edge = Edge::to(target(self, from, last));
                    if self.below(3) == 0 {
                        edge = edge.acquiring(self.below(2), 1 + self.below(5) / 4);
                    }
                    if self.below(3) == 0 {
                        edge = edge.releasing(self.below(2), 1 + self.below(5) / 4);
                    }
                    line += 1;
                    edge.line = line;
                    at.edges.push(edge);
                }
                at.may_end = self.below(6) == 0;
                positions.push(at);
            }
            positions.push(Position::new(Vec::new()));
            threads.push(Thread::new("t", positions));
        }
        Skeleton::new(resources, Vec::new(), threads).unwrap()
    }
}
