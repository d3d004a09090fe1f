//! Ways to visit what a statement reads and writes.

use super::{
    Action, BinaryOp, Channel, ChannelEnd, Expr, NodeId, Pattern, Place, Proctype, Program,
    Receive, Transition, VariableId,
};
use std::collections::HashSet;

impl Expr {
    pub fn children(&self) -> Vec<&Self> {
        match self {
            Self::Const(_) | Self::Pid | Self::ProcessCount | Self::Timeout | Self::Last => vec![],
            Self::Marked(_) | Self::TraceNode => vec![],
            Self::Read(place) => place.indices.iter().collect(),
            Self::Unary(_, a) | Self::Len(a) | Self::Full(a) => vec![a],
            Self::Enabled(a) | Self::PcValue(a) | Self::Priority(a) => vec![a],
            Self::Binary(_, a, b) => vec![a, b],
            Self::Conditional(a, b, c) => vec![a, b, c],
            Self::Poll(receive) => receive.operands(),
            Self::RemoteLabel { pid, .. } => pid.as_deref().into_iter().collect(),
            Self::RemoteRead { pid, place, .. } => {
                pid.as_deref().into_iter().chain(&place.indices).collect()
            }
        }
    }

    /// Visits this expression and all within it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        for child in self.children() {
            child.walk(visit);
        }
    }

    pub fn any(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self) || self.children().into_iter().any(|child| child.any(test))
    }

    /// Visits the parts whose values decide whether this expression faults.
    pub fn walk_risky<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        use BinaryOp::{And, Divide, Or, Remainder};
        match self {
            Self::Binary(Divide | Remainder, left, right) => {
                left.walk_risky(visit);
                right.walk(visit);
            }
            Self::Binary(And | Or, ..) | Self::Conditional(..) => self.walk(visit),
            Self::Const(_) | Self::Pid | Self::ProcessCount => {}
            Self::Read(place) => place.indices.iter().for_each(|index| index.walk(visit)),
            Self::Unary(..) | Self::Binary(..) => {
                for child in self.children() {
                    child.walk_risky(visit);
                }
            }
            _ => self.walk(visit),
        }
    }

    /// The variable that this very node reads.
    pub fn variable(&self) -> Option<VariableId> {
        match self {
            Self::Read(place) | Self::RemoteRead { place, .. } => Some(place.variable),
            _ => None,
        }
    }
}

impl Receive {
    /// Whether it compares a field that messages of this many `fields` do not have.
    pub fn compares_beyond(&self, fields: usize) -> bool {
        self.patterns.iter().skip(fields).any(|pattern| matches!(pattern, Pattern::Match(_)))
    }

    fn operands(&self) -> Vec<&Expr> {
        let patterns = self.patterns.iter().flat_map(|pattern| match pattern {
            Pattern::Match(value) => std::slice::from_ref(value),
            Pattern::Store(place) => &place.indices[..],
            Pattern::Discard => &[],
        });
        std::iter::once(&self.channel).chain(patterns).collect()
    }
}

impl Action {
    /// Every expression that it evaluates, the indices of its targets included.
    pub fn operands(&self) -> Vec<&Expr> {
        match self {
            Self::Skip | Self::Else => vec![],
            Self::Guard(value) | Self::Assert(value) => vec![value],
            Self::Assign(list) => {
                list.iter().flat_map(|(place, value)| place.indices.iter().chain([value])).collect()
            }
            Self::Print { arguments, .. } => arguments.iter().collect(),
            Self::Run { arguments, pid, .. } => {
                arguments.iter().chain(pid.iter().flat_map(|place| &place.indices)).collect()
            }
            Self::Send { channel, values, .. } => std::iter::once(channel).chain(values).collect(),
            Self::Receive { receive, .. } => receive.operands(),
            Self::SetPriority { pid, priority } => vec![pid, priority],
        }
    }

    /// Visits the expressions whose values matter to a search. What is only printed does not.
    pub fn walk_relevant<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        for operand in self.operands() {
            match self {
                Self::Print { .. } => operand.walk_risky(visit),
                _ => operand.walk(visit),
            }
        }
    }

    /// The channel that it sends to or receives from.
    pub fn channel_end(&self) -> Option<(&Expr, ChannelEnd)> {
        match self {
            Self::Send { channel, .. } => Some((channel, ChannelEnd::Sending)),
            Self::Receive { receive, .. } => Some((&receive.channel, ChannelEnd::Receiving)),
            _ => None,
        }
    }

    /// The places that it writes.
    pub fn targets(&self) -> Vec<&Place> {
        match self {
            Self::Assign(list) => list.iter().map(|(place, _)| place).collect(),
            Self::Run { pid, .. } => pid.iter().collect(),
            Self::Receive { receive, .. } => (receive.patterns.iter())
                .filter_map(|p| if let Pattern::Store(place) = p { Some(place) } else { None })
                .collect(),
            _ => vec![],
        }
    }
}

impl Program {
    pub fn all_channels(&self) -> impl Iterator<Item = &Channel> {
        self.channels.iter().chain(self.proctypes.iter().flat_map(|proctype| &proctype.channels))
    }

    /// Whether one process can outrank another.
    pub fn has_priorities(&self) -> bool {
        let mut priorities: HashSet<u8> = self.initial.iter().map(|it| it.priority).collect();
        for step in self.proctypes.iter().flat_map(Proctype::transitions) {
            match step.action {
                Action::SetPriority { .. } => return true,
                Action::Run { priority, .. } => _ = priorities.insert(priority.unwrap_or(1)),
                _ => {}
            }
        }
        priorities.len() > 1
    }

    pub fn has_rendezvous(&self) -> bool {
        self.all_channels().any(|channel| channel.capacity == 0)
    }
}

impl Proctype {
    /// Visits every expression whose value matters to a search.
    pub fn walk_relevant<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        let initial = self.initialisers.iter().map(|(_, value)| value);
        let claimed = self.exclusive.iter().map(|exclusive| &exclusive.channel);
        initial.chain(claimed).chain(&self.provided).for_each(|expr| expr.walk(visit));
        self.transitions().for_each(|transition| transition.action.walk_relevant(visit));
    }

    pub fn transitions(&self) -> impl Iterator<Item = &Transition> {
        self.nodes.iter().flat_map(|node| &node.transitions)
    }

    /// Whether its body has an end that control can reach.
    pub fn may_finish(&self) -> bool {
        self.nodes.iter().any(|node| node.transitions.is_empty())
    }

    /// The same, but `false` leads nowhere.
    pub fn can_step_to_its_end(&self) -> bool {
        let is_end = |node: NodeId| self.nodes[node as usize].transitions.is_empty();
        let is_open = |it: &&Transition| !matches!(it.action, Action::Guard(Expr::Const(0)));
        is_end(0) || self.transitions().filter(is_open).any(|it| is_end(it.target))
    }

    pub fn starts_processes(&self) -> bool {
        self.transitions().any(|transition| matches!(transition.action, Action::Run { .. }))
    }
}
