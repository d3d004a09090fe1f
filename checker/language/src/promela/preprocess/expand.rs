//! Macro expansion. A macro is switched off while its own expansion is rescanned.

use super::definition::{Macro, Part};
use super::{MAX_NESTING, Preprocessor};
use crate::promela::lex::{Class, Lexeme, lex};
use dihom_base::source::{Diagnostic, Span};
use std::rc::Rc;

/// Long tokens count as several against the limit on expansion.
const BYTES_PER_TOKEN: usize = 16;

pub(super) struct Context {
    rest: std::vec::IntoIter<Lexeme>,
    /// `None` for tokens that are expanded on their own, whose end is not read past.
    source: Option<Rc<Macro>>,
}

fn weight(lexemes: &[Lexeme]) -> usize {
    lexemes.iter().map(|lexeme| 1 + lexeme.text.len() / BYTES_PER_TOKEN).sum()
}

impl Preprocessor<'_> {
    pub(super) fn next_expanded(&mut self) -> Result<Option<Lexeme>, Diagnostic> {
        let mut spaced = false;
        loop {
            let Some(mut lexeme) = self.next_unexpanded()? else { return Ok(None) };
            if self.contexts.is_empty() {
                self.move_output_to(&lexeme);
            }
            lexeme.spaced |= spaced;
            if lexeme.class != Class::Name || lexeme.painted {
                return Ok(Some(lexeme));
            }
            let Some(definition) = self.macros.get(&lexeme.text).cloned() else {
                return Ok(Some(self.built_in(lexeme)));
            };
            let (mut arguments, mut span) = (Vec::new(), lexeme.span);
            if let Some(arity) = definition.arity {
                if !self.call_follows() {
                    return Ok(Some(lexeme));
                }
                (arguments, span) = self.arguments(&lexeme, &definition, arity)?;
            }
            let rest = self.substitute(&definition, &arguments, span)?.into_iter();
            definition.active.set(true);
            definition.used.set(true);
            self.contexts.push(Context { rest, source: Some(definition) });
            (spaced, self.at_seam) = (lexeme.spaced, true);
        }
    }

    /// Expands `lexemes` as if nothing followed them. In a condition, `defined` shields a name.
    pub(super) fn expand_alone(
        &mut self,
        lexemes: Vec<Lexeme>,
        in_condition: bool,
    ) -> Result<Vec<Lexeme>, Diagnostic> {
        if self.nesting == MAX_NESTING {
            let message = format!("macro calls nest deeper than the limit of {MAX_NESTING}");
            return Err(Diagnostic::at(self.origin, message));
        }
        self.nesting += 1;
        self.contexts.push(Context { rest: lexemes.into_iter(), source: None });
        let mut expanded = Vec::new();
        while let Some(lexeme) = self.next_expanded()? {
            let is_test = in_condition && lexeme.is("defined");
            expanded.push(if is_test { self.defined(lexeme.span)? } else { lexeme });
        }
        self.contexts.pop();
        self.nesting -= 1;
        Ok(expanded)
    }

    fn defined(&mut self, span: Span) -> Result<Lexeme, Diagnostic> {
        let mut name = self.next_unexpanded()?;
        if name.as_ref().is_some_and(|open| open.is("(")) {
            name = self.next_unexpanded()?;
            if !self.next_unexpanded()?.is_some_and(|close| close.is(")")) {
                name = None;
            }
        }
        let name = name.filter(|name| name.class == Class::Name);
        let name = name.ok_or_else(|| Diagnostic::at(span, "`defined` takes one macro name"))?;
        Ok(Lexeme::new(Class::Number, if self.is_defined(&name) { "1" } else { "0" }, span))
    }

    pub(super) fn is_defined(&mut self, name: &Lexeme) -> bool {
        self.tested.insert(name.text.clone());
        let Some(definition) = self.macros.get(&name.text) else {
            return name.is("__LINE__") || name.is("__FILE__");
        };
        definition.used.set(true);
        true
    }

    fn built_in(&self, name: Lexeme) -> Lexeme {
        let (class, text) = match &*name.text {
            "__LINE__" => (Class::Number, self.sources.line(name.span).to_string()),
            "__FILE__" => {
                let path = self.sources.path(name.span.file).display().to_string();
                (Class::Quoted, format!("\"{}\"", escape(&path)))
            }
            _ => return name,
        };
        Lexeme { class, text: text.into(), ..name }
    }

    fn leave_finished_macros(&mut self) {
        while let Some(Context { rest, source: Some(definition) }) = self.contexts.last()
            && rest.len() == 0
        {
            definition.active.set(false);
            self.contexts.pop();
            self.at_seam = true;
        }
    }

    fn next_unexpanded(&mut self) -> Result<Option<Lexeme>, Diagnostic> {
        self.leave_finished_macros();
        let Some(context) = self.contexts.last_mut() else { return self.next_in_files() };
        Ok(context.rest.next().map(|mut lexeme| {
            lexeme.painted |= lexeme.class == Class::Name
                && self.macros.get(&lexeme.text).is_some_and(|found| found.active.get());
            lexeme
        }))
    }

    fn call_follows(&mut self) -> bool {
        self.leave_finished_macros();
        let next = match self.contexts.last() {
            Some(context) => context.rest.as_slice().first(),
            None => self.files.last().and_then(|file| file.peek()),
        };
        next.is_some_and(|next| next.is("("))
    }

    /// Reads a call from its `(`, and gives the arguments and the span of the whole call.
    fn arguments(
        &mut self,
        name: &Lexeme,
        definition: &Macro,
        arity: usize,
    ) -> Result<(Vec<Vec<Lexeme>>, Span), Diagnostic> {
        self.next_unexpanded()?;
        let (mut arguments, mut current, mut depth) = (Vec::new(), Vec::new(), 0_usize);
        let mut span = name.span;
        loop {
            let lexeme = self.next_unexpanded()?.ok_or_else(|| {
                let message = format!("this call of the macro `{}` is never closed", name.text);
                Diagnostic::at(name.span, message).help("a `)` is missing")
            })?;
            let takes_rest = definition.variadic && arguments.len() + 1 == arity;
            match &*lexeme.text {
                ")" if depth == 0 => {
                    if lexeme.span.file == span.file {
                        span.end = span.end.max(lexeme.span.end);
                    }
                    break;
                }
                "," if depth == 0 && !takes_rest => {
                    arguments.push(std::mem::take(&mut current));
                    continue;
                }
                "(" => depth += 1,
                ")" => depth -= 1,
                _ => {}
            }
            current.push(lexeme);
        }
        if arity > 0 || !current.is_empty() || !arguments.is_empty() {
            arguments.push(current);
        }
        if definition.variadic && arguments.len() + 1 == arity {
            arguments.push(Vec::new());
        }
        if arguments.len() != arity {
            let (given, plural) = (arguments.len(), if arity == 1 { "" } else { "s" });
            let message =
                format!("the macro `{}` takes {arity} argument{plural}, not {given}", name.text);
            return Err(Diagnostic::at(span, message).note(definition.span, "it is defined here"));
        }
        self.spend(arguments.iter().map(|argument| argument.len() + 1).sum(), span)?;
        Ok((arguments, span))
    }

    fn substitute(
        &mut self,
        definition: &Macro,
        arguments: &[Vec<Lexeme>],
        span: Span,
    ) -> Result<Vec<Lexeme>, Diagnostic> {
        let mut expanded: Vec<Option<Vec<Lexeme>>> = vec![None; arguments.len()];
        let mut result: Vec<Lexeme> = Vec::new();
        // Where the left side of a `##` starts; it may be empty.
        let mut operand = 0;
        for (i, part) in definition.body.iter().enumerate() {
            let Part { lexeme, parameter, quoted, pasted } = part;
            let start = result.len();
            let raw = *pasted || definition.body.get(i + 1).is_some_and(|next| next.pasted);
            match *parameter {
                None => result.push(Lexeme { span, ..lexeme.clone() }),
                Some(p) if *quoted => result.push(quote(&arguments[p], span)),
                Some(p) if raw => result.extend_from_slice(&arguments[p]),
                Some(p) => {
                    if expanded[p].is_none() {
                        expanded[p] = Some(self.expand_alone(arguments[p].clone(), false)?);
                    }
                    result.extend(expanded[p].iter().flatten().cloned());
                }
            }
            self.spend(weight(&result[start..]).max(1), span)?;
            if let Some(first) = result.get_mut(start) {
                first.spaced = i > 0 && lexeme.spaced;
            }
            let is_rest = definition.variadic && *parameter == Some(arguments.len() - 1);
            if !pasted {
                operand = start;
            } else if start > operand && is_rest && result[start - 1].is(",") {
                // GCC's `, ## __VA_ARGS__` drops the comma when there are no more arguments.
                if result.len() == start {
                    result.pop();
                }
            } else if start > operand && result.len() > start {
                self.spend(weight(&result[start - 1..=start]), span)?;
                let joined = paste(&result[start - 1], &result[start], span)?;
                result.splice(start - 1..=start, joined);
            }
        }
        Ok(result)
    }
}

fn paste(left: &Lexeme, right: &Lexeme, span: Span) -> Result<Vec<Lexeme>, Diagnostic> {
    let text = format!("{}{}", left.text, right.text);
    let mut joined = lex(&text, span.file).unwrap_or_default();
    joined.iter_mut().for_each(|lexeme| lexeme.span = span);
    let first = joined.first_mut();
    first
        .ok_or_else(|| Diagnostic::at(span, format!("`##` makes `{text}`, which is no token")))?
        .spaced = left.spaced;
    Ok(joined)
}

fn escape(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"")
}

/// The tokens as they were spelt, with one space for any gap.
pub(super) fn spell(lexemes: &[Lexeme]) -> String {
    let parts =
        lexemes.iter().flat_map(|lexeme| [if lexeme.spaced { " " } else { "" }, &lexeme.text]);
    parts.collect::<String>().trim_start().to_owned()
}

fn quote(argument: &[Lexeme], span: Span) -> Lexeme {
    let mut argument = argument.to_vec();
    for literal in argument.iter_mut().filter(|lexeme| lexeme.class == Class::Quoted) {
        literal.text = escape(&literal.text).into();
    }
    Lexeme::new(Class::Quoted, format!("\"{}\"", spell(&argument)), span)
}
