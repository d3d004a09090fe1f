//! What a user is told of each variable that might have been a lock.

use super::holders::Holders;
use super::idiom::Kind;
use super::resources::Resources;
use super::uses::Objection;
use crate::model::{CellId, Model, Role};
use dihom_base::source::Span;
use dihom_language::program::{Program, VariableId};
use dihom_reduction::{Holdings, Skeleton};

/// One element of a global variable that was recognised as a lock or a semaphore.
#[derive(Clone, Debug)]
pub struct Lock {
    pub variable: VariableId,
    pub element: u32,
    /// The units that are free at the start. A write that moves the variable away from its
    /// initial value takes a lock of capacity 1, and one that moves it back gives it.
    pub capacity: u32,
    /// Its value then; for a channel, its length.
    pub initial: i32,
    /// For counting locks: what taking a unit adds to the variable.
    pub step: i64,
    /// One process may release what another took.
    pub signals: bool,
    /// The variable is a channel to a process that serves as the lock, and shows nothing of it.
    pub is_served: bool,
}

impl Lock {
    /// The units that are taken when the variable has this value.
    pub fn in_use(&self, value: i32) -> i64 {
        let (rise, all) = (i64::from(value) - i64::from(self.initial), i64::from(self.capacity));
        let counted = Some(rise / self.step).filter(|units| units * self.step == rise);
        counted.filter(|units| (0..=all).contains(units)).unwrap_or(all)
    }
}

/// One element of a global variable that the model uses, but not as a lock.
#[derive(Clone, Debug)]
pub struct NonLock {
    pub variable: VariableId,
    pub element: u32,
    /// A phrase that follows the variable's name, such as "is also read here".
    pub reason: String,
    pub span: Span,
}

/// The global variable and element that a cell stands for.
fn global(model: &Model, cell: CellId) -> Option<(VariableId, u32)> {
    match model.cells[cell as usize].role {
        Role::Global { variable, element } => Some((variable, element)),
        Role::Length { channel } | Role::Server { channel, .. } => {
            let queue = model.queues[channel as usize];
            queue.owner.is_none().then_some((queue.variable, queue.element))
        }
        _ => None,
    }
}

pub(super) fn found(
    holders: &Holders<'_>,
    resources: &Resources,
    skeleton: &Skeleton,
    holdings: &Holdings,
) -> Vec<Lock> {
    let model = &*holders.model;
    let lock = |cell: CellId, capacity, step, signals| {
        let ((variable, element), own) = (global(model, cell)?, &model.cells[cell as usize]);
        let is_served = own.role.server().is_some();
        Some(Lock { variable, element, capacity, initial: own.initial, step, signals, is_served })
    };
    let mut locks = Vec::new();
    for (resource, (cell, idiom)) in (0..).zip(&resources.list) {
        let step = match idiom.kind {
            Kind::Queue { paired, .. }
                if paired || !holds_tokens(model, skeleton, resource, *cell) =>
            {
                continue;
            }
            Kind::Counter { counts_up: true, .. } | Kind::Queue { taken_by_sending: true, .. } => 1,
            _ => -1,
        };
        locks.extend(lock(*cell, idiom.capacity, step, !holdings.is_conservative(resource)));
    }
    for held in &holders.locks {
        locks.extend(held.cells.iter().filter_map(|&(cell, step)| {
            lock(cell, step.map_or(1, |_| held.capacity), step.unwrap_or(1), false)
        }));
    }
    locks.sort_by_key(|lock| (lock.variable, lock.element));
    locks
}

pub(super) fn refused(
    program: &Program,
    holders: &Holders<'_>,
    resources: &Resources,
) -> Vec<NonLock> {
    let non_lock = |(cell, own): &(CellId, Objection)| {
        let (variable, element) = global(&holders.model, *cell)?;
        // A spelling that is no idiom would have been no obstacle.
        let deeper = holders.objections.get(cell).filter(|_| !resources.has_idiom(*cell));
        let Objection { reason, origin } = *deeper.unwrap_or(own);
        let span = origin.transition(program)?.site();
        Some(NonLock { variable, element, reason: reason.to_owned(), span })
    };
    let mut non_locks: Vec<_> = resources.objections.iter().filter_map(non_lock).collect();
    non_locks.sort_by_key(|other| (other.variable, other.element));
    non_locks
}

/// A channel is no lock to its author if nothing is ever given back, or if it queues up data.
fn holds_tokens(model: &Model, skeleton: &Skeleton, resource: u32, length: CellId) -> bool {
    let Role::Length { channel } = model.cells[length as usize].role else { return false };
    let is_data = |role| matches!(role, Role::Message { channel: own, .. } if own == channel);
    let queues_data = model.queues[channel as usize].capacity > 1
        && model.cells.iter().any(|cell| is_data(cell.role));
    let edges = skeleton.threads().iter().flat_map(|thread| thread.edges());
    let mut releases = edges.flat_map(|(_, edge)| &edge.releases);
    !queues_data && releases.any(|units| units.resource == resource)
}
