//! Labels and shadows in the words of the program.

use dihom_reduction::shadow::{Automaton, Cell, Label};
use dihom_reduction::traces::{Cause, Hole, Side};

/// What a transition does, a fact to a line. With `whole_class` the matrix stands for its class.
pub fn label(automaton: &Automaton, label: Label, whole_class: bool) -> Vec<String> {
    let cell = &automaton.cells()[label.cell];
    let begins = |thread| match automaton.is_simple() {
        true => format!("{} goes round again", name(cell, thread)),
        false => format!("{} {}", name(cell, thread), piece(cell, thread)),
    };
    let mut lines: Vec<_> = match label.thread {
        Some(thread) => vec![begins(thread)],
        None => (0..cell.pieces().len()).map(begins).collect(),
    };
    let alike = (0..cell.matrices().len())
        .filter(|&other| cell.class_of(other) == cell.class_of(label.matrix))
        .count();
    if whole_class && alike > 1 && alike == cell.matrices().len() {
        lines.push("in any order".into());
        return lines;
    }
    let walls = cell.matrices()[label.matrix].walls();
    lines.extend(walls.map(|(hole, thread)| order(cell, &cell.holes()[hole], thread, |_| false)));
    if whole_class && alike > 1 {
        lines.push("or an order that deforms into this".into());
    }
    lines
}

/// The pieces that the threads are in, where there is a choice, and the walls of the shadow.
pub fn state(automaton: &Automaton, state: u32) -> Vec<String> {
    let cell = &automaton.cells()[automaton.cell_of(state)];
    let choosing = (0..cell.pieces().len()).filter(|&thread| automaton.pieces(thread).len() > 1);
    let mut lines: Vec<_> =
        choosing.map(|t| format!("{} {}", name(cell, t), piece(cell, t))).collect();
    lines.extend(automaton.shadow(state).iter().map(|wall| {
        let (home, hole) = automaton.hole_of(wall);
        order(home, hole, wall.thread(), |thread| wall.is_endless(thread))
    }));
    if automaton.shadow(state).is_empty() {
        lines.push("no shadow".into());
    }
    lines
}

/// A thread with no name of its own is called by its number.
fn name(cell: &Cell, thread: usize) -> String {
    let name = &cell.grid().skeleton().threads()[thread].name;
    if *name == format!("t{thread}") { format!("thread {thread}") } else { name.clone() }
}

fn piece(cell: &Cell, thread: usize) -> String {
    let steps = cell.grid().steps(thread).map(|step| step.label.as_str());
    let steps: Vec<_> = steps.filter(|label| !label.is_empty()).collect();
    if steps.is_empty() { "takes no step".into() } else { format!("runs {}", steps.join("; ")) }
}

/// The wall that keeps `waiting` out of `hole`. `is_later` names those that meet it in a later piece.
fn order(cell: &Cell, hole: &Hole, waiting: usize, is_later: impl Fn(usize) -> bool) -> String {
    let skeleton = cell.grid().skeleton();
    let (verb, object) = match hole.cause() {
        Cause::Resource(resource) => {
            let verb = if hole.sides().len() > 2 { "releases" } else { "takes" };
            (verb, skeleton.resources()[resource as usize].name.as_str())
        }
        Cause::Variable(variable) => ("accesses", skeleton.variables()[variable as usize].as_str()),
        _ => ("passes", "a hole"),
    };
    let who = |side: &Side| {
        let round = if is_later(side.thread) { " (in a later round)" } else { "" };
        format!("{}{}{round}", name(cell, side.thread), place(cell, hole, side))
    };
    let names = |waits: bool| {
        let sides = hole.sides().iter().filter(|side| (side.thread == waiting) == waits);
        sides.map(who).collect::<Vec<_>>().join(" or ")
    };
    let ending = if verb == "releases" { " takes it" } else { "" };
    match names(false) {
        others if others.is_empty() => format!("{} never takes {object}", names(true)),
        others => format!("{others} {verb} {object} before {}{ending}", names(true)),
    }
}

/// Which of its meetings with the hole's cause a thread has at `side`, if it has several.
fn place(cell: &Cell, hole: &Hole, side: &Side) -> String {
    let alike = cell.holes().iter().filter(|other| other.cause() == hole.cause());
    let mut sides = alike.flat_map(Hole::sides);
    match side.enter {
        Some(0) | None => " (at its piece's start)".into(),
        Some(step)
            if sides.any(|other| other.thread == side.thread && other.enter != side.enter) =>
        {
            format!(" (step {step})")
        }
        _ => String::new(),
    }
}

pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
