//! Which forms hold the same kind of value, since one is copied to the other or compared with it.
//! A swap renames values sort by sort. This only guides the guess: the proof holds for any sorts.

use super::forms::{Form, Forms, Id};
use super::outline::Outline;
use super::summary::Part;
use crate::model::{Model, Role};
use dihom_base::hash::HashMap;

/// A form's value less `shift` is a value of the sort `root`, as `owner` is where it is a pid + 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Sort {
    pub root: Id,
    pub shift: i32,
}

pub struct Sorts {
    of_form: Vec<Sort>,
    /// The form of each cell.
    cells: Vec<Id>,
    cells_by_root: HashMap<Id, Vec<u32>>,
}

impl Sorts {
    pub fn of(model: &Model, outlines: &[Outline], forms: &mut Forms) -> Self {
        let cells = (0..model.cells.len() as u32).map(|cell| forms.add(Form::Cell(cell))).collect();
        let of_form = (0..forms.len() as Id).map(|root| Sort { root, shift: 0 }).collect();
        let mut sorts = Self { of_form, cells, cells_by_root: HashMap::default() };
        let mut first_of_family = HashMap::default();
        for (id, cell) in sorts.cells.clone().into_iter().zip(&model.cells) {
            let first = *first_of_family.entry(family(model, cell.role)).or_insert(id);
            sorts.unite(forms, id, first, 0);
        }
        let (mut seen, mut pending) = (vec![false; forms.len()], Vec::new());
        for &(part, form) in outlines.iter().flat_map(Outline::labels).flatten() {
            if let Part::Cell(cell) = part {
                sorts.unite(forms, sorts.cells[cell as usize], form, 0);
            }
            pending.push(form);
        }
        while let Some(id) = pending.pop() {
            if !std::mem::replace(&mut seen[id as usize], true) {
                sorts.follow(forms, id);
                pending.extend(forms.get(id).operands());
            }
        }
        for id in 0..forms.len() {
            sorts.of_form[id] = sorts.find(id as Id);
        }
        for cell in 0..model.cells.len() as u32 {
            sorts.cells_by_root.entry(sorts.of_cell(cell).root).or_default().push(cell);
        }
        sorts
    }

    pub fn cells_of(&self, root: Id) -> &[u32] {
        self.cells_by_root.get(&root).map_or(&[], Vec::as_slice)
    }

    pub fn of_form(&self, id: Id) -> Sort {
        self.of_form[id as usize]
    }

    pub fn of_cell(&self, cell: u32) -> Sort {
        self.of_form(self.cells[cell as usize])
    }

    fn follow(&mut self, forms: &Forms, id: Id) {
        match forms.get(id) {
            Form::Index(inner, _) | Form::Truncate(_, inner) => self.unite(forms, id, *inner, 0),
            Form::Equal(a, b) => self.unite(forms, *a, *b, 0),
            form @ (Form::Select(..) | Form::Choice(..)) => {
                form.operands()[1..].iter().for_each(|&item| self.unite(forms, id, item, 0));
            }
            Form::Sum(constant, summands) if let [(inner, 1)] = summands[..] => {
                self.unite(forms, id, inner, *constant);
            }
            _ => {}
        }
    }

    fn find(&mut self, mut id: Id) -> Sort {
        let mut shift = 0_i32;
        while self.of_form(id).root != id {
            let own = self.of_form(id);
            let parent = self.of_form(own.root);
            self.of_form[id as usize] = parent.shifted(own.shift);
            (id, shift) = (parent.root, shift.wrapping_add(own.shift).wrapping_add(parent.shift));
        }
        Sort { root: id, shift }
    }

    /// Notes that `a` is `b + shift`.
    fn unite(&mut self, forms: &Forms, a: Id, b: Id, shift: i32) {
        let is_constant = |id| matches!(forms.get(id), Form::Const(_) | Form::Blank);
        let (of_a, of_b) = (self.find(a), self.find(b));
        if of_a.root != of_b.root && !is_constant(a) && !is_constant(b) {
            self.of_form[of_a.root as usize] = of_b.shifted(shift.wrapping_sub(of_a.shift));
        }
    }
}

impl Sort {
    pub fn shifted(self, by: i32) -> Self {
        Self { shift: self.shift.wrapping_add(by), ..self }
    }
}

/// A kind of cell and two numbers, alike for the cells of one declaration in every thread.
pub fn family(model: &Model, role: Role) -> [u32; 3] {
    let declared = |channel: u32| model.queues[channel as usize].variable;
    match role {
        Role::Global { variable, .. } | Role::Local { variable, .. } => [0, variable, 0],
        Role::Length { channel } => [1, declared(channel), 0],
        Role::Message { channel, field } => [2, declared(channel), field],
        Role::Open { channel } => [3, declared(channel), 0],
        Role::Claimant { channel, end } => [4, declared(channel), end as u32],
        Role::Scratch { index, .. } => [5, index, 0],
        Role::Occupant { .. } => [6, 0, 0],
        Role::Control { .. } => [7, 0, 0],
        Role::Priority { .. } => [8, 0, 0],
        Role::ProcessCount => [9, 0, 0],
        Role::ChannelCount => [10, 0, 0],
        Role::Last => [11, 0, 0],
        Role::Timeout => [12, 0, 0],
        Role::Server { channel, .. } => [13, declared(channel), 0],
        Role::Marked(mark) => [14, mark as u32, 0],
        Role::TraceNode => [15, 0, 0],
    }
}
