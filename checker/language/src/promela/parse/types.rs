//! Declared types, before they are flattened into integer variables.

use crate::program::{Expr, IntType, Meaning, Place, VariableId};
use dihom_base::source::Span;
use std::collections::HashMap;
use std::rc::Rc;

#[derive(Clone)]
pub enum Type {
    Integer(IntType, Meaning),
    Record(Rc<Record>),
}

/// A `typedef`.
#[derive(Default)]
pub struct Record {
    /// Each with the number of leaves before it.
    pub members: Vec<(Rc<Member>, u32)>,
    pub by_name: HashMap<Rc<str>, usize>,
    pub leaves: u32,
    pub elements: u64,
    pub depth: u32,
    /// Some field, at any depth, starts as something other than 0.
    pub has_initialisers: bool,
}

/// A variable, or a field of a `typedef`.
pub struct Member {
    pub name: Rc<str>,
    pub span: Span,
    pub declared: Type,
    pub length: Option<u32>,
    pub initialiser: Initialiser,
}

pub enum Initialiser {
    None,
    /// With its length in tokens.
    Value(Expr, usize),
    List(Vec<i32>),
    Channel {
        capacity: u32,
        fields: Vec<(IntType, Meaning)>,
    },
}

/// SPIN's verifier initialises globals type by type in this order, so an initialiser that reads a
/// variable of a later turn sees 0.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Turn {
    Unsigned,
    Bit,
    Byte,
    Channel,
    Mtype,
    Short,
    Int,
    Record,
}

/// One integer inside a value.
pub struct Element<'a> {
    pub leaf: &'a Member,
    pub int_type: IntType,
    pub meaning: Meaning,
    /// Its indices are only those inside the value.
    pub place: Place,
    /// Its position among the leaf's elements inside the value.
    pub offset: u32,
}

impl Type {
    pub fn leaves(&self) -> u32 {
        match self {
            Self::Integer(..) => 1,
            Self::Record(record) => record.leaves,
        }
    }

    pub fn elements(&self) -> u64 {
        match self {
            Self::Integer(..) => 1,
            Self::Record(record) => record.elements,
        }
    }
}

impl Initialiser {
    pub fn is_zero(&self) -> bool {
        match self {
            Self::None => true,
            Self::Value(value, _) => *value == Expr::Const(0),
            Self::List(values) => values.iter().all(|&value| value == 0),
            Self::Channel { .. } => false,
        }
    }
}

impl Record {
    /// The caller keeps `elements` under its limit, which bounds `leaves` too.
    pub fn push(&mut self, member: Member) {
        if let Type::Record(inner) = &member.declared {
            self.depth = self.depth.max(inner.depth + 1);
            self.has_initialisers |= inner.has_initialisers;
        }
        self.has_initialisers |= !member.initialiser.is_zero();
        let before = self.leaves;
        self.leaves += member.declared.leaves();
        self.elements += member.elements();
        self.by_name.insert(member.name.clone(), self.members.len());
        self.members.push((Rc::new(member), before));
    }

    /// Visits the integers of a value whose leaves start at `first`, in the order of a message.
    pub fn each_element(&self, first: VariableId, visit: &mut dyn FnMut(Element)) {
        for (member, before) in &self.members {
            member.each_element(first + before, visit);
        }
    }
}

impl Member {
    pub fn elements(&self) -> u64 {
        u64::from(self.length.unwrap_or(1)) * self.declared.elements()
    }

    pub fn each_element(&self, first: VariableId, visit: &mut dyn FnMut(Element)) {
        self.walk(first, &mut Vec::new(), 0, visit);
    }

    fn walk(
        &self,
        first: VariableId,
        indices: &mut Vec<Expr>,
        outer_offset: u32,
        visit: &mut dyn FnMut(Element),
    ) {
        let (length, depth) = (self.length.unwrap_or(1), indices.len());
        for index in 0..length {
            indices.extend(self.length.map(|_| Expr::Const(index as i32)));
            let offset = outer_offset * length + index;
            match &self.declared {
                &Type::Integer(int_type, meaning) => {
                    let place = Place { variable: first, indices: indices.clone() };
                    visit(Element { leaf: self, int_type, meaning, place, offset });
                }
                Type::Record(record) => {
                    for (member, before) in &record.members {
                        member.walk(first + before, indices, offset, visit);
                    }
                }
            }
            indices.truncate(depth);
        }
    }
}
