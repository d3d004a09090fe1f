//! Turns a loop that retries until it gets a lock into a step that waits for the lock.
//!
//! A lap that changes nothing and comes back adds no state of interest, so it is dropped. All that
//! it did was to keep the process moving, and so no state with the process there is a deadlock:
//! the position is marked as one that `spins`.

use crate::model::{CellId, Edge, Effect, Model, Position, Role, Term};
use dihom_base::hash::HashMap;

/// Longer laps, and cells with more values, are left as they are.
const MAX_LAP: usize = 8;
const MAX_VALUES: usize = 16;

type Known = HashMap<CellId, i32>;

/// Returns whether anything changed.
pub(super) fn simplify(model: &mut Model) -> bool {
    let values = constant_values(model);
    let private = model.private_cells();
    let mut changed = false;
    for thread in &mut model.threads {
        // Inside an atomic sequence, a lap that lets others move is not idle.
        let mid_atomic = thread.mid_atomic();
        for at in (0..thread.visible).filter(|&at| !mid_atomic[at]) {
            if !thread.positions[at].spins.is_false() {
                continue;
            }
            let laps = Laps { cells: &model.cells, private: &private, home: at as u32 };
            changed |= laps.drop_idle_edges(&mut thread.positions)
                || laps.split_exchange(&mut thread.positions, &values).is_some();
        }
    }
    changed
}

/// The values of each cell that is only ever set to constants.
fn constant_values(model: &Model) -> Vec<Option<Vec<i32>>> {
    let mut values: Vec<_> = model.cells.iter().map(|cell| Some(vec![cell.initial])).collect();
    for effect in
        model.threads.iter().flat_map(|thread| thread.edges()).flat_map(|(_, e)| e.effects())
    {
        match (effect, effect.writes()) {
            (Effect::Assign(cell, Term::Const(value)), _) => {
                let value = model.cells[*cell as usize].int_type.truncate(*value);
                let known = values[*cell as usize].as_mut().filter(|known| !known.contains(&value));
                if let Some(known) = known {
                    known.push(value);
                }
                values[*cell as usize].take_if(|known| known.len() > MAX_VALUES);
            }
            (_, cells) => values[cells.start as usize..cells.end as usize].fill(None),
        }
    }
    values
}

struct Laps<'a> {
    cells: &'a [crate::model::Cell],
    private: &'a [bool],
    home: u32,
}

impl Laps<'_> {
    /// `do :: atomic { !l -> l = 1; break } :: else od`, and the like.
    fn drop_idle_edges(&self, positions: &mut [Position]) -> bool {
        let home = &positions[self.home as usize];
        let is_idle = |edge: &Edge| {
            edge.effects().next().is_none() && self.comes_back(positions, edge, Known::default())
        };
        let idle: Vec<_> = home.edges.iter().map(is_idle).collect();
        if !idle.contains(&true)
            || home.may_block()
            || home.edges.iter().any(|edge| edge.handshake.is_some())
        {
            return false;
        }
        let (home, mut idle) = (&mut positions[self.home as usize], idle.into_iter());
        home.edges.retain(|_| idle.next() == Some(false));
        home.spins = Term::TRUE;
        true
    }

    /// `do :: atomic { old = l; l = 1 }; if :: old == 0 -> break :: else fi od`: one value of `l`
    /// gets through, and the others change nothing.
    fn split_exchange(
        &self,
        positions: &mut Vec<Position>,
        values: &[Option<Vec<i32>>],
    ) -> Option<()> {
        let [edge] = &positions[self.home as usize].edges[..] else { return None };
        let written =
            |effect: &Effect| if let Effect::Assign(cell, _) = effect { Some(*cell) } else { None };
        let lock = edge.effects().filter_map(written).find(|&cell| !self.private[cell as usize])?;
        let is_global = matches!(self.cells[lock as usize].role, Role::Global { .. });
        let values =
            values[lock as usize].as_ref().filter(|_| is_global && edge.guard.is_true())?;
        let mut passing = Vec::new();
        for &value in values {
            let (mut known, mut settled) = (Known::from_iter([(lock, value)]), edge.clone());
            for effect in settled.statements.iter_mut().flat_map(|statement| &mut statement.effects)
            {
                let cell =
                    written(effect).filter(|&cell| cell == lock || self.private[cell as usize])?;
                let result = self.cells[cell as usize]
                    .int_type
                    .truncate(evaluate(effect.terms().next()?, &known)?);
                known.insert(cell, result);
                *effect = Effect::Assign(cell, Term::Const(result));
            }
            if known.remove(&lock) != Some(value)
                || !self.comes_back(positions, edge, known.clone())
            {
                passing.push((Edge { guard: Term::Cell(lock).equals(value), ..settled }, known));
            }
        }
        let (mut taking, known) =
            passing.pop().filter(|_| passing.is_empty() && values.len() > 1)?;
        // The test of the old value has one outcome now. A copy without the other keeps what the
        // process holds a matter of its position.
        let test = &positions[taking.target as usize];
        if let Some(edge) = only_choice(test, &known) {
            let decided = Position {
                edges: vec![Edge { guard: Term::TRUE, ..edge.clone() }],
                ..test.clone()
            };
            taking.target = positions.len() as u32;
            positions.push(decided);
        }
        let home = &mut positions[self.home as usize];
        (home.edges, home.spins) = (vec![taking], Term::TRUE);
        Some(())
    }

    /// Whether the process must return home after `edge`, letting others move as it arrives, and
    /// changing only the `known` locals, which `edge` sets before it reads them.
    fn comes_back<'p>(
        &self,
        positions: &'p [Position],
        mut edge: &'p Edge,
        mut known: Known,
    ) -> bool {
        for _ in 0..MAX_LAP {
            if edge.target == self.home {
                return !edge.atomic;
            }
            let Some(next) = only_choice(&positions[edge.target as usize], &known) else {
                return false;
            };
            for effect in next.effects() {
                match effect {
                    Effect::Assign(cell, Term::Const(0)) if known.contains_key(cell) => {
                        known.insert(*cell, 0)
                    }
                    _ => return false,
                };
            }
            edge = next;
        }
        false
    }
}

/// The edge that the `known` cells alone single out.
fn only_choice<'p>(position: &'p Position, known: &Known) -> Option<&'p Edge> {
    let mut chosen = None;
    for edge in position.edges.iter().filter(|_| position.spins.is_false()) {
        if evaluate(&edge.guard, known)? != 0 && chosen.replace(edge).is_some() {
            return None;
        }
    }
    chosen
}

fn evaluate(term: &Term, known: &Known) -> Option<i32> {
    let mut is_known = !term.may_fault();
    term.reads(&mut |cells| is_known &= cells.len() == 1 && known.contains_key(&cells.start));
    is_known.then(|| term.evaluate(&|cell| known[&cell]))
}
