//! What a program can notice about its own processes.
//!
//! SPIN removes a finished process, and gives its pid to the next one started. Where nothing can
//! tell, the model leaves those steps out, and each process keeps a thread to itself.

use super::Options;
use super::exposure::Exposure;
use dihom_base::graph::Graph;
use dihom_language::program::{Action, Expr, Meaning, Place, Proctype, Program, VariableId};

#[derive(Clone, Copy, Debug)]
pub struct Awareness {
    /// Something depends on how many processes are alive.
    pub counts_processes: bool,
    /// Something depends on the pid of a process that `run` starts.
    pub reads_new_pids: bool,
    /// A process that `run` starts may start others.
    pub nested_runs: bool,
    /// A process may be of the same type as one of its ancestors.
    pub recursive_runs: bool,
    /// No channel is used after its process has been removed.
    pub confines_channels: bool,
    /// Nothing outlasts a process's last statement: no `provided` clause, and no `xr` or `xs`.
    pub may_recycle: bool,
    /// Priorities or `_last` make it matter who moves, even when nothing else changes.
    pub sees_every_step: bool,
    /// It matters when a process gets to a rendezvous.
    pub sees_readiness: bool,
    /// And when it gets to an `accept` or a `progress` label.
    pub sees_marks: bool,
}

impl Awareness {
    pub fn of(
        program: &Program,
        invariants: &[&Expr],
        exposure: &Exposure,
        options: &Options,
    ) -> Self {
        let confines_channels = options.may_pool() && !leaks_local_channels(program);
        let mut started = vec![false; program.proctypes.len()];
        let counts = |invariant: &&Expr| invariant.any(&|expr| *expr == Expr::ProcessCount);
        let mut counts_processes =
            options.keeps_removals || exposure.asks_by_pid || invariants.iter().any(counts);
        // A removal that is ready only now and then must be there for fairness to see.
        let is_conditional =
            |proctype: &Proctype| proctype.provided.is_some() && proctype.may_finish();
        counts_processes |= options.keeps_cycles && program.proctypes.iter().any(is_conditional);
        let mut reads_new_pids = false;
        for transition in program.proctypes.iter().flat_map(|proctype| proctype.transitions()) {
            if let Action::Run { proctype, pid, .. } = &transition.action {
                started[*proctype as usize] = true;
                reads_new_pids |= pid.is_some();
            }
        }
        let mut nested_runs = false;
        for ((id, proctype), started) in (0..).zip(&program.proctypes).zip(started) {
            // A process takes its channels with it, and others may notice.
            let may_go_early =
                started || program.initial.iter().skip(1).any(|process| process.proctype == id);
            counts_processes |= may_go_early
                && proctype.may_finish()
                && !proctype.channels.is_empty()
                && !confines_channels;
            let mut note = |expr: &Expr| {
                counts_processes |= *expr == Expr::ProcessCount;
                reads_new_pids |= started && *expr == Expr::Pid;
            };
            proctype.walk_relevant(&mut note);
            nested_runs |= started && proctype.starts_processes();
        }
        Self {
            counts_processes,
            reads_new_pids,
            nested_runs,
            recursive_runs: has_recursion(program),
            confines_channels,
            may_recycle: (program.proctypes.iter())
                .all(|proctype| proctype.provided.is_none() && proctype.exclusive.is_empty()),
            sees_readiness: exposure.sees_readiness,
            sees_marks: !exposure.marks.is_empty(),
            sees_every_step: exposure.priorities
                || exposure.last
                || program.followed_trace.is_some(),
        }
    }
}

fn has_recursion(program: &Program) -> bool {
    let children = |parent: &Proctype| -> Vec<u32> {
        let child = |action: &Action| match action {
            Action::Run { proctype, .. } => Some(*proctype),
            _ => None,
        };
        parent.transitions().filter_map(|transition| child(&transition.action)).collect()
    };
    let graph = Graph::of(program.proctypes.iter().map(children));
    let component = graph.components();
    (0..).zip(&component).any(|(parent, own)| {
        graph.targets(parent).iter().any(|&child| component[child as usize] == *own)
    })
}

/// Whether the value of a local `chan` can get anywhere but into the local `chan`s of the same
/// process or a child. If not, only a process and its descendants know its channels, and it is
/// removed after them.
fn leaks_local_channels(program: &Program) -> bool {
    let is_local_channel = |id: VariableId| {
        let variable = &program.variables[id as usize];
        variable.owner.is_some() && variable.meaning == Meaning::Channel
    };
    let leaks_into = |place: &Place, value: &Expr| {
        !is_local_channel(place.variable) && may_yield(value, &is_local_channel)
    };
    let leaks = |action: &Action| match action {
        Action::Assign(list) => list.iter().any(|(place, value)| leaks_into(place, value)),
        Action::Send { values, .. } => values.iter().any(|it| may_yield(it, &is_local_channel)),
        Action::Run { proctype, arguments, .. } => {
            let parameters = program.proctypes[*proctype as usize].parameters.iter();
            parameters.zip(arguments).any(|(place, value)| leaks_into(place, value))
        }
        _ => false,
    };
    program.proctypes.iter().any(|proctype| {
        proctype.initialisers.iter().any(|(place, value)| leaks_into(place, value))
            || proctype.transitions().any(|transition| leaks(&transition.action))
    })
}

/// Whether the value of `expr` may be computed from that of a `wanted` variable.
fn may_yield(expr: &Expr, wanted: &impl Fn(VariableId) -> bool) -> bool {
    match expr {
        Expr::Len(_) | Expr::Full(_) | Expr::Poll(_) => false,
        _ => {
            expr.variable().is_some_and(wanted)
                || expr.children().into_iter().any(|child| may_yield(child, wanted))
        }
    }
}
