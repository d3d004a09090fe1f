//! `for` and `select`, rewritten to the `do` or `if` that SPIN makes of them.

use super::basic::{guard, step_by_one};
use super::operand::Reference;
use super::term::binary;
use super::types::{Turn, Type};
use super::{Parsed, Parser};
use crate::program::{Action, BinaryOp, Expr, IntType, Meaning, Pattern, Place, Receive, Variable};
use crate::promela::ast::{Kind, Statement};
use crate::promela::token::{Token, TokenKind};
use dihom_base::source::{Diagnostic, Span};

/// Up to this distance between its bounds, SPIN makes a literal `select` one step.
const WIDEST_DIRECT_SELECT: i64 = 32;

/// Something with the text that shows it in a step.
type Written<T> = (T, String);

/// A variable that counts up from `from` while `counter op limit` holds.
struct Count {
    counter: Written<Place>,
    from: Written<Expr>,
    op: BinaryOp,
    limit: Written<Expr>,
    /// What each round does before the user's statements.
    prologue: Vec<Written<Action>>,
}

impl Parser {
    pub(super) fn for_loop(&mut self, before: &mut Vec<Statement>) -> Parsed<Statement> {
        let start = self.cursor.position;
        self.cursor.advance();
        let count = self.parenthesised(Self::for_header)?;
        let span = self.cursor.span_since(start);
        self.cursor.eat(";");
        let body = self.in_loop(Self::scope)?;
        let round = self.round(count, body, span, before);
        let exit = vec![self.step_at(span, (Action::Else, "else".into())), self.break_at(span)];
        Ok(Statement::new(Kind::Do(vec![round, exit]), self.site(span, "end of for")))
    }

    pub(super) fn select(&mut self, before: &mut Vec<Statement>) -> Parsed<Statement> {
        let start = self.cursor.position;
        self.cursor.advance();
        let count = self.parenthesised(|parser| {
            let (counter, name) = parser.written(Self::reference)?;
            parser.range((counter.integer()?, name), BinaryOp::Less)
        })?;
        self.cursor.end_expansion();
        let site = self.site_since(start);
        if let (&Expr::Const(low), &Expr::Const(high)) = (&count.from.0, &count.limit.0) {
            if low > high {
                return Err(Diagnostic::at(site.span, "the range of this `select` is empty"));
            }
            if i64::from(high) - i64::from(low) <= WIDEST_DIRECT_SELECT
                && self.calls.is_empty()
                && is_literal_select(self.cursor.since(start))
            {
                let option =
                    |value| vec![self.step_at(site.span, assign(&count.counter, constant(value)))];
                return Ok(Statement::new(Kind::If((low..=high).map(option).collect()), site));
            }
        }
        let round = self.round(count, Vec::new(), site.span, before);
        let exit = vec![Statement::new(Kind::Break, site.clone())];
        Ok(Statement::new(Kind::Do(vec![exit, round]), site))
    }

    fn for_header(&mut self) -> Parsed<Count> {
        let start = self.cursor.position;
        let (variable, name) = self.written(Self::reference)?;
        if !self.cursor.eat("in") {
            return self.range((variable.integer()?, name), BinaryOp::LessOrEqual);
        }
        let (source, source_name) = self.written(Self::reference)?;
        let Some(length) = source.member.length.filter(|_| source.whole_array) else {
            if !matches!(source.member.declared, Type::Integer(_, Meaning::Channel)) {
                let message = format!("`{source_name}` is neither an array nor a channel");
                return Err(Diagnostic::at(source.span, message));
            }
            let message = self.flatten(&variable, start, 0)?;
            return self.rotation((message, name), (source, source_name));
        };
        Ok(Count {
            counter: (variable.integer()?, name),
            from: constant(0),
            op: BinaryOp::LessOrEqual,
            limit: constant(length as i32 - 1),
            prologue: Vec::new(),
        })
    }

    fn range(&mut self, counter: Written<Place>, op: BinaryOp) -> Parsed<Count> {
        let help = "a range is written `(i : low .. high)`";
        self.cursor.expect(":").map_err(|error| error.help(help))?;
        let from = self.written(Self::expression)?;
        self.cursor.expect("..").map_err(|error| error.help(help))?;
        let limit = self.written(Self::expression)?;
        Ok(Count { counter, from, op, limit, prologue: Vec::new() })
    }

    /// A loop over a channel takes each message out and puts it back at the far end.
    fn rotation(
        &mut self,
        (message, name): Written<Vec<Place>>,
        (source, source_name): Written<Reference>,
    ) -> Parsed<Count> {
        let counter = Place { variable: self.program.variables.len() as u32, indices: Vec::new() };
        let counter_name = format!("(messages seen in {source_name})");
        self.turns.push(Turn::Int);
        self.program.variables.push(Variable {
            name_parts: vec![counter_name.clone()],
            dimensions: Vec::new(),
            int_type: IntType { bits: 16, signed: false },
            meaning: Meaning::Number,
            owner: self.owner(),
            initial: vec![0],
            hidden: false,
            span: source.span,
        });
        let channel = source.channel()?.expr;
        let patterns = message.iter().cloned().map(Pattern::Store).collect();
        let receive = Receive { channel: channel.clone(), patterns, random: false };
        let values = message.into_iter().map(Expr::Read).collect();
        let send = Action::Send { channel: channel.clone(), values, sorted: false };
        Ok(Count {
            counter: (counter, counter_name),
            from: constant(0),
            op: BinaryOp::Less,
            limit: (Expr::Len(Box::new(channel)), format!("len({source_name})")),
            prologue: vec![
                (Action::Receive { receive, keep: false }, format!("{source_name}?{name}")),
                (send, format!("{source_name}!{name}")),
            ],
        })
    }

    /// The option that goes round once. The first value is assigned in `before`.
    fn round(
        &self,
        count: Count,
        body: Vec<Statement>,
        span: Span,
        before: &mut Vec<Statement>,
    ) -> Vec<Statement> {
        before.push(self.step_at(span, assign(&count.counter, count.from)));
        let ((counter, name), (limit, limit_text)) = (count.counter, count.limit);
        let symbol = if count.op == BinaryOp::Less { "<" } else { "<=" };
        let test = guard(binary(Expr::Read(counter.clone()), count.op, limit));
        let mut round = vec![self.step_at(span, (test, format!("{name} {symbol} {limit_text}")))];
        round.extend(count.prologue.into_iter().map(|step| self.step_at(span, step)));
        round.extend(body);
        round.push(self.step_at(span, (step_by_one(counter, BinaryOp::Add), name + "++")));
        round
    }

    fn written<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<Written<T>> {
        let start = self.cursor.position;
        Ok((read(self)?, self.cursor.text_since(start)))
    }

    fn step_at(&self, span: Span, (action, text): Written<Action>) -> Statement {
        Statement::new(Kind::Basic(action), self.site(span, text))
    }

    fn break_at(&self, span: Span) -> Statement {
        Statement::new(Kind::Break, self.site(span, "break"))
    }
}

fn constant(value: i32) -> Written<Expr> {
    (Expr::Const(value), value.to_string())
}

fn assign((place, name): &Written<Place>, (value, text): Written<Expr>) -> Written<Action> {
    (Action::Assign(vec![(place.clone(), value)]), format!("{name} = {text}"))
}

/// The only shape that SPIN makes one step of. In any other, the variable counts up to its value,
/// and other processes can see it do so.
fn is_literal_select(tokens: &[Token]) -> bool {
    let [_, _, name, _, low, _, high, _] = tokens else { return false };
    matches!(
        (&name.kind, &low.kind, &high.kind),
        (TokenKind::Name(name), TokenKind::Number(_), TokenKind::Number(_)) if !name.contains('_')
    )
}
