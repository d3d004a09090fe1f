//! The graph of a small model's states under the corner reduction, as DOT.

use super::canvas::shortened;
use crate::dot::Dot;
use crate::report::View;
use dihom_base::limits::Limits;
use dihom_base::source::Diagnostic;
use dihom_geometry::Failure;
use dihom_language::program::{Meaning, Program};
use dihom_language::steps::{Choice, Step};
use dihom_model::Role;
use dihom_reference::{Cell, Interpreter, State};
use dihom_search::state_graph::{self, End, Explored, StateGraph};

/// Graphviz takes minutes over a larger graph, and nobody could read it.
const MOST_STATES: usize = 500;
const MOST_LINES: usize = 8;
const LONGEST_LINE: usize = 48;

pub fn state_graph(program: &Program, limits: Limits) -> Result<String, Failure> {
    match state_graph::of(program, limits, MOST_STATES)? {
        Explored::Whole(graph) => Ok(dot(program, &graph)),
        Explored::Stopped(stop) => Err(Failure::Limit(stop)),
        Explored::TooLarge => {
            let error =
                format!("the reduced graph has over {MOST_STATES} states, too many to draw");
            let help = "make the model smaller; `dihom check --all` counts its states";
            Err(Diagnostic::new(error).help(help).into())
        }
    }
}

fn dot(program: &Program, graph: &StateGraph) -> String {
    // The reference interpreter runs alongside, since it knows the text of each step.
    let interpreter = Interpreter::new(program);
    let mut start = interpreter.start().0;
    narrate(interpreter, &mut start, &graph.prelude);
    let mut told = vec![start];
    let mut dot = Dot::new("node [shape=box, fontname=monospace]; edge [fontname=monospace];");
    for (index, node) in (0..).zip(&graph.nodes) {
        let (heading, style) = match node.end {
            _ if node.fails => ("a statement fails from here", "shape=octagon, color=red"),
            Some(End::Deadlock) => ("deadlock", "shape=doubleoctagon, color=red"),
            Some(End::Finished) => ("end", "peripheries=2"),
            Some(End::Spinning) => ("retries for ever", "style=dashed"),
            Some(End::Cut) | None => ("", ""),
        };
        let title =
            if index == 0 { format!("start {heading}") } else { format!("{index} {heading}") };
        let view = View { program, state: &told[index as usize], viewer: None };
        dot.node(index, &lines(title, values(view, graph, &node.state, index == 0)), style);
        for edge in &node.edges {
            let mut next = told[index as usize].clone();
            let heading = format!("{}:", graph.thread_names[edge.thread]);
            let label = lines(heading, narrate(interpreter, &mut next, &edge.steps));
            dot.edge(index, edge.target, &label, "");
            if edge.target as usize == told.len() {
                told.push(next);
            }
        }
    }
    dot.finish()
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
fn values(view: View, graph: &StateGraph, state: &[u32], all: bool) -> Vec<String> {
    let cells = graph.cells.iter().zip(state.iter().map(|&value| value as i32));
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
