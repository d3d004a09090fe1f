//! Whether a channel's id names the same channel in `pan` as in the model.
//!
//! `pan` keeps its channels on a stack: the global ones, and then those of each live process. The
//! model gives every channel that can ever exist an id of its own.

use dihom_base::hash::HashSet;
use dihom_language::program::{Action, ProctypeId, Program};
use dihom_language::promela::limits::MAX_CHANNELS;
use dihom_language::steps::Choice;
use dihom_model::{Effect, Model, Origin, Role, Term};

pub fn check(program: &Program, model: &Model) -> Result<(), &'static str> {
    if model.queues.len() > MAX_CHANNELS {
        Err("there may be more channels than SPIN has room for")
    } else if !is_numbered_alike(program, model) {
        Err("SPIN may number the local channels differently")
    } else if may_outlive_a_channel(model) {
        Err("a process may use a channel that has gone with its owner")
    } else {
        Ok(())
    }
}

fn is_numbered_alike(program: &Program, model: &Model) -> bool {
    let owns_channels = |&id: &ProctypeId| !program.proctypes[id as usize].channels.is_empty();
    let varies = |played: &HashSet<_>| played.len() > 1 && played.iter().any(owns_channels);
    !proctypes_by_pid(program, model).iter().any(varies)
        && model.queues.is_sorted_by_key(|queue| queue.owner)
}

fn proctypes_by_pid(program: &Program, model: &Model) -> Vec<HashSet<ProctypeId>> {
    let mut played = vec![HashSet::default(); model.threads.len()];
    for (pid, thread) in model.threads.iter().enumerate() {
        played[pid].extend(thread.positions[0].place.as_ref().map(|start| start.proctype));
        for statement in thread.edges().flat_map(|(_, edge)| &edge.statements) {
            let Origin { proctype, node, choice } = statement.origin;
            let Choice::Transition(index) = choice else { continue };
            let node = &program.proctypes[proctype as usize].nodes[node as usize];
            let Action::Run { proctype: started, .. } = node.transitions[index as usize].action
            else {
                continue;
            };
            for effect in &statement.effects {
                if let Effect::Assign(cell, _) = effect
                    && let Role::Occupant { thread } = model.cells[*cell as usize].role
                {
                    played[thread as usize].insert(started);
                }
            }
        }
    }
    played
}

/// The model calls that an error. `pan` goes on, with whatever is in the channel's place.
fn may_outlive_a_channel(model: &Model) -> bool {
    let written = model.written();
    let asks_after_another = |pid: u32, term: &Term| {
        let mut asks = false;
        term.reads(&mut |cells| {
            if let Role::Open { channel } = model.cells[cells.start as usize].role {
                asks |= written[cells.start as usize]
                    && model.queues[channel as usize].owner != Some(pid);
            }
        });
        asks
    };
    (0..).zip(&model.threads).any(|(pid, thread)| {
        thread.edges().any(|(_, edge)| {
            let mut terms = edge.effects().flat_map(Effect::terms).chain([&edge.guard]);
            terms.any(|term| asks_after_another(pid, term))
        })
    })
}
