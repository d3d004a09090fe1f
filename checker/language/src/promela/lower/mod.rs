//! From trees of statements to automata, with the control points of SPIN's verifier.

mod automaton;
mod claims;
mod graph;
mod jumps;
mod merging;
mod pc_value;
mod remote;

use super::ast::Specification;
use super::spelling::suggest;
use crate::program::{NodeId, Program};
use automaton::Builder;
use dihom_base::source::Diagnostic;
use graph::Graph;
use jumps::Jumps;
use merging::{Merging, is_merging_on};
use std::collections::HashSet;

pub fn lower(specification: Specification) -> Result<Program, Diagnostic> {
    let Specification { mut program, bodies, claim_bodies, remote_labels } = specification;
    let has_rendezvous = program.has_rendezvous();
    let is_global: Vec<_> = program.variables.iter().map(|it| it.owner.is_none()).collect();
    let merges = is_merging_on(&program, &bodies);
    let merging = Merging::of_each(&program, &is_global, merges);
    let mut watchers = vec![Vec::new(); bodies.len()];
    for (index, label) in remote_labels.iter().enumerate() {
        watchers[label.proctype as usize].push(index);
    }
    let mut marked: Vec<Option<NodeId>> = vec![None; remote_labels.len()];
    let mut bytes = 0;
    for (((proctype, body), watchers), merging) in
        program.proctypes.iter_mut().zip(&bodies).zip(watchers).zip(&merging)
    {
        let watched: HashSet<&str> = watchers.iter().map(|&at| &*remote_labels[at].name).collect();
        let graph = Graph::new(body, &watched)?;
        let jumps = Jumps::new(&graph, proctype.provided.is_some(), has_rendezvous);
        let mut builder = Builder::new(&graph, jumps, merging, &mut bytes);
        proctype.nodes = builder.nodes()?;
        proctype.stranded = builder.stranded(&proctype.nodes);
        proctype.has_merged_end = builder.has_merged_end();
        for index in watchers {
            let label = &remote_labels[index];
            let Some(point) = graph.first_label(&label.name) else {
                let message = format!("`{}` has no label `{}`", proctype.name, label.name);
                let error = Diagnostic::at(label.span, message);
                return Err(suggest(error, &label.name, graph.label_names()));
            };
            marked[index] = builder.node_at(point);
        }
    }
    let merging = Merging::of_claim(&is_global, merges);
    for (claim, body) in &claim_bodies {
        let unwatched = HashSet::new();
        let graph = Graph::new(body, &unwatched)?;
        let nodes =
            Builder::new(&graph, Jumps::new(&graph, false, false), &merging, &mut bytes).nodes()?;
        program.claims[*claim].body = claims::body(&program, program.claims[*claim].kind, nodes);
    }
    if !marked.is_empty() {
        remote::resolve_labels(&mut program, &marked);
    }
    pc_value::restrict(&mut program)?;
    Ok(program)
}
