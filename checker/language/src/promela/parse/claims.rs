//! `ltl`, `never`, `trace` and `notrace`.

use super::term::Tense;
use super::{Parsed, Parser};
use crate::program::{Claim, ClaimBody, ClaimKind, Expr};
use dihom_base::source::Diagnostic;

impl Parser {
    /// Reads a text of claims alone, and forgets the model's own.
    pub(super) fn other_claims(&mut self) -> Parsed<()> {
        self.program.claims.clear();
        self.claim_bodies.clear();
        (self.unnamed_formulas, self.never_claims) = (0, 0);
        while !self.cursor.at_end() {
            match self.cursor.word(0) {
                ";" => self.cursor.position += 1,
                "never" => self.automaton_claim(ClaimKind::Never)?,
                "trace" => self.automaton_claim(ClaimKind::Trace)?,
                "notrace" => self.automaton_claim(ClaimKind::NoTrace)?,
                "ltl" => self.defer_formula()?,
                _ => return Err(self.cursor.unexpected("a claim")),
            }
        }
        if self.program.claims.is_empty() {
            return Err(Diagnostic::new("the file given to --never has no claim"));
        }
        self.formulas()
    }

    /// Lists a claim under its own name, or else under `unnamed`.
    fn claim_header(&mut self, kind: ClaimKind, unnamed: String) -> Parsed<bool> {
        let span = self.cursor.advance();
        let named = !self.cursor.at("{");
        let name = if named { self.identifier("a name or `{`")?.0.to_string() } else { unnamed };
        let body = ClaimBody::Unsupported("it has variables of its own");
        let premises = Vec::new();
        self.program.claims.push(Claim { kind, name, invariant: None, body, premises, span });
        Ok(named)
    }

    /// A body that declares variables is checked for errors, and then dropped with them.
    pub(super) fn automaton_claim(&mut self, kind: ClaimKind) -> Parsed<()> {
        let mut unnamed = self.cursor.word(0).to_owned();
        if kind == ClaimKind::Never {
            unnamed += &format!("_{}", self.never_claims);
            self.never_claims += 1;
        }
        self.claim_header(kind, unnamed)?;
        let claim = self.program.claims.len() - 1;
        let (variables, channels) = (self.program.variables.len(), self.program.channels.len());
        self.enter(None);
        self.in_trace = kind != ClaimKind::Never;
        let body = self.body()?;
        self.in_trace = false;
        if self.program.variables.len() == variables {
            self.claim_bodies.push((claim, body));
        }
        self.program.variables.truncate(variables);
        self.turns.truncate(variables);
        self.program.channels.truncate(channels);
        self.late_channels.retain(|channel| (channel.variable as usize) < variables);
        Ok(())
    }

    pub(super) fn defer_formula(&mut self) -> Parsed<()> {
        let named = self.claim_header(ClaimKind::Ltl, format!("ltl_{}", self.unnamed_formulas))?;
        self.unnamed_formulas += u32::from(!named);
        self.formulas.push((self.program.claims.len() - 1, self.cursor.take_braces()?));
        Ok(())
    }

    pub(super) fn formulas(&mut self) -> Parsed<()> {
        self.in_formula = true;
        for (claim, tokens) in std::mem::take(&mut self.formulas) {
            let mut term = self.detour(tokens, |parser| {
                parser.cursor.advance();
                let term = parser.term()?;
                while parser.cursor.eat(";") {}
                parser.cursor.expect("}")?;
                Ok(term)
            })?;
            let claim = &mut self.program.claims[claim];
            claim.premises = std::mem::take(&mut self.premises);
            claim.body = match term.take_formula() {
                Some(formula) => ClaimBody::Formula(formula),
                None => ClaimBody::Unsupported("it computes with a temporal formula"),
            };
            let reads_labels = term.expr.any(&|it| matches!(it, Expr::Marked(_)));
            claim.invariant = (term.tense == Tense::Always && !reads_labels).then_some(term.expr);
        }
        self.in_formula = false;
        Ok(())
    }
}
