//! Which steps leave a process waiting, because they only try again. `docs/liveness.md` has the rules.

use super::{
    Action, BinaryOp, Expr, NodeId, Place, Proctype, ProctypeId, Program, Transition, VariableId,
};
use crate::steps::Choice;
use dihom_base::graph::Graph;
use std::collections::{BTreeSet, HashSet};

/// Loops whose nodes are more than this in all are not looked at one by one.
const MAX_NESTED_NODES: usize = 1 << 22;

/// What it is to go round a retry loop by choice, where the way out may be open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Idling {
    Waits,
    Passes,
}

#[derive(Clone, Debug)]
pub struct Waits {
    /// By process type, node and transition.
    retries: Vec<Vec<Vec<bool>>>,
    has_priorities: bool,
}

/// A transition by its node and its index there.
type Arc = (NodeId, usize);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Change<'a> {
    Adds,
    Removes,
    Sets(&'a Expr),
}

struct Loop {
    inner: BTreeSet<Arc>,
    exits: Vec<Arc>,
    is_silent: bool,
}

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
        let loops = self.retry_loops();
        let mut retries = BTreeSet::<Arc>::new();
        for Loop { inner, is_silent, .. } in &loops {
            let idling = if *is_silent { idling } else { Idling::Passes };
            retries.extend(inner.iter().filter(|&&arc| self.is_retry(arc, idling)));
        }
        // To leave one is to pass, unless that is part of a wider one. Two that only overlap could
        // otherwise make a retry of every step of a round that succeeds.
        for own in &loops {
            let is_wider = |other: &&Loop| other.inner.is_superset(&own.inner);
            let wider: Vec<_> = loops.iter().filter(is_wider).collect();
            for exit in
                own.exits.iter().filter(|exit| !wider.iter().any(|it| it.inner.contains(exit)))
            {
                retries.remove(exit);
            }
        }
        let of_node = |node| self.arcs(node).map(|arc| retries.contains(&arc)).collect();
        (0..self.proctype.nodes.len() as NodeId).map(of_node).collect()
    }

    fn retry_loops(&self) -> Vec<Loop> {
        let mut loops = Vec::new();
        for members in self.graph(|arc| self.is_silent(arc)).component_members() {
            let (mut inner, mut exits) = self.split(&members);
            exits.extend(inner.extract_if(.., |arc| !self.is_silent(*arc)));
            if !inner.is_empty() && !exits.is_empty() && self.polls(&members) {
                loops.push(Loop { inner: inner.into_iter().collect(), exits, is_silent: true });
            }
        }
        let is_small = |nodes| if nodes <= MAX_NESTED_NODES { Ok(()) } else { Err(()) };
        for members in self.graph(|_| true).loops(is_small).unwrap_or_default() {
            let (inner, exits) = self.split(&members);
            let is_silent = inner.iter().all(|&arc| self.is_silent(arc));
            let found = Loop { inner: inner.into_iter().collect(), exits, is_silent };
            if !found.exits.is_empty()
                && self.polls(&members)
                && (is_silent || self.backs_off(&found, members[0]))
            {
                loops.push(found);
            }
        }
        loops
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

    /// Whether the assignment is to a local, or copies a value to the process's own element of an array.
    fn is_own(&self, (place, value): &(Place, Expr)) -> bool {
        !self.is_global(place.variable)
            || place.indices.contains(&Expr::Pid)
                && value.variable().is_some_and(|it| self.is_global(it))
    }

    /// The shared values that it takes a copy of.
    fn copies(&self, transition: &'a Transition) -> Vec<&'a Expr> {
        let mut copies = Vec::new();
        if let Action::Assign(list) = &transition.action {
            for (_, value) in list.iter().filter(|it| self.is_own(it)) {
                value.walk(&mut |expr| copies.extend(self.is_shared(expr).then_some(expr)));
            }
        }
        copies
    }

    /// Whether it changes nothing shared, but by an exchange.
    fn is_silent(&self, arc: Arc) -> bool {
        let is_exchange = |(place, value): &(Place, Expr)| {
            self.copied[arc.0 as usize].contains(&place.variable) && !counts(value)
        };
        match &self.transition(arc).action {
            Action::Assign(list) => list.iter().all(|it| self.is_own(it) || is_exchange(it)),
            action @ Action::Receive { keep: true, .. } => {
                action.targets().iter().all(|place| !self.is_global(place.variable))
            }
            Action::Send { .. } | Action::Receive { .. } => false,
            Action::Run { .. } | Action::SetPriority { .. } => false,
            _ => true,
        }
    }

    /// What a step that is not silent does to one flag, counter or channel, if that is all that it does.
    fn change(&self, arc: Arc) -> Option<(VariableId, Change<'a>)> {
        let action = &self.transition(arc).action;
        let channel = || action.channel_end()?.0.variable();
        match action {
            Action::Send { values, .. }
                if values.iter().all(|it| matches!(it, Expr::Const(_) | Expr::Pid)) =>
            {
                Some((channel()?, Change::Adds))
            }
            Action::Receive { .. } if action.targets().is_empty() => {
                Some((channel()?, Change::Removes))
            }
            Action::Assign(list) if let [(place, value)] = &list[..] => {
                let change = match value {
                    Expr::Binary(BinaryOp::Add, own, _)
                        if own.variable() == Some(place.variable) =>
                    {
                        Change::Adds
                    }
                    Expr::Binary(BinaryOp::Subtract, own, _)
                        if own.variable() == Some(place.variable) =>
                    {
                        Change::Removes
                    }
                    _ if counts(value) || value.any(&|it| self.is_shared(it)) => return None,
                    _ => Change::Sets(value),
                };
                Some((place.variable, change))
            }
            _ => None,
        }
    }

    /// Whether a loop only raises and lowers flags, and gives back what it takes, in order to get in.
    /// One that is left at its top, with nothing in hand from before, is a worker that has been told to stop.
    fn backs_off(&self, own: &Loop, head: NodeId) -> bool {
        let loud = own.inner.iter().filter(|&&arc| !self.is_silent(arc));
        let Some(changes) = loud.map(|&arc| self.change(arc)).collect::<Option<HashSet<_>>>()
        else {
            return false;
        };
        let is_undone = |&(variable, change): &(VariableId, Change<'a>)| match change {
            Change::Adds => changes.contains(&(variable, Change::Removes)),
            Change::Removes => changes.contains(&(variable, Change::Adds)),
            Change::Sets(_) => changes.iter().filter(|other| other.0 == variable).count() <= 2,
        };
        let (mut top, mut pending) = (BTreeSet::from([head]), vec![head]);
        while let Some(node) = pending.pop() {
            let silent =
                self.arcs(node).filter(|arc| own.inner.contains(arc) && self.is_silent(*arc));
            pending
                .extend(silent.map(|arc| self.transition(arc).target).filter(|&it| top.insert(it)));
        }
        let all = (0..self.proctype.nodes.len() as NodeId).flat_map(|node| self.arcs(node));
        let mut outside =
            all.filter(|arc| !own.inner.contains(arc)).filter_map(|arc| self.change(arc));
        let has_in_hand = outside.any(|change| changes.contains(&change));
        changes.iter().all(is_undone)
            && own
                .exits
                .iter()
                .any(|&exit| !self.finishes(exit) && (has_in_hand || !top.contains(&exit.0)))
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
