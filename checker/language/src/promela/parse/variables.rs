//! From a declaration to flat variables, their initial values and their channels.

use super::declaration::{Head, admit_elements};
use super::names::Binding;
use super::types::{Initialiser, Member, Turn, Type};
use super::{Parsed, Parser};
use crate::program::{Action, Channel, Expr, IntType, Place, Variable, VariableId};
use crate::promela::ast::{Kind, Statement};
use crate::promela::limits::MAX_CHANNELS;
use dihom_base::source::Diagnostic;
use std::rc::Rc;

/// The way from a declared name down to one of its leaves.
#[derive(Clone)]
struct Path {
    name_parts: Vec<String>,
    dimensions: Vec<u32>,
}

impl Parser {
    /// Declares a variable that has its value from the start of the model or of its process.
    pub(super) fn declare(
        &mut self,
        head: &Head,
        member: Member,
    ) -> Parsed<(Rc<Member>, VariableId)> {
        admit_elements(self.elements, &member)?;
        self.elements += member.elements();
        let first = self.program.variables.len() as VariableId;
        let member = Rc::new(member);
        self.bind(member.name.clone(), member.span, Binding::Variable(member.clone(), first))?;
        let root = Path { name_parts: vec![String::new()], dimensions: Vec::new() };
        self.add_leaves(head, &member, &member, root)?;
        self.add_channels(&member, first)?;
        Ok((member, first))
    }

    /// After the first statement of a body, SPIN makes a declaration a step.
    pub(super) fn local_declaration(&mut self, sequence: &mut Vec<Statement>) -> Parsed<()> {
        self.declaration(|parser, head, mut member, start| {
            if parser.process().at_start {
                return parser.declare(head, member).map(drop);
            }
            let values = match std::mem::replace(&mut member.initialiser, Initialiser::None) {
                Initialiser::Channel { .. } => {
                    let message = "a channel cannot be created in the middle of a process";
                    let help = "move the declaration before the first statement of the process";
                    return Err(Diagnostic::at(member.span, message).help(help));
                }
                // SPIN fills such an array once, when the process starts.
                filled @ Initialiser::Value(..) if member.length.is_some() => {
                    member.initialiser = filled;
                    return parser.declare(head, member).map(drop);
                }
                Initialiser::Value(value, _) => vec![value],
                Initialiser::List(values) => {
                    spread(&values, member.length.unwrap_or(1)).map(Expr::Const).collect()
                }
                Initialiser::None if head.turn == Turn::Record => Vec::new(),
                // Of an array, SPIN clears only the first element.
                Initialiser::None => vec![Expr::Const(0)],
            };
            let (member, variable) = parser.declare(head, member)?;
            let assign = |(index, value)| {
                let indices = member.length.map(|_| Expr::Const(index)).into_iter().collect();
                (Place { variable, indices }, value)
            };
            let stores: Vec<_> = (0..).zip(values).map(assign).collect();
            let action = if stores.is_empty() { Action::Skip } else { Action::Assign(stores) };
            sequence.push(Statement::new(Kind::Basic(action), parser.site_since(start)));
            Ok(())
        })
    }

    fn add_leaves(
        &mut self,
        head: &Head,
        root: &Member,
        member: &Member,
        mut path: Path,
    ) -> Parsed<()> {
        path.append(&member.name);
        if let Some(length) = member.length {
            path.dimensions.push(length);
            path.name_parts.push(String::new());
        }
        let (int_type, meaning) = match &member.declared {
            &Type::Integer(int_type, meaning) => (int_type, meaning),
            Type::Record(record) => {
                path.append(".");
                let cost: usize = path.name_parts.iter().map(|part| 4 + part.len() / 8).sum();
                return record.members.iter().try_for_each(|(inner, _)| {
                    self.expand_by(cost + inner.name.len() / 8, root.span)?;
                    self.add_leaves(head, root, inner, path.clone())
                });
            }
        };
        let hidden = head.hidden && self.process.is_none();
        // SPIN's verifier keeps these in bytes, and does not truncate them any further.
        let in_byte = int_type == IntType::BIT && member.length.is_some()
            || hidden && head.turn == Turn::Unsigned;
        let count = path.dimensions.iter().product::<u32>() as usize;
        let mut variable = Variable {
            name_parts: path.name_parts,
            dimensions: path.dimensions,
            int_type: if in_byte { IntType::BYTE } else { int_type },
            meaning,
            owner: self.owner(),
            initial: Vec::new(),
            hidden,
            span: root.span,
        };
        let values = self.initial_values(head, member, &variable)?;
        let one_array = spread(&values, member.length.unwrap_or(1));
        let truncated = one_array.map(|value| variable.int_type.truncate(value));
        variable.initial = truncated.cycle().take(count).collect();
        self.program.variables.push(variable);
        self.turns.push(head.turn);
        Ok(())
    }

    /// The constant values of a new variable. Any other is left to the start of its process.
    fn initial_values(&mut self, head: &Head, leaf: &Member, new: &Variable) -> Parsed<Vec<i32>> {
        let value = match &leaf.initialiser {
            Initialiser::None | Initialiser::Channel { .. } => return Ok(vec![0]),
            Initialiser::List(values) => {
                return Ok(spread(values, leaf.length.unwrap_or(1)).collect());
            }
            Initialiser::Value(value, tokens) => {
                self.expand_by(tokens - 1, leaf.span)?;
                value
            }
        };
        if let &Expr::Const(value) = value {
            return Ok(vec![value]);
        }
        let Some(owner) = new.owner else {
            let message = format!("the initial value of `{}` cannot be computed", leaf.name);
            let help = "use constants and earlier globals, with no bad index or division by zero";
            let value = self.value_at_start(value, head.turn);
            return Ok(vec![value.ok_or_else(|| Diagnostic::at(leaf.span, message).help(help))?]);
        };
        let count: u32 = new.dimensions.iter().product();
        self.expand_by(count as usize * new.dimensions.len(), leaf.span)?;
        let variable = self.program.variables.len() as VariableId;
        let place = |element| Place { variable, indices: indices_of(element, &new.dimensions) };
        let initialisers = &mut self.program.proctypes[owner as usize].initialisers;
        initialisers.push((place(0), value.clone()));
        initialisers.extend((1..count).map(|element| (place(element), Expr::Read(place(0)))));
        Ok(vec![0])
    }

    fn value_at_start(&self, expr: &Expr, turn: Turn) -> Option<i32> {
        use crate::program::BinaryOp::{And, Or};
        let value = |expr| self.value_at_start(expr, turn);
        match expr {
            &Expr::Const(constant) => Some(constant),
            Expr::Unary(op, operand) => Some(op.apply(value(operand)?)),
            Expr::Binary(op, left, right) => match (op, value(left)?) {
                (And, 0) => Some(0),
                (Or, left) if left != 0 => Some(1),
                (_, left) => op.apply(left, value(right)?),
            },
            Expr::Conditional(test, yes, no) => value(if value(test)? != 0 { yes } else { no }),
            Expr::Read(place) => {
                let variable = &self.program.variables[place.variable as usize];
                let mut element = 0;
                for (index, &size) in place.indices.iter().zip(&variable.dimensions) {
                    let index = u32::try_from(value(index)?).ok().filter(|&index| index < size)?;
                    element = element * size + index;
                }
                let ready = self.turns[place.variable as usize] <= turn;
                Some(if ready { variable.initial[element as usize] } else { 0 })
            }
            _ => None,
        }
    }

    fn add_channels(&mut self, member: &Member, first: VariableId) -> Parsed<()> {
        let owner = self.owner();
        let before = match owner {
            Some(owner) => self.program.proctypes[owner as usize].channels.len(),
            None => self.program.channels.len() + self.late_channels.len(),
        };
        let mut channels = Vec::new();
        member.each_element(first, &mut |element| {
            if let Initialiser::Channel { capacity, fields } = &element.leaf.initialiser
                && channels.len() <= MAX_CHANNELS
            {
                channels.push(Channel {
                    variable: element.place.variable,
                    element: element.offset,
                    capacity: *capacity,
                    fields: fields.clone(),
                    span: element.leaf.span,
                });
            }
        });
        if before + channels.len() > MAX_CHANNELS {
            let message = format!("there are more than {MAX_CHANNELS} channels");
            return Err(Diagnostic::at(member.span, message));
        }
        self.expand_by(channels.iter().map(|channel| channel.fields.len()).sum(), member.span)?;
        match (owner, &member.declared) {
            (Some(owner), _) => self.program.proctypes[owner as usize].channels.extend(channels),
            (None, Type::Record(_)) => self.late_channels.extend(channels),
            (None, Type::Integer(..)) => self.number_channels(channels),
        }
        Ok(())
    }

    pub(super) fn number_channels(&mut self, channels: Vec<Channel>) {
        for channel in channels {
            let variable = &mut self.program.variables[channel.variable as usize];
            variable.initial[channel.element as usize] = self.program.channels.len() as i32 + 1;
            self.program.channels.push(channel);
        }
    }
}

impl Path {
    fn append(&mut self, text: &str) {
        if let Some(part) = self.name_parts.last_mut() {
            part.push_str(text);
        }
    }
}

/// A list that is too short repeats its last value.
fn spread(values: &[i32], length: u32) -> impl Iterator<Item = i32> + Clone {
    (0..length as usize).map(|index| values[index.min(values.len() - 1)])
}

fn indices_of(element: u32, dimensions: &[u32]) -> Vec<Expr> {
    let mut stride: u32 = dimensions.iter().product();
    let index = |size: &u32| {
        stride /= size;
        Expr::Const((element / stride % size) as i32)
    };
    dimensions.iter().map(index).collect()
}
