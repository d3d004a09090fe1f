//! Errors that lie in where a process stands, whichever statement it takes next.

use super::{Effects, Interpreter, State};
use dihom_language::program::{ChannelEnd, Proctype};

impl<'a> Interpreter<'a> {
    pub(super) fn proctype(&self, state: &State, pid: u32) -> &'a Proctype {
        &self.program.proctypes[state.processes[pid as usize].proctype as usize]
    }

    /// The fault, for a process whose `provided` clause lets it move.
    pub(super) fn breach(&self, state: &State, pid: u32) -> Option<Effects> {
        self.faulty_clause(state, pid)
            .or_else(|| self.nondeterminism(state, pid))
            .or_else(|| self.foreign_use(state, pid))
    }

    /// No process can stall within a rendezvous, so there the receive `index` itself is at fault.
    pub(super) fn breach_by_accepting(
        &self,
        state: &State,
        pid: u32,
        index: u32,
    ) -> Option<Effects> {
        let is_first = || self.enabled_transitions(state, pid).first() == Some(&index);
        self.faulty_clause(state, pid)
            .or_else(|| self.nondeterminism(state, pid).filter(|_| !is_first()))
    }

    fn faulty_clause(&self, state: &State, pid: u32) -> Option<Effects> {
        let proctype = self.proctype(state, pid);
        let clause = proctype.provided.as_ref().filter(|_| !self.node(state, pid).in_d_step)?;
        let mut effects = Effects::default();
        self.evaluator(state, pid, &mut effects).value(clause);
        let fault = format!("{} in the `provided` clause", effects.fault.take()?);
        Some(Effects { fault: Some(fault), fault_span: Some(proctype.span), ..effects })
    }

    fn nondeterminism(&self, state: &State, pid: u32) -> Option<Effects> {
        if !self.proctype(state, pid).deterministic {
            return None;
        }
        let [first, second, ..] = self.enabled_transitions(state, pid)[..] else { return None };
        let transitions = &self.node(state, pid).transitions;
        let (first, second) = (&transitions[first as usize], &transitions[second as usize]);
        let fault = format!("a D_proctype can take both `{}` and `{}`", first.text, second.text);
        Some(Effects { fault: Some(fault), fault_span: Some(second.span), ..Effects::default() })
    }

    /// The process stands at a send or a receive on a channel end that another has claimed.
    fn foreign_use(&self, state: &State, pid: u32) -> Option<Effects> {
        let transitions = &self.node(state, pid).transitions;
        let is_executable = |&index: &u32| {
            self.is_executable(state, pid, &transitions[index as usize], &mut Effects::default())
        };
        transitions.iter().find_map(|transition| {
            let (channel, end) = transition.action.channel_end()?;
            let queue = self.evaluator(state, pid, &mut Effects::default()).queue(channel)?;
            let claimant = state.queues[queue].claimants.get(&end).filter(|&&own| own != pid)?;
            if transition.yields_to.iter().any(is_executable) {
                return None;
            }
            let claim = match end {
                ChannelEnd::Sending => "sender on this channel, by `xs`",
                ChannelEnd::Receiving => "receiver from this channel, by `xr`",
            };
            let fault = format!("process {claimant} claims to be the only {claim}");
            let fault_span = Some(transition.span);
            Some(Effects { fault: Some(fault), fault_span, ..Effects::default() })
        })
    }
}
