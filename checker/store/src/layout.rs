//! Packs a state into as few bits as the values seen so far need.
//!
//! No analysis can prove that most `byte`s stay tiny, so fields start narrow. When a value does not
//! fit, the layout widens and the stored states are packed again.

use dihom_base::hash::HashMap;
use dihom_model::{Model, Role};
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// States that may be packed again, beyond as many as are stored, before every field is widened.
const REPACK_ALLOWANCE: usize = 50_000;

/// A value that does not fit the field of its register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Overflow {
    pub register: u32,
    pub value: u32,
}

#[derive(Clone, Copy, Debug, Default)]
struct Field {
    word: u32,
    shift: u32,
    /// The value that is stored as 0.
    base: u32,
    mask: u32,
}

/// Registers that widen together: an array, or one local in every thread.
#[derive(Clone, Debug)]
struct Group {
    low: i64,
    bits: u32,
    /// The lowest value and the width of the declared type.
    declared: (i64, u32),
    written: bool,
}

#[derive(Clone, Debug)]
pub struct Layout {
    groups: Vec<Group>,
    group_of: Vec<u32>,
    fields: Vec<Field>,
    /// The registers that take up bits, word by word.
    members: Vec<(u32, Field)>,
    members_of_word: Vec<Range<usize>>,
    bits: usize,
    /// The states packed again since every field last grew.
    repacked: usize,
}

impl Layout {
    pub fn new(model: &Model) -> Self {
        let mut numbers = HashMap::default();
        let (mut groups, mut group_of) = (Vec::<Group>::new(), Vec::new());
        for (cell, written) in model.cells.iter().zip(model.written()) {
            let key = match cell.role {
                Role::Global { variable, .. } => Role::Global { variable, element: 0 },
                Role::Local { variable, .. } => Role::Local { thread: 0, variable },
                other => other,
            };
            let number = *numbers.entry((key, written)).or_insert_with(|| {
                let declared = (cell.int_type.min().into(), cell.int_type.bits.into());
                groups.push(Group { low: cell.initial.into(), bits: 0, declared, written });
                groups.len() - 1
            });
            groups[number].admit(cell.initial.into());
            group_of.push(number as u32);
        }
        for group in groups.iter_mut().filter(|group| group.written) {
            group.admit(0);
            group.admit(1);
        }
        for thread in &model.threads {
            let bits = bits_for(thread.visible as i64 - 1);
            group_of.push(groups.len() as u32);
            groups.push(Group { low: 0, bits, declared: (0, bits), written: true });
        }
        // The token takes no room until a reduction uses it.
        group_of.push(groups.len() as u32);
        groups.push(Group { low: 0, bits: 0, declared: (0, 32), written: false });
        Self::place(groups, group_of, 1)
    }

    /// A layout that also holds these values, for a store of so many `states`.
    /// Once packing again has cost as much as the search, every field grows.
    pub fn widened(&self, overflows: &[Overflow], states: usize) -> Self {
        let generous = self.repacked > states + REPACK_ALLOWANCE;
        let mut groups = self.groups.clone();
        for &Overflow { register, value } in overflows {
            groups[self.group_of[register as usize] as usize].admit((value as i32).into());
        }
        for group in groups.iter_mut().filter(|group| generous && group.written) {
            group.admit(group.low + (1 << (2 * group.bits).min(32)) - 1);
        }
        let repacked = if generous { 0 } else { self.repacked + states };
        Self { repacked, ..Self::place(groups, self.group_of.clone(), self.words()) }
    }

    /// The lowest value and the bits of each group of fields.
    pub fn widths(&self) -> Vec<(i64, u32)> {
        self.groups.iter().map(|group| (group.low, group.bits)).collect()
    }

    /// The layout of the same model that had these `widths` and `words`, if there can be one.
    pub fn with_widths(&self, widths: &[(i64, u32)], words: usize) -> Option<Self> {
        let sized = |(group, &(low, bits)): (&Group, _)| {
            (bits <= 32).then(|| Group { low, bits, ..group.clone() })
        };
        let groups = self.groups.iter().zip(widths).map(sized).collect::<Option<Vec<_>>>()?;
        let fits = groups.len() == self.groups.len() && (1..=self.fields.len()).contains(&words);
        fits.then(|| Self::place(groups, self.group_of.clone(), words))
    }

    /// Where each register is stored.
    pub fn signature(&self) -> impl Iterator<Item = u32> {
        self.fields.iter().flat_map(|field| [field.word, field.shift, field.base, field.mask])
    }

    pub fn registers(&self) -> usize {
        self.fields.len()
    }

    /// A layout that holds every value of every cell's type.
    pub fn widest(mut self) -> Self {
        for group in self.groups.iter_mut().filter(|group| group.written) {
            (group.low, group.bits) = group.declared;
        }
        Self::place(self.groups, self.group_of, 1)
    }

    fn place(groups: Vec<Group>, group_of: Vec<u32>, least_words: usize) -> Self {
        let mut fields = vec![Field::default(); group_of.len()];
        let mut order: Vec<_> = (0..group_of.len()).collect();
        // Widest first, so that narrow fields fill the ends of words.
        order.sort_by_key(|&register| std::cmp::Reverse(groups[group_of[register] as usize].bits));
        let mut used = vec![0; least_words];
        let (mut first_open, mut width) = (0, 0);
        for register in order {
            let Group { low, bits, .. } = groups[group_of[register] as usize];
            if std::mem::replace(&mut width, bits) != bits {
                first_open = 0;
            }
            while used[first_open] + bits > 64 {
                first_open += 1;
                used.resize(used.len().max(first_open + 1), 0);
            }
            let shift = used[first_open] % 64;
            let mask = ((1_u64 << bits) - 1) as u32;
            fields[register] = Field { word: first_open as u32, shift, base: low as u32, mask };
            used[first_open] += bits;
        }
        let mut members: Vec<_> =
            (0..).zip(fields.iter().copied()).filter(|(_, f)| f.mask != 0).collect();
        members.sort_by_key(|(_, field)| field.word);
        let start_of = |word| members.partition_point(|(_, field)| field.word < word);
        let members_of_word =
            (0..used.len() as u32).map(|w| start_of(w)..start_of(w + 1)).collect();
        let bits = 64 * (used.len() - 1) + used[used.len() - 1].max(1) as usize;
        Self { groups, group_of, fields, members, members_of_word, bits, repacked: 0 }
    }

    #[inline]
    pub fn words(&self) -> usize {
        self.members_of_word.len()
    }

    /// The bits of the words that can be other than 0.
    pub fn bits(&self) -> usize {
        self.bits
    }

    /// Returns `false`, and spoils `packed`, if the value does not fit.
    #[inline(always)]
    pub fn set(&self, packed: &mut [u64], register: u32, value: u32) -> bool {
        let Field { word, shift, base, mask } = self.fields[register as usize];
        let stored = value.wrapping_sub(base);
        let word = &mut packed[word as usize];
        *word = *word & !(u64::from(mask) << shift) | u64::from(stored) << shift;
        stored <= mask
    }

    /// Returns whether every value fits.
    pub fn pack(&self, state: &[u32], packed: &mut [u64]) -> bool {
        packed.fill(0);
        (0..).zip(state).all(|(register, &value)| self.set(packed, register, value))
    }

    /// Turns `state` from the one that `before` packs into the one that `after` packs.
    #[inline(always)]
    pub fn unpack_changes(&self, before: &[u64], after: &[u64], state: &mut [u32]) {
        for ((old, new), members) in before.iter().zip(after).zip(&self.members_of_word) {
            if old != new {
                for (register, field) in &self.members[members.clone()] {
                    state[*register as usize] =
                        ((new >> field.shift) as u32 & field.mask).wrapping_add(field.base);
                }
            }
        }
    }

    #[inline]
    pub fn unpack(&self, packed: &[u64], state: &mut [u32]) {
        for (value, field) in state.iter_mut().zip(&self.fields) {
            *value = ((packed[field.word as usize] >> field.shift) as u32 & field.mask)
                .wrapping_add(field.base);
        }
    }
}

impl Group {
    fn admit(&mut self, value: i64) {
        let high = value.max(self.low + (1 << self.bits) - 1);
        self.bits = bits_for(high - self.low.min(value));
        if value < self.low {
            // The spare room goes below, where the values are heading.
            self.low = (high + 1 - (1 << self.bits)).max(self.declared.0);
        }
        if self.bits >= self.declared.1 {
            (self.low, self.bits) = self.declared;
        }
    }
}

fn bits_for(largest: i64) -> u32 {
    64 - largest.leading_zeros()
}
