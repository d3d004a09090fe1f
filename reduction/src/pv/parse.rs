//! Declarations and threads.

use super::arithmetic::{self, VariableIds};
use super::scanner::Scanner;
use super::tree::{Action, Kind, NodeId, ResourceEntry, Tree, Variable};
use super::{Error, Program};
use std::collections::HashMap;

/// A host may add to a count in a 32-bit integer.
pub(super) const MAX_CAPACITY: u32 = 1_000_000_000;

/// The operators between operands, loosest first.
const LEVELS: [(&str, Kind); 3] =
    [("|", Kind::Parallel), ("+", Kind::Choice), (".", Kind::Sequence)];

struct Parser<'a> {
    scanner: Scanner<'a>,
    tree: Tree,
    resources: Vec<ResourceEntry>,
    resource_ids: HashMap<&'a str, u32>,
    variables: Vec<Variable>,
    variable_ids: VariableIds<'a>,
}

pub(super) fn program(text: &str) -> Result<Program, Error> {
    let mut parser = Parser {
        scanner: Scanner::new(text),
        tree: Tree::default(),
        resources: Vec::new(),
        resource_ids: HashMap::new(),
        variables: Vec::new(),
        variable_ids: HashMap::new(),
    };
    let root = parser.whole()?;
    let Parser { tree, resources, variables, .. } = parser;
    let threads = tree.operands(root);
    Ok(Program { tree, threads, resources, variables, ..Program::empty(text) })
}

impl<'a> Parser<'a> {
    fn whole(&mut self) -> Result<NodeId, Error> {
        while !self.assignment_follows() {
            match self.scanner.peek_word() {
                "capacity" => self.capacity()?,
                "var" => self.variable()?,
                _ => break,
            }
            self.scanner.expect(";")?;
        }
        let root = self.term(0)?;
        if !self.scanner.rest().is_empty() {
            return Err(self.scanner.expected("`.`, `+`, `|` or `*`"));
        }
        Ok(root)
    }

    fn assignment_follows(&self) -> bool {
        let mut ahead = self.scanner.clone();
        !ahead.take(ahead.peek_word().len()).is_empty() && ahead.eat(":=")
    }

    fn capacity(&mut self) -> Result<(), Error> {
        self.scanner.take_any();
        let start = self.scanner.at;
        let name = self.scanner.word("the name of a resource")?;
        if self.resource_ids.contains_key(name) {
            return Err(self.scanner.error_since(start, format!("`{name}` is declared twice")));
        }
        let resource = self.resource(name, start);
        self.scanner.expect("=")?;
        let digits = self.scanner.peek_word();
        let capacity = digits.parse().ok().filter(|&capacity| capacity <= MAX_CAPACITY);
        self.resources[resource as usize].capacity = capacity.ok_or_else(|| {
            self.scanner.expected(&format!("a whole number from 0 to {MAX_CAPACITY}"))
        })?;
        self.scanner.take(digits.len());
        Ok(())
    }

    fn variable(&mut self) -> Result<(), Error> {
        let scanner = &mut self.scanner;
        scanner.take_any();
        if scanner.rest().starts_with(|c: char| c.is_ascii_digit()) {
            return Err(scanner.expected("the name of a variable"));
        }
        let start = scanner.at;
        let name = scanner.word("the name of a variable")?;
        if self.variable_ids.insert(name, self.variables.len() as u32).is_some() {
            return Err(scanner.error_since(start, format!("`{name}` is declared twice")));
        }
        scanner.expect("=")?;
        let start = scanner.at;
        scanner.expect("[").map_err(|error| error.with_help("give an interval, as in `[0, 1]`"))?;
        let low = arithmetic::number(scanner)?;
        scanner.expect(",")?;
        let high = arithmetic::number(scanner)?;
        scanner.expect("]")?;
        if low.nearest > high.nearest {
            return Err(scanner
                .error_since(start, "this interval is empty")
                .with_help("the lower bound comes first"));
        }
        self.variables.push(Variable { name: name.to_owned(), low, high });
        Ok(())
    }

    fn resource(&mut self, name: &'a str, start: usize) -> u32 {
        *self.resource_ids.entry(name).or_insert_with(|| {
            let range = start..self.scanner.end;
            self.resources.push(ResourceEntry { name: name.to_owned(), capacity: 1, range });
            self.resources.len() as u32 - 1
        })
    }

    fn term(&mut self, level: usize) -> Result<NodeId, Error> {
        let start = self.scanner.at;
        let Some((mark, kind)) = LEVELS.get(level) else {
            let body = self.atom()?;
            if !self.scanner.eat("*") {
                return Ok(body);
            }
            while self.scanner.eat("*") {}
            return Ok(self.tree.add(Kind::Loop, vec![body], start..self.scanner.end));
        };
        let mut operands = vec![self.term(level + 1)?];
        while self.scanner.eat(mark) {
            operands.push(self.term(level + 1)?);
        }
        Ok(match operands[..] {
            [only] => only,
            _ => self.tree.add(kind.clone(), operands, start..self.scanner.end),
        })
    }

    fn atom(&mut self) -> Result<NodeId, Error> {
        if let Some(open) = self.scanner.open()? {
            let inner = self.term(0)?;
            self.scanner.close(open, "`.`, `+`, `|`, `*` or `)`")?;
            return Ok(inner);
        }
        let (start, word) = (self.scanner.at, self.scanner.peek_word());
        let kind = if self.assignment_follows() {
            Kind::Action(self.assignment()?)
        } else if word.starts_with('P') {
            Kind::Action(Action::Acquire(self.operand()?))
        } else if word.starts_with('V') {
            Kind::Action(Action::Release(self.operand()?))
        } else if word == "1" {
            self.scanner.take_any();
            Kind::Sequence
        } else {
            let help = match word {
                "capacity" | "var" => "declarations come before the threads",
                _ if self.scanner.rest().starts_with(['#', '/']) => "a comment starts with `%`",
                _ => "an action is written `Pa`, `Va`, `x := 0` or `1`",
            };
            return Err(self.scanner.expected("an action").with_help(help));
        };
        Ok(self.tree.add(kind, Vec::new(), start..self.scanner.end))
    }

    /// Reads `Pa`, `P_a` or `P(a)`, or the same with `V`, and gives the resource.
    fn operand(&mut self) -> Result<u32, Error> {
        let (start, word) = (self.scanner.at, self.scanner.take_any());
        let mut name = word[1..].strip_prefix('_').unwrap_or(&word[1..]);
        if name.is_empty() {
            if !self.scanner.eat("(") {
                let letter = &word[..1];
                return Err(self
                    .scanner
                    .error_since(start, format!("`{word}` names no resource"))
                    .with_help(format!("write `{letter}a`, `{letter}_a` or `{letter}(a)`")));
            }
            name = self.scanner.word("the name of a resource")?;
            self.scanner.expect(")")?;
        }
        Ok(self.resource(name, start))
    }

    fn assignment(&mut self) -> Result<Action, Error> {
        let start = self.scanner.at;
        let variable = arithmetic::variable(&mut self.scanner, &self.variable_ids)?;
        self.scanner.expect(":=")?;
        let value = arithmetic::expression(&mut self.scanner, &self.variable_ids)?;
        Ok(Action::Assign { variable, value, label: self.scanner.text_since(start) })
    }
}
