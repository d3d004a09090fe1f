//! What a program can notice about its own processes.
//!
//! SPIN removes a finished process, and gives its pid to the next one started. Where nothing can
//! tell, the model leaves those steps out, and each process keeps a thread to itself.

use crate::program::{Action, Expr, Program};

#[derive(Clone, Copy, Debug)]
pub struct Awareness {
    /// Something depends on how many processes are alive.
    pub counts_processes: bool,
    /// Something depends on the pid of a process that `run` starts.
    pub reads_new_pids: bool,
    /// A process that `run` starts may start others.
    pub nested_runs: bool,
}

impl Awareness {
    pub fn of(program: &Program) -> Self {
        let mut started = vec![false; program.proctypes.len()];
        let (mut counts_processes, mut reads_new_pids) = (false, false);
        for transition in program.proctypes.iter().flat_map(|proctype| proctype.transitions()) {
            if let Action::Run { proctype, pid, .. } = &transition.action {
                started[*proctype as usize] = true;
                reads_new_pids |= pid.is_some();
            }
        }
        let mut nested_runs = false;
        for (proctype, started) in program.proctypes.iter().zip(started) {
            let mut note = |expr: &Expr| {
                counts_processes |= *expr == Expr::ProcessCount;
                reads_new_pids |= started && *expr == Expr::Pid;
            };
            proctype.initialisers.iter().for_each(|(_, value)| value.walk(&mut note));
            proctype.transitions().for_each(|step| step.action.walk_relevant(&mut note));
            nested_runs |= started && proctype.starts_processes();
        }
        Self { counts_processes, reads_new_pids, nested_runs }
    }
}
