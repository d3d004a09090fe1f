//! Formulas in negation normal form, each stored once.

use super::letter::Atom;
use dihom_base::hash::HashMap;
use dihom_language::program::{Connective, Expr, Formula};

pub type Id = u32;

pub const FALSE: Id = 0;
pub const TRUE: Id = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Constant(bool),
    Literal(Atom, bool),
    And(Id, Id),
    Or(Id, Id),
    Next(Id),
    Until(Id, Id),
    Release(Id, Id),
    /// `<>[] always || []<> often`, where neither is temporal. Its truth is the same all along a
    /// run, so it is left to the search for cycles, as a Streett pair. Premises of fairness have
    /// this form, and add no states.
    Fair {
        always: Id,
        often: Id,
    },
}

pub struct Formulas {
    nodes: Vec<Node>,
    is_temporal: Vec<bool>,
    ids: HashMap<Node, Id>,
}

impl Formulas {
    pub fn new() -> Self {
        let mut formulas =
            Self { nodes: Vec::new(), is_temporal: Vec::new(), ids: HashMap::default() };
        formulas.add(Node::Constant(false));
        formulas.add(Node::Constant(true));
        formulas
    }

    pub fn node(&self, id: Id) -> Node {
        self.nodes[id as usize]
    }

    /// The formula and its negation. Its expressions must be among the `propositions`.
    pub fn both(&mut self, formula: &Formula, propositions: &[&Expr]) -> [Id; 2] {
        let mut literals = |atom| [true, false].map(|sign| self.add(Node::Literal(atom, sign)));
        match formula {
            _ if let Some(truth) = formula.as_constant() => [truth.into(), (!truth).into()],
            Formula::Holds(expr) => {
                let index = propositions.iter().position(|known| *known == expr);
                literals(Atom::Proposition(index.expect("it is one of the property's expressions")))
            }
            Formula::Ended => literals(Atom::Ended),
            Formula::Not(inner) => {
                let [holds, fails] = self.both(inner, propositions);
                [fails, holds]
            }
            Formula::Next(inner) => self.both(inner, propositions).map(|it| self.next(it)),
            Formula::Binary(connective, left, right) => {
                let ([a, not_a], [b, not_b]) =
                    (self.both(left, propositions), self.both(right, propositions));
                match connective {
                    Connective::And => [self.and(a, b), self.or(not_a, not_b)],
                    Connective::Or => [self.or(a, b), self.and(not_a, not_b)],
                    Connective::Equivalent => [(b, not_b), (not_b, b)].map(|(with, without)| {
                        let (one, other) = (self.and(a, with), self.and(not_a, without));
                        self.or(one, other)
                    }),
                    Connective::Until => [self.until(a, b), self.release(not_a, not_b)],
                    Connective::Release => [self.release(a, b), self.until(not_a, not_b)],
                    Connective::WeakUntil => {
                        let (either, neither) = (self.or(a, b), self.and(not_a, not_b));
                        match b {
                            FALSE => [self.release(FALSE, a), self.until(TRUE, not_a)],
                            _ => [self.release(b, either), self.until(not_b, neither)],
                        }
                    }
                }
            }
        }
    }

    /// Those that `root` is made of, itself included.
    pub fn parts(&self, root: Id) -> Vec<Id> {
        let mut is_part = vec![false; root as usize + 1];
        is_part[root as usize] = true;
        for id in (0..=root).rev() {
            let operands = match self.node(id) {
                Node::And(a, b) | Node::Or(a, b) | Node::Until(a, b) | Node::Release(a, b) => {
                    vec![a, b]
                }
                Node::Next(inner) => vec![inner],
                Node::Constant(_) | Node::Literal(..) | Node::Fair { .. } => Vec::new(),
            };
            operands
                .into_iter()
                .for_each(|operand| is_part[operand as usize] |= is_part[id as usize]);
        }
        (0..=root).filter(|&id| is_part[id as usize]).collect()
    }

    fn add(&mut self, node: Node) -> Id {
        *self.ids.entry(node).or_insert_with(|| {
            let is_temporal = match node {
                Node::Constant(_) | Node::Literal(..) => false,
                Node::And(a, b) | Node::Or(a, b) => {
                    self.is_temporal[a as usize] || self.is_temporal[b as usize]
                }
                _ => true,
            };
            self.is_temporal.push(is_temporal);
            self.nodes.push(node);
            self.nodes.len() as Id - 1
        })
    }

    fn is_fair(&self, id: Id) -> bool {
        matches!(self.node(id), Node::Fair { .. })
    }

    fn and(&mut self, a: Id, b: Id) -> Id {
        match (a, b) {
            (FALSE, _) | (_, FALSE) => FALSE,
            (TRUE, only) | (only, TRUE) => only,
            _ if a == b => a,
            _ => self.add(Node::And(a, b)),
        }
    }

    fn or(&mut self, a: Id, b: Id) -> Id {
        match (self.node(a), self.node(b)) {
            (Node::Constant(true), _) | (_, Node::Constant(true)) => TRUE,
            (Node::Constant(false), _) => b,
            _ if a == b || b == FALSE => a,
            (Node::Until(TRUE, a), Node::Until(TRUE, b)) => {
                let either = self.or(a, b);
                self.until(TRUE, either)
            }
            (Node::Fair { always: FALSE, often: one }, Node::Fair { always, often: other })
            | (Node::Fair { always, often: one }, Node::Fair { always: FALSE, often: other }) => {
                let often = self.or(one, other);
                self.add(Node::Fair { always, often })
            }
            _ => self.add(Node::Or(a, b)),
        }
    }

    fn next(&mut self, inner: Id) -> Id {
        if inner <= TRUE || self.is_fair(inner) { inner } else { self.add(Node::Next(inner)) }
    }

    fn until(&mut self, a: Id, b: Id) -> Id {
        match self.node(b) {
            _ if b <= TRUE || a == FALSE || a == b || self.is_fair(b) => b,
            Node::Until(TRUE, _) => b,
            Node::Release(FALSE, always) if a == TRUE && !self.is_temporal[always as usize] => {
                self.add(Node::Fair { always, often: FALSE })
            }
            _ => self.add(Node::Until(a, b)),
        }
    }

    fn release(&mut self, a: Id, b: Id) -> Id {
        match self.node(b) {
            _ if b <= TRUE || a == TRUE || a == b || self.is_fair(b) => b,
            Node::Release(FALSE, _) => b,
            Node::Until(TRUE, often) if a == FALSE && !self.is_temporal[often as usize] => {
                self.add(Node::Fair { always: FALSE, often })
            }
            Node::And(one, other) if a == FALSE && self.is_temporal[b as usize] => {
                let (one, other) = (self.release(FALSE, one), self.release(FALSE, other));
                self.and(one, other)
            }
            Node::Or(fair, other) | Node::Or(other, fair) if a == FALSE && self.is_fair(fair) => {
                let other = self.release(FALSE, other);
                self.or(fair, other)
            }
            _ => self.add(Node::Release(a, b)),
        }
    }
}
