//! Explains the end of a run that answers a question about whole runs.

use super::cycle::ShownCycle;
use super::deadlock::{Deadlock, Ledger};
use super::names::Input;
use dihom_base::source::Span;
use dihom_language::program::{Claim, ClaimKind, Mark, Refutation};
use dihom_language::steps::{Step, Violation, ViolationKind};
use dihom_model::abstraction::Lock;
use dihom_reference::{Cause, Interpreter, Read, State, confirm};

pub(super) struct Ending {
    pub message: String,
    pub span: Span,
    /// What the claim reads at the end, or reads unchanged throughout the cycle.
    pub reads: Vec<Read>,
    pub cycle: Option<ShownCycle>,
    pub waiting: Option<Deadlock>,
}

/// A run that is known to replay.
struct Run<'a> {
    model: Input<'a>,
    interpreter: Interpreter<'a>,
    stem: &'a [Step],
    cycle: &'a [Step],
    /// After the stem.
    start: State,
}

/// The error says why the run is no such violation.
pub(super) fn ending(
    model: Input,
    locks: &[Lock],
    violation: &Violation,
) -> Result<Ending, String> {
    let finding = confirm(model.program, violation)?;
    let (stem, cycle) =
        violation.steps.split_at(violation.cycle_start().unwrap_or(violation.steps.len()));
    let interpreter = Interpreter::new(model.program);
    let (mut start, _) = interpreter.start();
    stem.iter().for_each(|&step| drop(interpreter.take(&mut start, step)));
    let run = Run { model, interpreter, stem, cycle, start };
    let shown =
        violation.cycle.as_ref().map(|it| ShownCycle::new(model, &run.start, it, &finding.turns));
    let plain = |message: &str, span| Ending {
        message: message.to_owned(),
        span,
        reads: Vec::new(),
        cycle: None,
        waiting: None,
    };
    let ending = match (violation.kind, violation.claim, &violation.cycle) {
        (ViolationKind::Claim, Some(index), _) => {
            run.of_claim(&model.program.claims[index as usize], finding.cause)
        }
        (ViolationKind::Acceptance, ..) => {
            plain("the cycle passes an `accept` label", run.place(Some(Mark::Accept)))
        }
        (ViolationKind::NonProgress, ..) => {
            plain("the cycle passes no `progress` label", run.place(None))
        }
        (kind, _, cycle) => {
            let pids = cycle.as_ref().map_or(&[][..], |cycle| &cycle.waiting);
            let (waiting, span) = run.waiting(locks, pids);
            let first = model.process(&run.start, pids[0]);
            let message = match (kind, pids.len()) {
                (ViolationKind::Starvation, _) => format!("{first} never gets past its wait"),
                (_, 1) => format!("{first} can never get past its wait"),
                (_, count) => format!("{count} processes can never get past their waits"),
            };
            Ending { waiting: Some(waiting), ..plain(&message, span) }
        }
    };
    Ok(Ending { cycle: shown, ..ending })
}

impl Run<'_> {
    /// Shows `visit` each visible state of the cycle, after the number of its steps so far.
    fn each_state(&self, mut visit: impl FnMut(usize, &State)) {
        let mut state = self.start.clone();
        visit(0, &state);
        for (taken, &step) in (1..).zip(self.cycle) {
            if self.interpreter.take(&mut state, step).is_some() && state.is_visible() {
                visit(taken, &state);
            }
        }
    }

    fn of_claim(&self, claim: &Claim, cause: Cause) -> Ending {
        let observed =
            claim.expressions().into_iter().map(|it| self.interpreter.observe(&self.start, it).1);
        let (mut reads, mut fault) = (Vec::new(), None);
        for effects in observed {
            reads.extend(effects.reads);
            fault = fault.or(effects.fault);
        }
        self.each_state(|_, state| {
            let is_alive = |read: &Read| {
                read.cell.pid.is_none_or(|pid| {
                    state
                        .processes
                        .get(pid as usize)
                        .is_some_and(|it| it.locals.contains_key(&read.cell.variable))
                })
            };
            reads.retain(|read| is_alive(read) && state.get(read.cell) == read.value);
        });
        let name = &claim.name;
        let message = match (claim.kind, cause) {
            (_, Cause::Refutation(Refutation::Fault)) => {
                fault.unwrap_or_else(|| format!("an expression of {name} faults"))
            }
            (_, Cause::Refutation(Refutation::End)) => format!("{name} reaches its end"),
            (_, Cause::Refutation(Refutation::Assertion(_))) => {
                format!("an assertion of {name} fails")
            }
            (ClaimKind::Never, _) => format!("{name} passes an `accept` label for ever"),
            (ClaimKind::Trace, _) => {
                "the run's sends and receives leave the trace, or stop midway in it".to_owned()
            }
            (ClaimKind::NoTrace, _) => {
                "the run's sends and receives match the whole notrace".to_owned()
            }
            (ClaimKind::Ltl, Cause::Prefix) => format!("{name} is false, however the run goes on"),
            (ClaimKind::Ltl, _) => format!("{name} is false on this run"),
        };
        let span = if let Cause::Refutation(Refutation::Assertion(span)) = cause {
            span
        } else {
            claim.span
        };
        Ending { message, span, reads, cycle: None, waiting: None }
    }

    /// The statement at a label of this kind in the cycle, or else the cycle's first.
    fn place(&self, mark: Option<Mark>) -> Span {
        let site = |state: &State, pid| {
            self.interpreter.node(state, pid).transitions.first().map(|it| it.site())
        };
        let mut found = None;
        self.each_state(|_, state| {
            let mut marked = state
                .pids()
                .filter(|&pid| mark.is_some_and(|it| self.interpreter.node(state, pid).has(it)));
            found = found.or_else(|| marked.find_map(|pid| site(state, pid)));
        });
        found.or_else(|| site(&self.start, self.cycle.first()?.pid)).unwrap_or_default()
    }

    /// Who holds what at a moment when the first of them is blocked, or is about to try in vain.
    fn waiting(&self, locks: &[Lock], pids: &[u32]) -> (Deadlock, Span) {
        let (mut blocked, mut tries) = (None, None);
        self.each_state(|taken, state| {
            if self.interpreter.enabled_steps(state).iter().all(|step| step.pid != pids[0]) {
                blocked.get_or_insert(taken);
            } else if self.cycle.get(taken).is_some_and(|step| step.pid == pids[0]) {
                tries.get_or_insert(taken);
            }
        });
        let (before, after) = self.cycle.split_at(blocked.or(tries).unwrap_or(0));
        let (mut ledger, (mut state, _)) =
            (Ledger::new(self.model, locks), self.interpreter.start());
        for &step in self.stem.iter().chain(before) {
            let by = self.model.process(&state, step.pid);
            ledger.record(&by, &self.interpreter.take(&mut state, step).unwrap_or_default());
        }
        let (mut later, mut reads) = (state.clone(), Vec::new());
        for &step in after.iter().chain(before) {
            let effects = self.interpreter.take(&mut later, step).unwrap_or_default();
            reads.push((step.pid, effects.reads));
        }
        ledger.waiting(self.interpreter, &state, pids, &reads)
    }
}
