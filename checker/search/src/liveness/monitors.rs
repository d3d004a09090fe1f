//! How a claim's propositions are evaluated.

use dihom_language::program::{BinaryOp, Claim, Expr, Program, UnaryOp};
use dihom_language::questions::Property;
use dihom_model::automaton::Letter;

/// A claim's propositions reach the model as invariants. Their monitors then keep what they read
/// from being dropped, folded into a lock or permuted, and a monitor that reports tells a value.
pub struct Monitors {
    list: Vec<(Expr, Report)>,
    propositions: usize,
}

#[derive(Clone, Copy)]
enum Report {
    /// What was reported before is void.
    Timeout,
    Holds(usize),
    Faults(usize),
}

impl Monitors {
    pub fn of(property: &Property) -> Self {
        let (propositions, mut list) = (property.expressions(), Vec::new());
        let not = |expr: &Expr| Expr::Unary(UnaryOp::Not, expr.clone().into());
        if propositions.iter().any(|it| it.any(&|it| *it == Expr::Timeout)) {
            list.push((not(&Expr::Timeout), Report::Timeout));
        }
        for (index, &expr) in propositions.iter().enumerate() {
            let is_evaluated =
                Expr::Binary(BinaryOp::Or, expr.clone().into(), Expr::Const(1).into());
            list.extend([(not(expr), Report::Holds(index)), (is_evaluated, Report::Faults(index))]);
        }
        Self { list, propositions: propositions.len() }
    }

    pub fn watching(&self, program: &Program) -> Program {
        let span = program.claims.first().map(|claim| claim.span).unwrap_or_default();
        let claim = |(invariant, _): &(Expr, _)| Claim::always(invariant.clone(), span);
        Program { claims: self.list.iter().map(claim).collect(), ..program.clone() }
    }

    /// The letter of a state in which no monitor reports.
    pub fn blank(&self) -> Letter {
        Letter { values: vec![Some(false); self.propositions], ended: false }
    }

    /// Notes that the monitor with this index has reported.
    pub fn note(&self, monitor: u32, letter: &mut Letter) {
        match self.list[monitor as usize].1 {
            Report::Timeout => letter.values.fill(Some(false)),
            Report::Holds(index) => letter.values[index] = Some(true),
            Report::Faults(index) => letter.values[index] = None,
        }
    }
}
