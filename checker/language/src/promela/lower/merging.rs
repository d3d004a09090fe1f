//! How far one step of SPIN's verifier reaches, with the statement merging that it has by default.
//! The place of a label depends on it here, and what a claim sees that counts steps.

use super::graph::{Atomicity, Graph, PointId, Shape};
use super::jumps::Jumps;
use crate::program::{Action, ChannelEnd, Expr, Pattern, Proctype, Program, VariableId};
use crate::promela::ast::{Body, Kind};
use std::collections::HashSet;

/// SPIN merges nothing in a model with a `provided` clause or a remote variable.
pub fn is_merging_on(program: &Program, bodies: &[Body]) -> bool {
    let is_remote = |expr: &Expr| expr.any(&|it| matches!(it, Expr::RemoteRead { .. }));
    let mut pending: Vec<_> = bodies.iter().flat_map(|body| &body.statements).collect();
    while let Some(statement) = pending.pop() {
        if matches!(&statement.kind, Kind::Basic(action) if action.operands().into_iter().any(is_remote))
        {
            return false;
        }
        pending.extend(statement.sequences().into_iter().flatten());
    }
    program.proctypes.iter().all(|proctype| proctype.provided.is_none())
        && !program.claims.iter().flat_map(|claim| &claim.invariant).any(is_remote)
}

pub struct Merging<'a> {
    is_global: &'a [bool],
    /// The channel variables whose ends the process claims by `xr` and `xs`.
    claimed: Vec<(Option<VariableId>, ChannelEnd)>,
    is_on: bool,
    has_rendezvous: bool,
}

impl<'a> Merging<'a> {
    /// For each process type. `is_global` is by variable.
    pub fn of_each(program: &Program, is_global: &'a [bool], is_on: bool) -> Vec<Self> {
        let has_rendezvous = program.has_rendezvous();
        let own = |proctype: &Proctype| {
            let claimed = proctype.exclusive.iter().map(|it| (it.channel.variable(), it.end));
            Self { is_global, claimed: claimed.collect(), is_on, has_rendezvous }
        };
        program.proctypes.iter().map(own).collect()
    }

    /// For a claim, which has no channel of its own.
    pub fn of_claim(is_global: &'a [bool], is_on: bool) -> Self {
        Self { is_global, claimed: Vec::new(), is_on, has_rendezvous: false }
    }

    /// Whether the statement at `next` is merged into the `step` before it.
    pub fn joins(&self, graph: &Graph, step: PointId, next: PointId) -> bool {
        self.is_on
            && next != step
            && self.can_follow(graph, next)
            && (self.can_lead(graph, step) || self.can_follow(graph, step))
    }

    /// The point after `step` and the statements merged into it.
    pub fn end_of_step(&self, graph: &Graph, jumps: &mut Jumps, step: PointId) -> PointId {
        let mut point = jumps.after(step).point;
        if self.is_on && (self.can_lead(graph, step) || self.can_follow(graph, step)) {
            let mut passed = HashSet::from([step]);
            while self.can_follow(graph, point) && passed.insert(point) {
                point = jumps.after(point).point;
            }
        }
        point
    }

    /// A statement that may block can only be the first of a merged step.
    fn can_lead(&self, graph: &Graph, point: PointId) -> bool {
        let may_block = match graph.points[point].shape {
            Shape::Step(Action::Skip | Action::Guard(_) | Action::Receive { .. }) => true,
            Shape::Step(Action::Send { .. }) => !self.has_rendezvous,
            _ => false,
        };
        may_block && !graph.is_watched(point) && self.is_unseen(graph, point)
    }

    fn can_follow(&self, graph: &Graph, id: PointId) -> bool {
        let point = &graph.points[id];
        let never_blocks = match point.shape {
            Shape::Step(Action::Assign(_) | Action::Assert(_) | Action::Print { .. }) => true,
            Shape::Step(Action::Run { pid, .. }) => pid.is_some(),
            _ => point.is_jump(),
        };
        never_blocks && point.labels.is_empty() && self.is_unseen(graph, id)
    }

    fn is_unseen(&self, graph: &Graph, point: PointId) -> bool {
        let point = &graph.points[point];
        let touches_global = match point.shape {
            Shape::Step(action) => self.touches_global(action),
            _ => false,
        };
        point.escape.is_none() && (point.atomicity != Atomicity::Outside || !touches_global)
    }

    /// SPIN looks at no index.
    fn touches_global(&self, action: &Action) -> bool {
        let is_claimed =
            |(channel, end): (&Expr, _)| self.claimed.contains(&(channel.variable(), end));
        let reads = match action {
            Action::Run { .. } => true,
            _ if action.channel_end().is_some_and(|it| !is_claimed(it)) => true,
            Action::Send { values, .. } => values.iter().any(|it| self.reads_global(it)),
            Action::Receive { receive, .. } => (receive.patterns.iter())
                .any(|it| matches!(it, Pattern::Match(value) if self.reads_global(value))),
            Action::Assign(list) => list.iter().any(|(_, value)| self.reads_global(value)),
            _ => action.operands().into_iter().any(|it| self.reads_global(it)),
        };
        reads || action.targets().iter().any(|place| self.is_global(place.variable))
    }

    fn reads_global(&self, expr: &Expr) -> bool {
        match expr {
            Expr::Const(_) | Expr::Pid => false,
            Expr::Read(place) => self.is_global(place.variable),
            Expr::Unary(..) | Expr::Binary(..) | Expr::Conditional(..) => {
                expr.children().into_iter().any(|child| self.reads_global(child))
            }
            _ => true,
        }
    }

    fn is_global(&self, variable: VariableId) -> bool {
        self.is_global[variable as usize]
    }
}
