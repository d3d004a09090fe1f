//! The syntax tree as the terms that [`Branches`] resolves.

use super::Program;
use super::tree::{Kind, NodeId};
use crate::traces::{Branches, Shape, Terms};
use crate::{Edge, Error};

pub(super) fn of(program: &Program) -> Result<Branches, Error> {
    let (mut terms, mut threads) = (Terms::default(), Vec::new());
    for (thread, &root) in program.threads.iter().enumerate() {
        threads.push((format!("t{thread}"), term(program, thread, root, &mut terms)?));
    }
    Ok(Branches::from_terms(program.semaphores(), program.variable_names(), terms, threads))
}

fn term(program: &Program, thread: usize, id: NodeId, terms: &mut Terms) -> Result<usize, Error> {
    let node = &program.tree[id];
    let shape = match &node.kind {
        Kind::Action(action) => {
            Shape::Step(Edge { line: program.line(&node.range), ..program.edge(action) }.into())
        }
        Kind::Loop if node.acts => return Err(Error::Loops { thread }),
        Kind::Sequence | Kind::Loop => Shape::Sequence,
        Kind::Choice => Shape::Choice,
        Kind::Parallel => Shape::Parallel,
    };
    let children = node.children.iter().map(|&child| term(program, thread, child, terms));
    let children = children.collect::<Result<_, _>>()?;
    terms.add(shape, children, node.optional)
}
