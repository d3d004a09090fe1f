//! Finds the cells that behave as a lock, whatever their steps look like.
//!
//! A group of cells is a lock if each thread's position tells what the thread has added to them,
//! and a step either waits until the others hold little enough, or does the same whatever they hold.
//! All that a holder knows of the cells is then folded into its steps: an owner that it checks, the
//! depth of a recursion. `solo` follows each thread by itself, and `contention` puts the others beside it.

mod contention;
mod groups;
mod solo;

use super::steps::FirstEdges;
use super::uses::Objection;
use crate::model::{CellId, Model};
use contention::Scale;
use dihom_base::hash::HashMap;
use dihom_reduction::{Thread, Units};
use groups::{Group, Survey};
use solo::{Refusal, Solo};
use std::borrow::Cow;

/// The positions that may be visited in all. Beyond that, cells stay what their idioms make them.
const FUEL: usize = 1 << 22;

pub struct Holders<'a> {
    /// The model without the cells of these locks. It has the same positions and edges.
    pub model: Cow<'a, Model>,
    pub locks: Vec<HeldLock>,
    /// Why a cell that is tested and set in one step is none of them.
    pub objections: HashMap<CellId, Objection>,
}

pub struct HeldLock {
    pub capacity: u32,
    /// The cells that show whether it is held, each with what one unit adds to it, if it counts.
    pub cells: Vec<(CellId, Option<i64>)>,
    shares: Vec<Share>,
}

/// What one thread has to do with a lock.
struct Share {
    thread: usize,
    /// By position, where it is not 0.
    held: HashMap<u32, u32>,
    /// By position and edge: the units that it holds in the middle of that step, if more than before.
    peaks: HashMap<(u32, u32), u32>,
}

impl<'a> Holders<'a> {
    pub fn none(model: &'a Model) -> Self {
        Self { model: Cow::Borrowed(model), locks: Vec::new(), objections: HashMap::default() }
    }

    /// `is_plain` tells the cells that their idioms make locks already.
    pub fn of(model: &'a Model, is_plain: &[bool]) -> Self {
        let (mut holders, survey) = (Self::none(model), Survey::of(model));
        let (mut is_folded, mut fuel) = (vec![false; model.cells.len()], FUEL);
        for &cell in &survey.taken {
            for group in survey.groups(cell, is_plain, &is_folded) {
                match holders.fold(group, &survey, is_plain, &mut fuel) {
                    Ok(group) => {
                        group.folded.iter().for_each(|&it| is_folded[it as usize] = true);
                        break;
                    }
                    Err(objection) => holders.objections.extend(objection.map(|it| (cell, it))),
                }
            }
        }
        holders.objections.retain(|&cell, _| !is_folded[cell as usize]);
        holders
    }

    /// Gives the group as it was taken in the end.
    fn fold(
        &mut self,
        mut group: Group,
        survey: &Survey,
        is_plain: &[bool],
        fuel: &mut usize,
    ) -> Result<Group, Option<Objection>> {
        loop {
            if is_plain[group.folded[0] as usize] && group.cells().count() == 1 {
                return Err(None);
            }
            let users = survey.users(&group);
            let size = users.iter().map(|&it| self.model.threads[it].positions.len()).sum();
            *fuel = fuel.checked_sub(size).ok_or(None)?;
            match self.try_group(&group, &users) {
                Ok(()) => return Ok(group),
                Err(Refusal { cell, .. }) if cell != group.folded[0] => group.demote(cell),
                Err(Refusal { objection, .. }) if group.followed.is_empty() => {
                    return Err(Some(objection));
                }
                // A lock with several units has no cells that one holder can follow.
                Err(_) => group.followed.clear(),
            }
        }
    }

    fn try_group(&mut self, group: &Group, users: &[usize]) -> Result<(), Refusal> {
        let model = &*self.model;
        let solos = users.iter().map(|&thread| Solo::of(model, thread, group));
        let solos = solos.collect::<Result<Vec<_>, _>>()?;
        let scale = Scale::of(&solos);
        let shares =
            solos.iter().map(|solo| scale.share(solo, &solos)).collect::<Result<_, _>>()?;
        self.locks.push(HeldLock {
            capacity: scale.capacity,
            cells: scale.telling(&solos),
            shares,
        });
        let changes: Vec<_> = solos.into_iter().map(Solo::into_changes).collect();
        let threads = &mut self.model.to_mut().threads;
        for (&thread, changes) in users.iter().zip(changes) {
            for ((at, number), edge) in changes {
                threads[thread].positions[at as usize].edges[number as usize] = edge;
            }
        }
        Ok(())
    }
}

impl HeldLock {
    /// Lets the edges of a skeleton take and give it, as the resource with this index.
    pub fn add_to(&self, resource: u32, threads: &mut [Thread], first_edges: &[FirstEdges]) {
        for Share { thread, held, peaks } in &self.shares {
            let held = |at: u32| held.get(&at).copied().unwrap_or(0);
            let positions = threads[*thread].positions.iter_mut().zip(&first_edges[*thread]);
            for (at, (position, firsts)) in (0..).zip(positions) {
                for (edge, &first) in position.edges.iter_mut().zip(firsts) {
                    let peak = peaks.get(&(at, first)).copied().unwrap_or(held(at));
                    let ends = [(&mut edge.acquires, at), (&mut edge.releases, edge.target)];
                    for (list, end) in ends.into_iter().filter(|(_, end)| peak > held(*end)) {
                        list.push(Units { resource, count: peak - held(end) });
                    }
                }
            }
        }
    }
}
