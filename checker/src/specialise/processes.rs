//! What a program can notice about its own processes.
//!
//! SPIN removes a finished process, and gives its pid to the next one started. Where nothing can
//! tell, the model leaves those steps out, and each process keeps a thread to itself.

use super::exposure::Exposure;
use crate::program::{Action, Expr, Program};

#[derive(Clone, Copy, Debug)]
pub struct Awareness {
    /// Something depends on how many processes are alive.
    pub counts_processes: bool,
    /// Something depends on the pid of a process that `run` starts.
    pub reads_new_pids: bool,
    /// A process that `run` starts may start others.
    pub nested_runs: bool,
    /// Priorities or `_last` make it matter who moves, even when nothing else changes.
    pub sees_every_step: bool,
    /// It matters when a process gets to a rendezvous.
    pub sees_readiness: bool,
}

impl Awareness {
    pub fn of(program: &Program, invariants: &[&Expr], exposure: &Exposure) -> Self {
        let mut started = vec![false; program.proctypes.len()];
        let counts = |invariant: &&Expr| invariant.any(&|expr| *expr == Expr::ProcessCount);
        let mut counts_processes = exposure.asks_by_pid || invariants.iter().any(counts);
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
            counts_processes |=
                may_go_early && proctype.may_finish() && !proctype.channels.is_empty();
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
            sees_readiness: exposure.sees_readiness,
            sees_every_step: exposure.priorities || exposure.last,
        }
    }
}
