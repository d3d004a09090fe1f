//! The positions among which a process idles while it tries, and the proof that they are one wait.

use super::ways::{End, Way, Ways};
use crate::model::{Edge, Position, Role, Term};
use crate::specialise::logic::Logic;

/// Room for a position for each owner that a failed try may see.
const MAX_POSITIONS: usize = 300;
const MAX_PATHS: usize = 1_000;
/// The nearest so many loops are tried.
const MAX_LOOPS: usize = 2;

pub struct Region<'a> {
    ways: &'a Ways<'a>,
    /// The head comes first.
    positions: Vec<u32>,
}

/// What takes the place of the head's edges.
pub struct Wait {
    pub edges: Vec<Edge>,
    pub spins: Term,
    /// The process could also be blocked elsewhere in the region.
    pub stands_for_others: bool,
}

/// Where the process gets from the head while nobody else moves.
#[derive(Default)]
struct Solo<'a> {
    exits: Vec<Way<'a>>,
    /// When it comes back to where it has been.
    circles: Vec<Term>,
}

impl<'a> Region<'a> {
    pub fn all_from(head: u32, ways: &'a Ways<'a>) -> Vec<Self> {
        let (mut reached, mut next) = (vec![head], 0);
        while let Some(&at) = reached.get(next).filter(|_| reached.len() < MAX_POSITIONS) {
            for &target in ways.idling.targets(at) {
                if !reached.contains(&target) {
                    reached.push(target);
                }
            }
            next += 1;
        }
        let mut loops = Vec::new();
        for own in reached.iter().filter_map(|&at| ways.idle_loop[at as usize]) {
            if !loops.contains(&own) && loops.len() < MAX_LOOPS {
                loops.push(own);
            }
        }
        let regions = loops.into_iter().map(|own| leading_to(own, &reached, ways));
        let regions = regions.chain(test_before_take(head, ways));
        regions.map(|positions| Self { ways, positions }).collect()
    }

    fn position(&self, at: u32) -> &'a Position {
        &self.ways.thread.positions[at as usize]
    }

    fn is_within(&self, way: &Way<'_>) -> bool {
        way.rest().is_some_and(|at| self.positions.contains(&at))
    }

    pub fn as_wait(&self, logic: &Logic<'_>) -> Option<Wait> {
        let (head, mut solo) = (self.positions[0], Solo::default());
        let start = Way { guard: Term::TRUE, idle: Vec::new(), end: End::Rests(head) };
        self.follow(&start, &mut vec![head], &mut solo, logic, &mut 0)?;
        // Each exit repeats the tests on its way, which pays for a lock but not for a long sequence.
        if solo.exits.len() > 2 * self.position(head).edges.len() {
            return None;
        }
        let alive = self.is_alive(logic);
        let given = |term: &Term| alive.clone().and(term.clone());
        for &at in &self.positions[1..] {
            for way in self.ways.from[at as usize].as_ref()?.iter().filter(|it| !self.is_within(it))
            {
                let alike = solo.exits.iter().filter(|exit| exit.ends_like(way));
                if !logic.implies(&given(&way.guard), &Term::any(alike.map(|it| it.guard.clone())))
                {
                    return None;
                }
            }
        }
        // With no way out, the process must either always block or always go round.
        let is_shut = Term::any(solo.exits.iter().map(|exit| exit.guard.clone())).negated();
        let circles = Term::any(solo.circles.into_iter());
        let spins = logic.may_hold(&is_shut.clone().and(circles.clone()));
        if spins && !logic.implies(&given(&is_shut), &circles) {
            return None;
        }
        let mut stands_for_others = false;
        for &at in &self.positions {
            let blocked = given(&self.position(at).can_move().negated());
            if !logic.may_hold(&blocked) {
                continue;
            }
            let [own, first] = [at, head].map(|at| given(&self.position(at).valid_end));
            let ends_alike = logic.implies(&own, &first) && logic.implies(&first, &own);
            if spins || !ends_alike || !logic.implies(&blocked, &is_shut) {
                return None;
            }
            stands_for_others |= at != head;
        }
        let edges = solo.exits.iter().map(Way::as_edge).collect();
        Some(Wait { edges, spins: if spins { alive } else { Term::FALSE }, stands_for_others })
    }

    fn follow(
        &self,
        so_far: &Way<'a>,
        visited: &mut Vec<u32>,
        solo: &mut Solo<'a>,
        logic: &Logic<'_>,
        paths: &mut usize,
    ) -> Option<()> {
        for next in self.ways.from[so_far.rest()? as usize].as_ref()? {
            *paths = Some(*paths + 1).filter(|&paths| paths <= MAX_PATHS)?;
            let way = so_far.then(next);
            match way.rest().filter(|_| self.is_within(&way)) {
                _ if !logic.may_hold(&way.guard) => {}
                None => solo.exits.push(way),
                Some(at) if visited.contains(&at) => solo.circles.push(way.guard),
                Some(at) => {
                    visited.push(at);
                    self.follow(&way, visited, solo, logic, paths)?;
                    visited.pop();
                }
            }
        }
        Some(())
    }

    /// Where a thread waits to be started, the test that it has been. It holds from then on.
    fn is_alive(&self, logic: &Logic<'_>) -> Term {
        let head = self.position(self.positions[0]);
        let is_start = |test: &&Term| {
            let is_occupant =
                |cell| matches!(logic.model.cells[cell as usize].role, Role::Occupant { .. });
            matches!(test.cells()[..], [cell] if is_occupant(cell))
                && head.edges.iter().all(|edge| edge.guard.conjuncts().first() == Some(test))
        };
        let first = head.edges.first().filter(|_| head.place.is_none());
        let test = first.and_then(|edge| edge.guard.conjuncts().first().copied());
        test.filter(is_start).map_or(Term::TRUE, Term::clone)
    }
}

/// Those of the `reached` positions from which the process can idle into the loop.
fn leading_to(idle_loop: u32, reached: &[u32], ways: &Ways<'_>) -> Vec<u32> {
    let mut leads: Vec<_> =
        reached.iter().map(|&at| ways.idle_loop[at as usize] == Some(idle_loop)).collect();
    let index_of = |at: &u32| reached.iter().position(|other| other == at);
    let mut has_grown = true;
    while std::mem::take(&mut has_grown) {
        for (index, &at) in reached.iter().enumerate().rev() {
            if !leads[index]
                && ways.idling.targets(at).iter().filter_map(index_of).any(|it| leads[it])
            {
                (leads[index], has_grown) = (true, true);
            }
        }
    }
    reached.iter().zip(leads).filter_map(|(&at, leads)| leads.then_some(at)).collect()
}

/// As in `!l; atomic { !l -> l = true }`.
fn test_before_take(head: u32, ways: &Ways<'_>) -> Option<Vec<u32>> {
    let [test] = &ways.from[head as usize].as_ref()?[..] else { return None };
    let next = test.rest().filter(|&next| next != head)?;
    let takes = |way: &Way<'_>| match way.end {
        End::Acts(edge) => test.guard.cells().into_iter().any(|cell| edge.writes_cell(cell)),
        End::Rests(_) => false,
    };
    ways.from[next as usize].as_ref()?.iter().any(takes).then(|| vec![head, next])
}
