//! Control points are not numbered as in SPIN, so `pc_value` is taken only where any numbering
//! from 1 gives the same verdict.

use crate::program::{Action, BinaryOp, ClaimBody, Expr, ProctypeId, Program};
use dihom_base::source::{Diagnostic, Span};
use std::collections::BTreeSet;

/// A claim that depends on the numbering is not checked.
pub fn restrict(program: &mut Program) -> Result<(), Diagnostic> {
    let types = Types::of(program);
    for claim in &mut program.claims {
        if claim.expressions().into_iter().any(|expr| types.needs_numbers(expr, None)) {
            claim.invariant = None;
            claim.body = ClaimBody::Unsupported("it depends on SPIN's numbering of states");
        }
    }
    for (owner, proctype) in (0..).zip(&program.proctypes) {
        let needs_numbers = |expr: &Expr| types.needs_numbers(expr, Some(owner));
        let initial = proctype.initialisers.iter().map(|(_, value)| value);
        if initial.chain(&proctype.provided).any(needs_numbers) {
            return Err(refusal(proctype.span));
        }
        for transition in proctype.transitions() {
            let is_only_printed = |operand: &Expr| {
                matches!((&transition.action, operand),
                    (Action::Print { .. }, Expr::PcValue(pid)) if !needs_numbers(pid))
            };
            let operands = transition.action.operands();
            if operands.into_iter().any(|expr| !is_only_printed(expr) && needs_numbers(expr)) {
                let note = |error: Diagnostic, &call| error.note(call, "in this inline call");
                return Err(transition.calls.iter().rev().fold(refusal(transition.span), note));
            }
        }
    }
    Ok(())
}

fn refusal(span: Span) -> Diagnostic {
    let help = "it can be compared with 0, or by `==` and `!=` with that of a process of the same \
                type; to ask where a process is, write `name[pid]@label`";
    Diagnostic::at(span, "this use of `pc_value` depends on SPIN's numbering of states").help(help)
}

/// The types that processes can have.
struct Types {
    initial: Vec<ProctypeId>,
    started: BTreeSet<ProctypeId>,
}

impl Types {
    fn of(program: &Program) -> Self {
        let transitions = program.proctypes.iter().flat_map(|proctype| proctype.transitions());
        let started = transitions.filter_map(|transition| match transition.action {
            Action::Run { proctype, .. } => Some(proctype),
            _ => None,
        });
        let initial = program.initial.iter().map(|process| process.proctype).collect();
        Self { initial, started: started.collect() }
    }

    fn named_by(&self, pid: &Expr, owner: Option<ProctypeId>) -> BTreeSet<ProctypeId> {
        let initial = match *pid {
            Expr::Pid => return owner.into_iter().collect(),
            Expr::Const(pid) => {
                self.initial.get(pid as usize).map_or(&[][..], std::slice::from_ref)
            }
            _ => &self.initial,
        };
        initial.iter().chain(&self.started).copied().collect()
    }

    fn needs_numbers(&self, expr: &Expr, owner: Option<ProctypeId>) -> bool {
        use BinaryOp::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
        let inner = |expr: &Expr| self.needs_numbers(expr, owner);
        match expr {
            Expr::PcValue(_) => true,
            Expr::Binary(
                op @ (Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual),
                left,
                right,
            ) => match (&**left, &**right) {
                (Expr::PcValue(pid), Expr::Const(0)) | (Expr::Const(0), Expr::PcValue(pid)) => {
                    inner(pid)
                }
                (Expr::PcValue(a), Expr::PcValue(b)) if matches!(op, Equal | NotEqual) => {
                    let types = &self.named_by(a, owner) | &self.named_by(b, owner);
                    types.len() > 1 || inner(a) || inner(b)
                }
                _ => inner(left) || inner(right),
            },
            _ => expr.children().into_iter().any(inner),
        }
    }
}
