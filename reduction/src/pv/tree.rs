//! The syntax tree. Its nodes lie in one list, each after its children.

use super::arithmetic::{Number, Operation};
use std::ops::{Index, Range};

pub(super) type NodeId = usize;

#[derive(Clone, Debug)]
pub(super) struct ResourceEntry {
    pub name: String,
    pub capacity: u32,
    /// Its declaration, or else its first use.
    pub range: Range<usize>,
}

/// A real variable, and the interval that it starts in.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Variable {
    pub name: String,
    pub low: Number,
    pub high: Number,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Action {
    Acquire(u32),
    Release(u32),
    Assign { variable: u32, value: Vec<Operation>, label: String },
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Kind {
    Action(Action),
    /// `1` is the sequence of nothing.
    Sequence,
    Choice,
    Loop,
    Parallel,
}

#[derive(Clone, Debug)]
pub(super) struct Node {
    pub kind: Kind,
    pub children: Vec<NodeId>,
    pub range: Range<usize>,
    /// There is an action in it.
    pub acts: bool,
    /// It can end without any action.
    pub optional: bool,
    /// It is a choice, and one of its ways has no action.
    pub skippable: bool,
    /// It can reach a point where it may either end or go on.
    pub open_ended: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Tree {
    pub nodes: Vec<Node>,
}

impl Tree {
    /// Adds a node. Children without actions are dropped, and leave their mark in `optional`,
    /// except under `|`, where they may be threads.
    pub fn add(&mut self, kind: Kind, mut children: Vec<NodeId>, range: Range<usize>) -> NodeId {
        let nodes = || children.iter().map(|&child| &self[child]);
        let optional = match kind {
            Kind::Action(_) => false,
            Kind::Sequence | Kind::Parallel => nodes().all(|child| child.optional),
            Kind::Choice => nodes().any(|child| child.optional),
            Kind::Loop => true,
        };
        let acts = matches!(kind, Kind::Action(_)) || nodes().any(|child| child.acts);
        let skippable = kind == Kind::Choice && nodes().any(|child| !child.acts);
        let open_ended = match kind {
            Kind::Sequence => nodes().rfind(|child| child.acts).is_some_and(|last| last.open_ended),
            _ => (acts && optional) || nodes().any(|child| child.open_ended),
        };
        if kind == Kind::Parallel {
            children = children.into_iter().flat_map(|child| self.operands(child)).collect();
        } else {
            children.retain(|&child| self[child].acts);
        }
        if let (Kind::Sequence, &[only]) = (&kind, &children[..]) {
            return only;
        }
        self.nodes.push(Node { kind, children, range, acts, optional, skippable, open_ended });
        self.nodes.len() - 1
    }

    /// The operands of a `|`, or else the node itself.
    pub fn operands(&self, node: NodeId) -> Vec<NodeId> {
        if self[node].kind == Kind::Parallel { self[node].children.clone() } else { vec![node] }
    }

    /// The branches of a fork that do something.
    pub fn branches(&self, fork: NodeId) -> impl Iterator<Item = NodeId> {
        self[fork].children.iter().copied().filter(|&branch| self[branch].acts)
    }
}

impl Index<NodeId> for Tree {
    type Output = Node;

    fn index(&self, node: NodeId) -> &Node {
        &self.nodes[node]
    }
}
