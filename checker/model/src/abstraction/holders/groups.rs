//! Guesses which cells make one lock together.

use crate::model::{CellId, Edge, Effect, Model, Role, Thread};
use std::collections::{BTreeMap, BTreeSet};

const MAX_CELLS: usize = 5;

#[derive(Clone, PartialEq)]
pub struct Group {
    /// Positions must tell their values. The first is the one that is tested and set.
    pub folded: Vec<CellId>,
    /// They stay data, but only a holder sets them, and so it may know them: an owner beside a flag.
    pub followed: Vec<CellId>,
}

impl Group {
    pub fn cells(&self) -> impl Iterator<Item = CellId> + Clone {
        self.folded.iter().chain(&self.followed).copied()
    }

    pub fn demote(&mut self, cell: CellId) {
        self.followed.retain(|&other| other != cell);
        if self.folded.contains(&cell) {
            self.folded.retain(|&other| other != cell);
            self.followed.push(cell);
        }
    }

    pub fn is_used_by(&self, edge: &Edge) -> bool {
        let mut is_used = false;
        edge.accesses(&mut |cells| is_used |= self.cells().any(|cell| cells.contains(&cell)));
        is_used
    }
}

/// How a cell is tied to one that an edge writes. The closest ties come first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Tie {
    AwaitedInTheStep,
    TestedInTheStep,
    AwaitedBefore,
    TestedBefore,
}

#[derive(Default)]
pub struct Survey {
    /// The cells that some step waits for and sets.
    pub taken: BTreeSet<CellId>,
    ties: BTreeMap<CellId, BTreeSet<(Tie, CellId)>>,
    users: BTreeMap<CellId, BTreeSet<usize>>,
}

impl Survey {
    pub fn of(model: &Model) -> Self {
        let is_shared = |role| matches!(role, Role::Global { .. } | Role::Server { .. });
        let mut is_candidate: Vec<_> =
            model.cells.iter().map(|cell| is_shared(cell.role)).collect();
        let mut arrays = BTreeSet::new();
        for (_, edge) in model.threads.iter().flat_map(Thread::edges) {
            edge.accesses(&mut |cells| {
                arrays.extend((cells.len() > 1).then_some((cells.start, cells.end)))
            });
        }
        arrays
            .into_iter()
            .for_each(|(start, end)| is_candidate[start as usize..end as usize].fill(false));
        // A claim about whole runs sees every change, and a monitor would pass for one more waiter.
        let monitors = model.threads[model.processes..].iter().filter(|_| model.keeps_cycles);
        for (_, edge) in monitors.flat_map(Thread::edges) {
            edge.accesses(&mut |cells| {
                is_candidate[cells.start as usize..cells.end as usize].fill(false)
            });
        }
        let mut survey = Self::default();
        for (index, thread) in model.threads.iter().enumerate() {
            survey.note(index, thread, &is_candidate);
        }
        survey
    }

    fn note(&mut self, index: usize, thread: &Thread, is_candidate: &[bool]) {
        let written = |edge: &Edge| -> Vec<CellId> {
            let cells = edge.effects().map(Effect::writes).filter(|cells| cells.len() == 1);
            cells.map(|cells| cells.start).filter(|&cell| is_candidate[cell as usize]).collect()
        };
        for position in &thread.positions {
            let mut waits = None;
            for edge in &position.edges {
                let mut tested = Vec::new();
                edge.guard.reads(&mut |cells| tested.push(cells.start));
                tested.retain(|&cell| is_candidate[cell as usize]);
                edge.accesses(&mut |cells| {
                    if is_candidate[cells.start as usize] {
                        self.users.entry(cells.start).or_default().insert(index);
                    }
                });
                if tested.is_empty() {
                    continue;
                }
                let waits = *waits.get_or_insert_with(|| position.may_block());
                let next = thread.positions[edge.target as usize].edges.iter().flat_map(written);
                let own = written(edge).into_iter().map(|cell| (cell, true));
                for (set, is_in_step) in own.chain(next.map(|cell| (cell, edge.atomic))) {
                    let tie = match (is_in_step, waits) {
                        (true, true) => Tie::AwaitedInTheStep,
                        (true, false) => Tie::TestedInTheStep,
                        (false, true) => Tie::AwaitedBefore,
                        (false, false) => Tie::TestedBefore,
                    };
                    tested.iter().for_each(|&cell| self.tie(cell, set, tie));
                }
            }
        }
    }

    fn tie(&mut self, tested: CellId, set: CellId, tie: Tie) {
        if tested != set {
            self.ties.entry(set).or_default().insert((tie, tested));
            self.ties.entry(tested).or_default().insert((tie, set));
        } else if tie == Tie::AwaitedInTheStep {
            self.taken.insert(set);
        }
    }

    /// Those to try, the one that would fold the most first.
    pub fn groups(&self, cell: CellId, is_plain: &[bool], is_folded: &[bool]) -> Vec<Group> {
        let (mut all, mut close, mut next) = (vec![cell], 1, 0);
        while let Some(&member) = all.get(next) {
            for &(tie, other) in self.ties.get(&member).into_iter().flatten() {
                let [own_is_plain, other_is_plain] = [cell, other].map(|it| is_plain[it as usize]);
                // A plain lock gains only from one wait less.
                let is_of_use = match tie {
                    Tie::AwaitedInTheStep if member == cell => !(own_is_plain && other_is_plain),
                    Tie::AwaitedBefore if member == cell => !other_is_plain,
                    _ => !own_is_plain && !other_is_plain,
                };
                if is_of_use
                    && !all.contains(&other)
                    && !is_folded[other as usize]
                    && all.len() < MAX_CELLS
                {
                    all.push(other);
                    close += usize::from(member == cell && tie <= Tie::TestedInTheStep);
                }
            }
            next += 1;
        }
        let group =
            |folded: usize| Group { folded: all[..folded].into(), followed: all[folded..].into() };
        let mut groups = vec![group(all.len()), group(close), group(1)];
        groups.dedup();
        groups.retain(|_| !is_folded[cell as usize] && self.users[&cell].len() > 1);
        groups
    }

    /// The threads that use one of its cells.
    pub fn users(&self, group: &Group) -> Vec<usize> {
        let users: BTreeSet<_> = group.cells().flat_map(|cell| &self.users[&cell]).collect();
        users.into_iter().copied().collect()
    }
}
