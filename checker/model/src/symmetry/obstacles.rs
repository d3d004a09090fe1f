//! Why two threads that look like copies are in no class together.

use super::Symmetry;
use super::proof::{Prover, Refusal};
use super::removals::is_removal;
use crate::model::{Effect, Model, Role, Statement, Thread};
use dihom_base::source::Span;
use dihom_language::program::{Action, Proctype, Program};
use std::collections::BTreeMap;

const ORDER_OF_DEATH: &str = "once finished they are removed youngest first, and that can show";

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
    symmetry: Option<&Symmetry>,
) -> Vec<Obstacle> {
    let class_of = |thread| symmetry?.thread_classes().find(|class| class.contains(&thread));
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
        group.sort_by_key(|&(thread, _)| {
            std::cmp::Reverse(class_of(thread).map_or(1, <[u32]>::len))
        });
        let ((first, body), known) = (group[0], obstacles.len());
        for &(other, _) in &group[1..] {
            let by_proof = || {
                let proof =
                    prover.as_mut().map(|it| it.prove(first, other, it.guess(first, other)));
                explain(
                    program,
                    model,
                    body,
                    proof.and_then(Result::err).unwrap_or(Refusal::TooHard),
                )
            };
            let (span, reason) =
                in_birth_or_death(program, model, body, [first, other]).unwrap_or_else(by_proof);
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

/// A proof would fail at some statement of theirs, and mislead.
fn in_birth_or_death(
    program: &Program,
    model: &Model,
    body: &Proctype,
    pair: [u32; 2],
) -> Option<(Span, String)> {
    let starts = |statement: &Statement, thread| {
        statement.effects.iter().any(|effect| match effect {
            Effect::Assign(cell, value) => {
                model.cells[*cell as usize].role == Role::Occupant { thread } && !value.is_false()
            }
            _ => false,
        })
    };
    for (_, edge) in model.threads.iter().flat_map(Thread::edges) {
        let runs = pair.map(|thread| edge.statements.iter().find(|it| starts(it, thread)));
        if let [Some(run), None] | [None, Some(run)] = runs
            && let Some(transition) =
                run.origin.transition(program).filter(|it| matches!(it.action, Action::Run { .. }))
        {
            return Some((transition.site(), "they are started one by one".to_owned()));
        }
    }
    let mut edges = pair.iter().flat_map(|&thread| model.threads[thread as usize].edges());
    let is_ordered = edges.any(|(_, edge)| is_removal(edge) && !edge.guard.is_true());
    is_ordered.then(|| (body.span, ORDER_OF_DEATH.to_owned()))
}

fn explain(program: &Program, model: &Model, body: &Proctype, refusal: Refusal) -> (Span, String) {
    let (span, reason) = match refusal {
        Refusal::Start(cell) => {
            let variable = match model.cells[cell as usize].role {
                Role::Global { variable, .. } | Role::Local { variable, .. } => variable,
                Role::Length { channel } | Role::Message { channel, .. } => {
                    model.queues[channel as usize].variable
                }
                Role::Last => return (body.span, "`_last` starts as the pid 0".to_owned()),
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
            None => (body.span, ORDER_OF_DEATH),
        },
        Refusal::TooHard => (body.span, "no proof was found that they can be swapped"),
    };
    (span, reason.to_owned())
}
