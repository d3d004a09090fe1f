//! How the bridge tells, from `pan`'s state, where each thread of the skeleton stands.

use dihom_language::program::{Action, Program};
use dihom_language::steps::Choice;
use dihom_model::{Edge, Effect, Model, Thread, Whereabouts};

const AMBIGUOUS: &str = "a pid may pass from one process to another";

pub struct Places<'a> {
    /// The positions that stand for a node and values of its locals, sorted by those.
    pub known: Vec<(&'a Whereabouts, u32)>,
    /// The position when no process has the thread's pid.
    pub absent: Option<u32>,
    /// The position when a process that `run` started is at its first statement.
    pub fresh: Option<u32>,
}

impl<'a> Places<'a> {
    pub fn of(thread: &'a Thread) -> Result<Self, &'static str> {
        let place = |at: u32| thread.positions[at as usize].place.as_ref();
        let key = |(place, _): &(&'a Whereabouts, u32)| (place.proctype, place.node, &place.folded);
        let mut known: Vec<_> =
            (0..thread.visible as u32).filter_map(|at| Some((place(at)?, at))).collect();
        known.sort_by_key(key);
        if known.windows(2).any(|pair| key(&pair[0]) == key(&pair[1])) {
            return Err("two positions of a process look alike in SPIN's state");
        }
        let fresh = place(0).is_none().then_some(0);
        let exits = thread.edges().filter(|(_, edge)| removes(edge)).map(|(_, edge)| edge.target);
        let mut vacant = exits.chain(fresh);
        let absent = vacant.next();
        let waits =
            |at: &u32| place(*at).is_none() && !thread.positions[*at as usize].edges.is_empty();
        if vacant.any(|other| Some(other) != absent)
            || (0..thread.visible as u32).filter(waits).any(|at| Some(at) != fresh)
        {
            return Err(AMBIGUOUS);
        }
        let restarts =
            |edge: &Edge| edge.atomic && place(edge.target).is_some_and(|to| to.node == 0);
        if fresh.is_some() && thread.edges().any(|(_, edge)| restarts(edge)) {
            return Err(
                "an atomic sequence leads back to the start of a process that `run` starts",
            );
        }
        if thread.edges().flat_map(|(_, e)| e.effects()).any(|e| matches!(e, Effect::OutOfThreads))
        {
            return Err("the number of processes has no known bound");
        }
        Ok(Self { known, absent, fresh })
    }
}

fn removes(edge: &Edge) -> bool {
    edge.statements.iter().any(|statement| statement.origin.choice == Choice::Exit)
}

/// Whether the model can tell that an ended process was removed.
pub fn removes_ended(model: &Model) -> bool {
    model.threads.iter().flat_map(Thread::edges).any(|(_, edge)| removes(edge))
}

/// The pid that runs the model's prelude, and its steps, an atomic sequence counting as one.
pub fn prelude(program: &Program, model: &Model) -> Result<(u32, usize), &'static str> {
    let Some(pid) = model.prelude.first().map(|step| step.pid) else { return Ok((0, 0)) };
    let nodes = &program.proctypes[program.initial[pid as usize].proctype as usize].nodes;
    let later = &model.threads[pid as usize].positions;
    let removes_ended = removes_ended(model);
    let (mut node, mut steps) = (0, 0);
    // `pan` would take a state that it meets again as explored, though only one process moved.
    let mut may_recur = false;
    for step in &model.prelude {
        let Choice::Transition(index) = step.choice else { return Err(AMBIGUOUS) };
        let transition = &nodes[node as usize].transitions[index as usize];
        steps += usize::from(!transition.atomic);
        may_recur |= later.iter().filter_map(|at| at.place.as_ref()).any(|at| at.node == node);
        may_recur &= removes_ended || !matches!(transition.action, Action::Run { .. });
        node = transition.target;
    }
    if may_recur {
        Err("the process that starts the others may repeat its first steps")
    } else {
        Ok((pid, steps))
    }
}
