//! From threads to pids, in a model whose processes start in pools.

use super::{Model, Origin};
use crate::hash::HashMap;
use crate::outcome::{Choice, Step};
use crate::program::{Action, NodeId, ProctypeId, Program};
use std::ops::Range;

/// The threads on which each `run` starts its processes, one after another.
#[derive(Debug, Default)]
pub struct Pools {
    /// By the parent's thread and the statement. Empty if threads are pids.
    pub of_run: HashMap<(u32, Origin), Range<u32>>,
    /// The processes that exist after the prelude. Their threads are their pids.
    pub unpooled: u32,
}

struct Player {
    pid: u32,
    proctype: ProctypeId,
    node: NodeId,
}

impl Model {
    /// Puts pids in place of threads, in a run from the program's initial state.
    pub fn assign_pids(&self, program: &Program, steps: &mut [Step]) {
        if self.pools.of_run.is_empty() {
            return;
        }
        let mut vacant = self.pools.of_run.clone();
        let player = |pid, proctype| Player { pid, proctype, node: 0 };
        let mut players: HashMap<u32, Player> =
            (0..).zip(&program.initial).map(|(pid, it)| (pid, player(pid, it.proctype))).collect();
        for step in steps {
            let thread = step.pid;
            let own = players.get_mut(&thread).expect("a process moves only once it has started");
            step.pid = own.pid;
            let Choice::Transition(index) = step.choice else { continue };
            let origin = Origin { proctype: own.proctype, node: own.node, choice: step.choice };
            let node = &program.proctypes[own.proctype as usize].nodes[own.node as usize];
            let transition = &node.transitions[index as usize];
            own.node = transition.target;
            if let Action::Run { proctype, .. } = transition.action {
                let pid = players.len() as u32;
                let child = match pid < self.pools.unpooled {
                    true => Some(pid),
                    false => vacant.get_mut(&(thread, origin)).and_then(Iterator::next),
                };
                players.extend(child.map(|child| (child, player(pid, proctype))));
            }
        }
    }
}
