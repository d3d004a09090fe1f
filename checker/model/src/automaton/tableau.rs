//! The automaton of a formula, after Couvreur and Gastin and Oddoux. A state is the set of formulas
//! that must hold from here on. It is expanded for one letter at a time, which settles every test,
//! so that only the choices of the letters that occur are ever spelled out.

use super::letter::Letter;
use super::normal::{FALSE, Formulas, Id, Node, TRUE};
use super::{Marks, Reading, Transition};
use dihom_base::hash::HashMap;
use dihom_base::limits::{Limits, StopReason};
use dihom_language::program::{Expr, Formula};
use std::rc::Rc;

pub struct Tableau {
    formulas: Formulas,
    /// The bit of each `Until`, and of each `Fair`.
    marks: HashMap<Id, Marks>,
    states: Vec<Vec<Id>>,
    numbers: HashMap<Vec<Id>, u32>,
}

/// One way to satisfy a formula.
#[derive(Clone, Default)]
struct Way {
    /// What must hold after this letter, in ascending order.
    next: Vec<Id>,
    /// The `Until`s that it puts off.
    pending: Marks,
}

enum Failure {
    Fault,
    Limit(StopReason),
}

struct Expansion<'a> {
    tableau: &'a Tableau,
    letter: &'a Letter,
    limits: &'a Limits,
    known: HashMap<Id, Rc<[Way]>>,
}

impl Tableau {
    /// It accepts the runs on which the formula is false. `None` if that needs too many marks.
    pub fn against(formula: &Formula, propositions: &[&Expr]) -> Option<Self> {
        let mut formulas = Formulas::new();
        let [_, negation] = formulas.both(formula, propositions);
        let (mut marks, mut counts) = (HashMap::default(), [0; 2]);
        for id in formulas.parts(negation) {
            let count = match formulas.node(id) {
                Node::Until(..) => &mut counts[0],
                Node::Fair { .. } => &mut counts[1],
                _ => continue,
            };
            marks.insert(id, Marks::checked_shl(1, *count)?);
            *count += 1;
        }
        let mut tableau = Self { formulas, marks, states: Vec::new(), numbers: HashMap::default() };
        tableau.number(tableau.conjuncts(negation));
        Some(tableau)
    }

    pub fn read(
        &mut self,
        state: u32,
        letter: &Letter,
        limits: &Limits,
    ) -> Result<Reading, StopReason> {
        let mut expansion = Expansion { tableau: self, letter, limits, known: HashMap::default() };
        let (ways, reading) = match expansion.state(&self.states[state as usize]) {
            Ok(found) => found,
            Err(Failure::Fault) => return Ok(Reading::refuting()),
            Err(Failure::Limit(reason)) => return Err(reason),
        };
        if ways.iter().any(|way| way.next.is_empty()) {
            return Ok(Reading::refuting());
        }
        let transition = |way: Way| Transition::new(self.number(way.next), way.pending);
        Ok(Reading { transitions: ways.into_iter().map(transition).collect(), ..reading })
    }

    fn number(&mut self, state: Vec<Id>) -> u32 {
        *self.numbers.entry(state).or_insert_with_key(|state| {
            self.states.push(state.clone());
            self.states.len() as u32 - 1
        })
    }

    fn conjuncts(&self, id: Id) -> Vec<Id> {
        match self.formulas.node(id) {
            Node::And(a, b) => self.union(&self.conjuncts(a), &self.conjuncts(b)),
            _ if id == TRUE => Vec::new(),
            _ => vec![id],
        }
    }

    /// Leaves out a formula that a `Release` among them expands to anyway.
    fn union(&self, one: &[Id], other: &[Id]) -> Vec<Id> {
        let mut all = [one, other].concat();
        all.sort_unstable();
        all.dedup();
        let implied = |&id: &Id| {
            if let Node::Release(_, b) = self.formulas.node(id) { Some(b) } else { None }
        };
        let implied: Vec<_> = all.iter().filter_map(implied).collect();
        all.retain(|id| !implied.contains(id));
        all
    }
}

impl Way {
    fn is_no_harder_than(&self, other: &Self) -> bool {
        self.pending & !other.pending == 0
            && self.next.iter().all(|id| other.next.binary_search(id).is_ok())
    }

    fn is_free(&self) -> bool {
        self.next.is_empty() && self.pending == 0
    }
}

/// Adds a way, and keeps only those that no other makes needless.
fn admit(ways: &mut Vec<Way>, way: Way) {
    if !ways.iter().any(|known| known.is_no_harder_than(&way)) {
        ways.retain(|known| !way.is_no_harder_than(known));
        ways.push(way);
    }
}

impl Expansion<'_> {
    /// The reading has only the requests and the responses.
    fn state(&mut self, formulas: &[Id]) -> Result<(Vec<Way>, Reading), Failure> {
        let (mut ways, mut reading) = (vec![Way::default()], Reading::default());
        for &id in formulas {
            if let Node::Fair { always, often } = self.tableau.formulas.node(id) {
                let mark = self.tableau.marks[&id];
                reading.requests |= if self.ways(always)?.is_empty() { mark } else { 0 };
                reading.responses |= if self.ways(often)?.is_empty() { 0 } else { mark };
            }
            ways = self.both(&ways, id)?;
        }
        Ok((ways, reading))
    }

    fn ways(&mut self, id: Id) -> Result<Rc<[Way]>, Failure> {
        if let Some(known) = self.known.get(&id) {
            return Ok(known.clone());
        }
        let only_if = |holds: bool| Vec::from_iter(holds.then(Way::default));
        let again = |pending| Way { next: vec![id], pending };
        let ways = match self.tableau.formulas.node(id) {
            Node::Constant(_) => only_if(id != FALSE),
            Node::Literal(atom, sign) => {
                only_if(self.letter.value(atom).ok_or(Failure::Fault)? == sign)
            }
            Node::And(a, b) => {
                let first = self.ways(a)?;
                self.both(&first, b)?
            }
            Node::Or(a, b) => self.either(a, |this| Ok(this.ways(b)?.to_vec()))?,
            Node::Next(inner) => vec![Way { next: self.tableau.conjuncts(inner), pending: 0 }],
            Node::Until(a, b) => {
                self.either(b, |this| this.both(&[again(this.tableau.marks[&id])], a))?
            }
            Node::Release(_, b) if self.ways(b)?.is_empty() => Vec::new(),
            Node::Release(a, b) => {
                let later = self.either(a, |_| Ok(vec![again(0)]))?;
                self.both(&later, b)?
            }
            Node::Fair { .. } => vec![again(0)],
        };
        Ok(self.known.entry(id).or_insert(ways.into()).clone())
    }

    /// As in C, the second operand is evaluated only if it matters.
    fn either(
        &mut self,
        first: Id,
        second: impl FnOnce(&mut Self) -> Result<Vec<Way>, Failure>,
    ) -> Result<Vec<Way>, Failure> {
        let mut ways = self.ways(first)?.to_vec();
        if !ways.iter().any(Way::is_free) {
            second(self)?.into_iter().for_each(|way| admit(&mut ways, way));
        }
        Ok(ways)
    }

    fn both(&mut self, first: &[Way], second: Id) -> Result<Vec<Way>, Failure> {
        let mut ways = Vec::new();
        for one in first {
            if first.len() > 1 {
                self.limits.check(0).map_err(Failure::Limit)?;
            }
            for other in self.ways(second)?.iter() {
                let next = self.tableau.union(&one.next, &other.next);
                admit(&mut ways, Way { next, pending: one.pending | other.pending });
            }
        }
        Ok(ways)
    }
}
