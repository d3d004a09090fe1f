//! Terms in a normal form, each stored once. Two with the same id have the same value, and the
//! order in which a sum, a conjunction or a chain of choices was written does not show.

use crate::model::CellId;
use dihom_base::hash::HashMap;
use dihom_language::program::{BinaryOp, IntType};
use smallvec::{SmallVec, smallvec};
use std::rc::Rc;

/// Deeper forms would overflow the stack of the functions that walk them.
const MAX_DEPTH: u32 = 600;

pub type Id = u32;
/// Most forms have so few operands that a list of them needs no allocation.
pub type Few<T> = SmallVec<[T; 4]>;
/// The least and the greatest value.
pub type Bounds = (i64, i64);

pub const FALSE: Id = 0;
pub const TRUE: Id = 1;
pub const BLANK: Id = 2;
const ANY: Bounds = (i32::MIN as i64, i32::MAX as i64);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Form {
    Const(i32),
    /// What a dead local or an empty slot of a channel holds. Nothing depends on it.
    Blank,
    /// Where an atomic run stops: a position, and whether the thread keeps control.
    Exit(u32, bool),
    Cell(CellId),
    /// The value if it is below the length, and otherwise 0.
    Index(Id, u32),
    /// The item at an index.
    Select(Id, Rc<[Id]>),
    /// A constant, and forms with their coefficients, modulo 2^32.
    Sum(i32, Rc<[(Id, i32)]>),
    Truncate(IntType, Id),
    Not(Id),
    All(Rc<[Id]>),
    Equal(Id, Id),
    Less(Id, Id),
    Gather(Gathering, Rc<[Id]>),
    /// A division or a shift.
    Apply(BinaryOp, Id, Id),
    /// Nested choices form an ordered decision diagram.
    Choice(Id, Id, Id),
}

/// An operator whose operands may come in any order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Gathering {
    Binary(BinaryOp),
    Greatest,
    Least,
}

struct Node {
    form: Form,
    bounds: Bounds,
    depth: u32,
}

pub struct Forms {
    nodes: Vec<Node>,
    ids: HashMap<Form, Id>,
    cell_bounds: Vec<Bounds>,
    pub(super) choices: HashMap<[Id; 3], Id>,
    /// The work that may still be done. At 0, no form means anything.
    fuel: usize,
}

impl Form {
    pub fn operands(&self) -> Few<Id> {
        match self {
            Self::Const(_) | Self::Blank | Self::Exit(..) | Self::Cell(_) => Few::new(),
            Self::Index(a, _) | Self::Truncate(_, a) | Self::Not(a) => smallvec![*a],
            Self::Select(index, items) => [index].into_iter().chain(&items[..]).copied().collect(),
            Self::Sum(_, summands) => summands.iter().map(|&(id, _)| id).collect(),
            Self::All(parts) | Self::Gather(_, parts) => Few::from_slice(parts),
            Self::Equal(a, b) | Self::Less(a, b) | Self::Apply(_, a, b) => smallvec![*a, *b],
            Self::Choice(a, b, c) => smallvec![*a, *b, *c],
        }
    }
}

impl Forms {
    pub fn new(cell_bounds: Vec<Bounds>, fuel: usize) -> Self {
        let (nodes, ids, choices) = Default::default();
        let mut forms = Self { nodes, ids, cell_bounds, choices, fuel };
        for form in [Form::Const(0), Form::Const(1), Form::Blank] {
            forms.add(form);
        }
        forms
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn get(&self, id: Id) -> &Form {
        &self.nodes[id as usize].form
    }

    pub fn bounds(&self, id: Id) -> Bounds {
        self.nodes[id as usize].bounds
    }

    pub fn fits(&self, id: Id, int_type: IntType) -> bool {
        let (low, high) = self.bounds(id);
        i64::from(int_type.min()) <= low && high <= i64::from(int_type.max())
    }

    pub fn value(&self, id: Id) -> Option<i32> {
        if let Form::Const(value) = self.get(id) { Some(*value) } else { None }
    }

    /// Returns whether there is fuel left.
    pub fn spend(&mut self, work: usize) -> bool {
        self.fuel = self.fuel.saturating_sub(work);
        self.fuel > 0
    }

    pub fn is_spent(&self) -> bool {
        self.fuel == 0
    }

    pub fn constant(&mut self, value: i32) -> Id {
        self.add(Form::Const(value))
    }

    /// `form` must be normal already.
    pub fn add(&mut self, form: Form) -> Id {
        if !self.spend(1) {
            return FALSE;
        }
        if let Some(&id) = self.ids.get(&form) {
            return id;
        }
        let operands = form.operands();
        let depth = operands.iter().map(|&id| self.nodes[id as usize].depth + 1).max().unwrap_or(0);
        self.spend(if depth > MAX_DEPTH { usize::MAX } else { operands.len() });
        let id = self.nodes.len() as Id;
        self.nodes.push(Node { bounds: self.bounds_of(&form), form: form.clone(), depth });
        self.ids.insert(form, id);
        id
    }

    fn bounds_of(&self, form: &Form) -> Bounds {
        let hull = |ids: &[Id]| {
            let each = ids.iter().map(|&id| self.bounds(id));
            each.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or(ANY)
        };
        match form {
            Form::Const(value) => ((*value).into(), (*value).into()),
            Form::Blank => (0, 0),
            Form::Cell(cell) => self.cell_bounds[*cell as usize],
            Form::Index(_, length) => (0, i64::from(*length) - 1),
            Form::Truncate(int_type, _) => (int_type.min().into(), int_type.max().into()),
            Form::Not(_) | Form::All(_) | Form::Equal(..) | Form::Less(..) => (0, 1),
            Form::Select(_, ids) | Form::Gather(Gathering::Greatest | Gathering::Least, ids) => {
                hull(ids)
            }
            Form::Choice(_, then, otherwise) => hull(&[*then, *otherwise]),
            Form::Sum(constant, summands) => {
                let (mut low, mut high) = (i128::from(*constant), i128::from(*constant));
                for &(id, coefficient) in summands.iter() {
                    let [a, b] = <[i64; 2]>::from(self.bounds(id))
                        .map(|bound| i128::from(bound) * i128::from(coefficient));
                    (low, high) = (low + a.min(b), high + a.max(b));
                }
                match (i32::try_from(low), i32::try_from(high)) {
                    (Ok(low), Ok(high)) => (low.into(), high.into()),
                    _ => ANY,
                }
            }
            Form::Exit(..) | Form::Gather(..) | Form::Apply(..) => ANY,
        }
    }

    /// The normal form of the same operator on other `operands`.
    pub fn rebuild(&mut self, form: &Form, operands: &[Id]) -> Id {
        match form {
            Form::Const(_) | Form::Blank | Form::Exit(..) | Form::Cell(_) => self.add(form.clone()),
            Form::Index(_, length) => self.index(operands[0], *length),
            Form::Select(..) => self.select(operands[0], &operands[1..]),
            Form::Sum(constant, summands) => {
                let coefficients = summands.iter().map(|&(_, coefficient)| coefficient);
                self.sum(*constant, operands.iter().copied().zip(coefficients))
            }
            Form::Truncate(int_type, _) => self.truncate(*int_type, operands[0]),
            Form::Not(_) => self.not(operands[0]),
            Form::All(_) => self.all(operands),
            Form::Equal(..) => self.equal(operands[0], operands[1]),
            Form::Less(..) => self.less(operands[0], operands[1]),
            Form::Gather(op, _) => self.gather(*op, operands),
            Form::Apply(op, ..) => self.binary(*op, operands[0], operands[1]),
            Form::Choice(..) => self.choice(operands[0], operands[1], operands[2]),
        }
    }

    /// Puts the form that `leaf` gives in place of each cell or exit. `done` remembers the results.
    pub fn substitute(
        &mut self,
        id: Id,
        leaf: &impl Fn(&Form) -> Option<Id>,
        done: &mut HashMap<Id, Id>,
    ) -> Id {
        if let Some(result) = leaf(self.get(id)).or_else(|| done.get(&id).copied()) {
            return result;
        }
        let form = self.get(id).clone();
        let before = form.operands();
        if before.is_empty() || !self.spend(before.len()) {
            return id;
        }
        let after: Few<_> = before.iter().map(|&it| self.substitute(it, leaf, done)).collect();
        let result = if after == before { id } else { self.rebuild(&form, &after) };
        done.insert(id, result);
        result
    }
}
