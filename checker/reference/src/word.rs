//! What a claim sees of a run, and its truth there, straight from the meaning of each operator.

use super::{Interpreter, State};
use dihom_base::graph::Graph;
use dihom_language::program::{Connective, Expr, Formula, Never, Refutation};
use std::collections::HashMap;

/// What holds in one state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Letter {
    /// `None` for an expression that faults.
    pub values: Vec<Option<bool>>,
    pub ended: bool,
}

#[derive(Clone, Debug)]
pub struct Word<'a> {
    /// What each letter gives the values of.
    pub expressions: Vec<&'a Expr>,
    pub letters: Vec<Letter>,
    /// The letter that follows the last. Without one, nothing is known of what follows.
    pub cycle_start: Option<usize>,
}

/// In this order, "and" is the least of two and "or" the greatest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Truth {
    False,
    Unknown,
    True,
}

impl Truth {
    fn of(value: Option<bool>) -> Self {
        value.map_or(Self::Unknown, |holds| if holds { Self::True } else { Self::False })
    }

    fn not(self) -> Self {
        match self {
            Self::False => Self::True,
            Self::Unknown => Self::Unknown,
            Self::True => Self::False,
        }
    }
}

impl<'a> Word<'a> {
    pub fn new(expressions: Vec<&'a Expr>) -> Self {
        Self { expressions, letters: Vec::new(), cycle_start: None }
    }

    /// Adds the letter of a visible state.
    pub fn push(&mut self, interpreter: Interpreter<'_>, state: &State) {
        let value = |expr: &&Expr| {
            let (holds, effects) = interpreter.observe(state, expr);
            effects.fault.is_none().then_some(holds)
        };
        let values = self.expressions.iter().map(value).collect();
        self.letters.push(Letter { values, ended: false });
    }

    /// Whether the formula is false, however the word goes on.
    pub fn refutes(&self, formula: &Formula) -> bool {
        self.truths(formula).first() == Some(&Truth::False)
    }

    fn value(&self, position: usize, expr: &Expr) -> Option<bool> {
        let index = self.expressions.iter().position(|known| *known == expr)?;
        self.letters[position].values[index]
    }

    fn after(&self, position: usize) -> Option<usize> {
        if position + 1 < self.letters.len() { Some(position + 1) } else { self.cycle_start }
    }

    /// At each position.
    fn truths(&self, formula: &Formula) -> Vec<Truth> {
        let positions = 0..self.letters.len();
        match formula {
            Formula::Holds(Expr::Const(value)) => {
                vec![Truth::of(Some(*value != 0)); positions.len()]
            }
            Formula::Holds(expr) => positions.map(|at| Truth::of(self.value(at, expr))).collect(),
            Formula::Ended => self.letters.iter().map(|it| Truth::of(Some(it.ended))).collect(),
            Formula::Not(inner) => self.truths(inner).into_iter().map(Truth::not).collect(),
            Formula::Next(inner) => {
                let inner = self.truths(inner);
                positions
                    .map(|at| self.after(at).map_or(Truth::Unknown, |next| inner[next]))
                    .collect()
            }
            Formula::Binary(connective, left, right) => {
                let (left, right) = (self.truths(left), self.truths(right));
                // `U` is the least solution of its equation, and `W` and `V` are the greatest.
                let first_guess =
                    if *connective == Connective::Until { Truth::False } else { Truth::True };
                let mut truths = vec![first_guess; self.letters.len()];
                for at in positions.clone().rev().chain(positions.rev()) {
                    let (a, b) = (left[at], right[at]);
                    let later = self.after(at).map_or(Truth::Unknown, |next| truths[next]);
                    truths[at] = match connective {
                        Connective::And => a.min(b),
                        Connective::Or => a.max(b),
                        Connective::Equivalent => a.min(b).max(a.not().min(b.not())),
                        Connective::Until | Connective::WeakUntil => b.max(a.min(later)),
                        Connective::Release => b.min(a.max(later)),
                    };
                }
                truths
            }
        }
    }

    /// Whether the claim can pass an `accept` label for ever. The error is the earliest position at
    /// which it goes wrong before that, and how.
    pub fn is_accepted_by(&self, never: &Never) -> Result<bool, (usize, Refutation)> {
        let (mut pairs, mut graph) = (vec![(0, 0)], Graph::default());
        let mut numbers = HashMap::from([((0, 0), 0)]);
        while let Some(&(position, node)) = pairs.get(graph.len()) {
            let targets = never.moves(node, &|expr| self.value(position, expr));
            let targets = targets.map_err(|refutation| (position, refutation))?;
            let next = self.after(position).into_iter();
            let next = next.flat_map(|position| targets.iter().map(move |&node| (position, node)));
            graph.push(next.map(|pair| {
                *numbers.entry(pair).or_insert_with(|| {
                    pairs.push(pair);
                    pairs.len() as u32 - 1
                })
            }));
        }
        let component = graph.components();
        Ok((0..).zip(&pairs).any(|(number, &(_, node))| {
            let is_inner = |&to: &u32| component[to as usize] == component[number as usize];
            never.nodes[node as usize].accepting && graph.targets(number).iter().any(is_inner)
        }))
    }
}
