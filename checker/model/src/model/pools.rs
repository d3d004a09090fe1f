//! From threads to pids, in a model whose processes start in pools.

use super::{Model, Origin};
use dihom_base::hash::{HashMap, HashSet};
use dihom_language::program::{Action, MAX_PROCESSES, Node, NodeId, ProctypeId, Program};
use dihom_language::steps::{Choice, Step, Violation, ViolationKind};
use std::ops::Range;

#[derive(Clone, Debug, Default)]
pub struct Pools {
    /// By the parent's thread and the statement. Empty if threads are pids.
    pub of_run: HashMap<(u32, Origin), Pool>,
    /// For a recycled thread, the others that must have finished before it is used again.
    pub channel_users: HashMap<u32, Vec<u32>>,
    /// The processes that exist after the prelude. Their threads are their pids.
    pub unpooled: u32,
}

/// The threads on which a `run` starts its processes: each time the first that is free.
#[derive(Clone, Debug)]
pub struct Pool {
    pub threads: Range<u32>,
    /// A thread is free again once its process has finished.
    pub recycles: bool,
}

impl Pools {
    /// The first `run` whose pool recycles.
    pub fn recycling(&self) -> Option<Origin> {
        let recycling = self.of_run.iter().filter(|(_, pool)| pool.recycles);
        recycling.min_by_key(|(_, pool)| pool.threads.start).map(|(&(_, run), _)| run)
    }

    fn next_thread(&self, parent: u32, run: Origin, processes: &Processes) -> Option<u32> {
        if processes.started < self.unpooled {
            return Some(processes.started);
        }
        let pool = self.of_run.get(&(parent, run))?;
        let is_vacant = |thread: &u32| !processes.busy.contains(thread);
        pool.threads.clone().find(|thread| match pool.recycles {
            true => {
                is_vacant(thread)
                    && self.channel_users.get(thread).into_iter().flatten().all(is_vacant)
            }
            false => !processes.pid_of.contains_key(thread),
        })
    }
}

/// The processes of a run so far.
struct Processes<'a> {
    program: &'a Program,
    /// By pid.
    places: Vec<(ProctypeId, NodeId)>,
    /// The pid of the last process on each thread.
    pid_of: HashMap<u32, usize>,
    /// The threads whose processes have not finished.
    busy: HashSet<u32>,
    started: u32,
}

impl<'a> Processes<'a> {
    fn start(&mut self, thread: u32, proctype: ProctypeId) {
        self.pid_of.insert(thread, self.places.len());
        self.places.push((proctype, 0));
        self.busy.insert(thread);
        self.started += 1;
    }

    fn node(&self, pid: usize) -> &'a Node {
        let (proctype, node) = self.places[pid];
        &self.program.proctypes[proctype as usize].nodes[node as usize]
    }

    fn remove_finished(&mut self, steps: &mut Vec<Step>) {
        while self.places.len() > 1 && self.node(self.places.len() - 1).transitions.is_empty() {
            self.places.pop();
            steps.push(Step { pid: self.places.len() as u32, choice: Choice::Exit });
        }
    }
}

impl Model {
    /// Puts pids in place of threads, in a run from the program's initial state. Where threads are
    /// recycled, finished processes are removed as soon as they can be. If there are still too many,
    /// that is what goes wrong instead.
    pub fn assign_pids(&self, program: &Program, mut violation: Violation) -> Violation {
        if self.pools.of_run.is_empty() {
            return violation;
        }
        let (places, pid_of, busy) = Default::default();
        let mut processes = Processes { program, places, pid_of, busy, started: 0 };
        (0..).zip(&program.initial).for_each(|(pid, it)| processes.start(pid, it.proctype));
        let (recycles, mut steps) = (self.pools.recycling().is_some(), Vec::new());
        for (index, &Step { pid: thread, choice }) in violation.steps.iter().enumerate() {
            let pid = processes.pid_of[&thread];
            steps.push(Step { pid: pid as u32, choice });
            let Choice::Transition(option) = choice else { continue };
            let (proctype, node) = processes.places[pid];
            let transition = &processes.node(pid).transitions[option as usize];
            if let Action::Run { proctype: child, .. } = transition.action {
                if processes.places.len() == MAX_PROCESSES {
                    return Violation::new(ViolationKind::Runtime, steps);
                }
                let run = Origin { proctype, node, choice };
                if let Some(thread) = self.pools.next_thread(thread, run, &processes) {
                    processes.start(thread, child);
                }
            }
            processes.places[pid].1 = transition.target;
            if processes.node(pid).transitions.is_empty() {
                processes.busy.remove(&thread);
            }
            // No process can exit within an atomic sequence or a rendezvous.
            let keeps_control =
                transition.atomic || matches!(transition.action, Action::Send { .. });
            let is_within_run = (self.prelude.len()..violation.steps.len()).contains(&(index + 1));
            if recycles && !keeps_control && is_within_run {
                processes.remove_finished(&mut steps);
            }
        }
        for thread in violation.cycle.iter_mut().flat_map(|cycle| &mut cycle.waiting) {
            *thread = processes.pid_of[thread] as u32;
        }
        Violation { steps, ..violation }
    }
}
