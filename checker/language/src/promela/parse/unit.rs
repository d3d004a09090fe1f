//! The top level of a model: process types, claims and global declarations.

use super::cursor::word;
use super::inline::count_arguments;
use super::types::Initialiser;
use super::{Parsed, Parser, Process};
use crate::program::{ClaimKind, InitialProcess, MAX_PROCESSES, Proctype, ProctypeId};
use crate::promela::ast::Body;
use crate::promela::token::{Token, TokenKind};
use dihom_base::source::{Diagnostic, Span};

impl Parser {
    /// Numbers the process types ahead of parsing, since `run` may name a later one.
    pub(super) fn announce_proctypes(&mut self, tokens: &[Token]) {
        let mut previous = "";
        for token in tokens {
            if let TokenKind::Name(name) = &token.kind
                && (matches!(previous, "proctype" | "D_proctype") || &**name == "init")
                && !self.names.proctypes.contains_key(name)
            {
                self.names.proctypes.insert(name.clone(), self.bodies.len() as ProctypeId);
                let (name, span) = (name.to_string(), token.span);
                self.program.proctypes.push(Proctype { name, span, ..Proctype::default() });
                self.bodies.push(Body::default());
            }
            previous = word(token);
        }
    }

    pub(super) fn units(&mut self) -> Parsed<()> {
        while !self.cursor.at_end() {
            match self.cursor.word(0) {
                ";" | "->" => self.cursor.position += 1,
                "active" | "proctype" | "D_proctype" | "init" => self.proctype()?,
                "never" => self.automaton_claim(ClaimKind::Never)?,
                "trace" => self.automaton_claim(ClaimKind::Trace)?,
                "notrace" => self.automaton_claim(ClaimKind::NoTrace)?,
                "ltl" => self.defer_formula()?,
                "typedef" => self.typedef()?,
                "inline" => self.inline_definition()?,
                _ if self.at_declaration() => self.declaration(|parser, head, member, _| {
                    parser.declare(head, member).map(drop)
                })?,
                _ if self.at_variable() => {
                    let error = self.cursor.unexpected("a declaration or a process");
                    return Err(error.help("a statement belongs inside `init` or a proctype"));
                }
                _ => return Err(self.unknown("a declaration or a process")),
            }
        }
        let late = std::mem::take(&mut self.late_channels);
        self.number_channels(late);
        self.formulas()?;
        self.check_runs()?;
        if self.program.initial.is_empty() {
            let mut error = Diagnostic::new("the model starts no process");
            error.span = self.program.proctypes.first().map(|proctype| proctype.span);
            return Err(error.help("mark a proctype `active`, or `run` it from `init`"));
        }
        Ok(())
    }

    fn proctype(&mut self) -> Parsed<()> {
        let is_init = self.cursor.at("init");
        let mut instances = u32::from(is_init);
        let mut deterministic = false;
        let (name, span) = if is_init {
            ("init".into(), self.cursor.advance())
        } else {
            if self.cursor.eat("active") {
                instances = 1;
                if self.cursor.at("[") {
                    instances = self.count("the number of processes", 0..=MAX_PROCESSES as u32)?;
                }
            }
            deterministic = self.cursor.eat("D_proctype");
            if !deterministic {
                self.cursor.expect("proctype")?;
            }
            self.identifier("a name")?
        };
        let proctype = self.names.proctypes[&name];
        let index = proctype as usize;
        if !self.bodies[index].parent_scopes.is_empty() {
            let error = Diagnostic::at(span, format!("`{name}` is already defined"));
            return Err(error.note(self.program.proctypes[index].span, "the first is here"));
        }
        self.program.proctypes[index].deterministic = deterministic;
        self.enter(Some(proctype));
        if !is_init {
            self.parenthesised(|parser| parser.parameters(index))?;
        }
        let priority = self.priority()?.unwrap_or(1);
        if self.cursor.at("provided") {
            self.program.proctypes[index].provided = Some(self.argument()?.expr);
        }
        self.bodies[index] = self.body()?;
        self.start(InitialProcess { proctype, priority }, instances, span)
    }

    fn start(&mut self, process: InitialProcess, instances: u32, span: Span) -> Parsed<()> {
        self.program.initial.extend((0..instances).map(|_| process));
        if self.program.initial.len() > MAX_PROCESSES {
            let message = format!("the model starts more than {MAX_PROCESSES} processes");
            return Err(Diagnostic::at(span, message));
        }
        Ok(())
    }

    fn parameters(&mut self, proctype: usize) -> Parsed<()> {
        let mut places = Vec::new();
        while !self.cursor.at(")") {
            self.declaration(|parser, head, member, _| {
                if member.length.is_some() || !matches!(member.initialiser, Initialiser::None) {
                    let message = "a parameter cannot be an array or have an initial value";
                    return Err(Diagnostic::at(member.span, message));
                }
                parser.admit_fields(places.len(), &member.declared, member.span)?;
                let (member, first) = parser.declare(head, member)?;
                member.each_element(first, &mut |element| places.push(element.place));
                Ok(())
            })?;
            self.cursor.eat(";");
        }
        // The defaults of a `typedef` do not apply to a parameter.
        for place in &places {
            self.program.variables[place.variable as usize].initial.fill(0);
        }
        let proctype = &mut self.program.proctypes[proctype];
        proctype.initialisers.clear();
        proctype.channels.clear();
        proctype.parameters = places;
        Ok(())
    }

    pub(super) fn enter(&mut self, proctype: Option<ProctypeId>) {
        let parent_scopes = vec![None];
        self.process =
            Some(Process { proctype, at_start: true, parent_scopes, scope: 0, open_loops: 0 });
    }

    pub(super) fn body(&mut self) -> Parsed<Body> {
        let statements = self.braces()?;
        let parent_scopes = std::mem::take(&mut self.process().parent_scopes);
        self.process = None;
        self.names.keep_locals(0);
        Ok(Body { statements, parent_scopes })
    }

    fn check_runs(&self) -> Parsed<()> {
        for (proctype, given, site) in &self.runs {
            let Proctype { name, parameters, span, .. } =
                &self.program.proctypes[*proctype as usize];
            if *given != parameters.len() {
                let wanted = count_arguments(parameters.len());
                let message = format!("`{name}` takes {wanted}, but is given {given}");
                let error = Diagnostic::at(site.span, message).note(*span, "it is defined here");
                return Err(site.explain(error));
            }
        }
        Ok(())
    }
}
