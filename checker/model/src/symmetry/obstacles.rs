//! Why two threads that look like copies are in no class together.

use super::proof::{Prover, Refusal};
use crate::model::{Model, Role, Thread};
use dihom_base::source::Span;
use dihom_language::program::{Proctype, Program};
use std::collections::BTreeMap;

/// One line that keeps threads apart.
#[derive(Clone, Debug)]
pub struct Obstacle {
    /// The first is kept apart from each of the others.
    pub threads: Vec<String>,
    pub reason: String,
    pub span: Span,
}

/// Without a `prover`, the model is too large for one.
pub fn find(
    program: &Program,
    model: &Model,
    mut prover: Option<&mut Prover<'_>>,
    classes: &[Vec<u32>],
) -> Vec<Obstacle> {
    let class_of = |thread| classes.iter().find(|class| class.contains(&thread));
    // Copies written out by hand have bodies of one size.
    let mut lookalikes = BTreeMap::<_, Vec<_>>::new();
    for (id, thread) in (0..).zip(&model.threads[..model.processes]) {
        let is_first = class_of(id).is_none_or(|class| class[0] == id);
        if let Some(body) = proctype(program, thread).filter(|_| is_first) {
            let size = (body.nodes.len(), body.transitions().count());
            lookalikes.entry(size).or_default().push((id, body));
        }
    }
    let mut obstacles = Vec::<Obstacle>::new();
    for mut group in lookalikes.into_values() {
        group.sort_by_key(|&(thread, _)| std::cmp::Reverse(class_of(thread).map_or(1, Vec::len)));
        let ((first, body), known) = (group[0], obstacles.len());
        for &(other, _) in &group[1..] {
            let refusal =
                prover.as_mut().and_then(|it| it.prove(first, other, it.guess(first, other)).err());
            let (span, reason) = explain(program, model, body, refusal.unwrap_or(Refusal::TooHard));
            let name = |thread: u32| model.threads[thread as usize].name.clone();
            match obstacles[known..].iter_mut().find(|it| (it.span, &it.reason) == (span, &reason))
            {
                Some(same) => same.threads.push(name(other)),
                None => obstacles.push(Obstacle {
                    threads: vec![name(first), name(other)],
                    reason,
                    span,
                }),
            }
        }
    }
    obstacles
}

fn proctype<'a>(program: &'a Program, thread: &Thread) -> Option<&'a Proctype> {
    let place = thread.positions.iter().find_map(|at| at.place.as_ref());
    let origin = || thread.edges().next().map(|(_, edge)| edge.statements[0].origin.proctype);
    Some(&program.proctypes[place.map(|it| it.proctype).or_else(origin)? as usize])
}

fn explain(program: &Program, model: &Model, body: &Proctype, refusal: Refusal) -> (Span, String) {
    let (span, reason) = match refusal {
        Refusal::Start(cell) => {
            let variable = match model.cells[cell as usize].role {
                Role::Global { variable, .. } | Role::Local { variable, .. } => variable,
                Role::Length { channel } | Role::Message { channel, .. } => {
                    model.queues[channel as usize].variable
                }
                _ => return (body.span, "they do not start alike".to_owned()),
            };
            let variable = &program.variables[variable as usize];
            return (
                variable.span,
                format!("the first value of {} tells them apart", variable.name()),
            );
        }
        Refusal::Statement(thread, origin) if thread as usize >= model.processes => {
            (program.claims[origin.node as usize].span, "this claim tells them apart")
        }
        Refusal::Statement(_, origin) => match origin.transition(program) {
            Some(transition) => (transition.site(), "this statement tells them apart"),
            None => (
                body.span,
                "they are removed in the order of their pids, and `_nr_pr` or a `run` can tell",
            ),
        },
        Refusal::TooHard => (body.span, "no proof was found that they can be swapped"),
    };
    (span, reason.to_owned())
}
