//! Applies a swap to forms. The image of a form has, in the swapped state, the value that the form
//! had before. There is none if the form does more with a name than copy it, compare it for
//! equality, or use it as an index.

use super::forms::{Few, Form, Forms, Id};
use super::outline::Label;
use super::sorts::{Sort, Sorts};
use super::summary::Part;
use super::swap::Swap;
use dihom_base::hash::HashMap;
use smallvec::smallvec;

pub struct Renamer<'a> {
    pub forms: &'a mut Forms,
    pub sorts: &'a Sorts,
    pub swap: &'a Swap,
    /// A run that goes on after a bad index, with 0 in its place, must be symmetric too.
    pub has_bad_indices: bool,
    pub done: HashMap<(Id, Option<Sort>), Option<Id>>,
}

impl Renamer<'_> {
    pub fn label(&mut self, label: &Label) -> Option<Label> {
        let mut images = label.iter().map(|&part| self.part(part)).collect::<Option<Label>>()?;
        images.sort_unstable();
        Some(images)
    }

    pub fn part(&mut self, (part, form): (Part, Id)) -> Option<(Part, Id)> {
        let (part, renaming) = match part {
            Part::Cell(cell) => (Part::Cell(self.swap.cell(cell)), self.of_cell(cell)),
            Part::Offers(channel) => (Part::Offers(self.swap.cell(channel)), None),
            Part::Accepts(channel) => (Part::Accepts(self.swap.cell(channel)), None),
            other => (other, None),
        };
        Some((part, self.image(form, renaming)?))
    }

    fn of_cell(&self, cell: u32) -> Option<Sort> {
        self.swap.renaming(self.sorts.of_cell(cell))
    }

    fn of_form(&self, id: Id) -> Option<Sort> {
        self.swap.renaming(self.sorts.of_form(id))
    }

    /// The image, with `renaming` applied to its value.
    fn image(&mut self, id: Id, renaming: Option<Sort>) -> Option<Id> {
        if !self.forms.spend(1) {
            return None;
        }
        if renaming.is_none() && self.forms.value(id).is_some() {
            return Some(id);
        }
        if let Some(&known) = self.done.get(&(id, renaming)) {
            return known;
        }
        let image = self.new_image(id, renaming);
        self.done.insert((id, renaming), image);
        image
    }

    fn new_image(&mut self, id: Id, renaming: Option<Sort>) -> Option<Id> {
        let (swap, form) = (self.swap, self.forms.get(id).clone());
        let mut operands = form.operands();
        let mut renamings: Few<_> = smallvec![None; operands.len()];
        let is_sound = match form {
            Form::Const(value) => return Some(self.forms.constant(swap.value(renaming, value))),
            Form::Blank => return Some(id),
            Form::Cell(cell) => {
                let image = Form::Cell(swap.cell(cell));
                return (self.of_cell(cell) == renaming).then(|| self.forms.add(image));
            }
            Form::Index(index, length) => {
                renamings[0] = renaming;
                let (low, high) = self.forms.bounds(index);
                let may_be_bad = self.has_bad_indices && (low < 0 || high >= length.into());
                swap.keeps(renaming, |value| (0..length.into()).contains(&value))
                    && !(may_be_bad && swap.value(renaming, 0) != 0)
            }
            Form::Select(index, ref items) => {
                renamings.fill(renaming);
                renamings[0] = self.of_form(index);
                for (from, to) in swap.moved(renamings[0]) {
                    if let Some(&item) = items.get(from as usize) {
                        *operands[1..].get_mut(to as usize)? = item;
                    }
                }
                true
            }
            Form::Choice(..) => {
                renamings[1..].fill(renaming);
                true
            }
            Form::Sum(constant, ref summands) if matches!(summands[..], [(_, 1)]) => {
                renamings[0] = renaming.map(|sort| sort.shifted(constant.wrapping_neg()));
                true
            }
            Form::Truncate(int_type, inner) => {
                renamings[0] = renaming;
                // No other value of the operand may be truncated to a name.
                let ((low, high), period) = (self.forms.bounds(inner), 1_i64 << int_type.bits);
                swap.moved(renaming).all(|(name, _)| {
                    let is_alone =
                        i64::from(name) - period < low && high < i64::from(name) + period;
                    is_alone && int_type.truncate(name) == name
                })
            }
            _ => {
                self.compare(&form, &mut renamings);
                let (low, high) = self.forms.bounds(id);
                swap.moved(renaming).all(|(name, _)| !(low..=high).contains(&name.into()))
            }
        };
        if !is_sound {
            return None;
        }
        let images = operands.into_iter().zip(renamings).map(|(id, it)| self.image(id, it));
        let images = images.collect::<Option<Few<_>>>()?;
        Some(self.forms.rebuild(&form, &images))
    }

    /// Sets the renamings of the operands that a comparison cannot notice.
    fn compare(&self, form: &Form, renamings: &mut [Option<Sort>]) {
        let keeps = |id, below: &dyn Fn(i64) -> bool| {
            self.of_form(id).filter(|&sort| self.swap.keeps(Some(sort), below))
        };
        match *form {
            Form::Equal(a, _) => renamings.fill(self.of_form(a)),
            Form::Less(a, b) if let Some(bound) = self.forms.value(b) => {
                renamings[0] = keeps(a, &|value| value < bound.into());
            }
            Form::Less(a, b) if let Some(bound) = self.forms.value(a) => {
                renamings[1] = keeps(b, &|value| value <= bound.into());
            }
            _ => {}
        }
    }
}
