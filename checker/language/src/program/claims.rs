//! What a model claims about its runs.

use super::{Action, ChannelEnd, Expr, Formula, Labels, Node, NodeId};
use dihom_base::source::Span;

#[derive(Clone, Debug)]
pub struct Claim {
    pub kind: ClaimKind,
    pub name: String,
    /// The `p` of `ltl { [] p }`, where `p` has no temporal operator.
    pub invariant: Option<Expr>,
    pub body: ClaimBody,
    pub premises: Vec<Premise>,
    pub span: Span,
}

/// The left side of an implication can be true only on a run in which `condition` is, at some time.
#[derive(Clone, Debug)]
pub struct Premise {
    pub condition: Expr,
    /// The arrow.
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClaimKind {
    Ltl,
    Never,
    Trace,
    NoTrace,
}

#[derive(Clone, Debug)]
pub enum ClaimBody {
    Formula(Formula),
    Never(Never),
    Trace(Trace),
    /// Why it cannot be checked, as a phrase that begins with "it".
    Unsupported(&'static str),
}

/// An automaton that moves before the first step of a run, and after each. It changes nothing.
#[derive(Clone, Debug)]
pub struct Never {
    pub nodes: Vec<Node>,
}

/// How a `never` claim is violated by a run that need not go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refutation {
    End,
    Assertion(Span),
    Fault,
}

/// A deterministic automaton that moves with the sends and receives of the kinds that it names.
#[derive(Clone, Debug)]
pub struct Trace {
    /// It starts at 0. An event that does not match leads one beyond these, for good.
    pub nodes: Vec<TraceNode>,
}

#[derive(Clone, Debug)]
pub struct TraceNode {
    /// `None` matches any event. The end of the body has no entry.
    pub events: Vec<(Option<Event>, NodeId)>,
    pub labels: Labels,
}

#[derive(Clone, Debug)]
pub struct Event {
    /// An index into the global channels.
    pub channel: usize,
    pub end: ChannelEnd,
    /// `None` matches any value.
    pub fields: Vec<Option<i32>>,
}

/// An `accept` or a `progress` label in a process. It says something only about endless runs.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct CycleLabel {
    pub span: Span,
    pub name: String,
}

impl Claim {
    /// `ltl { [] invariant }`, with no name.
    pub fn always(invariant: Expr, span: Span) -> Self {
        Self {
            kind: ClaimKind::Ltl,
            name: String::new(),
            body: ClaimBody::Formula(Formula::Holds(invariant.clone()).always()),
            invariant: Some(invariant),
            premises: Vec::new(),
            span,
        }
    }

    pub fn expressions(&self) -> Vec<&Expr> {
        match &self.body {
            ClaimBody::Formula(formula) => formula.expressions(),
            ClaimBody::Never(never) => never.expressions(),
            ClaimBody::Trace(_) | ClaimBody::Unsupported(_) => Vec::new(),
        }
    }
}

impl Never {
    pub fn expressions(&self) -> Vec<&Expr> {
        let actions = self.nodes.iter().flat_map(|node| &node.transitions).map(|it| &it.action);
        actions
            .filter(|it| !matches!(it, Action::Print { .. }))
            .flat_map(Action::operands)
            .collect()
    }

    /// Where one move from `node` can lead. `holds` gives `None` for an expression that faults.
    pub fn moves(
        &self,
        node: NodeId,
        holds: &dyn Fn(&Expr) -> Option<bool>,
    ) -> Result<Vec<NodeId>, Refutation> {
        let (mut targets, mut passed, mut pending) = (Vec::new(), vec![node], vec![node]);
        if self.nodes[node as usize].valid_end {
            return Err(Refutation::End);
        }
        while let Some(at) = pending.pop() {
            let transitions = &self.nodes[at as usize].transitions;
            let executable = transitions.iter().map(|transition| match &transition.action {
                Action::Guard(condition) => holds(condition).ok_or(Refutation::Fault),
                _ => Ok(true),
            });
            let executable: Vec<_> = executable.collect::<Result<_, _>>()?;
            for (transition, &is_executable) in transitions.iter().zip(&executable) {
                if !is_executable || transition.yields_to.iter().any(|&it| executable[it as usize])
                {
                    continue;
                }
                if let Action::Assert(condition) = &transition.action
                    && !holds(condition).ok_or(Refutation::Fault)?
                {
                    return Err(Refutation::Assertion(transition.span));
                }
                if self.nodes[transition.target as usize].valid_end {
                    return Err(Refutation::End);
                }
                if !transition.atomic && !transition.merged {
                    targets.push(transition.target);
                } else if !passed.contains(&transition.target) {
                    passed.push(transition.target);
                    pending.push(transition.target);
                }
            }
        }
        Ok(targets)
    }
}

impl Trace {
    pub fn mismatch(&self) -> NodeId {
        self.nodes.len() as NodeId
    }

    pub fn watches(&self, channel: usize, end: ChannelEnd) -> bool {
        let mut events = self.nodes.iter().flat_map(|node| &node.events).flat_map(|it| &it.0);
        events.any(|event| (event.channel, event.end) == (channel, end))
    }
}

impl Event {
    /// Whether some send or receive matches both.
    pub fn overlaps(&self, other: &Self) -> bool {
        let agree = |(a, b): (&Option<i32>, &Option<i32>)| a.is_none() || b.is_none() || a == b;
        (self.channel, self.end) == (other.channel, other.end)
            && self.fields.iter().zip(&other.fields).all(agree)
    }
}
