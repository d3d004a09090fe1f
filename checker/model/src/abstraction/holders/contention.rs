//! Puts beside a thread all that the others may hold, and checks that only a lack of room changes
//! what its steps do.

use super::Share;
use super::solo::{Offset, Refusal, Solo};
use crate::model::{CellId, Edge, Effect, Known, Origin};
use dihom_base::hash::{HashMap, HashSet};
use std::collections::BTreeSet;

/// A thread that adds more than so many units holds the whole lock.
const MAX_UNITS: i64 = 255;

const OUTSIDE: &str = "is used here while another process may hold it";
const TRIED: &str = "is only tried here: the process goes on if another holds it";

/// How much of the lock each offset stands for.
pub struct Scale {
    pub capacity: u32,
    /// The offset of one unit, if several threads can hold one at once.
    unit: Option<Offset>,
}

/// What the other threads may hold together.
struct Others {
    load: u32,
    offset: Offset,
    /// What the holder knows, if there is only one.
    known: Known,
}

/// One step of a thread: an edge, and the positions that its atomic sequence goes on through.
struct Step {
    at: u32,
    number: u32,
    inner: Vec<u32>,
    exits: Vec<u32>,
}

impl Scale {
    pub fn of(solos: &[Solo<'_>]) -> Self {
        let mutex = Self { capacity: 1, unit: None };
        if !solos[0].group.followed.is_empty() {
            return mutex;
        }
        let offsets = |solo: &Solo<'_>| solo.stops().map(|(_, it)| solo.offset(it)).collect();
        let offsets: Vec<BTreeSet<_>> = solos.iter().map(offsets).collect();
        let mut units: Vec<_> = offsets.iter().flatten().collect();
        units.sort_by_key(|&it| (it.iter().map(|by| by.abs()).sum::<i64>(), it));
        // Only what two threads can hold is counted.
        let is_common = |same: &&[&Offset]| same.len() > 1 && same[0].iter().any(|&by| by != 0);
        for unit in units.chunk_by(|a, b| a == b).filter(is_common).map(|same| same[0]) {
            let most =
                |own: &BTreeSet<Offset>| own.iter().filter_map(|it| multiple(it, unit)).max();
            let demand = offsets.iter().filter_map(most).sum();
            let capacity = solos.iter().find_map(|solo| room(solo, unit, demand)).unwrap_or(1);
            if capacity > 1 {
                return Self { capacity, unit: Some(unit.clone()) };
            }
        }
        mutex
    }

    fn units(&self, offset: &Offset) -> Option<u32> {
        multiple(offset, self.unit.as_ref()?).filter(|&units| units <= self.capacity)
    }

    fn load(&self, offset: &Offset) -> u32 {
        let is_free = offset.iter().all(|&by| by == 0);
        if is_free { 0 } else { self.units(offset).unwrap_or(self.capacity) }
    }

    /// The cells that show whether the lock is held: the first, and the one that counts.
    pub fn telling(&self, solos: &[Solo<'_>]) -> Vec<(CellId, Option<i64>)> {
        let step = |index: usize| self.unit.as_ref().map(|it| it[index]).filter(|&by| by != 0);
        let cells = solos[0].group.folded.iter().enumerate().map(|(index, &it)| (it, step(index)));
        cells
            .enumerate()
            .filter(|(index, it)| *index == 0 || it.1.is_some())
            .map(|it| it.1)
            .collect()
    }

    fn others(&self, own: &Solo<'_>, solos: &[Solo<'_>]) -> Vec<Others> {
        let (mut sole, mut demand) = (HashSet::default(), 0);
        for solo in solos.iter().filter(|solo| solo.index != own.index) {
            let mut most = 0;
            for (_, known) in solo.stops() {
                match self.units(&solo.offset(known)) {
                    Some(units) => most = most.max(units),
                    None => sole.extend([known]),
                }
            }
            demand += most;
        }
        let counted = self.unit.iter().flat_map(|unit| {
            (1..=demand.min(self.capacity)).map(|load| {
                let offset = unit.iter().map(|by| by * i64::from(load)).collect();
                Others { load, offset, known: Known::default() }
            })
        });
        let sole = sole.into_iter().map(|known| {
            let offset = own.offset(known);
            Others { load: self.load(&offset), offset, known: known.clone() }
        });
        counted.chain(sole).filter(|others| others.load > 0).collect()
    }

    pub fn share(&self, solo: &Solo<'_>, solos: &[Solo<'_>]) -> Result<Share, Refusal> {
        let loads = solo.stops().map(|(at, known)| (at, self.load(&solo.offset(known))));
        let held: HashMap<_, _> = loads.filter(|&(_, load)| load > 0).collect();
        let (others, mut peaks) = (self.others(solo, solos), HashMap::default());
        let loops = solo.thread.leads_to_atomic_loop();
        for (at, _) in solo.stops() {
            for (number, edge) in (0..).zip(&solo.thread.positions[at as usize].edges) {
                let step = Step::of(solo, at, number);
                if !step.edges(solo).any(|place| solo.folded.contains_key(&place)) {
                    continue;
                }
                let load = |at: &u32| held.get(at).copied().unwrap_or(0);
                let most = step.exits.iter().map(load).fold(load(&at), u32::max);
                let peak = self.peak(solo, &step, [load(&at), most], &others)?;
                let changes = peak > load(&at) || step.exits.iter().any(|exit| load(exit) < peak);
                let refuse = |reason| Err(refusal(solo, reason, edge));
                if changes && edge.handshake.is_some() {
                    return refuse("changes in the same step as a rendezvous");
                } else if changes && edge.atomic && loops[edge.target as usize] {
                    return refuse("changes in an atomic sequence with a loop");
                } else if peak > load(&at) {
                    peaks.insert((at, number), peak);
                }
                self.keeps_followed_cells(solo, &step, peak)?;
            }
        }
        Ok(Share { thread: solo.index, held, peaks })
    }

    /// The units that the step must have, given what the thread holds before it and at most after it.
    fn peak(
        &self,
        solo: &Solo<'_>,
        step: &Step,
        [before, after]: [u32; 2],
        others: &[Others],
    ) -> Result<u32, Refusal> {
        let first = &solo.thread.positions[step.at as usize].edges[step.number as usize];
        let is_dead = solo.edge(step.at, step.number).guard.is_false();
        let (mut peak, mut most_passed) = (after, 0);
        for others in others.iter().filter(|others| others.load + before <= self.capacity) {
            let mut known =
                beside(solo, step.at, &others.offset).ok_or(refusal(solo, OUTSIDE, first))?;
            let followed =
                others.known.iter().filter(|(cell, _)| solo.group.followed.contains(cell));
            followed.for_each(|(cell, value)| known.set(cell, value));
            if !is_dead && !is_open(solo, step.at, step.number, &known, others)? {
                peak = peak.max(self.capacity + 1 - others.load);
                continue;
            }
            most_passed = most_passed.max(others.load);
            if is_dead && known.term(&first.guard).is_false() {
                continue;
            }
            if !is_as_alone(solo, step.at, step.number, others)? {
                return Err(refusal(solo, if is_dead { TRIED } else { OUTSIDE }, first));
            }
            for (at, number) in step.edges(solo).skip(1) {
                let edge = &solo.thread.positions[at as usize].edges[number as usize];
                if solo.folded.contains_key(&(at, number))
                    && !is_as_alone(solo, at, number, others)?
                {
                    let waits = (at as usize) < solo.thread.visible
                        && edge.guard != solo.edge(at, number).guard;
                    let reason = if waits {
                        "is awaited in the middle of an atomic sequence"
                    } else {
                        OUTSIDE
                    };
                    return Err(refusal(solo, reason, edge));
                }
            }
        }
        match is_dead || most_passed + peak <= self.capacity {
            true => Ok(peak),
            false => Err(refusal(solo, "can be taken or changed here while it is held", first)),
        }
    }

    /// Only a thread that has the whole lock may set a followed cell, or count on its value.
    fn keeps_followed_cells(&self, solo: &Solo<'_>, step: &Step, peak: u32) -> Result<(), Refusal> {
        for (at, number) in step.edges(solo).filter(|_| peak < self.capacity) {
            let edge = solo.edge(at, number);
            if let Some(&cell) = solo.group.followed.iter().find(|&&cell| edge.writes_cell(cell)) {
                return Err(Refusal::new(cell, OUTSIDE, origin(edge)));
            }
        }
        Ok(())
    }
}

impl Step {
    fn of(solo: &Solo<'_>, at: u32, number: u32) -> Self {
        let mut step = Self { at, number, inner: Vec::new(), exits: Vec::new() };
        let (mut pending, mut seen) = (vec![solo.edge(at, number)], HashSet::default());
        while let Some(edge) = pending.pop() {
            if edge.guard.is_false() || !seen.insert((edge.target, edge.atomic)) {
                continue;
            }
            if (edge.target as usize) < solo.thread.visible {
                step.exits.push(edge.target);
            }
            if edge.atomic {
                step.inner.push(edge.target);
                pending.extend(numbers(solo, edge.target).map(|it| solo.edge(edge.target, it)));
            }
        }
        step
    }

    /// Each as its position and number. The first edge comes first.
    fn edges(&self, solo: &Solo<'_>) -> impl Iterator<Item = (u32, u32)> {
        let inner = self.inner.iter().flat_map(|&at| numbers(solo, at).map(move |it| (at, it)));
        [(self.at, self.number)].into_iter().chain(inner)
    }
}

fn numbers(solo: &Solo<'_>, at: u32) -> std::ops::Range<u32> {
    0..solo.thread.positions[at as usize].edges.len() as u32
}

fn origin(edge: &Edge) -> Origin {
    edge.statements[0].origin
}

/// Blames the first statement that uses the group.
fn refusal(solo: &Solo<'_>, reason: &'static str, edge: &Edge) -> Refusal {
    let cell = solo.group.folded[0];
    let uses = |effect: &Effect| {
        effect.writes().contains(&cell) || effect.terms().any(|it| it.reads_cell(cell))
    };
    let later = edge.statements.iter().find(|it| it.effects.iter().any(uses));
    let later = later.filter(|_| !edge.guard.reads_cell(cell));
    Refusal::new(cell, reason, later.map_or(origin(edge), |statement| statement.origin))
}

/// How many times `unit` makes `offset`.
fn multiple(offset: &Offset, unit: &Offset) -> Option<u32> {
    let (own, by) = offset.iter().zip(unit).find(|(_, by)| **by != 0)?;
    let times = own / by;
    let is_exact = offset.iter().zip(unit).all(|(&own, by)| own == by * times);
    (is_exact && (0..=MAX_UNITS).contains(&times)).then_some(times as u32)
}

/// For a thread that can take one `unit` while it holds none: how many can be taken so, up to `demand`.
fn room(solo: &Solo<'_>, unit: &Offset, demand: u32) -> Option<u32> {
    let offset_at = |at: u32| solo.known[at as usize].as_ref().map(|known| solo.offset(known));
    let is_free =
        |&(at, _): &(u32, _)| offset_at(at).is_some_and(|it| it.iter().all(|&by| by == 0));
    let takes = |at: u32, number| {
        Step::of(solo, at, number).exits.iter().any(|&exit| offset_at(exit).as_ref() == Some(unit))
    };
    let (at, _) =
        solo.stops().filter(is_free).find(|&(at, _)| numbers(solo, at).any(|it| takes(at, it)))?;
    let first = solo.edge(at, numbers(solo, at).find(|&it| takes(at, it))?);
    let rivals = solo.thread.positions[at as usize].edges.iter();
    let rivals: Vec<_> = rivals.filter(|edge| edge.target == first.target).collect();
    let fits = |taken: &u32| {
        let offset = unit.iter().map(|by| by * i64::from(*taken)).collect();
        beside(solo, at, &offset)
            .is_some_and(|known| rivals.iter().any(|it| !known.term(&it.guard).is_false()))
    };
    Some((0..demand).take_while(fits).count() as u32)
}

/// What the cells hold with the thread at a position, and the others having added `offset`.
fn beside(solo: &Solo<'_>, at: u32, offset: &Offset) -> Option<Known> {
    let mut known = solo.known[at as usize].clone()?;
    for (&cell, by) in solo.group.folded.iter().zip(offset) {
        let value = i32::try_from(i64::from(known.get(cell)?) + by).ok()?;
        (solo.model.cells[cell as usize].int_type.truncate(value) == value)
            .then(|| known.set(cell, value))?;
    }
    Some(known)
}

/// A server may answer one request by other statements in each of its states.
fn has_stand_ins(solo: &Solo<'_>) -> bool {
    solo.model.cells[solo.group.folded[0] as usize].role.server().is_some()
}

/// Whether the edge, or one that stands in for it, may be taken where the cells are as `known`.
fn is_open(
    solo: &Solo<'_>,
    at: u32,
    number: u32,
    known: &Known,
    others: &Others,
) -> Result<bool, Refusal> {
    let edges = &solo.thread.positions[at as usize].edges;
    let is_open = |number: u32| !known.term(&edges[number as usize].guard).is_false();
    for other in numbers(solo, at).filter(|&it| has_stand_ins(solo) && it != number && is_open(it))
    {
        if does_as(solo, at, [other, number], others)? {
            return Ok(true);
        }
    }
    Ok(is_open(number))
}

/// Whether the edge does beside the `others` what it does alone.
fn is_as_alone(solo: &Solo<'_>, at: u32, number: u32, others: &Others) -> Result<bool, Refusal> {
    if does_as(solo, at, [number, number], others)? {
        return Ok(true);
    }
    let is_dead = solo.edge(at, number).guard.is_false();
    let guard = &solo.thread.positions[at as usize].edges[number as usize].guard;
    let is_shut =
        beside(solo, at, &others.offset).is_some_and(|known| known.term(guard).is_false());
    for other in numbers(solo, at).filter(|_| has_stand_ins(solo) && is_dead != is_shut) {
        if does_as(solo, at, if is_dead { [number, other] } else { [other, number] }, others)? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether the first of these edges does beside the `others` what the second does alone.
fn does_as(solo: &Solo<'_>, at: u32, numbers: [u32; 2], others: &Others) -> Result<bool, Refusal> {
    let [crowded, alone] = numbers.map(|it| &solo.thread.positions[at as usize].edges[it as usize]);
    let (Some(mut with), Some(mut without)) =
        (beside(solo, at, &others.offset), solo.known[at as usize].clone())
    else {
        return Ok(false);
    };
    let (crowded, alone) = (solo.take(&mut with, crowded)?, solo.take(&mut without, alone)?);
    let added = solo.offset(&with).into_iter().zip(solo.offset(&without)).map(|(a, b)| a - b);
    Ok(crowded.guard == alone.guard
        && (crowded.target, crowded.atomic, crowded.handshake)
            == (alone.target, alone.atomic, alone.handshake)
        && crowded.effects().eq(alone.effects())
        && added.eq(others.offset.iter().copied()))
}
