//! Confirms a run that answers a question: its cycle, its fairness, and what it violates.

use super::{Interpreter, Process, State, Turn, Word};
use dihom_language::program::{Formula, Program, Refutation, Waits};
use dihom_language::questions::{Fairness, Posed, Property, Question};
use dihom_language::steps::{Cycle, Step, Violation};
use std::collections::{HashSet, VecDeque};

/// The steps that are tried in search of a way out for a stuck process.
const MAX_TRIED_STEPS: usize = 1024;

#[derive(Clone, Debug)]
pub struct Finding {
    pub cause: Cause,
    /// How many of the steps it takes.
    pub length: usize,
    /// If there is a cycle, for the processes at its start.
    pub turns: Vec<Turn>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// The formula is false, whatever follows.
    Prefix,
    /// A `never` claim goes wrong, or an expression of a formula faults.
    Refutation(Refutation),
    Cycle,
}

/// The error says what is wrong with the run.
pub fn confirm(program: &Program, violation: &Violation) -> Result<Finding, String> {
    confirm_trying(program, violation, MAX_TRIED_STEPS)
}

/// The same, but it looks at no other run than this.
pub fn confirm_alone(program: &Program, violation: &Violation) -> Result<Finding, String> {
    confirm_trying(program, violation, 0)
}

fn confirm_trying(
    program: &Program,
    violation: &Violation,
    other_steps: usize,
) -> Result<Finding, String> {
    let question = Question::of(violation).ok_or("it names no claim")?;
    let fairness = violation.cycle.as_ref().map_or(Fairness::None, |cycle| cycle.fairness);
    let posed = question.pose(program, fairness, true);
    let Posed { program, property } =
        &posed.map_err(|why| format!("the claim is not checked: {why}"))?;
    let interpreter = Interpreter::new(program);
    let (stem, cycle) =
        violation.steps.split_at(violation.cycle_start().unwrap_or(violation.steps.len()));
    let mut reader = Reader::new(interpreter, property);
    reader.take_all(stem)?;
    let Some(own) = &violation.cycle else {
        reader.note_end();
        return reader.finding_in_prefix(property);
    };

    let start = reader.state.clone();
    if let Some(pid) = own.waiting.iter().find(|pid| !start.pids().contains(pid)) {
        return Err(format!("there is no process {pid} to wait in its cycle"));
    }
    if !start.is_visible() {
        return Err("its cycle starts within an atomic sequence or a rendezvous".to_owned());
    }
    let cycle_start = reader.word.letters.len() - 1;
    reader.take_all(cycle)?;
    if cycle.is_empty() {
        let is_stuck = matches!(property, Property::Stuck(_));
        if !is_stuck && !interpreter.enabled_steps(&start).is_empty() {
            return Err("it is said to end, but a process can still move".to_owned());
        }
        reader.note_end();
    } else if interpreter.repeats(&mut start.clone(), cycle, &reader.word.expressions) == Some(true)
    {
        reader.word.letters.pop();
    } else {
        return Err("its cycle does not come back to where it starts".to_owned());
    }
    reader.word.cycle_start = Some(cycle_start);
    let turns = interpreter.turns(&start, cycle);
    if let Some(turn) = turns.iter().find(|turn| !turn.is_fair(fairness)) {
        let (pid, fairness) = (turn.pid, fairness.name());
        return Err(format!("its cycle leaves out process {pid}, against {fairness} fairness"));
    }
    let cause = match property {
        Property::Formula(formula) if reader.word.refutes(formula) => Cause::Cycle,
        Property::Formula(_) => return Err("the formula holds on it".to_owned()),
        Property::Never(never) => match reader.word.is_accepted_by(never) {
            Ok(true) => Cause::Cycle,
            Ok(false) => return Err("the claim does not accept it".to_owned()),
            Err((_, refutation)) => Cause::Refutation(refutation),
        },
        Property::Starvation(_) if cycle.is_empty() => return Err("it is not endless".to_owned()),
        Property::Starvation(waits) | Property::Stuck(waits) => {
            let waiting = Waiting { interpreter, waits, cycle: own };
            waiting.all_along(&start, cycle)?;
            if matches!(property, Property::Stuck(_)) {
                waiting.whatever_follows(&start, other_steps)?;
            }
            Cause::Cycle
        }
    };
    Ok(Finding { cause, length: violation.steps.len(), turns })
}

/// Takes steps, and notes what the property sees.
struct Reader<'a> {
    interpreter: Interpreter<'a>,
    state: State,
    word: Word<'a>,
    taken: usize,
    /// For each letter, the steps before it.
    lengths: Vec<usize>,
}

impl<'a> Reader<'a> {
    fn new(interpreter: Interpreter<'a>, property: &'a Property) -> Self {
        let (state, mut word) = (interpreter.start().0, Word::new(property.expressions()));
        word.push(interpreter, &state);
        Self { interpreter, state, word, taken: 0, lengths: vec![0] }
    }

    fn take_all(&mut self, steps: &[Step]) -> Result<(), String> {
        for &step in steps {
            self.taken += 1;
            if self.interpreter.take(&mut self.state, step).is_none() {
                return Err(format!("step {}: process {} cannot take it", self.taken, step.pid));
            }
            if self.state.is_visible() {
                self.word.push(self.interpreter, &self.state);
                self.lengths.push(self.taken);
            }
        }
        Ok(())
    }

    fn note_end(&mut self) {
        let mut state = self.state.clone();
        self.interpreter.take_exits(&mut state);
        if let Some(last) = self.word.letters.last_mut() {
            last.ended = self.interpreter.enabled_steps(&state).is_empty();
        }
    }

    fn finding_in_prefix(&self, property: &Property) -> Result<Finding, String> {
        let found = match property {
            Property::Formula(formula) => self.bad_prefix(formula),
            Property::Never(never) => {
                self.word.is_accepted_by(never).err().map(|(at, how)| (at, Cause::Refutation(how)))
            }
            Property::Stuck(_) | Property::Starvation(_) => None,
        };
        let (position, cause) =
            found.ok_or("it has no cycle, and violates nothing as far as it goes")?;
        Ok(Finding { cause, length: self.lengths[position], turns: Vec::new() })
    }

    /// The position at which the formula has become false, or else the last at which it faults.
    fn bad_prefix(&self, formula: &Formula) -> Option<(usize, Cause)> {
        let letters = &self.word.letters;
        if !self.word.refutes(formula) {
            let faulty = letters.iter().rposition(|letter| letter.values.contains(&None));
            return Some((faulty?, Cause::Refutation(Refutation::Fault)));
        }
        let is_open = |&last: &usize| {
            let prefix = Word {
                letters: letters[..=last].to_vec(),
                ..Word::new(self.word.expressions.clone())
            };
            !prefix.refutes(formula)
        };
        Some((Vec::from_iter(0..letters.len()).partition_point(is_open), Cause::Prefix))
    }
}

/// The processes that are said to wait for ever.
struct Waiting<'a> {
    interpreter: Interpreter<'a>,
    waits: &'a Waits,
    cycle: &'a Cycle,
}

impl Waiting<'_> {
    fn all_along(&self, start: &State, steps: &[Step]) -> Result<(), String> {
        let pids = &self.cycle.waiting;
        if pids.is_empty() {
            return Err("it names no process that waits".to_owned());
        }
        if let Some(pid) = pids.iter().find(|&&pid| self.interpreter.has_ended(start, pid)) {
            return Err(format!("process {pid} is at no wait"));
        }
        let mut state = start.clone();
        steps.iter().try_for_each(|&step| self.take(&mut state, step).map_or(Ok(()), passing))
    }

    /// Only a search can prove this. Here the nearest states are tried. To enter an atomic sequence
    /// that never ends is no way out.
    fn whatever_follows(&self, start: &State, most_steps: usize) -> Result<(), String> {
        let first = (start.clone(), None);
        let (mut seen, mut pending, mut tried) =
            (HashSet::from([first.clone()]), VecDeque::from([first]), 0);
        while let Some((state, passer)) = pending.pop_front().filter(|_| tried < most_steps) {
            for step in self.interpreter.enabled_steps(&state) {
                let mut next = state.clone();
                let passer = self.take(&mut next, step).or(passer);
                passer.filter(|_| next.is_visible()).map_or(Ok(()), passing)?;
                tried += 1;
                if seen.insert((next.clone(), passer)) {
                    pending.push_back((next, passer));
                }
            }
        }
        Ok(())
    }

    /// Gives the pid if the step takes one of the processes past its wait.
    fn take(&self, state: &mut State, step: Step) -> Option<u32> {
        let Process { proctype, node, .. } = state.processes[step.pid as usize];
        self.interpreter.take(state, step);
        let passes = self.cycle.waiting.contains(&step.pid)
            && self.waits.passes(proctype, node, step.choice);
        passes.then_some(step.pid)
    }
}

fn passing(pid: u32) -> Result<(), String> {
    Err(format!("process {pid} can get past its wait"))
}
