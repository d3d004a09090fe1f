//! Where each cell is mentioned, so that a proof looks only at what its swap can change.

use super::forms::{Form, Forms, Id};
use super::outline::Outline;
use super::summary::Part;
use crate::model::CellId;
use dihom_base::hash::HashMap;

pub struct Readers {
    /// Each distinct part of a label, with the threads that have it.
    pub parts: Vec<((Part, Id), Vec<u32>)>,
    /// By cell, indices into `parts`.
    pub of_cell: Vec<Vec<u32>>,
}

impl Readers {
    pub fn of(outlines: &[Outline], forms: &mut Forms, cells: usize) -> Self {
        let mut readers = Self { parts: Vec::new(), of_cell: vec![Vec::new(); cells] };
        let (mut numbers, mut last_seen_in) = (HashMap::default(), vec![u32::MAX; forms.len()]);
        for (thread, outline) in (0..).zip(outlines) {
            for &part in outline.labels().flatten() {
                let number = *numbers
                    .entry(part)
                    .or_insert_with(|| readers.add(part, forms, &mut last_seen_in));
                let threads = &mut readers.parts[number as usize].1;
                if threads.last() != Some(&thread) {
                    threads.push(thread);
                }
            }
        }
        readers
    }

    fn add(
        &mut self,
        (part, form): (Part, Id),
        forms: &mut Forms,
        last_seen_in: &mut [u32],
    ) -> u32 {
        let number = self.parts.len() as u32;
        self.parts.push(((part, form), Vec::new()));
        let mut note = |cell: CellId| self.of_cell[cell as usize].push(number);
        if let Part::Cell(cell) | Part::Offers(cell) | Part::Accepts(cell) = part {
            note(cell);
        }
        let mut pending = vec![form];
        while let Some(id) = pending.pop() {
            if std::mem::replace(&mut last_seen_in[id as usize], number) != number && forms.spend(1)
            {
                match forms.get(id) {
                    Form::Cell(cell) => note(*cell),
                    other => pending.extend(other.operands()),
                }
            }
        }
        number
    }
}
