//! Sequences and the statements that hold them.

use super::names::{Binding, is_keyword};
use super::{Parsed, Parser};
use crate::program::{Action, CycleLabel};
use crate::promela::ast::{BlockKind, Kind, Label, ScopeId, Statement};
use dihom_base::source::Diagnostic;

impl Parser {
    /// `{ ... }`, in the current scope.
    pub(super) fn braces(&mut self) -> Parsed<Vec<Statement>> {
        let open = self.cursor.expect("{")?;
        let statements = self.sequence()?;
        self.cursor.expect("}").map_err(|error| error.note(open, "it is opened here"))?;
        Ok(statements)
    }

    /// `{ ... }`, in a scope of its own.
    pub(super) fn scope(&mut self) -> Parsed<Vec<Statement>> {
        let locals = self.names.local_count();
        let process = self.process();
        let outer = process.scope;
        process.scope = process.parent_scopes.len() as ScopeId;
        process.parent_scopes.push(Some(outer));
        let statements = self.braces()?;
        self.process().scope = outer;
        self.names.keep_locals(locals);
        Ok(statements)
    }

    fn at_sequence_end(&self) -> bool {
        matches!(self.cursor.word(0), "}" | "::" | "fi" | "od") || self.cursor.at_end()
    }

    fn at_separator(&self) -> bool {
        matches!(self.cursor.word(0), ";" | "->")
    }

    fn sequence(&mut self) -> Parsed<Vec<Statement>> {
        let mut sequence = Vec::new();
        loop {
            while self.at_separator() {
                self.cursor.advance();
            }
            if self.at_sequence_end() {
                return Ok(sequence);
            }
            self.step(&mut sequence)?;
            let implied = self.cursor.starts_line()
                || self.cursor.follows_block()
                || matches!(self.cursor.previous_word(), "else" | "fi" | "od");
            if !(implied || self.at_separator() || self.at_sequence_end()) {
                return Err(self.cursor.unexpected("`;` or a new line"));
            }
        }
    }

    fn step(&mut self, sequence: &mut Vec<Statement>) -> Parsed<()> {
        if self.at_declaration() {
            return self.local_declaration(sequence);
        }
        if self.cursor.at("ltl") {
            return self.defer_formula();
        }
        if self.cursor.at("xr") || self.cursor.at("xs") {
            return self.exclusive_uses();
        }
        self.process().at_start = false;
        let mut statement = self.nested(|parser| parser.labelled(sequence))?;
        if self.cursor.at("unless") {
            let site = self.site(self.cursor.span(), "unless");
            self.cursor.advance();
            let mut escape = Vec::new();
            let last = self.nested(|parser| parser.labelled(&mut escape))?;
            escape.extend(without_braces(last));
            let main_is_block = is_bare_block(&statement);
            let main = without_braces(statement);
            statement = Statement::new(Kind::Unless { main, escape, main_is_block }, site);
        }
        sequence.push(statement);
        Ok(())
    }

    fn exclusive_uses(&mut self) -> Parsed<()> {
        use crate::program::{ChannelEnd, ExclusiveUse, Expr};
        let end = if self.cursor.at("xs") { ChannelEnd::Sending } else { ChannelEnd::Receiving };
        self.cursor.advance();
        for mut reference in self.list(Self::reference)? {
            // As in SPIN, an array stands for its first element.
            if std::mem::take(&mut reference.whole_array) {
                reference.place.indices.push(Expr::Const(0));
            }
            let span = reference.span;
            if let (Ok(channel), Some(proctype)) = (reference.channel(), self.process().proctype) {
                let exclusive = &mut self.program.proctypes[proctype as usize].exclusive;
                exclusive.push(ExclusiveUse { channel: channel.expr, end, span });
            }
        }
        Ok(())
    }

    fn at_label(&self) -> bool {
        self.cursor.word(1) == ":"
            && self.cursor.name().is_some_and(|name| !is_keyword(&name) && !self.has_begun(&name))
    }

    /// Until a proctype begins, `name:` cannot refer to a variable of it, and so is a label.
    fn has_begun(&self, proctype: &str) -> bool {
        self.names.proctypes.get(proctype).is_some_and(|&id| {
            self.owner() == Some(id) || !self.bodies[id as usize].parent_scopes.is_empty()
        })
    }

    fn label(&mut self) -> Parsed<Label> {
        let (name, span) = self.identifier("a label")?;
        Ok(Label { name, scope: self.process().scope, span })
    }

    /// As in SPIN, the assignment that starts a `for` goes to `before`, ahead of the labels.
    fn labelled(&mut self, before: &mut Vec<Statement>) -> Parsed<Statement> {
        let mut labels = Vec::new();
        while self.at_label() {
            let label = self.label()?;
            let marks_cycles = ["accept", "progress"].iter().any(|it| label.name.starts_with(it));
            if marks_cycles && self.owner().is_some() {
                let (span, name) = (label.span, label.name.to_string());
                self.program.cycle_labels.push(CycleLabel { span, name });
            }
            labels.push(label);
            self.cursor.advance();
        }
        let statement = match labels.last() {
            Some(label) if self.at_declaration() => {
                let error = Diagnostic::at(label.span, "a declaration cannot have a label");
                return Err(error.help("put `skip;` after the label"));
            }
            Some(label) if self.at_sequence_end() || self.at_separator() => {
                Statement::new(Kind::Basic(Action::Skip), self.site(label.span, "skip"))
            }
            _ => self.statement(before)?,
        };
        Ok(Statement { labels, ..statement })
    }

    fn statement(&mut self, before: &mut Vec<Statement>) -> Parsed<Statement> {
        let start = self.cursor.position;
        let span = self.cursor.span();
        let kind = match self.cursor.word(0) {
            "if" => Kind::If(self.options("if", "fi")?),
            "do" => Kind::Do(self.in_loop(|parser| parser.options("do", "od"))?),
            "for" => return self.for_loop(before),
            "select" => return self.select(before),
            "return" => return self.return_statement(),
            "{" => self.block(BlockKind::Plain)?,
            "atomic" => self.block(BlockKind::Atomic)?,
            "d_step" => self.block(BlockKind::DStep)?,
            "goto" => {
                self.cursor.advance();
                Kind::Goto(self.label()?)
            }
            "break" => {
                if self.process().open_loops == 0 {
                    return Err(Diagnostic::at(span, "this `break` is not inside a loop"));
                }
                self.cursor.advance();
                Kind::Break
            }
            name => match self.names.get(name).cloned() {
                Some(Binding::Inline(inline)) => self.inline_call(&inline, None)?,
                _ => self.basic_statement()?,
            },
        };
        let site = match kind {
            Kind::Basic(_) | Kind::Goto(_) | Kind::Break => self.site_since(start),
            Kind::If(_) => self.site(span, "fi"),
            Kind::Do(_) => self.site(span, "od"),
            Kind::Block(..) | Kind::Unless { .. } => self.site(span, ""),
        };
        Ok(Statement::new(kind, site))
    }

    pub(super) fn in_loop<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.process().open_loops += 1;
        let body = read(self)?;
        self.process().open_loops -= 1;
        Ok(body)
    }

    pub(super) fn block(&mut self, kind: BlockKind) -> Parsed<Kind> {
        let span = self.cursor.span();
        if kind != BlockKind::Plain {
            self.cursor.advance();
        }
        let mut body = self.scope()?;
        if body.is_empty() {
            body.push(Statement::new(Kind::Basic(Action::Skip), self.site(span, "skip")));
        }
        // SPIN refuses this too, but for a loop, whose head is a place of its own.
        if let Some(label) = body[0].labels.first()
            && !matches!(body[0].kind, Kind::Do(_))
        {
            let error = Diagnostic::at(label.span, "a label cannot open a block or an inline");
            return Err(error.help("put the label before the block, or `skip;` before the label"));
        }
        Ok(Kind::Block(kind, body))
    }

    fn options(&mut self, open: &str, close: &str) -> Parsed<Vec<Vec<Statement>>> {
        let opened = self.cursor.advance();
        if !self.cursor.at("::") {
            let help = format!("write `{open} :: condition -> ... :: else -> ... {close}`");
            return Err(self.cursor.unexpected("`::`").help(help));
        }
        let mut options = Vec::new();
        let mut otherwise: Option<Vec<Statement>> = None;
        while self.cursor.at("::") {
            let span = self.cursor.advance();
            let option = self.sequence()?;
            let first = option.first().ok_or_else(|| {
                Diagnostic::at(span, "this option is empty").help("write `:: skip`")
            })?;
            if !first.is_else() {
                options.push(option);
            } else if let Some(earlier) = otherwise {
                let error =
                    Diagnostic::at(first.site.span, format!("this `{open}` has two `else`s"));
                return Err(error.note(earlier[0].site.span, "the first is here"));
            } else {
                otherwise = Some(option);
            }
        }
        // SPIN tries `else` last, wherever it is written.
        options.extend(otherwise);
        self.cursor.expect(close).map_err(|error| {
            error
                .note(opened, format!("the `{open}` is here"))
                .help(format!("every `{open}` ends with `{close}`"))
        })?;
        Ok(options)
    }
}

/// The braces round either side of an `unless` are not a block of their own.
fn without_braces(statement: Statement) -> Vec<Statement> {
    match (is_bare_block(&statement), statement) {
        (true, Statement { kind: Kind::Block(_, body), .. }) => body,
        (_, statement) => vec![statement],
    }
}

fn is_bare_block(statement: &Statement) -> bool {
    matches!(statement.kind, Kind::Block(BlockKind::Plain, _)) && statement.labels.is_empty()
}
