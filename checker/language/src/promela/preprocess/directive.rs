//! Reading files line by line, and obeying the lines that start with `#`.

use super::definition::Macro;
use super::expand::spell;
use super::{MAX_INCLUDE_DEPTH, Preprocessor, condition};
use crate::promela::lex::{Class, Lexeme, lex};
use dihom_base::source::{Diagnostic, Span};
use std::path::{Path, PathBuf};
use std::rc::Rc;

/// Looking for a file counts as this many tokens against the limit on expansion.
const INCLUDE_COST: usize = 100;

pub(super) struct OpenFile {
    lexemes: Rc<[Lexeme]>,
    next: usize,
    conditionals: Vec<Conditional>,
}

/// An `#if` whose `#endif` is still to come.
struct Conditional {
    span: Span,
    skipping: bool,
    /// No later group can be chosen.
    decided: bool,
    after_else: bool,
}

impl OpenFile {
    pub fn new(lexemes: Rc<[Lexeme]>) -> Self {
        Self { lexemes, next: 0, conditionals: Vec::new() }
    }

    pub fn peek(&self) -> Option<&Lexeme> {
        self.lexemes.get(self.next)
    }

    fn skipping(&self) -> bool {
        self.conditionals.last().is_some_and(|conditional| conditional.skipping)
    }
}

impl Preprocessor<'_> {
    pub(super) fn next_in_files(&mut self) -> Result<Option<Lexeme>, Diagnostic> {
        while let Some(file) = self.files.last_mut() {
            let Some(lexeme) = file.peek().cloned() else {
                if let Some(open) = file.conditionals.last() {
                    return Err(Diagnostic::at(open.span, "this conditional has no `#endif`"));
                }
                self.files.pop();
                continue;
            };
            file.next += 1;
            if lexeme.first && lexeme.is("#") {
                let (lexemes, start) = (file.lexemes.clone(), file.next);
                file.next += lexemes[start..].iter().take_while(|lexeme| !lexeme.first).count();
                if let [name, rest @ ..] = &lexemes[start..file.next] {
                    self.obey(name, rest, Span { end: name.span.end, ..lexeme.span })?;
                }
            } else if !file.skipping() {
                return Ok(Some(lexeme));
            }
        }
        Ok(None)
    }

    fn current(&mut self) -> &mut OpenFile {
        self.files.last_mut().expect("a directive comes from an open file")
    }

    fn obey(&mut self, name: &Lexeme, rest: &[Lexeme], span: Span) -> Result<(), Diagnostic> {
        let skipping = self.current().skipping();
        match &*name.text {
            "if" | "ifdef" | "ifndef" => {
                let chosen = !skipping && self.holds(&name.text, rest, span)?;
                let (skipping, decided) = (!chosen, chosen || skipping);
                let conditional = Conditional { span, skipping, decided, after_else: false };
                self.current().conditionals.push(conditional);
            }
            "elif" | "elifdef" | "elifndef" | "else" | "endif" => {
                self.end_group(&name.text, rest, span)?;
            }
            _ if skipping => {}
            "define" => drop(self.define(rest, span)?),
            "undef" => drop(self.macros.remove(&macro_name(rest, span)?.text)),
            "include" => self.include(rest, span)?,
            "error" => return Err(Diagnostic::at(span, format!("#error {}", spell(rest)))),
            "warning" => {
                self.warnings.push(Diagnostic::at(span, format!("#warning {}", spell(rest))));
            }
            "pragma" if spell(rest) == "once" => _ = self.once.insert(span.file),
            "pragma" | "line" | "ident" => {}
            _ if name.class == Class::Number => {}
            other => {
                return Err(Diagnostic::at(span, format!("there is no directive `#{other}`"))
                    .help("a comment is written `/* so */` or `// so`"));
            }
        }
        Ok(())
    }

    fn end_group(&mut self, name: &str, rest: &[Lexeme], span: Span) -> Result<(), Diagnostic> {
        let Some(open) = self.current().conditionals.pop() else {
            return Err(Diagnostic::at(span, format!("this `#{name}` has no `#if`")));
        };
        if name == "endif" {
            return Ok(());
        }
        if open.after_else {
            return Err(Diagnostic::at(span, format!("this `#{name}` comes after an `#else`"))
                .note(open.span, "the conditional starts here"));
        }
        let after_else = name == "else";
        let chosen = !open.decided && (after_else || self.holds(&name[2..], rest, span)?);
        let (skipping, decided) = (!chosen, open.decided || chosen);
        self.current().conditionals.push(Conditional { skipping, decided, after_else, ..open });
        Ok(())
    }

    fn holds(&mut self, test: &str, rest: &[Lexeme], span: Span) -> Result<bool, Diagnostic> {
        if test == "if" {
            let expanded = self.expand_alone(rest.to_vec(), true)?;
            let undefined = expanded.iter().filter(|lexeme| lexeme.class == Class::Name);
            self.tested.extend(undefined.map(|name| name.text.clone()));
            return condition::holds(&expanded, span);
        }
        Ok(self.is_defined(macro_name(rest, span)?) == (test == "ifdef"))
    }

    /// Returns the name of the macro.
    pub(super) fn define(&mut self, line: &[Lexeme], span: Span) -> Result<Rc<str>, Diagnostic> {
        let name = macro_name(line, span)?;
        let definition = Rc::new(Macro::parse(name, &line[1..])?);
        let Some(earlier) = self.macros.insert(name.text.clone(), definition) else {
            return Ok(name.text.clone());
        };
        earlier.used.set(true);
        // The later definition wins, as in GCC. That is a surprise when the first was a `-D`.
        if self.sources.path(earlier.span.file) == Path::new(super::COMMAND_LINE)
            && self.sources.path(span.file) != Path::new(super::COMMAND_LINE)
        {
            let name_text = &name.text;
            let message = format!("this definition replaces the `-D{name_text}` that was given");
            let help = format!("put it between `#ifndef {name_text}` and `#endif`");
            self.warnings.push(Diagnostic::at(name.span, message).help(help));
        }
        Ok(name.text.clone())
    }

    fn include(&mut self, rest: &[Lexeme], span: Span) -> Result<(), Diagnostic> {
        let span = Span { end: rest.last().map_or(span.end, |last| last.span.end), ..span };
        if self.files.len() > MAX_INCLUDE_DEPTH {
            let message = format!("includes nest deeper than the limit of {MAX_INCLUDE_DEPTH}");
            return Err(Diagnostic::at(span, message).help("does a file include itself?"));
        }
        self.spend(INCLUDE_COST, span)?;
        let name = self.included_name(rest, span)?;
        let path = self.find(&name, span)?;
        let key = path.canonicalize().unwrap_or_else(|_| path.clone());
        let lexemes = match self.included.get(&key).cloned() {
            Some((file, _)) if self.once.contains(&file) => return Ok(()),
            Some((_, lexemes)) => {
                self.spend(lexemes.len(), span)?;
                lexemes
            }
            None => {
                // A file that is named `-` is not standard input.
                let path = if path == Path::new("-") { &key } else { &path };
                let file = self.sources.read(path);
                let file = file.map_err(|error| Diagnostic { span: Some(span), ..error })?;
                let lexemes: Rc<[Lexeme]> = lex(self.sources.text(file), file)?.into();
                self.included.insert(key, (file, lexemes.clone()));
                lexemes
            }
        };
        self.files.push(OpenFile::new(lexemes));
        Ok(())
    }

    fn included_name(&mut self, rest: &[Lexeme], span: Span) -> Result<String, Diagnostic> {
        let text = match rest.first() {
            Some(first) if first.class == Class::Name => {
                spell(&self.expand_alone(rest.to_vec(), false)?)
            }
            _ => spell(rest),
        };
        let between = |open, close| Some(text.strip_prefix(open)?.split_once(close)?.0.to_owned());
        between('"', '"').or_else(|| between('<', '>')).ok_or_else(|| {
            Diagnostic::at(span, "`#include` takes a file name in plain double quotes")
        })
    }

    fn find(&self, name: &str, span: Span) -> Result<PathBuf, Diagnostic> {
        let beside = self.sources.path(span.file).parent().unwrap_or(Path::new(""));
        let others = self.options.include_dirs.iter().map(PathBuf::as_path);
        // Models written on Windows part their folders with `\`.
        let spellings = [name.to_owned(), name.replace('\\', "/")];
        let mut paths = std::iter::once(beside)
            .chain(others)
            .flat_map(|folder| spellings.iter().map(|name| folder.join(name)));
        paths.find(|path| self.sources.can_include(path)).ok_or_else(|| {
            Diagnostic::at(span, format!("cannot find the included file `{name}`"))
                .help("it is looked for beside this file, then in each folder given with `-I`")
        })
    }
}

fn macro_name(line: &[Lexeme], directive: Span) -> Result<&Lexeme, Diagnostic> {
    match line.first() {
        Some(name) if name.class == Class::Name && !name.is("defined") => Ok(name),
        other => {
            let span = other.map_or(directive, |lexeme| lexeme.span);
            Err(Diagnostic::at(span, "expected the name of a macro"))
        }
    }
}
