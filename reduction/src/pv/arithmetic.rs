//! The real arithmetic on the right of `:=`.

use super::Error;
use super::scanner::Scanner;
use std::collections::HashMap;

const BRACKET_HELP: &str = "an assignment before `+` or `*` needs parentheses, as in `(x := 1)*`";

/// One step of an expression in postfix order, which no long sum can make deep.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Operation {
    /// Pushes a number.
    Constant(Number),
    /// Pushes the variable with this index.
    Read(u32),
    /// Replaces `a` by `-a`.
    Negate,
    /// Replaces `a b` by `a + b`.
    Add,
    /// Replaces `a b` by `a - b`.
    Subtract,
    /// Replaces `a b` by `a * b`.
    Multiply,
    /// Replaces `a b` by `a / b`.
    Divide,
}

/// A decimal number in a program's text, which an `f64` may be unable to hold.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Number {
    pub(super) nearest: f64,
    exact: bool,
}

impl Number {
    /// A value that is not above the number, and equals it if an `f64` can.
    pub fn below(self) -> f64 {
        if self.exact { self.nearest } else { self.nearest.next_down() }
    }

    /// A value that is not below the number, and equals it if an `f64` can.
    pub fn above(self) -> f64 {
        if self.exact { self.nearest } else { self.nearest.next_up() }
    }
}

fn significant_digits(number: &str) -> String {
    let mantissa = number.split(['e', 'E']).next().unwrap_or_default();
    mantissa.replace(['-', '.'], "").trim_matches('0').to_owned()
}

/// The binary operators, loosest first.
const LEVELS: [[(&str, Operation); 2]; 2] = [
    [("+", Operation::Add), ("-", Operation::Subtract)],
    [("*", Operation::Multiply), ("/", Operation::Divide)],
];

pub(super) type VariableIds<'a> = HashMap<&'a str, u32>;

pub(super) fn expression(
    scanner: &mut Scanner,
    variables: &VariableIds,
) -> Result<Vec<Operation>, Error> {
    let mut postfix = Vec::new();
    binary(0, scanner, variables, &mut postfix)?;
    Ok(postfix)
}

fn binary(
    level: usize,
    scanner: &mut Scanner,
    variables: &VariableIds,
    postfix: &mut Vec<Operation>,
) -> Result<(), Error> {
    let Some(operators) = LEVELS.get(level) else { return operand(scanner, variables, postfix) };
    binary(level + 1, scanner, variables, postfix)?;
    while let Some(&(_, operation)) = operators.iter().find(|(mark, _)| scanner.eat(mark)) {
        binary(level + 1, scanner, variables, postfix)?;
        postfix.push(operation);
    }
    Ok(())
}

fn operand(
    scanner: &mut Scanner,
    variables: &VariableIds,
    postfix: &mut Vec<Operation>,
) -> Result<(), Error> {
    let mut negated = false;
    while scanner.eat("-") {
        negated = !negated;
    }
    let word = scanner.peek_word();
    if let Some(open) = scanner.open()? {
        binary(0, scanner, variables, postfix)?;
        scanner.close(open, "an operator or `)`")?;
    } else if word.starts_with(|c: char| c.is_ascii_digit()) {
        postfix.push(Operation::Constant(number(scanner)?));
    } else if word.is_empty() || (word.starts_with(['P', 'V']) && !variables.contains_key(word)) {
        return Err(scanner.expected("a number or a declared variable").with_help(BRACKET_HELP));
    } else {
        postfix.push(Operation::Read(variable(scanner, variables)?));
    }
    if negated {
        postfix.push(Operation::Negate);
    }
    Ok(())
}

pub(super) fn variable(scanner: &mut Scanner, variables: &VariableIds) -> Result<u32, Error> {
    let start = scanner.at;
    let name = scanner.word("a variable")?;
    variables.get(name).copied().ok_or_else(|| {
        scanner
            .error_since(start, format!("the variable `{name}` is not declared"))
            .with_help(format!("declare it before the threads, as in `var {name} = [0, 1];`"))
    })
}

/// Reads a number such as `2`, `-0.5` or `1e-3`. A dot belongs to it only before a digit.
pub(super) fn number(scanner: &mut Scanner) -> Result<Number, Error> {
    let (start, rest) = (scanner.at, scanner.rest());
    let part = |from: usize, leads: &[&str]| {
        leads.iter().find_map(|lead| {
            let tail = rest[from..].strip_prefix(lead)?;
            let digits = tail.bytes().take_while(u8::is_ascii_digit).count();
            (digits > 0).then_some(from + lead.len() + digits)
        })
    };
    let whole = part(0, &["", "-"]).ok_or_else(|| scanner.expected("a number"))?;
    let fraction = part(whole, &["."]).unwrap_or(whole);
    let length = part(fraction, &["e", "e-", "e+", "E", "E-", "E+"]).unwrap_or(fraction);
    let text = scanner.take(length);
    let value = text.parse().ok().filter(|value: &f64| value.is_finite());
    let nearest = value.ok_or_else(|| scanner.error_since(start, "this number is too large"))?;
    // No `f64` has more significant digits than this.
    let exact = significant_digits(text) == significant_digits(&format!("{nearest:.767e}"));
    Ok(Number { nearest, exact })
}

#[cfg(test)]
mod tests {
    use super::Operation::*;
    use super::*;

    #[test]
    fn operators_bind_as_in_arithmetic() {
        let mut scanner = Scanner::new("1 - x / 2.5e1 * -(x + 3) - 4.Va");
        let postfix = expression(&mut scanner, &[("x", 0)].into()).unwrap();
        let (x, c) = (Read(0), |nearest| Constant(Number { nearest, exact: true }));
        let product = [x, c(25.0), Divide, x, c(3.0), Add, Negate, Multiply];
        assert_eq!(postfix, [&[c(1.0)], &product[..], &[Subtract, c(4.0), Subtract]].concat());
        assert_eq!(scanner.rest(), ".Va");
    }
}
