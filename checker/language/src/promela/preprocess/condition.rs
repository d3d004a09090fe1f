//! The expression of an `#if`, in C's 64-bit arithmetic.

use super::MAX_NESTING;
use crate::promela::lex::{Class, Lexeme};
use dihom_base::source::{Diagnostic, Span};

/// The binary operators, loosest first.
const LEVELS: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", "<=", ">", ">="],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];

#[derive(Clone, Copy)]
struct Value {
    bits: i64,
    unsigned: bool,
}

impl Value {
    fn signed(bits: impl Into<i64>) -> Self {
        Self { bits: bits.into(), unsigned: false }
    }

    fn widen(self, unsigned: bool) -> i128 {
        if unsigned { (self.bits as u64).into() } else { self.bits.into() }
    }
}

struct Evaluator<'a> {
    rest: &'a [Lexeme],
    directive: Span,
    depth: usize,
}

/// `lexemes` are expanded already, and `defined` is resolved in them.
pub(super) fn holds(lexemes: &[Lexeme], directive: Span) -> Result<bool, Diagnostic> {
    let mut evaluator = Evaluator { rest: lexemes, directive, depth: 0 };
    let value = evaluator.conditional(true)?;
    if !evaluator.rest.is_empty() {
        return Err(evaluator.expected("an operator"));
    }
    Ok(value.bits != 0)
}

/// `live` is false in an operand that C does not evaluate, where dividing by zero is no error.
impl Evaluator<'_> {
    fn expected(&self, what: &str) -> Diagnostic {
        let (span, found) = match self.rest.first() {
            Some(next) => (next.span, format!("`{}`", next.text)),
            None => (self.directive, "the end of the line".to_owned()),
        };
        Diagnostic::at(span, format!("expected {what} in this condition, found {found}"))
    }

    fn eat(&mut self, symbol: &str) -> bool {
        self.rest.first().is_some_and(|next| next.is(symbol))
            && self.rest.split_off_first().is_some()
    }

    fn nested(&mut self, live: bool, close: Option<&str>) -> Result<Value, Diagnostic> {
        if self.depth == MAX_NESTING {
            let message = format!("this condition nests deeper than the limit of {MAX_NESTING}");
            return Err(Diagnostic::at(self.directive, message));
        }
        self.depth += 1;
        let value = self.conditional(live)?;
        self.depth -= 1;
        match close {
            Some(close) if !self.eat(close) => Err(self.expected(&format!("`{close}`"))),
            _ => Ok(value),
        }
    }

    fn conditional(&mut self, live: bool) -> Result<Value, Diagnostic> {
        let test = self.binary(0, live)?;
        if !self.eat("?") {
            return Ok(test);
        }
        let yes = self.nested(live && test.bits != 0, Some(":"))?;
        let no = self.nested(live && test.bits == 0, None)?;
        let bits = if test.bits != 0 { yes.bits } else { no.bits };
        Ok(Value { bits, unsigned: yes.unsigned || no.unsigned })
    }

    fn binary(&mut self, loosest: usize, live: bool) -> Result<Value, Diagnostic> {
        let mut left = self.unary(live)?;
        while let Some((operator, rest)) = self.rest.split_first()
            && let Some(level) = LEVELS.iter().position(|level| level.contains(&&*operator.text))
            && level >= loosest
        {
            self.rest = rest;
            let settled = operator.is(if left.bits == 0 { "&&" } else { "||" });
            let right = self.binary(level + 1, live && !settled)?;
            if live && right.bits == 0 && (operator.is("/") || operator.is("%")) {
                return Err(Diagnostic::at(operator.span, "this condition divides by zero"));
            }
            left = apply(&operator.text, left, right);
        }
        Ok(left)
    }

    fn unary(&mut self, live: bool) -> Result<Value, Diagnostic> {
        let is_prefix = |next: &&Lexeme| matches!(&*next.text, "!" | "!!" | "~" | "-" | "+");
        let prefixes;
        (prefixes, self.rest) = self.rest.split_at(self.rest.iter().take_while(is_prefix).count());
        let operand = if self.eat("(") { self.nested(live, Some(")"))? } else { self.constant()? };
        Ok(prefixes.iter().rev().fold(operand, |value, prefix| match &*prefix.text {
            "!" => Value::signed(value.bits == 0),
            "!!" => Value::signed(value.bits != 0),
            "~" => Value { bits: !value.bits, ..value },
            "-" => Value { bits: value.bits.wrapping_neg(), ..value },
            _ => value,
        }))
    }

    fn constant(&mut self) -> Result<Value, Diagnostic> {
        let value = match self.rest.first() {
            Some(next) if next.class == Class::Name => Some(Value::signed(0)),
            Some(next) if next.class == Class::Number => number(&next.text),
            Some(next) if next.is(r"'\0'") => Some(Value::signed(0)),
            Some(next) if next.text.starts_with('\'') => Some(Value::signed(next.character()?)),
            _ => None,
        };
        let value = value.ok_or_else(|| self.expected("a number"))?;
        self.rest = &self.rest[1..];
        Ok(value)
    }
}

fn number(text: &str) -> Option<Value> {
    let text = text.to_ascii_lowercase();
    let (digits, radix) = match text.trim_end_matches(['u', 'l']) {
        digits if digits.starts_with("0x") => (&digits[2..], 16),
        digits if digits.starts_with("0b") => (&digits[2..], 2),
        digits if digits.starts_with('0') => (digits, 8),
        digits => (digits, 10),
    };
    let bits = u64::from_str_radix(digits, radix).ok()? as i64;
    Some(Value { bits, unsigned: bits < 0 || text.contains('u') })
}

fn apply(operator: &str, left: Value, right: Value) -> Value {
    let is_shift = matches!(operator, "<<" | ">>");
    let unsigned = left.unsigned || (right.unsigned && !is_shift);
    let (a, b) =
        (left.widen(unsigned), right.widen(if is_shift { right.unsigned } else { unsigned }));
    let wide = match operator {
        "||" => return Value::signed(a != 0 || b != 0),
        "&&" => return Value::signed(a != 0 && b != 0),
        "==" => return Value::signed(a == b),
        "!=" => return Value::signed(a != b),
        "<" => return Value::signed(a < b),
        "<=" => return Value::signed(a <= b),
        ">" => return Value::signed(a > b),
        ">=" => return Value::signed(a >= b),
        // A negative count shifts the other way.
        "<<" | ">>" if (operator == "<<") == (b >= 0) => a << b.abs().min(64),
        "<<" | ">>" => a >> b.abs().min(64),
        "|" => a | b,
        "^" => a ^ b,
        "&" => a & b,
        "+" => a + b,
        "-" => a - b,
        "*" => a.wrapping_mul(b),
        "/" => a.checked_div(b).unwrap_or(0),
        _ => a.checked_rem(b).unwrap_or(0),
    };
    Value { bits: wide as i64, unsigned }
}
