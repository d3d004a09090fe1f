//! How far one step of SPIN's verifier reaches, with the statement merging that it has by default.
//! Only the place of an end label depends on it here.

use super::graph::{Atomicity, Graph, PointId, Shape};
use super::jumps::Jumps;
use crate::program::{Action, Expr, Program, VariableId};
use std::collections::HashSet;

pub struct Merging<'a> {
    is_global: &'a [bool],
    /// A `provided` clause reads a global, so every statement counts as doing so.
    all_global: bool,
    has_rendezvous: bool,
}

impl<'a> Merging<'a> {
    /// `is_global` is by variable.
    pub fn new(program: &Program, is_global: &'a [bool]) -> Self {
        let own = Self { is_global, all_global: false, has_rendezvous: program.has_rendezvous() };
        let mut clauses = program.proctypes.iter().flat_map(|proctype| &proctype.provided);
        Self { all_global: clauses.any(|clause| own.reads_global(clause)), ..own }
    }

    /// The point after `step` and the statements merged into it.
    pub fn end_of_step(&self, graph: &Graph, jumps: &mut Jumps, step: PointId) -> PointId {
        let mut point = jumps.after(step).point;
        if self.can_lead(graph, step) || self.can_follow(graph, step) {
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
            _ if self.all_global => true,
            Shape::Step(Action::Send { .. } | Action::Receive { .. } | Action::Run { .. }) => true,
            Shape::Step(action) => {
                action.targets().iter().any(|place| self.is_global(place.variable))
                    || action.operands().into_iter().any(|expr| self.reads_global(expr))
            }
            _ => false,
        };
        point.escape.is_none() && (point.atomicity != Atomicity::Outside || !touches_global)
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
