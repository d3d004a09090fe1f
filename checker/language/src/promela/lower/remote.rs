//! Fills in the nodes of `name@label`, which are known only once every automaton is built.

use crate::program::{Action, ClaimBody, Expr, Node, NodeId, Pattern, Place, Program, Receive};

/// `marked` has the node of each remote label, unless no process ever rests there.
pub fn resolve_labels(program: &mut Program, marked: &[Option<NodeId>]) {
    let resolver = Resolver { marked };
    for claim in &mut program.claims {
        resolver.all(&mut claim.invariant);
        resolver.all(claim.premises.iter_mut().map(|premise| &mut premise.condition));
        match &mut claim.body {
            ClaimBody::Formula(formula) => resolver.all(formula.expressions_mut()),
            ClaimBody::Never(never) => resolver.nodes(&mut never.nodes),
            ClaimBody::Trace(_) | ClaimBody::Unsupported(_) => {}
        }
    }
    for proctype in &mut program.proctypes {
        resolver.all(&mut proctype.provided);
        resolver.assignments(&mut proctype.initialisers);
        resolver.nodes(&mut proctype.nodes);
    }
}

struct Resolver<'a> {
    marked: &'a [Option<NodeId>],
}

impl Resolver<'_> {
    fn nodes(&self, nodes: &mut [Node]) {
        for transition in nodes.iter_mut().flat_map(|node| &mut node.transitions) {
            self.action(&mut transition.action);
        }
    }

    fn action(&self, action: &mut Action) {
        match action {
            Action::Skip | Action::Else => {}
            Action::Guard(expr) | Action::Assert(expr) => self.expr(expr),
            Action::Assign(assignments) => self.assignments(assignments),
            Action::Print { arguments, .. } => self.all(arguments),
            Action::Run { arguments, pid, .. } => {
                self.all(arguments);
                self.all(pid.iter_mut().flat_map(|place| &mut place.indices));
            }
            Action::Send { channel, values, .. } => self.all(values.iter_mut().chain([channel])),
            Action::Receive { receive, .. } => self.receive(receive),
            Action::SetPriority { pid, priority } => self.all([pid, priority]),
        }
    }

    fn assignments(&self, assignments: &mut [(Place, Expr)]) {
        for (place, value) in assignments {
            self.all(place.indices.iter_mut().chain([value]));
        }
    }

    fn receive(&self, receive: &mut Receive) {
        self.expr(&mut receive.channel);
        for pattern in &mut receive.patterns {
            match pattern {
                Pattern::Match(expr) => self.expr(expr),
                Pattern::Store(place) => self.all(&mut place.indices),
                Pattern::Discard => {}
            }
        }
    }

    fn all<'e>(&self, exprs: impl IntoIterator<Item = &'e mut Expr>) {
        for expr in exprs {
            self.expr(expr);
        }
    }

    fn expr(&self, expr: &mut Expr) {
        match expr {
            Expr::Const(_) | Expr::Pid | Expr::ProcessCount | Expr::Timeout | Expr::Last => {}
            Expr::Marked(_) | Expr::TraceNode => {}
            Expr::Read(place) => self.all(&mut place.indices),
            Expr::Unary(_, operand)
            | Expr::Len(operand)
            | Expr::Full(operand)
            | Expr::Enabled(operand)
            | Expr::PcValue(operand)
            | Expr::Priority(operand) => self.expr(operand),
            Expr::Binary(_, left, right) => self.all([&mut **left, right]),
            Expr::Conditional(test, yes, no) => self.all([&mut **test, yes, no]),
            Expr::Poll(receive) => self.receive(receive),
            Expr::RemoteLabel { pid, nodes, .. } => {
                self.all(pid.as_deref_mut());
                *nodes = nodes.iter().filter_map(|&label| self.marked[label as usize]).collect();
            }
            Expr::RemoteRead { pid, place, .. } => {
                self.all(place.indices.iter_mut().chain(pid.as_deref_mut()));
            }
        }
    }
}
