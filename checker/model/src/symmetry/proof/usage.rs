//! How each thread uses each cell and each value, as a hash that no swap changes. What one thread
//! uses as the other uses something else is what a swap of the two must exchange.

use super::forms::{Few, Form, Forms, Id};
use super::outline::{Label, Outline};
use super::sorts::{Sort, Sorts};
use super::summary::Part;
use crate::model::CellId;
use dihom_base::hash::{HashMap, HashSet, hash_words, reset_set};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Thing {
    Cell(CellId),
    /// A value of the sort with this root.
    Value(Id, i32),
    /// An operand of arithmetic, or a bound. No swap renames it.
    Number(i32),
}

pub struct Usage {
    pub of: HashMap<Thing, u64>,
    /// Equal for two threads that can be swapped.
    pub shape: u64,
}

/// An index, an element that it may select, and the dimension.
type Selection = (Thing, Thing, u64);

struct Reader<'a> {
    forms: &'a Forms,
    sorts: &'a Sorts,
    selections: HashSet<Selection>,
    /// Within one label: what it mentions, each with the kind of part and of use.
    mentions: Vec<(Thing, u64, u64)>,
    seen: HashSet<(Id, u64)>,
}

/// `ids` has the cells whose first values may name their owners.
pub fn of_threads(
    outlines: &[Outline],
    forms: &Forms,
    sorts: &Sorts,
    ids: &[(CellId, i32)],
) -> Vec<Usage> {
    let (selections, mentions, seen) = Default::default();
    let mut reader = Reader { forms, sorts, selections, mentions, seen };
    let mut usages: Vec<_> = outlines.iter().map(|outline| reader.thread(outline)).collect();
    // A thread may know its id only as the first value of a local, and its elements only by that id.
    let (mut indices, mut elements) = <(HashMap<_, Vec<_>>, HashMap<_, Vec<_>>)>::default();
    for &(index, element, dimension) in &reader.selections {
        indices.entry(element).or_default().push((index, dimension));
        elements.entry(index).or_default().push((element, dimension));
    }
    for &(cell, id) in ids {
        indices
            .entry(Thing::Cell(cell))
            .or_default()
            .push((value(sorts.of_cell(cell), id), u64::MAX));
    }
    for usage in &mut usages {
        usage.pass_on(&indices);
        usage.pass_on(&elements);
    }
    usages
}

fn value(sort: Sort, value: i32) -> Thing {
    Thing::Value(sort.root, value.wrapping_sub(sort.shift))
}

impl Usage {
    fn add(&mut self, thing: Thing, how: &[u64]) {
        let sum = self.of.entry(thing).or_default();
        *sum = sum.wrapping_add(hash_words(how));
    }

    fn pass_on(&mut self, heirs: &HashMap<Thing, Vec<(Thing, u64)>>) {
        for (thing, used) in self.of.clone() {
            for &(heir, kind) in heirs.get(&thing).into_iter().flatten() {
                self.add(heir, &[used, kind]);
            }
        }
    }
}

impl Reader<'_> {
    fn thread(&mut self, outline: &Outline) -> Usage {
        let mut usage = Usage { of: HashMap::default(), shape: 0 };
        for (cut, depth) in outline.cuts.iter().zip(outline.depths()) {
            for label in cut.labels() {
                self.label(label);
                usage.shape = usage.shape.wrapping_add(hash_words(&[depth.into()]));
                for &(thing, part, kind) in &self.mentions {
                    usage.add(thing, &[depth.into(), part, kind]);
                }
            }
        }
        for (&thing, &used) in &usage.of {
            let number = if let Thing::Number(number) = thing { number } else { 0 };
            usage.shape = usage.shape.wrapping_add(hash_words(&[used, number as u64]));
        }
        usage
    }

    /// How often a label mentions a thing depends on the order of its diagrams, so once is all.
    fn label(&mut self, label: &Label) {
        self.mentions.clear();
        reset_set(&mut self.seen);
        for &(part, form) in label {
            let (kind, cell) = match part {
                Part::Cell(cell) => (1, Some(cell)),
                Part::Offers(cell) => (2, Some(cell)),
                Part::Accepts(cell) => (3, Some(cell)),
                Part::Failure(_) => (4, None),
                _ => (5, None),
            };
            self.mentions.extend(cell.map(|cell| (Thing::Cell(cell), kind, 0)));
            if let Part::Cell(cell) = part {
                let stored = self.forms.value(form).map(|it| value(self.sorts.of_cell(cell), it));
                self.mentions.extend(stored.map(|thing| (thing, kind, 1)));
                self.note_indexed_write(cell, form);
            }
            self.form(form, kind);
        }
        self.mentions.sort_unstable();
        self.mentions.dedup();
    }

    fn form(&mut self, id: Id, part: u64) {
        if self.forms.value(id).is_some() || !self.seen.insert((id, part)) {
            return;
        }
        let form = self.forms.get(id);
        let (kind, sort) = match form {
            Form::Equal(compared, _) => (2, Some(self.sorts.of_form(*compared))),
            Form::Select(..) | Form::Choice(..) => (1, Some(self.sorts.of_form(id))),
            _ => (3, None),
        };
        match form {
            Form::Cell(cell) => self.mentions.push((Thing::Cell(*cell), part, 1)),
            Form::Select(index, items) => {
                for (at, &item) in (0..).zip(items.iter()) {
                    let index = value(self.sorts.of_form(*index), at);
                    self.note_selection(index, item, self.sorts.of_form(id), 0);
                }
            }
            _ => {}
        }
        for operand in form.operands() {
            match self.forms.value(operand) {
                Some(it) => {
                    let thing = sort.map_or(Thing::Number(it), |sort| value(sort, it));
                    self.mentions.push((thing, part, kind));
                }
                None => self.form(operand, part),
            }
        }
    }

    fn note_selection(&mut self, index: Thing, item: Id, sort: Sort, dimension: u64) {
        let element = match self.forms.get(item) {
            Form::Cell(cell) => Thing::Cell(*cell),
            Form::Const(constant) => value(sort, *constant),
            Form::Select(_, items) => {
                items.iter().for_each(|&it| self.note_selection(index, it, sort, dimension + 1));
                return;
            }
            _ => return,
        };
        self.selections.insert((index, element, dimension));
    }

    /// An element gets a new value if its index has a certain one.
    fn note_indexed_write(&mut self, cell: CellId, form: Id) {
        let (mut seen, mut pending) = (HashSet::default(), Few::from_slice(&[form]));
        while let Some(id) = pending.pop() {
            match self.forms.get(id) {
                form @ (Form::Choice(..) | Form::All(_)) if seen.insert(id) => {
                    pending.extend(form.operands());
                }
                Form::Equal(index, at) if let Some(at) = self.forms.value(*at) => {
                    let index = value(self.sorts.of_form(*index), at);
                    self.selections.insert((index, Thing::Cell(cell), 0));
                }
                _ => {}
            }
        }
    }
}
