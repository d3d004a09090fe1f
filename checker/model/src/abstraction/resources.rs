//! The cells whose every use is a plain take or give.

use super::idiom::{self, Idiom, Kind};
use super::uses::{self, Objection, Use};
use crate::model::{CellId, Model, Origin, Role};
use dihom_base::hash::HashMap;
use dihom_reduction::Holdings;
use std::ops::{Range, RangeInclusive};

/// The cells that are taken to be resources, in ascending order.
pub struct Resources {
    pub list: Vec<(CellId, Idiom)>,
    /// Why each other cell that is used is none.
    pub objections: Vec<(CellId, Objection)>,
    /// For each cell with an idiom, a statement that gives it.
    giving: HashMap<CellId, Origin>,
}

impl Resources {
    /// The `wrapped` cells have been seen to overflow.
    pub fn by_idiom(model: &Model, wrapped: &[CellId]) -> Self {
        let (list, objections, giving) = Default::default();
        let mut resources = Self { list, objections, giving };
        for (id, (cell, uses)) in (0..).zip(model.cells.iter().zip(uses::collect(model))) {
            let recognise = |uses: Vec<Use<'_>>| {
                let origin =
                    uses.iter().find(|used| used.tests.is_empty()).unwrap_or(&uses[0]).origin;
                let idiom = match cell.role {
                    Role::Length { channel } => idiom::recognise_queue(
                        cell,
                        model.queues[channel as usize].capacity,
                        &uses,
                    )?,
                    _ => idiom::recognise(cell, &uses)?,
                };
                resources.giving.insert(id, origin);
                if wrapped.contains(&id) {
                    Err(Objection { reason: "overflows", origin })
                } else {
                    Ok(idiom)
                }
            };
            if uses.as_ref().is_ok_and(Vec::is_empty) {
                continue;
            }
            match uses.and_then(recognise) {
                Ok(idiom) => resources.list.push((id, idiom)),
                Err(objection) => resources.objections.push((id, objection)),
            }
        }
        resources
    }

    /// Whether each use of the cell is a take or a give, even if it has been given up since.
    pub fn has_idiom(&self, cell: CellId) -> bool {
        self.giving.contains_key(&cell)
    }

    /// The flags that somebody may give without holding them.
    pub fn lossy(&self, holdings: &Holdings) -> Vec<(CellId, Objection)> {
        let reason =
            "is released here by a process that, for all its position tells, does not hold it";
        let flags =
            (0..).zip(&self.list).filter(|(_, (_, idiom))| matches!(idiom.kind, Kind::Flag));
        let lossy = flags.filter(|&(resource, _)| !holdings.is_conservative(resource));
        lossy
            .map(|(_, &(cell, _))| (cell, Objection { reason, origin: self.giving[&cell] }))
            .collect()
    }

    /// The signalling semaphores that may overflow, with the values that they hold until then.
    pub fn watched(&self, holdings: &Holdings) -> Vec<(CellId, RangeInclusive<i32>)> {
        let watched = |(resource, (cell, idiom)): (u32, &(CellId, Idiom))| match &idiom.kind {
            Kind::Counter { until_wrap: Some(values), .. }
                if !holdings.is_conservative(resource) =>
            {
                Some((*cell, values.clone()))
            }
            _ => None,
        };
        (0..).zip(&self.list).filter_map(watched).collect()
    }

    pub fn give_up(&mut self, objections: Vec<(CellId, Objection)>) {
        self.list.retain(|(cell, _)| objections.iter().all(|(other, _)| other != cell));
        self.objections.extend(objections);
    }

    /// The indices of the resources that a cell stands for: none, one, or a channel's pair.
    pub fn of(&self, cell: CellId) -> Range<usize> {
        self.list.partition_point(|own| own.0 < cell)
            ..self.list.partition_point(|own| own.0 <= cell)
    }

    /// Makes a pair of each channel that proved not to be a lock. Returns whether there was one.
    pub fn pair_queues(&mut self, model: &Model, holdings: &Holdings) -> bool {
        let before = std::mem::take(&mut self.list);
        let count = before.len();
        for (resource, (id, idiom)) in (0..).zip(before) {
            let cell = &model.cells[id as usize];
            match (cell.role, &idiom.kind) {
                (Role::Length { channel }, Kind::Queue { paired: false, .. })
                    if !holdings.is_conservative(resource) =>
                {
                    let side = |sending| {
                        (
                            id,
                            Idiom::queue(
                                model.queues[channel as usize].capacity,
                                cell.initial as u32,
                                sending,
                                true,
                            ),
                        )
                    };
                    self.list.extend([true, false].map(side));
                }
                _ => self.list.push((id, idiom)),
            }
        }
        self.list.len() > count
    }
}
