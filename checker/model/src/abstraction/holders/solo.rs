//! Follows one thread as if it were alone with a group of cells, and all other data were unknown.

use super::groups::Group;
use crate::abstraction::uses::Objection;
use crate::model::{CellId, Edge, Known, Model, Origin, Term, Thread, Unfoldable};
use dihom_base::hash::HashMap;

/// The cell of the group that spoils it, and why.
pub struct Refusal {
    pub cell: CellId,
    pub objection: Objection,
}

/// What a thread has added to each folded cell of the group.
pub type Offset = Vec<i64>;

pub struct Solo<'a> {
    pub model: &'a Model,
    pub index: usize,
    pub thread: &'a Thread,
    pub group: &'a Group,
    /// By position. `None` where the thread cannot get.
    pub known: Vec<Option<Known>>,
    /// By position and edge, what is left of those that use the group.
    pub folded: HashMap<(u32, u32), Edge>,
}

impl Refusal {
    pub fn new(cell: CellId, reason: &'static str, origin: Origin) -> Self {
        Self { cell, objection: Objection { reason, origin } }
    }
}

impl<'a> Solo<'a> {
    pub fn of(model: &'a Model, index: usize, group: &'a Group) -> Result<Self, Refusal> {
        let thread = &model.threads[index];
        let (mut known, folded) = (vec![None; thread.positions.len()], HashMap::default());
        known[0] = Some(Known::initial(group.folded.iter().copied(), &model.cells));
        let mut solo = Self { model, index, thread, group, known, folded };
        let mut pending = vec![0];
        while let Some(at) = pending.pop() {
            for (number, edge) in (0..).zip(&thread.positions[at as usize].edges) {
                let mut known = solo.known[at as usize].clone().unwrap_or_default();
                if group.is_used_by(edge) {
                    let left = solo.take(&mut known, edge)?;
                    solo.folded.insert((at, number), left);
                }
                if !solo.edge(at, number).guard.is_false() && solo.arrive(edge, known)? {
                    pending.push(edge.target);
                }
            }
        }
        Ok(solo)
    }

    pub fn take(&self, known: &mut Known, edge: &Edge) -> Result<Edge, Refusal> {
        let left = known.take(edge, &self.model.cells, &self.group.followed);
        left.map_err(|Unfoldable(cell, origin)| {
            Refusal::new(cell, "is set from other data", origin)
        })
    }

    /// Returns whether the edge's target must be followed again.
    fn arrive(&mut self, edge: &Edge, mut known: Known) -> Result<bool, Refusal> {
        let target = edge.target as usize;
        if target < self.thread.visible && self.offset(&known).iter().all(|&it| it == 0) {
            known.retain(|cell, _| !self.group.followed.contains(&cell));
        }
        let Some(earlier) = &mut self.known[target] else {
            self.known[target] = Some(known);
            return Ok(true);
        };
        // The other cells may be given up, which may be all that the first one needs.
        let differs = |&&cell: &&CellId| earlier.get(cell) != known.get(cell);
        if let Some(&cell) = self.group.folded.iter().rfind(differs) {
            let reason = "is held on some ways to the end of this step, and not on others";
            return Err(Refusal::new(cell, reason, edge.statements[0].origin));
        }
        let before = earlier.clone();
        earlier.retain(|cell, value| known.get(cell) == Some(value));
        Ok(*earlier != before)
    }

    pub fn offset(&self, known: &Known) -> Offset {
        let offset = |&cell: &CellId| {
            let initial = self.model.cells[cell as usize].initial;
            i64::from(known.get(cell).unwrap_or(initial)) - i64::from(initial)
        };
        self.group.folded.iter().map(offset).collect()
    }

    /// The edge as the thread finds it when it is alone.
    pub fn edge(&self, at: u32, number: u32) -> &Edge {
        let original = &self.thread.positions[at as usize].edges[number as usize];
        self.folded.get(&(at, number)).unwrap_or(original)
    }

    /// The positions where others can find it, with what it knows there.
    pub fn stops(&self) -> impl Iterator<Item = (u32, &Known)> {
        let visible = (0..).zip(&self.known[..self.thread.visible]);
        visible.filter_map(|(at, known)| Some((at, known.as_ref()?)))
    }

    /// By position and edge, those that take the place of the thread's.
    pub fn into_changes(mut self) -> HashMap<(u32, u32), Edge> {
        let positions = (0..).zip(&self.thread.positions).zip(&self.known);
        for ((at, position), _) in positions.filter(|(_, known)| known.is_none()) {
            for (number, edge) in (0..).zip(&position.edges) {
                let mut dead = Edge { guard: Term::FALSE, ..edge.clone() };
                dead.statements.iter_mut().for_each(|statement| statement.effects.clear());
                self.folded.insert((at, number), dead);
            }
        }
        self.folded
    }
}
