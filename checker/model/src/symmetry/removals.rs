//! Lets finished processes be removed in any order, where nothing can tell.
//!
//! Only the youngest process can be removed, so no two that finish are alike. But a test such as
//! `_nr_pr == 1` sees only whether all from some pid on are gone, and that does not depend on the order.

use crate::model::{CellId, Edge, Effect, Model, Role, Term, Thread, is_comparison};
use dihom_language::steps::{Choice, Step};

/// Changes the model, and gives each removal that it changed as it was, after its thread.
pub fn in_any_order(model: &mut Model) -> Vec<(u32, Edge)> {
    let Some((count, first)) = first_unseen(model).filter(|_| !model.keeps_removals) else {
        return Vec::new();
    };
    let mut originals = Vec::new();
    for thread in first..model.processes as u32 {
        if let Some(edge) = removal(&mut model.threads[thread as usize]) {
            originals.push((thread, edge.clone()));
            edge.guard = Term::TRUE;
            edge.statements[0].effects = vec![Effect::Assign(count, Term::Cell(count).plus(-1))];
        }
    }
    model.removes_in_any_order = true;
    originals
}

pub fn restore(model: &mut Model, originals: Vec<(u32, Edge)>) {
    for (thread, original) in originals {
        if let Some(edge) = removal(&mut model.threads[thread as usize]) {
            *edge = original;
        }
    }
    model.removes_in_any_order = false;
}

/// Puts off each removal in a run until its process is the youngest.
pub fn put_in_order(model: &Model, steps: Vec<Step>) -> Vec<Step> {
    if !model.removes_in_any_order {
        return steps;
    }
    let (mut is_gone, mut ordered) = (vec![false; model.processes], Vec::new());
    for step in steps {
        if step.choice != Choice::Exit {
            ordered.push(step);
            continue;
        }
        is_gone[step.pid as usize] = true;
        while is_gone.pop_if(|is_gone| *is_gone).is_some() {
            ordered.push(Step { pid: is_gone.len() as u32, choice: Choice::Exit });
        }
    }
    ordered
}

pub fn is_removal(edge: &Edge) -> bool {
    edge.statements[0].origin.choice == Choice::Exit
}

fn removal(thread: &mut Thread) -> Option<&mut Edge> {
    thread.positions.iter_mut().flat_map(|at| &mut at.edges).find(|edge| is_removal(edge))
}

/// The cell of `_nr_pr`, and the pid from which on no test of it tells who is left.
fn first_unseen(model: &Model) -> Option<(CellId, u32)> {
    let count = model.cells.iter().position(|cell| cell.role == Role::ProcessCount)? as CellId;
    let (processes, mut first) = (model.processes as i32, 0);
    for (pid, thread) in (0..).zip(&model.threads) {
        let (removals, others): (Vec<_>, Vec<_>) =
            thread.edges().partition(|(_, edge)| pid < processes && is_removal(edge));
        let is_plain = |(at, edge): &(u32, &Edge)| {
            edge.guard == Term::Cell(count).equals(pid + 1)
                && edge.effects().count() == 1
                && !thread.mid_atomic()[*at as usize]
        };
        if removals.len() > 1 || !removals.iter().all(is_plain) {
            return None;
        }
        for (_, edge) in others {
            if edge.effects().any(|effect| effect.writes().contains(&count)) {
                return None;
            }
            for term in edge.effects().flat_map(Effect::terms).chain([&edge.guard]) {
                first = first.max(highest_seen(term, count, processes)?);
            }
        }
    }
    Some((count, first as u32))
}

/// The highest number of processes that the term tells from that at the start. `None` if it does
/// more with the number than compare it with a constant.
fn highest_seen(term: &Term, count: CellId, processes: i32) -> Option<i32> {
    let is_test = |a: &Term, b: &Term| *a == Term::Cell(count) && b.constant().is_some();
    match term {
        Term::Cell(cell) if *cell == count => None,
        Term::Binary(op, a, b) if is_comparison(*op) && (is_test(a, b) || is_test(b, a)) => {
            let holds = |number: i32| term.evaluate(&|_| number);
            Some((0..processes).rfind(|&number| holds(number) != holds(processes)).unwrap_or(0))
        }
        _ => term
            .children()
            .try_fold(0, |most, it| Some(highest_seen(it, count, processes)?.max(most))),
    }
}
