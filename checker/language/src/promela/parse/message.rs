//! Sending, receiving and polling, and the lists of values that messages and `run` take.

use super::operand::Reference;
use super::term::Term;
use super::types::Type;
use super::{Parsed, Parser};
use crate::program::{Action, Expr, Pattern, Place, Receive, UnaryOp};

/// The patterns of a receive so far.
#[derive(Default)]
struct Patterns {
    list: Vec<Pattern>,
    depth: u32,
}

impl Parser {
    pub(super) fn send(&mut self, channel: Reference) -> Parsed<Action> {
        let channel = channel.channel()?.expr;
        let sorted = self.cursor.at("!!");
        self.cursor.advance();
        let mut values = Vec::new();
        self.values(&mut values)?;
        if self.continues_with("(") {
            self.parenthesised(|parser| parser.values(&mut values))?;
        }
        Ok(Action::Send { channel, values, sorted })
    }

    /// Expressions with commas between them. A structure stands for all its integers.
    pub(super) fn values(&mut self, values: &mut Vec<Expr>) -> Parsed<()> {
        let value = |parser: &mut Self| {
            if !parser.at_variable() {
                values.push(parser.expression()?);
                return Ok(());
            }
            let start = parser.cursor.position;
            let reference = parser.reference()?;
            if let Type::Record(_) = reference.member.declared {
                let places = parser.flatten(&reference, start, values.len())?;
                values.extend(places.into_iter().map(Expr::Read));
            } else {
                let left = parser.read_or_poll(reference)?;
                values.push(parser.infixes(left, 0)?.expr);
            }
            Ok(())
        };
        self.list(value).map(drop)
    }

    /// The integers of a reference that was read from `start`, to follow `before` others.
    pub(super) fn flatten(
        &mut self,
        reference: &Reference,
        start: usize,
        before: usize,
    ) -> Parsed<Vec<Place>> {
        reference.require_index()?;
        self.admit_fields(before, &reference.member.declared, reference.span)?;
        let Type::Record(record) = &reference.member.declared else {
            return Ok(vec![reference.place.clone()]);
        };
        let each = self.cursor.position - start + record.depth as usize;
        self.expand_by(each * record.elements as usize, reference.span)?;
        let mut places = Vec::new();
        record.each_element(reference.place.variable, &mut |mut element| {
            element.place.indices.splice(0..0, reference.place.indices.iter().cloned());
            places.push(element.place);
        });
        Ok(places)
    }

    pub(super) fn at_poll(&self) -> bool {
        matches!(self.cursor.word(0), "?" | "??") && self.cursor.word(1) == "["
    }

    pub(super) fn read_or_poll(&mut self, reference: Reference) -> Parsed<Term> {
        if !self.at_poll() {
            return reference.read();
        }
        let channel = reference.channel()?;
        let random = self.cursor.at("??");
        self.cursor.advance();
        let mut found = Patterns::default();
        self.bracketed(|parser| parser.patterns(&mut found))?;
        for pattern in &mut found.list {
            if let Pattern::Store(_) = pattern {
                *pattern = Pattern::Discard;
            }
        }
        let receive = Receive { channel: channel.expr, patterns: found.list, random };
        Ok(Term::above(found.depth.max(channel.depth), Expr::Poll(Box::new(receive))))
    }

    pub(super) fn receive(&mut self, channel: Reference) -> Parsed<Action> {
        let channel = channel.channel()?.expr;
        let random = self.cursor.at("??");
        self.cursor.advance();
        let keep = self.cursor.at("<");
        let mut found = Patterns::default();
        if keep {
            self.enclosed(["<", ">"], |parser| parser.patterns(&mut found))?;
        } else {
            self.patterns(&mut found)?;
        }
        Ok(Action::Receive { receive: Receive { channel, patterns: found.list, random }, keep })
    }

    fn patterns(&mut self, found: &mut Patterns) -> Parsed<()> {
        let group = |parser: &mut Self| {
            if !parser.cursor.at("(") {
                parser.pattern(found)?;
                if !parser.continues_with("(") {
                    return Ok(());
                }
            }
            parser.parenthesised(|parser| parser.patterns(found))
        };
        self.list(group).map(drop)
    }

    fn pattern(&mut self, found: &mut Patterns) -> Parsed<()> {
        if self.cursor.eat("_") {
            found.list.push(Pattern::Discard);
            return Ok(());
        }
        if self.at_variable() {
            let start = self.cursor.position;
            let reference = self.reference()?;
            let places = self.flatten(&reference, start, found.list.len())?;
            found.list.extend(places.into_iter().map(Pattern::Store));
            return Ok(());
        }
        let wanted = match self.cursor.word(0) {
            "eval" => self.argument()?,
            "true" | "false" | "skip" => self.operand()?,
            _ => {
                let negative = self.cursor.eat("-");
                let term = self.literal();
                let term = term.ok_or_else(|| self.unknown("a variable, a constant or `eval`"))?;
                if negative { term.unary(UnaryOp::Negate) } else { term }
            }
        };
        found.depth = found.depth.max(wanted.depth);
        found.list.push(Pattern::Match(wanted.expr));
        Ok(())
    }
}
