//! Operators and their precedence, in expressions and in LTL formulas.

use super::term::{Tense, Term};
use super::{Parsed, Parser};
use crate::program::{BinaryOp, Connective, Expr, Premise, UnaryOp};
use crate::promela::limits::MAX_EXPRESSION_DEPTH;
use dihom_base::source::Diagnostic;

#[derive(Clone, Copy)]
enum Infix {
    Plain(BinaryOp),
    Implies,
    Equivalent,
    Until,
    WeakUntil,
    Release,
}

/// The precedence of the loosest operator that only takes numbers, `|`.
const ARITHMETIC: u8 = 5;

impl Infix {
    fn precedence(self) -> u8 {
        use BinaryOp::*;
        match self {
            Self::Implies | Self::Equivalent => 1,
            Self::Plain(Or) => 2,
            Self::Plain(And) => 3,
            Self::Until | Self::WeakUntil | Self::Release => 4,
            Self::Plain(BitOr) => ARITHMETIC,
            Self::Plain(BitXor) => 6,
            Self::Plain(BitAnd) => 7,
            Self::Plain(Equal | NotEqual) => 8,
            Self::Plain(Less | LessOrEqual | Greater | GreaterOrEqual) => 9,
            Self::Plain(ShiftLeft | ShiftRight) => 10,
            Self::Plain(Add | Subtract) => 11,
            Self::Plain(Multiply | Divide | Remainder) => 12,
        }
    }

    fn apply(self, mut left: Term, mut right: Term) -> Term {
        let not = |term: Term| term.unary(UnaryOp::Not);
        let joined = |connective, left: &mut Term, right: &mut Term| {
            Term::temporal(left.depth.max(right.depth), left.joined(connective, right))
        };
        match self {
            Self::Plain(op) => left.binary(op, right),
            Self::Implies => not(left).binary(BinaryOp::Or, right),
            Self::Equivalent if left.is_temporal() || right.is_temporal() => {
                joined(Connective::Equivalent, &mut left, &mut right)
            }
            Self::Equivalent => not(left).binary(BinaryOp::Equal, not(right)),
            Self::Until if left.is_constant(true) => right.under(Tense::Eventually),
            Self::WeakUntil if right.is_constant(false) => left.under(Tense::Always),
            Self::Release if left.is_constant(false) => right.under(Tense::Always),
            Self::Until => joined(Connective::Until, &mut left, &mut right),
            Self::WeakUntil => joined(Connective::WeakUntil, &mut left, &mut right),
            Self::Release => joined(Connective::Release, &mut left, &mut right),
        }
    }
}

impl Parser {
    pub(super) fn expression(&mut self) -> Parsed<Expr> {
        Ok(self.term()?.expr)
    }

    pub(super) fn term(&mut self) -> Parsed<Term> {
        self.term_from(0)
    }

    /// An expression with no operator looser than `precedence`.
    fn term_from(&mut self, precedence: u8) -> Parsed<Term> {
        let left = self.prefixed()?;
        self.infixes(left, precedence)
    }

    pub(super) fn infixes(&mut self, mut left: Term, precedence: u8) -> Parsed<Term> {
        loop {
            if left.depth > MAX_EXPRESSION_DEPTH {
                let message =
                    format!("this expression is more than {MAX_EXPRESSION_DEPTH} operators deep");
                return Err(Diagnostic::at(self.cursor.span(), message));
            }
            let Some((infix, tokens)) =
                self.infix().filter(|(infix, _)| infix.precedence() >= precedence)
            else {
                return Ok(left);
            };
            if let (Infix::Implies, Some(condition)) = (infix, left.needed()) {
                let (condition, span) = (condition.clone(), self.cursor.span());
                self.premises.push(Premise { condition, span });
            }
            self.cursor.position += tokens;
            let right = self.nested(|parser| parser.term_from(infix.precedence() + 1))?;
            left = infix.apply(left, right);
        }
    }

    pub(super) fn at_infix(&self) -> bool {
        self.infix().is_some()
    }

    /// The operator that comes next, and its length in tokens.
    fn infix(&self) -> Option<(Infix, usize)> {
        use BinaryOp::*;
        if self.in_formula {
            match (self.cursor.word(0), self.cursor.word(1)) {
                ("->" | "implies", _) => return Some((Infix::Implies, 1)),
                ("<", "->") => return Some((Infix::Equivalent, 2)),
                ("equivalent", _) => return Some((Infix::Equivalent, 1)),
                ("U" | "until" | "stronguntil", _) => return Some((Infix::Until, 1)),
                ("W" | "weakuntil", _) => return Some((Infix::WeakUntil, 1)),
                ("V" | "release", _) => return Some((Infix::Release, 1)),
                ("/", "\\") => return Some((Infix::Plain(And), 2)),
                ("\\", "/") => return Some((Infix::Plain(Or), 2)),
                _ => {}
            }
        }
        let op = match self.cursor.word(0) {
            "||" => Or,
            "&&" => And,
            "|" => BitOr,
            "^" => BitXor,
            "&" => BitAnd,
            "==" => Equal,
            "!=" => NotEqual,
            "<" => Less,
            "<=" => LessOrEqual,
            ">" => Greater,
            ">=" => GreaterOrEqual,
            "<<" => ShiftLeft,
            ">>" => ShiftRight,
            "+" => Add,
            "-" if self.continues_with("-") => Subtract,
            "*" => Multiply,
            "/" => Divide,
            "%" => Remainder,
            _ => return None,
        };
        Some((Infix::Plain(op), 1))
    }

    fn prefixed(&mut self) -> Parsed<Term> {
        if let Some((tense, tokens)) = self.temporal_prefix() {
            self.cursor.position += tokens;
            return Ok(self.nested(|parser| parser.term_from(ARITHMETIC))?.under(tense));
        }
        let ops: &[UnaryOp] = match self.cursor.word(0) {
            "-" => &[UnaryOp::Negate],
            "~" => &[UnaryOp::Complement],
            "!" => &[UnaryOp::Not],
            "!!" => &[UnaryOp::Not, UnaryOp::Not],
            "(" => return self.parenthesised(Self::maybe_conditional),
            _ => return self.operand(),
        };
        self.cursor.advance();
        let operand = self.nested(Self::prefixed)?;
        Ok(ops.iter().fold(operand, |term, &op| term.unary(op)))
    }

    fn temporal_prefix(&self) -> Option<(Tense, usize)> {
        match (self.cursor.word(0), self.cursor.word(1)) {
            _ if !self.in_formula => None,
            ("[", "]") => Some((Tense::Always, 2)),
            ("always", _) => Some((Tense::Always, 1)),
            ("<", ">") => Some((Tense::Eventually, 2)),
            ("eventually", _) => Some((Tense::Eventually, 1)),
            ("X" | "next", _) => Some((Tense::Other, 1)),
            _ => None,
        }
    }

    fn maybe_conditional(&mut self) -> Parsed<Term> {
        let test = self.term()?;
        if !self.cursor.eat("->") {
            return Ok(test);
        }
        let yes = self.term()?;
        let help = "inside parentheses, `->` opens a conditional expression: `(test -> a : b)`";
        self.cursor.expect(":").map_err(|error| error.help(help))?;
        Ok(test.conditional(yes, self.term()?))
    }

    /// An operand of something that is not a logical operator, so it cannot be temporal.
    pub(super) fn number(&mut self) -> Parsed<Term> {
        let outer = std::mem::replace(&mut self.in_formula, false);
        let term = self.term();
        self.in_formula = outer;
        term
    }
}
