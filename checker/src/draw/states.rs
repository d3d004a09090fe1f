//! The graph of a small model's states under the corner reduction, as DOT.

use super::canvas::shortened;
use crate::check::{Attempt, check_by};
use crate::engine::{Code, Machine, MoveId, SiteId, Standstill, Visitor, compile};
use crate::geometry::Failure;
use crate::hash::HashMap;
use crate::model::Role;
use crate::outcome::{CheckOptions, Choice, Limits, Outcome, Step, StopReason};
use crate::program::{Meaning, Program};
use crate::reference::{Cell, Interpreter, State};
use crate::report::View;
use crate::search::Abort;
use crate::shadow::dot::Dot;
use crate::source::Diagnostic;
use dihom_reduction::{Answer, Corners, Query, Reduction, ThreadSet};

/// Graphviz takes minutes over a larger graph, and nobody could read it.
const MOST_STATES: usize = 500;
const MOST_LINES: usize = 8;
const LONGEST_LINE: usize = 48;

pub fn state_graph(program: &Program, limits: Limits) -> Result<String, Failure> {
    let options = CheckOptions { limits, ignore_claims: true, ..CheckOptions::default() };
    let mut graph = String::new();
    let outcome = check_by(program, &options, false, |attempt| match walk(program, attempt) {
        Ok(dot) => {
            graph = dot;
            Ok(Outcome { stop: StopReason::Exhausted, ..Outcome::new("corners") })
        }
        Err(Abort::Halt(crate::engine::Halt::Limit(stop))) => {
            Ok(Outcome { stop, ..Outcome::new("corners") })
        }
        Err(abort) => Err(abort),
    })?;
    match outcome.stop {
        StopReason::Exhausted => Ok(graph),
        stop => Err(Failure::Limit(stop)),
    }
}

/// What the segments from one state lead to.
struct Successors<'a> {
    code: &'a Code,
    thread: usize,
    found: Vec<(usize, Vec<u32>, Vec<Step>)>,
    fails: bool,
}

impl Visitor for Successors<'_> {
    const RECORDS: bool = true;

    fn successor(&mut self, registers: &[u32], _: &[(u32, u32)], path: &[MoveId]) {
        let state = &registers[..self.code.initial_state().len()];
        let own = self.found.iter().rev().take_while(|it| it.0 == self.thread);
        // One more than can be drawn is enough to refuse the model.
        if own.clone().count() <= MOST_STATES && own.clone().all(|it| it.1 != state) {
            self.found.push((self.thread, state.to_vec(), self.code.steps(path).collect()));
        }
    }

    fn failure(&mut self, _: SiteId, _: &[MoveId]) {
        self.fails = true;
    }
}

fn walk(program: &Program, attempt: &Attempt) -> Result<String, Abort> {
    let Attempt { model, abstraction, options, .. } = attempt;
    let mut corners = Corners::new(&abstraction.skeleton);
    let code = compile(model, &|thread, at| corners.is_corner(thread, at), &abstraction.watched);
    let mut machine = Machine::new(&code, &options.limits);
    // The reference interpreter runs alongside, since it knows the text of each step.
    let interpreter = Interpreter::new(program);
    let mut start = interpreter.start().0;
    narrate(interpreter, &mut start, &model.prelude);
    let mut queue = vec![(code.initial_state().to_vec(), start)];
    let mut indices: HashMap<_, _> = [(queue[0].0.clone(), 0)].into_iter().collect();
    let mut dot = Dot::new("node [shape=box, fontname=monospace]; edge [fontname=monospace];");
    let mut index = 0;
    while let Some((state, told)) = queue.get(index as usize).cloned() {
        options.limits.exceeded(0).map_or(Ok(()), Err)?;
        machine.state_mut().copy_from_slice(&state);
        let successors = expand(&mut machine, &code, &mut corners)?;
        let (heading, style) = match successors.found.is_empty().then(|| machine.standstill()) {
            _ if successors.fails => ("a statement fails from here", "shape=octagon, color=red"),
            Some(Standstill::Deadlock) => ("deadlock", "shape=doubleoctagon, color=red"),
            Some(Standstill::Finished) => ("end", "peripheries=2"),
            Some(Standstill::Spinning) => ("retries for ever", "style=dashed"),
            _ => ("", ""),
        };
        let title =
            if index == 0 { format!("start {heading}") } else { format!("{index} {heading}") };
        let view = View { program, state: &told, viewer: None };
        dot.node(index, &lines(title, values(view, attempt, &state, index == 0)), style);
        for (thread, next, steps) in successors.found {
            let mut told = told.clone();
            let label = lines(
                format!("{}:", model.threads[thread].name),
                narrate(interpreter, &mut told, &steps),
            );
            let target = *indices.entry(next).or_insert_with_key(|next| {
                queue.push((next.clone(), told));
                queue.len() as u32 - 1
            });
            dot.edge(index, target, &label, "");
        }
        if queue.len() > MOST_STATES {
            let error =
                format!("the reduced graph has over {MOST_STATES} states, too many to draw");
            let help = "make the model smaller; `dihom check --all` counts its states";
            return Err(Abort::Declined(Diagnostic::new(error).help(help)));
        }
        index += 1;
    }
    Ok(dot.finish())
}

/// The successors of the machine's state by the threads that the reduction chooses.
fn expand<'a>(
    machine: &mut Machine,
    code: &'a Code,
    corners: &mut Corners,
) -> Result<Successors<'a>, Abort> {
    let mut successors = Successors { code, thread: 0, found: Vec::new(), fails: false };
    let mut enabled = ThreadSet::new(code.threads());
    let mut walk_all = |machine: &mut Machine| {
        for thread in 0..code.threads() {
            successors.thread = thread;
            if machine.walk(thread, &mut successors) {
                enabled.insert(thread);
            }
        }
        !enabled.is_empty()
    };
    let moves = walk_all(machine);
    if !moves && machine.set_timeout(true) {
        walk_all(machine);
        machine.set_timeout(false);
    }
    if let Some(halt) = machine.take_halt() {
        return Err(Abort::Halt(halt));
    }
    if moves {
        let mut answer = Answer::new(code.threads());
        let query = Query::new(machine.positions(), &enabled);
        corners.explore(&query, &mut answer).map_err(Abort::Reduction)?;
        successors.found.retain(|(thread, ..)| answer.threads.contains(*thread));
    }
    Ok(successors)
}

/// Takes the steps, and returns those that the author wrote.
fn narrate(interpreter: Interpreter, state: &mut State, steps: &[Step]) -> Vec<String> {
    let mut texts = Vec::new();
    for &step in steps {
        if let (Choice::Transition(choice), true) = (step.choice, state.pids().contains(&step.pid))
        {
            let transition = interpreter.node(state, step.pid).transitions.get(choice as usize);
            texts.extend(transition.map(|it| it.text.clone()).filter(|text| !text.is_empty()));
        }
        interpreter.take(state, step);
    }
    texts
}

/// The global variables: all at the start, and later those that differ from it.
fn values(view: View, attempt: &Attempt, state: &[u32], all: bool) -> Vec<String> {
    let cells = attempt.model.cells.iter().zip(state.iter().map(|&value| value as i32));
    let shown = cells.filter_map(|(cell, value)| match cell.role {
        Role::Global { variable, element } if all || value != cell.initial => {
            let cell = Cell { pid: None, variable, element };
            let value = match view.program.variables[variable as usize].meaning {
                Meaning::Channel => view.spell(Meaning::Channel, view.state.get(cell)),
                _ => value.to_string(),
            };
            Some(format!("{} = {value}", view.name(cell)))
        }
        _ => None,
    });
    shown.collect()
}

fn lines(heading: String, mut body: Vec<String>) -> Vec<String> {
    if body.len() > MOST_LINES {
        let rest = body.split_off(MOST_LINES - 1).len();
        body.push(format!("and {rest} more"));
    }
    [heading].iter().chain(&body).map(|line| shortened(line, LONGEST_LINE)).collect()
}
