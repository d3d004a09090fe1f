//! What a user is told of the holes, and of the variables that have none.

use super::Subject;
use dihom_base::source::Span;
use dihom_model::Role;
use dihom_model::abstraction::Abstraction;
use dihom_model::holes::{Access, Race, Section};
use std::collections::BTreeMap;

#[derive(Clone, Debug, Default)]
pub struct Findings {
    pub holes: Vec<Hole>,
    pub unprotected: Vec<Unprotected>,
}

#[derive(Clone, Debug)]
pub struct Hole {
    /// The names of variables.
    pub protects: Vec<String>,
    /// Several readers may be inside at once.
    pub has_readers: bool,
    /// The statements that lead into it.
    pub entries: Vec<Span>,
}

/// A global that is no lock, and that no lock and no hole protects.
#[derive(Clone, Debug)]
pub struct Unprotected {
    pub name: String,
    pub gap: Gap,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Gap {
    /// Two processes, each with its statement, were seen there together. The first writes.
    Race([(String, Span); 2]),
    Other(&'static str),
}

#[derive(Clone, Copy)]
pub(super) enum Cause {
    Race(Race),
    ViolationIsNear,
    TooLarge,
    Unproved,
    NoGain,
}

impl Findings {
    pub(super) fn new(
        Subject { program, model, .. }: Subject<'_>,
        abstraction: &Abstraction,
        sections: &[Section],
        causes: &BTreeMap<u32, Cause>,
    ) -> Self {
        let Abstraction { skeleton, first_edges, variable_of_cell, .. } = abstraction;
        let first_edge = |thread: usize, at: u32, edge: usize| {
            &model.threads[thread].positions[at as usize].edges
                [first_edges[thread][at as usize][edge] as usize]
        };
        let name = |variable: &u32| skeleton.variables()[*variable as usize].clone();
        let hole = |section: &Section| {
            let mut entries = Vec::new();
            for (thread, graph) in skeleton.threads().iter().enumerate() {
                for (at, position) in
                    (0..).zip(&graph.positions).filter(|it| !section.contains((thread, it.0)))
                {
                    let entering = position
                        .edges
                        .iter()
                        .enumerate()
                        .filter(|it| section.contains((thread, it.1.target)));
                    let origins =
                        entering.map(|(edge, _)| first_edge(thread, at, edge).statements[0].origin);
                    entries.extend(
                        origins.filter_map(|origin| Some(origin.transition(program)?.site())),
                    );
                }
            }
            Hole {
                protects: section.protects.iter().map(name).collect(),
                has_readers: section.capacity() > 1,
                entries,
            }
        };
        let place = |variable: u32, Access { stop: (thread, at), edge, writes }: Access| {
            let edge = first_edge(thread, at, edge as usize);
            let is_it = |cells: std::ops::Range<u32>| {
                cells.into_iter().any(|it| variable_of_cell[it as usize] == Some(variable))
            };
            let writing = edge
                .statements
                .iter()
                .find(|it| writes && it.effects.iter().any(|it| is_it(it.writes())));
            let transition = writing.unwrap_or(&edge.statements[0]).origin.transition(program);
            let span = transition.map(|it| it.site()).filter(|_| thread < model.processes);
            let claim = || {
                program
                    .claims
                    .get(edge.statements[0].origin.node as usize)
                    .filter(|_| thread >= model.processes)
            };
            Some((model.threads[thread].name.clone(), span.or(claim().map(|claim| claim.span))?))
        };
        let gap = |(variable, cause): (&u32, &Cause)| {
            let gap = match *cause {
                Cause::Race([write, other]) => {
                    Gap::Race([place(*variable, write)?, place(*variable, other)?])
                }
                Cause::ViolationIsNear => {
                    Gap::Other("no protocol was looked for, since a short run ends the search")
                }
                Cause::TooLarge => Gap::Other(
                    "its protocol, if it has one, is too large to be worth a search of its own",
                ),
                Cause::Unproved => Gap::Other(
                    "no race was seen, but its protocol allows one when the other data is left open",
                ),
                Cause::NoGain => {
                    Gap::Other("no race was seen, but a hole for it would save no state")
                }
            };
            Some(Unprotected { name: name(variable), gap })
        };
        let mut is_open = vec![false; skeleton.variables().len()];
        for (cell, variable) in model.cells.iter().zip(variable_of_cell) {
            if let (Role::Global { .. }, Some(variable)) = (cell.role, variable) {
                is_open[*variable as usize] =
                    sections.iter().all(|it| !it.protects.contains(variable));
            }
        }
        let is_open = |(variable, _): &(&u32, _)| is_open[**variable as usize];
        Self {
            holes: sections.iter().map(hole).collect(),
            unprotected: causes.iter().filter(is_open).filter_map(gap).collect(),
        }
    }
}
