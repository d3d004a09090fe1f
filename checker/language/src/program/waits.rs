//! Which steps leave a process waiting, because they only try again. `docs/liveness.md` has the rules.

use super::{
    Action, BinaryOp, Expr, NodeId, Proctype, ProctypeId, Program, Transition, VariableId,
};
use crate::steps::Choice;
use dihom_base::graph::Graph;
use std::collections::{BTreeMap, BTreeSet};

/// Loops whose nodes are more than this in all are not looked at one by one.
const MAX_NESTED_NODES: usize = 1 << 22;

/// What it is to go round a retry loop by choice, where the way out may be open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Idling {
    Waits,
    Passes,
}

pub struct Waits {
    /// By process type, node and transition.
    retries: Vec<Vec<Vec<bool>>>,
    has_priorities: bool,
}

/// A transition by its node and its index there.
type Arc = (NodeId, usize);

struct Body<'a> {
    program: &'a Program,
    proctype: &'a Proctype,
    /// By node, the globals that the atomic sequence has read into locals on the way there.
    copied: Vec<BTreeSet<VariableId>>,
}

impl Waits {
    pub fn of(program: &Program, idling: Idling) -> Self {
        let retries = |proctype| Body::new(program, proctype).retries(idling);
        Self {
            retries: program.proctypes.iter().map(retries).collect(),
            has_priorities: program.has_priorities(),
        }
    }

    /// Whether a process that takes this step has got past its wait, or had none.
    pub fn passes(&self, proctype: ProctypeId, node: NodeId, choice: Choice) -> bool {
        let Choice::Transition(index) = choice else { return true };
        !self.retries[proctype as usize][node as usize][index as usize]
    }

    /// Whether a process can be kept waiting at the node, other than by never being scheduled.
    pub fn may_wait(&self, program: &Program, proctype: ProctypeId, node: NodeId) -> bool {
        let body = &program.proctypes[proctype as usize];
        let blocks = |transition: &Transition| match transition.action {
            Action::Guard(Expr::Const(value)) => value == 0,
            _ => is_test(&transition.action),
        };
        self.retries[proctype as usize][node as usize].contains(&true)
            || self.has_priorities
            || body.provided.is_some()
            || body.nodes[node as usize].transitions.iter().all(blocks)
    }
}

impl<'a> Body<'a> {
    fn new(program: &'a Program, proctype: &'a Proctype) -> Self {
        let mut body =
            Self { program, proctype, copied: vec![BTreeSet::new(); proctype.nodes.len()] };
        let mut pending: Vec<_> = (0..proctype.nodes.len()).collect();
        while let Some(node) = pending.pop() {
            for transition in proctype.nodes[node].transitions.iter().filter(|it| it.atomic) {
                let mut copied = body.copied[node].clone();
                copied.extend(body.copies(transition).iter().filter_map(|it| it.variable()));
                if !copied.is_subset(&body.copied[transition.target as usize]) {
                    body.copied[transition.target as usize].extend(copied);
                    pending.push(transition.target as usize);
                }
            }
        }
        body
    }

    fn retries(&self, idling: Idling) -> Vec<Vec<bool>> {
        let nodes = &self.proctype.nodes;
        let mut retries: Vec<_> =
            nodes.iter().map(|it| vec![false; it.transitions.len()]).collect();
        let silent = self.graph(|arc| self.is_silent(arc));
        for members in silent.component_members() {
            let (mut inner, mut exits) = self.split(&members);
            exits.extend(inner.extract_if(.., |arc| !self.is_silent(*arc)));
            if !exits.is_empty() && self.polls(&members) {
                for arc in inner.into_iter().filter(|&arc| self.is_retry(arc, idling)) {
                    retries[arc.0 as usize][arc.1] = true;
                }
            }
        }
        let is_small = |nodes| if nodes <= MAX_NESTED_NODES { Ok(()) } else { Err(()) };
        for members in self.graph(|_| true).loops(is_small).unwrap_or_default() {
            let (inner, exits) = self.split(&members);
            let is_silent = inner.iter().all(|&arc| self.is_silent(arc));
            let is_wait = match is_silent {
                true => !exits.is_empty(),
                false => self.backs_off(&inner) && exits.iter().any(|&arc| !self.finishes(arc)),
            };
            let idling = if is_silent { idling } else { Idling::Passes };
            if is_wait && self.polls(&members) {
                for arc in inner.into_iter().filter(|&arc| self.is_retry(arc, idling)) {
                    retries[arc.0 as usize][arc.1] = true;
                }
            }
        }
        retries
    }

    fn transition(&self, (node, index): Arc) -> &'a Transition {
        &self.proctype.nodes[node as usize].transitions[index]
    }

    fn arcs(&self, node: NodeId) -> impl Iterator<Item = Arc> + use<> {
        (0..self.proctype.nodes[node as usize].transitions.len()).map(move |index| (node, index))
    }

    fn graph(&self, keep: impl Fn(Arc) -> bool) -> Graph {
        let targets =
            |node| self.arcs(node).filter(|&it| keep(it)).map(|it| self.transition(it).target);
        Graph::of((0..self.proctype.nodes.len() as NodeId).map(targets))
    }

    /// The transitions among these nodes, and those that leave them.
    fn split(&self, members: &[NodeId]) -> (Vec<Arc>, Vec<Arc>) {
        let inside: BTreeSet<_> = members.iter().collect();
        let arcs = members.iter().flat_map(|&node| self.arcs(node));
        arcs.partition(|&arc| inside.contains(&self.transition(arc).target))
    }

    fn is_global(&self, variable: VariableId) -> bool {
        self.program.variables[variable as usize].owner.is_none()
    }

    fn is_shared(&self, expr: &Expr) -> bool {
        match expr {
            Expr::Read(place) => self.is_global(place.variable),
            Expr::Const(_) | Expr::Pid => false,
            Expr::Unary(..) | Expr::Binary(..) | Expr::Conditional(..) => false,
            _ => true,
        }
    }

    /// The shared values that it reads into locals.
    fn copies(&self, transition: &'a Transition) -> Vec<&'a Expr> {
        let mut copies = Vec::new();
        if let Action::Assign(list) = &transition.action {
            for (_, value) in list.iter().filter(|(place, _)| !self.is_global(place.variable)) {
                value.walk(&mut |expr| copies.extend(self.is_shared(expr).then_some(expr)));
            }
        }
        copies
    }

    /// Whether it changes nothing shared, but by an exchange.
    fn is_silent(&self, arc: Arc) -> bool {
        let is_exchange =
            |variable, value| self.copied[arc.0 as usize].contains(&variable) && !counts(value);
        match &self.transition(arc).action {
            Action::Assign(list) => (list.iter())
                .all(|(it, value)| !self.is_global(it.variable) || is_exchange(it.variable, value)),
            action @ Action::Receive { keep: true, .. } => {
                action.targets().iter().all(|place| !self.is_global(place.variable))
            }
            Action::Send { .. } | Action::Receive { .. } => false,
            Action::Run { .. } | Action::SetPriority { .. } => false,
            _ => true,
        }
    }

    /// Whether a loop only sets flags, and gives back what it takes.
    fn backs_off(&self, inner: &[Arc]) -> bool {
        let mut changes = BTreeMap::<_, BTreeSet<_>>::new();
        for &arc in inner {
            let list = match &self.transition(arc).action {
                Action::Assign(list) => list,
                Action::Assert(_) => return false,
                _ if self.is_silent(arc) => continue,
                _ => return false,
            };
            for (place, value) in list.iter().filter(|(it, _)| self.is_global(it.variable)) {
                match value {
                    Expr::Binary(op @ (BinaryOp::Add | BinaryOp::Subtract), own, _)
                        if own.variable() == Some(place.variable) =>
                    {
                        changes.entry(place.variable).or_default().insert(*op == BinaryOp::Add);
                    }
                    _ if value.any(&|it| it.variable().is_some_and(|it| self.is_global(it))) => {
                        return false;
                    }
                    _ => {}
                }
            }
        }
        changes.values().all(|directions| directions.len() == 2)
    }

    /// Whether nothing but the end of the body follows.
    fn finishes(&self, arc: Arc) -> bool {
        self.proctype.nodes[self.transition(arc).target as usize].transitions.is_empty()
    }

    /// Whether a loop branches on a test, and looks at something shared.
    fn polls(&self, members: &[NodeId]) -> bool {
        let options =
            || members.iter().map(|&node| &self.proctype.nodes[node as usize].transitions);
        let looks = |transition: &'a Transition| match &transition.action {
            Action::Guard(condition) => condition.any(&|expr| self.is_shared(expr)),
            action => is_test(action) || !self.copies(transition).is_empty(),
        };
        options().any(|all| all.len() > 1 && all.iter().any(|it| is_test(&it.action)))
            && options().flatten().any(looks)
    }

    /// For a transition within a loop that polls.
    fn is_retry(&self, arc: Arc, idling: Idling) -> bool {
        let transition = self.transition(arc);
        let is_end = |node: NodeId| self.proctype.nodes[node as usize].valid_end;
        let idles = idling == Idling::Waits && !matches!(transition.action, Action::Assign(_));
        !is_end(arc.0) && !is_end(transition.target) && (idles || self.is_forced(arc))
    }

    /// Whether it is the only option, or one outcome of a test.
    fn is_forced(&self, arc: Arc) -> bool {
        let others =
            || self.arcs(arc.0).filter(|&it| it != arc).map(|it| &self.transition(it).action);
        let is_opposite = |own: &Expr, other: &Action| match other {
            Action::Guard(other) => own.any(&|read| {
                read.variable().is_some() && other.any(&|it| it.variable() == read.variable())
            }),
            other => matches!(other, Action::Else),
        };
        match &self.transition(arc).action {
            Action::Else | Action::Guard(Expr::Timeout) => true,
            Action::Guard(own) if others().any(|other| is_opposite(own, other)) => true,
            _ => others().next().is_none(),
        }
    }
}

fn is_test(action: &Action) -> bool {
    matches!(action, Action::Guard(_) | Action::Send { .. } | Action::Receive { .. })
}

/// Whether the value is computed from what a variable held, as a counter's is.
fn counts(value: &Expr) -> bool {
    let reads = |expr: &Expr| expr.any(&|it| it.variable().is_some());
    value.any(&|it| matches!(it, Expr::Binary(BinaryOp::Add | BinaryOp::Subtract, ..)) && reads(it))
}
