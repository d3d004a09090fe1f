//! Recognises locks and semaphores by what their tests and updates mean.

use super::shape::{linear, turning_points, value_at};
use super::uses::{Objection, Use};
use crate::model::{Cell, Term};
use dihom_language::program::BinaryOp;
use std::ops::RangeInclusive;

#[derive(Clone, Debug)]
pub struct Idiom {
    pub capacity: u32,
    pub kind: Kind,
}

#[derive(Clone, Debug)]
pub enum Kind {
    /// The cell counts units, down when they are taken or else up.
    Counter {
        counts_up: bool,
        /// If releases may overflow the type: the values that it holds until then.
        until_wrap: Option<RangeInclusive<i32>>,
    },
    /// The initial value means free, and others name an owner. A second release would be lost, so
    /// this is a resource only if holders alone release it.
    Flag,
    /// The length of a channel: its free slots if sending takes, or else its messages. Alone it is a
    /// lock, if only holders give it. Otherwise the two sides are a pair of signalling semaphores.
    Queue { taken_by_sending: bool, paired: bool },
}

impl Idiom {
    /// The units that an edge with this update of the cell takes or gives, and whether it takes.
    pub fn units(&self, update: &Term, tested: bool) -> (u32, bool) {
        let by = linear(update).map_or(1, |(_, by)| by);
        match self.kind {
            Kind::Counter { .. } => (by.unsigned_abs() as u32, tested),
            Kind::Flag => (1, tested),
            Kind::Queue { taken_by_sending, .. } => (1, taken_by_sending == (by > 0)),
        }
    }

    /// One side of a channel with `slots` that holds `messages` at first.
    pub fn queue(slots: u32, messages: u32, taken_by_sending: bool, paired: bool) -> Self {
        let capacity = if taken_by_sending { slots - messages } else { messages };
        Self { capacity, kind: Kind::Queue { taken_by_sending, paired } }
    }
}

/// The length of a channel counts units if it is only ever used to send and to receive.
pub fn recognise_queue(cell: &Cell, slots: u32, uses: &[Use<'_>]) -> Result<Idiom, Objection> {
    let compare = |op, bound: u32| move |test: &Term| matches!(test, Term::Binary(own, length, to) if *own == op && matches!(**length, Term::Cell(_)) && to.constant() == Some(bound as i32));
    let is_plain = |used: &&Use<'_>| match (step(used), &used.tests[..]) {
        (Some(1), [test]) => compare(BinaryOp::Less, slots)(test),
        (Some(-1), [test]) => compare(BinaryOp::Greater, 0)(test),
        _ => false,
    };
    match uses.iter().find(|used| !is_plain(used)) {
        Some(used) => Err(Objection {
            reason: "is used for more than plain sends and receives",
            origin: used.origin,
        }),
        None => Ok(Idiom::queue(slots, cell.initial as u32, cell.initial == 0, false)),
    }
}

/// An edge that tests the cell takes it, and one that does not gives it.
pub fn recognise(cell: &Cell, uses: &[Use<'_>]) -> Result<Idiom, Objection> {
    let unawaited = Objection { reason: "is never waited for", origin: uses[0].origin };
    let mut tested = uses.iter().filter(|used| !used.tests.is_empty());
    let taking = tested.clone().next().ok_or(unawaited)?;
    let idiom = match (counter(cell, uses, taking), step(taking)) {
        (Ok(idiom), _) => Ok(idiom),
        (Err(objection), Some(_)) => flag(cell, uses).or(Err(objection)),
        (Err(_), None) => flag(cell, uses),
    };
    idiom.map_err(
        |objection| {
            if tested.any(|used| used.position.may_block()) { objection } else { unawaited }
        },
    )
}

/// What the update adds to the cell.
fn step(used: &Use<'_>) -> Option<i64> {
    linear(used.update).and_then(|(slope, by)| (slope == 1 && by != 0).then_some(by))
}

fn passes(used: &Use<'_>, value: i64) -> bool {
    used.tests.iter().all(|test| value_at(test, value) != 0)
}

fn counter(cell: &Cell, uses: &[Use<'_>], taking: &Use<'_>) -> Result<Idiom, Objection> {
    let object = |reason, used: &Use<'_>| Objection { reason, origin: used.origin };
    let irregular = |used| object("is not simply counted up and down", used);
    let unclear = |used| object("is not waited for exactly until it can be taken", used);
    let initial = i64::from(cell.initial);
    let (min, max) = (i64::from(cell.int_type.min()), i64::from(cell.int_type.max()));
    let first_step = step(taking).ok_or(irregular(taking))?;
    // Taking moves the value by `sign`, until it reaches `empty`. Giving moves it towards `full`.
    let sign = first_step.signum();
    let full = if sign > 0 { min } else { max };
    let mut points = vec![initial, full];
    for used in uses {
        let mut tests = used.tests.iter();
        tests.try_for_each(|test| turning_points(test, &mut points)).ok_or(unclear(used))?;
    }
    points.retain(|point| (min..=max).contains(point));
    points.sort_unstable_by_key(|&point| point * sign);
    points.dedup();
    let last_passing = points.iter().take_while(|&&point| passes(taking, point)).last();
    let empty = last_passing.ok_or(unclear(taking))? + first_step;
    let free = |value: i64| (empty - value) * sign;
    let capacity = u32::try_from(free(initial)).map_err(|_| unclear(taking))?;
    if !(min..=max).contains(&empty) {
        return Err(unclear(taking));
    }
    let mut peak = Some(free(initial));
    for used in uses {
        let taken = step(used).ok_or(irregular(used))? * sign;
        if used.tests.is_empty() != (taken < 0) {
            return Err(irregular(used));
        }
        if taken < 0 {
            peak = peak.filter(|_| !used.repeats).map(|peak| peak - taken);
            continue;
        }
        let threshold = [empty, empty - taken * sign, empty - (taken - 1) * sign];
        let mut values =
            points.iter().chain(&threshold).filter(|&&v| (0..=free(full)).contains(&free(v)));
        if values.any(|&value| passes(used, value) != (free(value) >= taken)) {
            return Err(unclear(used));
        }
    }
    let may_wrap = peak.is_none_or(|peak| peak > free(full));
    let until_wrap = may_wrap.then(|| empty.min(full) as i32..=empty.max(full) as i32);
    Ok(Idiom { capacity, kind: Kind::Counter { counts_up: sign > 0, until_wrap } })
}

fn flag(cell: &Cell, uses: &[Use<'_>]) -> Result<Idiom, Objection> {
    let free = i64::from(cell.initial);
    let after =
        |used: &Use<'_>, value| i64::from(cell.int_type.truncate(value_at(used.update, value)));
    let taking = uses.iter().filter(|used| !used.tests.is_empty());
    let mut held: Vec<_> = taking.map(|used| after(used, free)).collect();
    held.sort_unstable();
    held.dedup();
    for used in uses {
        let reason = if used.tests.is_empty() {
            let frees = held.iter().all(|&value| after(used, value) == free);
            (!frees).then_some("is set, without a wait, to something other than its initial value")
        } else if !passes(used, free) || after(used, free) == free {
            Some("does not start free")
        } else {
            let excludes = held.iter().all(|&value| !passes(used, value));
            (!excludes).then_some("can be taken while it is held")
        };
        if let Some(reason) = reason {
            return Err(Objection { reason, origin: used.origin });
        }
    }
    Ok(Idiom { capacity: 1, kind: Kind::Flag })
}
