//! What processes can see of each other's insides.
//!
//! Remote references, `enabled`, `pc_value`, priorities and an `else` beside a rendezvous all ask
//! where another process stands. Each thread then keeps that in a *control* cell, and the locals in
//! question stay in cells too. To a reduction, all of it is plain shared data.

use dihom_language::program::{
    Action, Expr, Mark, NodeId, Proctype, ProctypeId, Program, VariableId,
};

pub struct Exposure {
    /// By process type and node: whether anyone asks about it.
    watched: Vec<Vec<bool>>,
    /// The control value of each process type at its other nodes.
    first_code: Vec<i32>,
    pub has_control: bool,
    /// By variable: the locals that other processes read.
    pub locals: Vec<bool>,
    /// Those of them that may be read wherever their process is.
    pub remote: Vec<VariableId>,
    pub priorities: bool,
    pub last: bool,
    /// The kinds of label at which a claim counts the processes.
    pub marks: Vec<Mark>,
    pub timeout: bool,
    pub enabled: bool,
    /// Something depends on which processes are alive, and on their pids.
    pub asks_by_pid: bool,
    /// A sender can tell that no receiver is ready: it takes an `else`, or its atomic sequence
    /// breaks. Then even a `skip` that leads to a receive is visible.
    pub sees_readiness: bool,
}

impl Exposure {
    pub fn of(program: &Program, invariants: &[&Expr]) -> Self {
        let codes = program.proctypes.iter().scan(1, |next, proctype| {
            Some(std::mem::replace(next, *next + 1 + proctype.nodes.len() as i32))
        });
        let mut exposure = Self {
            watched: program.proctypes.iter().map(|p| vec![false; p.nodes.len()]).collect(),
            first_code: codes.collect(),
            has_control: false,
            locals: vec![false; program.variables.len()],
            remote: Vec::new(),
            priorities: program.initial.iter().any(|process| process.priority != 1),
            last: false,
            marks: Vec::new(),
            timeout: false,
            enabled: false,
            asks_by_pid: false,
            sees_readiness: false,
        };
        let mut asks_readiness = false;
        invariants.iter().for_each(|invariant| invariant.walk(&mut |expr| exposure.note(expr)));
        for proctype in &program.proctypes {
            proctype.walk_relevant(&mut |expr| exposure.note(expr));
            for (node, transition) in
                proctype.nodes.iter().flat_map(|n| n.transitions.iter().map(move |t| (n, t)))
            {
                exposure.priorities |= matches!(
                    transition.action,
                    Action::SetPriority { .. } | Action::Run { priority: Some(0 | 2..), .. }
                );
                let mut next = proctype.nodes[transition.target as usize].transitions.iter();
                exposure.sees_readiness |= transition.atomic
                    && next.any(|next| matches!(next.action, Action::Send { .. }));
                let mut outranking =
                    transition.yields_to.iter().map(|&i| &node.transitions[i as usize].action);
                asks_readiness |= outranking.any(|action| matches!(action, Action::Send { .. }));
                asks_readiness |= proctype.deterministic
                    && node.transitions.len() > 1
                    && matches!(transition.action, Action::Send { .. });
            }
        }
        exposure.sees_readiness =
            (exposure.sees_readiness || asks_readiness) && program.has_rendezvous();
        let asks_everything = exposure.enabled || exposure.priorities;
        if asks_everything || (asks_readiness && program.has_rendezvous()) {
            exposure.has_control = true;
            for (id, proctype) in program.proctypes.iter().enumerate() {
                exposure.expose_guards(program, id, proctype, asks_everything);
            }
        }
        exposure.asks_by_pid |= exposure.priorities;
        exposure
    }

    fn note(&mut self, expr: &Expr) {
        match expr {
            Expr::Timeout => self.timeout = true,
            Expr::Last => self.last = true,
            Expr::Priority(_) => self.priorities = true,
            Expr::Enabled(_) => self.enabled = true,
            Expr::PcValue(_) => self.watched.iter_mut().for_each(|nodes| nodes.fill(true)),
            Expr::RemoteLabel { proctype, nodes, .. } => {
                nodes
                    .iter()
                    .for_each(|&node| self.watched[*proctype as usize][node as usize] = true);
            }
            Expr::RemoteRead { place, .. } => {
                self.locals[place.variable as usize] = true;
                if !self.remote.contains(&place.variable) {
                    self.remote.push(place.variable);
                }
            }
            Expr::Marked(mark) if !self.marks.contains(mark) => return self.marks.push(*mark),
            _ => return,
        }
        self.asks_by_pid = true;
        self.has_control |= !matches!(expr, Expr::Timeout | Expr::Last);
    }

    /// Exposes what decides whether the receives of `proctype`, or all its steps, are executable.
    fn expose_guards(&mut self, program: &Program, id: usize, proctype: &Proctype, all: bool) {
        let mut expose = |expr: &Expr| {
            let local = expr.variable().filter(|&v| program.variables[v as usize].owner.is_some());
            if let Some(variable) = local {
                self.locals[variable as usize] = true;
            }
        };
        proctype.provided.iter().for_each(|condition| condition.walk(&mut expose));
        for (node, watched) in proctype.nodes.iter().zip(&mut self.watched[id]) {
            *watched |= all;
            for action in node.transitions.iter().map(|transition| &transition.action) {
                let is_receive = matches!(action, Action::Receive { .. });
                if is_receive || (all && matches!(action, Action::Guard(_) | Action::Send { .. })) {
                    *watched = true;
                    action.walk_relevant(&mut expose);
                }
            }
        }
    }

    /// The control value of a process at `node`; with `None`, of one that has stalled.
    pub fn code(&self, proctype: ProctypeId, node: Option<NodeId>) -> i32 {
        let watched = node.filter(|&node| self.watched[proctype as usize][node as usize]);
        self.first_code[proctype as usize] + watched.map_or(0, |node| node as i32 + 1)
    }

    /// The lowest and highest control values of a process type.
    pub fn codes(&self, proctype: ProctypeId) -> (i32, i32) {
        let first = self.first_code[proctype as usize];
        (first, first + self.watched[proctype as usize].len() as i32)
    }
}
