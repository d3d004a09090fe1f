//! The automaton that accepts the runs which violate a claim, made as far as a search needs it.
//!
//! It starts in the state 0. A cycle is accepting if each mark is left out of `pending` by some
//! transition on it, and each that is requested on it gets a response on it.

mod letter;
mod normal;
mod tableau;

pub use letter::Letter;

use dihom_base::limits::{Limits, StopReason};
use dihom_language::program::{Expr, Never};
use dihom_language::questions::Property;
use tableau::Tableau;

pub type Marks = u64;

pub struct Automaton<'a> {
    source: Source<'a>,
    propositions: Vec<&'a Expr>,
    closes_under_stuttering: bool,
}

enum Source<'a> {
    Formula(Tableau),
    Never(&'a Never),
}

/// What the automaton can do in one state with one letter.
#[derive(Clone, Debug, Default)]
pub struct Reading {
    /// The claim is violated, whatever follows.
    pub refutes: bool,
    pub transitions: Vec<Transition>,
    pub requests: Marks,
    pub responses: Marks,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Transition {
    pub target: u32,
    pub pending: Marks,
    /// It reads nothing, and is open only if the next letter is the same.
    pub stutters: bool,
}

impl Reading {
    fn refuting() -> Self {
        Self { refutes: true, ..Self::default() }
    }
}

impl Transition {
    fn new(target: u32, pending: Marks) -> Self {
        Self { target, pending, stutters: false }
    }
}

impl<'a> Automaton<'a> {
    /// The error is why there is none.
    pub fn of(property: &'a Property) -> Result<Self, &'static str> {
        let propositions = property.expressions();
        let source = match property {
            Property::Formula(formula) => Source::Formula(
                Tableau::against(formula, &propositions)
                    .ok_or("it has more than 64 eventualities")?,
            ),
            Property::Never(never) => Source::Never(never),
            Property::Stuck(_) | Property::Starvation(_) => return Err("it is no claim"),
        };
        Ok(Self { source, propositions, closes_under_stuttering: false })
    }

    /// It then also accepts each run that differs from an accepted one only in how often letters
    /// repeat. A reduction changes no more than that.
    #[must_use]
    pub fn closed_under_stuttering(self) -> Self {
        Self { closes_under_stuttering: true, ..self }
    }

    pub fn read(
        &mut self,
        state: u32,
        letter: &Letter,
        limits: &Limits,
    ) -> Result<Reading, StopReason> {
        let mut reading = self.read_once(state, letter, limits)?;
        if !self.closes_under_stuttering {
            return Ok(reading);
        }
        let mut next = 0;
        while let Some(&first) = reading.transitions.get(next).filter(|_| !reading.refutes) {
            let again = self.read_once(first.target, letter, limits)?;
            reading.refutes = again.refutes;
            for second in again.transitions {
                let pending = first.pending & second.pending;
                let covers =
                    |it: &Transition| it.target == second.target && it.pending & !pending == 0;
                if !reading.transitions.iter().any(covers) {
                    reading.transitions.push(Transition::new(second.target, pending));
                }
            }
            next += 1;
        }
        if reading.transitions.iter().all(|it| it.target != state) {
            reading.transitions.push(Transition {
                target: state,
                pending: Marks::MAX,
                stutters: true,
            });
        }
        Ok(reading)
    }

    fn read_once(
        &mut self,
        state: u32,
        letter: &Letter,
        limits: &Limits,
    ) -> Result<Reading, StopReason> {
        let never = match &mut self.source {
            Source::Formula(tableau) => return tableau.read(state, letter, limits),
            Source::Never(never) => never,
        };
        let holds =
            |expr: &Expr| letter.values[self.propositions.iter().position(|it| *it == expr)?];
        let Ok(targets) = never.moves(state, &holds) else { return Ok(Reading::refuting()) };
        let transition =
            |target: u32| Transition::new(target, (!never.nodes[target as usize].accepting).into());
        Ok(Reading {
            transitions: targets.into_iter().map(transition).collect(),
            ..Reading::default()
        })
    }
}
