//! What can be asked about the whole runs of a program, and what each question means.

use crate::program::{
    BinaryOp, ClaimBody, ClaimKind, Connective, Expr, Formula, Idling, Labels, Mark, Never,
    Program, Trace, TraceNode, Waits,
};
use crate::steps::{Violation, ViolationKind};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Question {
    /// The claim with this index.
    Claim(u32),
    Acceptance,
    NonProgress,
    Stuck,
    Starvation,
}

/// Which endless runs count. A process that waits for a handshake to be offered is ready only in
/// the sense of `Strong`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Fairness {
    #[default]
    None,
    /// A process that stays ready moves in the end.
    Weak,
    /// So does one that is ready again and again.
    Strong,
}

pub enum Property {
    /// It must hold of every run.
    Formula(Formula),
    Never(Never),
    Stuck(Waits),
    Starvation(Waits),
}

/// A property, and the program as it sees it. That has the same transitions as the original.
pub struct Posed {
    pub program: Program,
    pub property: Property,
}

impl Fairness {
    pub fn name(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::Weak => "weak",
            Self::Strong => "strong",
        }
    }
}

impl Question {
    pub fn kind(self) -> ViolationKind {
        match self {
            Self::Claim(_) => ViolationKind::Claim,
            Self::Acceptance => ViolationKind::Acceptance,
            Self::NonProgress => ViolationKind::NonProgress,
            Self::Stuck => ViolationKind::Stuck,
            Self::Starvation => ViolationKind::Starvation,
        }
    }

    /// As `--find` spells it.
    pub fn option(self) -> &'static str {
        match self {
            Self::Claim(_) => "claim",
            Self::Acceptance => "acceptance",
            Self::NonProgress => "non-progress",
            Self::Stuck => "stuck",
            Self::Starvation => "starvation",
        }
    }

    /// The one that the violation answers, if any.
    pub fn of(violation: &Violation) -> Option<Self> {
        let others = [Self::Acceptance, Self::NonProgress, Self::Stuck, Self::Starvation];
        let mut all = violation.claim.map(Self::Claim).into_iter().chain(others);
        all.find(|question| question.kind() == violation.kind)
    }

    /// With `minds_ends`, a `trace` must be at a valid end when a run ends. The error is the reason
    /// why the question cannot be answered.
    pub fn pose(
        self,
        program: &Program,
        fairness: Fairness,
        minds_ends: bool,
    ) -> Result<Posed, &'static str> {
        let mut seen = Program { claims: Vec::new(), ..program.clone() };
        let property = match self {
            Self::Claim(index) => {
                let claim = &program.claims[index as usize];
                seen.claims.push(claim.clone());
                match &claim.body {
                    ClaimBody::Formula(formula) => Property::Formula(formula.clone()),
                    ClaimBody::Never(never) => Property::Never(never.clone()),
                    ClaimBody::Trace(trace) => {
                        seen.followed_trace = Some(trace.clone());
                        Property::Formula(of_trace(trace, claim.kind, minds_ends))
                    }
                    ClaimBody::Unsupported(reason) => return Err(reason),
                }
            }
            Self::Acceptance => {
                let rests = marked(program, Mark::Accept, &mut seen).negated();
                Property::Formula(rests.join(Connective::Or, Formula::Ended).always().eventually())
            }
            Self::NonProgress => {
                let advances = marked(program, Mark::Progress, &mut seen);
                Property::Formula(
                    advances.join(Connective::Or, Formula::Ended).eventually().always(),
                )
            }
            Self::Stuck => Property::Stuck(Waits::of(program, Idling::Waits)),
            Self::Starvation => {
                let waits = Waits::of(program, Idling::Passes);
                if fairness == Fairness::None {
                    excuse_those_at_no_wait(program, &waits, &mut seen);
                }
                Property::Starvation(waits)
            }
        };
        if property.counts_steps() && !reads_remote_variables(program) {
            let nodes = seen.proctypes.iter_mut().flat_map(|proctype| &mut proctype.nodes);
            nodes.flat_map(|node| &mut node.transitions).for_each(|it| it.atomic |= it.merged);
        }
        Ok(Posed { program: seen, property })
    }
}

impl Property {
    /// Each once.
    pub fn expressions(&self) -> Vec<&Expr> {
        let mut all = match self {
            Self::Formula(formula) => formula.expressions(),
            Self::Never(never) => never.expressions(),
            Self::Stuck(_) | Self::Starvation(_) => Vec::new(),
        };
        let mut seen = std::collections::HashSet::new();
        all.retain(|&expr| seen.insert(expr));
        all
    }

    /// Whether it may tell a step that changes nothing from no step.
    pub fn counts_steps(&self) -> bool {
        match self {
            Self::Formula(formula) => formula.counts_steps(),
            Self::Never(_) => true,
            Self::Stuck(_) | Self::Starvation(_) => false,
        }
    }
}

/// SPIN then merges no statements.
fn reads_remote_variables(program: &Program) -> bool {
    let mut expressions = program.claims.iter().flat_map(|claim| claim.expressions());
    expressions.any(|expr| expr.any(&|it| matches!(it, Expr::RemoteRead { .. })))
}

fn is_at(trace: &Trace, wanted: impl Fn(&TraceNode) -> bool) -> Formula {
    let nodes = (0..).zip(&trace.nodes).filter(|(_, node)| wanted(node)).map(|(id, _)| is_node(id));
    nodes.fold(Formula::constant(false), |any, node| any.join(Connective::Or, node))
}

fn is_node(node: u32) -> Formula {
    let node = Expr::Const(node as i32);
    Formula::Holds(Expr::Binary(BinaryOp::Equal, Expr::TraceNode.into(), node.into()))
}

fn of_trace(trace: &Trace, kind: ClaimKind, minds_ends: bool) -> Formula {
    if kind == ClaimKind::NoTrace {
        return is_at(trace, |node| node.events.is_empty()).negated().always();
    }
    let is_midway = is_at(trace, |node| minds_ends && !node.labels.end);
    let stops_midway = Formula::Ended.join(Connective::And, is_midway);
    is_node(trace.mismatch()).join(Connective::Or, stops_midway).negated().always()
}

/// Whether a process is at such a label, or a `trace` is.
fn marked(program: &Program, mark: Mark, seen: &mut Program) -> Formula {
    let has_mark = |TraceNode { labels: Labels { accept, progress, .. }, .. }: &TraceNode| {
        if mark == Mark::Accept { *accept } else { *progress }
    };
    let in_process = Formula::Holds(Expr::Marked(mark));
    for claim in &program.claims {
        if let ClaimBody::Trace(trace) = &claim.body
            && trace.nodes.iter().any(has_mark)
        {
            seen.followed_trace = Some(trace.clone());
            return in_process.join(Connective::Or, is_at(trace, has_mark));
        }
    }
    in_process
}

/// Without fairness any process may be left out, but only one at a wait starves.
fn excuse_those_at_no_wait(program: &Program, waits: &Waits, seen: &mut Program) {
    for (id, proctype) in (0..).zip(&mut seen.proctypes) {
        for (at, node) in (0..).zip(&mut proctype.nodes) {
            node.valid_end |= !waits.may_wait(program, id, at);
        }
    }
}
