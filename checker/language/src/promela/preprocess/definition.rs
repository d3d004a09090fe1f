//! What a `#define` says.

use crate::promela::lex::{Class, Lexeme};
use dihom_base::source::{Diagnostic, Span};
use std::cell::Cell;
use std::collections::HashMap;
use std::rc::Rc;

pub(super) struct Macro {
    /// The number of parameters, if it is called like a function.
    pub arity: Option<usize>,
    /// The last parameter takes all remaining arguments.
    pub variadic: bool,
    pub body: Vec<Part>,
    pub span: Span,
    /// Its expansion is being rescanned.
    pub active: Cell<bool>,
    /// It has been expanded, tested, or replaced by another definition.
    pub used: Cell<bool>,
}

pub(super) struct Part {
    pub lexeme: Lexeme,
    pub parameter: Option<usize>,
    /// `#` stands before it.
    pub quoted: bool,
    /// `##` stands before it.
    pub pasted: bool,
}

type Parameters = HashMap<Rc<str>, usize>;

impl Macro {
    /// Reads what follows the name in a definition.
    pub fn parse(name: &Lexeme, mut rest: &[Lexeme]) -> Result<Self, Diagnostic> {
        let (mut parameters, mut arity, mut variadic) = (Parameters::new(), None, false);
        if rest.first().is_some_and(|open| open.is("(") && !open.spaced) {
            let close = rest.iter().position(|lexeme| lexeme.is(")")).ok_or_else(|| {
                Diagnostic::at(rest[0].span, "this list of macro parameters is never closed")
            })?;
            if close > 1 {
                variadic = read_parameters(&rest[1..=close], &mut parameters)?;
            }
            arity = Some(parameters.len());
            rest = &rest[close + 1..];
        }

        let mut body = Vec::new();
        let (mut lexemes, mut pasted) = (rest.iter(), false);
        while let Some(lexeme) = lexemes.next() {
            if lexeme.is("##") {
                if body.is_empty() || lexemes.len() == 0 {
                    return Err(Diagnostic::at(lexeme.span, "`##` needs a token on each side"));
                }
                pasted = true;
                continue;
            }
            let quoted = arity.is_some() && lexeme.is("#");
            let operand = if quoted { lexemes.next() } else { Some(lexeme) };
            let parameter = operand.and_then(|operand| parameters.get(&operand.text)).copied();
            if quoted && parameter.is_none() {
                return Err(Diagnostic::at(lexeme.span, "a macro parameter must follow `#`"));
            }
            body.push(Part { lexeme: lexeme.clone(), parameter, quoted, pasted });
            pasted = false;
        }
        let (active, used) = (Cell::new(false), Cell::new(false));
        Ok(Self { arity, variadic, body, span: name.span, active, used })
    }
}

/// Reads a list that ends with its `)`, and tells whether it is variadic.
fn read_parameters(list: &[Lexeme], parameters: &mut Parameters) -> Result<bool, Diagnostic> {
    let mut variadic = false;
    for item in list.split_inclusive(|lexeme| lexeme.is(",")) {
        let mut words = &item[..item.len() - 1];
        if let [before @ .., two, one, close] = item
            && two.is("..")
            && one.is(".")
            && close.is(")")
        {
            (words, variadic) = (before, true);
        }
        let name = match words {
            [] if variadic => "__VA_ARGS__".into(),
            [name] if name.class == Class::Name => name.text.clone(),
            _ => return Err(Diagnostic::at(item[0].span, "expected one name for this parameter")),
        };
        if parameters.insert(name.clone(), parameters.len()).is_some() {
            return Err(Diagnostic::at(item[0].span, format!("two parameters are named `{name}`")));
        }
    }
    Ok(variadic)
}
