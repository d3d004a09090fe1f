//! The syntax of declarations: variables, channels, `typedef` and `mtype`.

use super::names::Binding;
use super::types::{Initialiser, Member, Record, Turn, Type};
use super::{Parsed, Parser};
use crate::program::{Expr, IntType, Meaning, MtypeSet};
use crate::promela::limits::{
    MAX_ARRAY_LENGTH, MAX_CHANNEL_CAPACITY, MAX_ELEMENTS, MAX_FIELDS, MAX_MTYPE_NAMES,
    MAX_TYPEDEF_DEPTH,
};
use crate::promela::warnings::Cause;
use dihom_base::source::{Diagnostic, Span};
use std::ops::RangeInclusive;
use std::rc::Rc;

const IGNORED_VALUE: Cause = Cause {
    message: "as in SPIN, this initial value of a structure is ignored",
    help: "each field starts with the value that its `typedef` gives it, or else 0",
};

/// What stands before the names of a declaration.
pub struct Head {
    declared: Type,
    pub turn: Turn,
    pub hidden: bool,
}

impl Parser {
    pub(super) fn at_declaration(&self) -> bool {
        match self.cursor.word(0) {
            "hidden" | "show" | "local" | "bit" | "bool" | "byte" | "pid" | "short" | "int"
            | "unsigned" | "chan" | "mtype" => true,
            name => matches!(self.names.get(name), Some(Binding::Typedef(_))),
        }
    }

    /// Reads a type and its list of names, and hands each to `declare`.
    pub(super) fn declaration(
        &mut self,
        mut declare: impl FnMut(&mut Self, &Head, Member, usize) -> Parsed<()>,
    ) -> Parsed<()> {
        let mut start = self.cursor.position;
        let hidden = self.cursor.eat("hidden");
        let _ = hidden || self.cursor.eat("show") || self.cursor.eat("local");
        let (declared, turn) = self.declared_type()?;
        if let Type::Integer(_, Meaning::Mtype(set)) = declared
            && matches!(self.cursor.word(0), "=" | "{")
        {
            return self.mtype_names(set);
        }
        let head = Head { declared, turn, hidden };

        loop {
            let member = self.member(&head)?;
            declare(self, &head, member, start)?;
            if !self.cursor.eat(",") || self.at_declaration() {
                return Ok(());
            }
            start = self.cursor.position;
        }
    }

    fn declared_type(&mut self) -> Parsed<(Type, Turn)> {
        let (int_type, meaning, turn) = match self.cursor.word(0) {
            "bit" => (IntType::BIT, Meaning::Number, Turn::Bit),
            "bool" => (IntType::BIT, Meaning::Boolean, Turn::Bit),
            "byte" | "pid" => (IntType::BYTE, Meaning::Number, Turn::Byte),
            "short" => (IntType::SHORT, Meaning::Number, Turn::Short),
            "int" => (IntType::INT, Meaning::Number, Turn::Int),
            "unsigned" => (IntType::INT, Meaning::Number, Turn::Unsigned),
            "chan" => (IntType::BYTE, Meaning::Channel, Turn::Channel),
            "mtype" => {
                let set = self.mtype_set()?;
                return Ok((Type::Integer(IntType::BYTE, Meaning::Mtype(set)), Turn::Mtype));
            }
            name => {
                let Some(Binding::Typedef(record)) = self.names.get(name).cloned() else {
                    return Err(self.unknown("a type"));
                };
                self.cursor.advance();
                return Ok((Type::Record(record), Turn::Record));
            }
        };
        self.cursor.advance();
        Ok((Type::Integer(int_type, meaning), turn))
    }

    fn mtype_set(&mut self) -> Parsed<u32> {
        self.cursor.advance();
        let name = if self.cursor.eat(":") { self.identifier("a name")?.0 } else { "".into() };
        let sets = &mut self.program.mtypes;
        Ok(*self.names.mtype_sets.entry(name).or_insert_with_key(|name| {
            sets.push(MtypeSet { name: name.to_string(), names: Vec::new() });
            sets.len() as u32 - 1
        }))
    }

    fn mtype_names(&mut self, set: u32) -> Parsed<()> {
        self.cursor.eat("=");
        let open = self.cursor.expect("{")?;
        if self.process.is_some() {
            return Err(Diagnostic::at(open, "`mtype` names must be declared outside processes"));
        }
        let mut names = Vec::new();
        while names.is_empty() || !self.cursor.eat("}") {
            names.push(self.identifier("a name")?);
            while self.cursor.eat(",") {}
        }
        // SPIN numbers each declaration from its last name to its first.
        for (name, span) in names.into_iter().rev() {
            let known = &mut self.program.mtypes[set as usize].names;
            known.push(name.to_string());
            let value = known.len();
            if value > MAX_MTYPE_NAMES {
                let message = format!("an `mtype` has at most {MAX_MTYPE_NAMES} names");
                return Err(Diagnostic::at(open, message));
            }
            self.bind(name, span, Binding::Mtype(value as i32, set))?;
        }
        Ok(())
    }

    fn member(&mut self, head: &Head) -> Parsed<Member> {
        let (name, span) = self.identifier("a name")?;
        let mut declared = head.declared.clone();
        let mut length = None;
        if head.turn == Turn::Unsigned {
            let help = "an `unsigned` needs a width, as in `unsigned x : 3`";
            self.cursor.expect(":").map_err(|error| error.help(help))?;
            let bits = self.constant_in("the width", 1..=31)? as u8;
            declared = Type::Integer(IntType { bits, signed: false }, Meaning::Number);
        } else if self.cursor.at("[") {
            length = Some(self.count("the length of an array", 1..=MAX_ARRAY_LENGTH)?);
            if self.cursor.at("[") {
                let error = Diagnostic::at(self.cursor.span(), "an array has one dimension");
                return Err(error.help("put the inner array in a `typedef`"));
            }
        }
        let mut member = Member { name, span, declared, length, initialiser: Initialiser::None };
        if self.cursor.eat("=") {
            let start = self.cursor.position;
            member.initialiser = self.initialiser(&member)?;
            if let Type::Record(record) = &member.declared {
                if record.has_initialisers || !member.initialiser.is_zero() {
                    self.warnings.add(IGNORED_VALUE, self.cursor.span_since(start));
                }
                member.initialiser = Initialiser::None;
            }
        }
        Ok(member)
    }

    fn initialiser(&mut self, member: &Member) -> Parsed<Initialiser> {
        let start = self.cursor.position;
        let refusal = match (&member.declared, self.cursor.word(0)) {
            (Type::Integer(_, Meaning::Channel) | Type::Record(_), "[") => {
                return self.channel_initialiser();
            }
            (_, "[") => "is not a `chan`, so it cannot be given a buffer",
            (_, "{") if member.length.is_none() => "is not an array, so it takes one value",
            (_, "{") => {
                let values = self.enclosed(["{", "}"], |parser| parser.list(Self::constant))?;
                return Ok(Initialiser::List(values));
            }
            _ => return Ok(Initialiser::Value(self.expression()?, self.cursor.position - start)),
        };
        Err(Diagnostic::at(self.cursor.span(), format!("`{}` {refusal}", member.name)))
    }

    fn channel_initialiser(&mut self) -> Parsed<Initialiser> {
        let capacity =
            self.bracketed(|parser| parser.constant_in("the capacity", 0..=MAX_CHANNEL_CAPACITY))?;
        self.cursor.expect("of")?;
        let mut fields = Vec::new();
        self.enclosed(["{", "}"], |parser| {
            parser.list(|parser| {
                let span = parser.cursor.span();
                let (declared, turn) = parser.declared_type()?;
                if turn == Turn::Unsigned {
                    return Err(Diagnostic::at(span, "a message field cannot be `unsigned`"));
                }
                parser.admit_fields(fields.len(), &declared, span)?;
                match declared {
                    Type::Integer(int_type, meaning) => fields.push((int_type, meaning)),
                    Type::Record(record) => record.each_element(0, &mut |element| {
                        fields.push((element.int_type, element.meaning));
                    }),
                }
                Ok(())
            })
        })?;
        // SPIN's verifier keeps a lone bit in a byte.
        if let [(int_type @ IntType::BIT, _)] = &mut fields[..] {
            *int_type = IntType::BYTE;
        }
        Ok(Initialiser::Channel { capacity, fields })
    }

    /// Checks that a value of this type fits in a message or a parameter list after `before` fields.
    pub(super) fn admit_fields(&mut self, before: usize, added: &Type, span: Span) -> Parsed<()> {
        if before as u64 + added.elements() > MAX_FIELDS as u64 {
            let message = format!("a message or a parameter list has at most {MAX_FIELDS} values");
            return Err(Diagnostic::at(span, message));
        }
        self.expand_by(added.elements() as usize - 1, span)
    }

    pub(super) fn typedef(&mut self) -> Parsed<()> {
        self.cursor.advance();
        let (name, span) = self.identifier("a name")?;
        self.cursor.expect("{")?;
        let mut record = Record::default();
        while record.members.is_empty() || !self.cursor.eat("}") {
            self.declaration(|_, _, member, _| {
                if let Some(&first) = record.by_name.get(&member.name) {
                    let message = format!("the field `{}` is already declared", member.name);
                    let first = record.members[first].0.span;
                    return Err(Diagnostic::at(member.span, message).note(first, "first here"));
                }
                admit_elements(record.elements, &member)?;
                record.push(member);
                Ok(())
            })?;
            while self.cursor.eat(";") {}
        }
        if record.depth >= MAX_TYPEDEF_DEPTH {
            let message = format!("typedefs are nested more than {MAX_TYPEDEF_DEPTH} deep");
            return Err(Diagnostic::at(span, message));
        }
        self.bind(name, span, Binding::Typedef(Rc::new(record)))
    }

    /// One or more items with commas between them.
    pub(super) fn list<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.cursor.eat(",") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn constant(&mut self) -> Parsed<i32> {
        let start = self.cursor.position;
        match self.expression()? {
            Expr::Const(value) => Ok(value),
            _ => Err(Diagnostic::at(self.cursor.span_since(start), "this is not a constant")),
        }
    }

    pub(super) fn constant_in(&mut self, what: &str, range: RangeInclusive<u32>) -> Parsed<u32> {
        let start = self.cursor.position;
        let value = self.constant()?;
        within(value, range, what, self.cursor.span_since(start))
    }

    /// `[n]`, where SPIN also takes the name of a variable for its initial value.
    pub(super) fn count(&mut self, what: &str, range: RangeInclusive<u32>) -> Parsed<u32> {
        self.bracketed(|parser| match parser.names.get(parser.cursor.word(0)) {
            Some(&Binding::Variable(_, variable)) if parser.cursor.word(1) == "]" => {
                let value = parser.program.variables[variable as usize].initial[0];
                within(value.max(*range.start() as i32), range, what, parser.cursor.advance())
            }
            _ => parser.constant_in(what, range),
        })
    }
}

fn within(value: i32, range: RangeInclusive<u32>, what: &str, span: Span) -> Parsed<u32> {
    u32::try_from(value).ok().filter(|value| range.contains(value)).ok_or_else(|| {
        let (low, high) = range.into_inner();
        Diagnostic::at(span, format!("{what} must be from {low} to {high}, not {value}"))
    })
}

pub fn admit_elements(before: u64, member: &Member) -> Parsed<()> {
    if before + member.elements() <= MAX_ELEMENTS {
        return Ok(());
    }
    let message = format!("the variables hold more than {MAX_ELEMENTS} values in all");
    Err(Diagnostic::at(member.span, message))
}
