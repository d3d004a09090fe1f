//! Folds a local that is read from shared data into the position, with an edge for each value.

use crate::model::{Cell, CellId, Edge, Effect, Known, Model, Position, Role, Term, Thread};
use dihom_base::hash::HashMap;
use std::collections::BTreeSet;

/// A thread may grow to so many positions.
const MAX_POSITIONS: usize = 6_000;

/// The values that an assigned term is told apart by.
pub struct Cases {
    pub values: BTreeSet<i32>,
    /// It takes no other. If it does all the same, the search halts.
    pub are_all: bool,
}

pub struct Split {
    /// It is not tidy. The cell must start as 0, and is 0 wherever its value is in the position.
    pub thread: Thread,
    /// For each position, the value that it stands for.
    pub values: Vec<Option<i32>>,
}

/// The scalar locals that no other thread reads, or sets to anything but their initial 0.
pub fn splittable(model: &Model) -> Vec<bool> {
    let mut allowed = model.private_cells();
    for (index, pair) in model.cells.windows(2).enumerate() {
        if pair[0].role == pair[1].role {
            allowed[index..index + 2].fill(false);
        }
    }
    for (writer, thread) in (0..).zip(&model.threads) {
        for effect in thread.edges().flat_map(|(_, edge)| edge.effects()) {
            let Effect::Assign(cell, value) = effect else { continue };
            let Cell { role, initial, .. } = model.cells[*cell as usize];
            let is_foreign = matches!(role, Role::Local { thread, .. } if thread != writer);
            allowed[*cell as usize] &= !is_foreign || (value.is_false() && initial == 0);
        }
    }
    allowed
}

/// Where `cases` gives `None`, the value stays in the cell. `None` if the thread grows too large,
/// or if two of its states would stand for one.
pub fn split(
    thread: &Thread,
    cell: CellId,
    cells: &[Cell],
    cases: &dyn Fn(&Term) -> Option<Cases>,
) -> Option<Split> {
    let mut original = thread.positions.clone();
    let mut next = 0;
    while next < original.len() {
        for edge in std::mem::take(&mut original[next].edges) {
            let edges = by_case(edge, cell, &mut original, cases)?;
            original[next].edges.extend(edges);
        }
        next += 1;
    }
    let mut copies = vec![(0, Some(cells[cell as usize].initial))];
    let mut numbers = HashMap::from_iter([(copies[0], 0)]);
    let mut first_values = HashMap::default();
    let mut positions = Vec::new();
    while let Some(&(at, value)) = copies.get(positions.len()) {
        let mut position = original[at as usize].clone();
        // A `run` finds its thread at one position, whatever the last process left behind.
        let first = *first_values.entry(at).or_insert(value);
        let is_vacancy = position.place.is_none() && (at as usize) < thread.visible;
        if first.is_some() != value.is_some()
            || (is_vacancy && first != value)
            || positions.len() == MAX_POSITIONS
        {
            return None;
        }
        position.edges.retain_mut(|edge| {
            let Some(after) = fold(edge, cell, value, cells) else { return false };
            edge.target = *numbers.entry((edge.target, after)).or_insert_with_key(|&copy| {
                copies.push(copy);
                copies.len() as u32 - 1
            });
            true
        });
        positions.push(position);
    }
    let values = copies.into_iter().map(|(_, value)| value).collect();
    Some(Split {
        thread: Thread { positions, name: thread.name.clone(), ..Thread::default() },
        values,
    })
}

/// Edges that together do what `edge` does, and assign constants where it has a term with cases.
fn by_case(
    mut edge: Edge,
    cell: CellId,
    positions: &mut Vec<Position>,
    cases: &dyn Fn(&Term) -> Option<Cases>,
) -> Option<Vec<Edge>> {
    let open = |effect: &Effect| match effect {
        Effect::Assign(own, term) if *own == cell && term.cells().iter().any(|&it| it != cell) => {
            Some((term.clone(), cases(term)?))
        }
        _ => None,
    };
    // A guard is decided before the edge's first statement, so a later one needs an edge of its own.
    let later =
        edge.statements[1..].iter().position(|it| it.effects.iter().any(|it| open(it).is_some()));
    if let Some(later) = later {
        let statements = edge.statements.split_off(later + 1);
        let rest = Edge { guard: Term::TRUE, statements, handshake: None, ..edge };
        (edge.target, edge.atomic) = (positions.len() as u32, true);
        positions.push(Position { edges: vec![rest], ..Position::new(Term::FALSE, None) });
    }
    let effects = &edge.statements[0].effects;
    let found = effects.iter().enumerate().find_map(|(index, it)| Some((index, open(it)?)));
    let Some((index, (term, Cases { values, are_all }))) = found else { return Some(vec![edge]) };
    let is_changed = |read: &CellId| effects[..index].iter().any(|it| it.writes().contains(read));
    if term.cells().iter().any(is_changed) || (are_all && term.may_fault()) {
        return None;
    }
    let is = |&value: &i32| term.clone().equals(value).holds_without_fault();
    let case = |test: Term, assigned: Vec<Effect>| {
        let mut case = Edge { guard: edge.guard.clone().and(test), ..edge.clone() };
        case.statements[0].effects.splice(index..=index, assigned);
        case
    };
    let assign = |value: i32| Effect::Assign(cell, Term::Const(value));
    let (&last, named) = (values.last()?, values.len() - usize::from(are_all));
    let named = values.iter().take(named);
    let mut edges: Vec<_> = named.clone().map(|it| case(is(it), vec![assign(*it)])).collect();
    let other =
        if are_all { vec![assign(last)] } else { vec![Effect::UnforeseenKey, assign(last)] };
    edges.push(case(Term::any(named.map(is)).negated(), other));
    Some(edges)
}

/// Puts the cell's `value` into `edge`, and gives its value afterwards. `None` if the edge cannot be taken.
fn fold(
    edge: &mut Edge,
    cell: CellId,
    mut value: Option<i32>,
    cells: &[Cell],
) -> Option<Option<i32>> {
    let known = |value: Option<i32>| {
        let mut known = Known::default();
        if let Some(value) = value {
            known.set(cell, value);
        }
        known
    };
    edge.guard = known(value).term(&edge.guard);
    for statement in &mut edge.statements {
        for effect in std::mem::take(&mut statement.effects) {
            match known(value).effect(&effect) {
                Some(Effect::Assign(own, Term::Const(new))) if own == cell => {
                    if value.is_none() {
                        statement.effects.push(Effect::Assign(cell, Term::FALSE));
                    }
                    value = Some(cells[cell as usize].int_type.truncate(new));
                }
                Some(effect) => {
                    value.take_if(|_| effect.writes().contains(&cell));
                    statement.effects.push(effect);
                }
                None => {}
            }
        }
    }
    (!edge.guard.is_false()).then_some(value)
}
