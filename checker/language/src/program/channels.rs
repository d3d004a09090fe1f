//! Which channels an expression may name, going by the declarations.

use super::{Channel, Expr, Proctype, Program, VariableId};
use std::collections::HashMap;

pub struct ChannelNames<'a> {
    all: Vec<&'a Channel>,
    /// The variables that never name any channels but those they were declared with, which are alike.
    fixed: HashMap<VariableId, &'a Channel>,
}

impl<'a> ChannelNames<'a> {
    pub fn of(program: &'a Program) -> Self {
        let all: Vec<_> = program.all_channels().collect();
        let mut fixed: HashMap<_, _> = all.iter().map(|&it| (it.variable, it)).collect();
        let transitions = program.proctypes.iter().flat_map(Proctype::transitions);
        for place in transitions.flat_map(|transition| transition.action.targets()) {
            fixed.remove(&place.variable);
        }
        Self { all, fixed }
    }

    pub fn is_fixed(&self, variable: VariableId) -> bool {
        self.fixed.contains_key(&variable)
    }

    /// Whether `channel` may name one that passes the `test`.
    pub fn may_name(&self, channel: &Expr, test: impl Fn(&Channel) -> bool) -> bool {
        match channel.variable().and_then(|variable| self.fixed.get(&variable)) {
            Some(own) => test(own),
            None => self.all.iter().any(|any| test(any)),
        }
    }

    pub fn may_be_rendezvous(&self, channel: &Expr) -> bool {
        self.may_name(channel, |it| it.capacity == 0)
    }
}
