//! Packs a state into as few bits as the values seen so far need.
//!
//! No analysis can prove that most `byte`s stay tiny, so fields start narrow. When a value does not
//! fit, the layout widens and the stored states are packed again.

use dihom_base::field::Field;
use dihom_base::hash::HashMap;
use dihom_model::{Model, Role};
use serde::{Deserialize, Serialize};

/// States that may be packed again, beyond as many as are stored, before every field is widened.
const REPACK_ALLOWANCE: usize = 50_000;

/// Narrower states are never stored as trees, so the order of their fields does not matter.
pub(crate) const TREE_BITS: usize = 128;
/// What it may cost to keep the fields of a thread together.
const SPARE_BITS: usize = 7;

/// A value that does not fit the field of its register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Overflow {
    pub register: u32,
    pub value: u32,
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
    /// By register, the thread whose it is, counting from 1; or 0. Empty if that is not to matter.
    owners: Vec<u32>,
    fields: Vec<Field>,
    /// By word and bit, the register that it is part of.
    registers_at: Vec<[u32; 64]>,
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
        let threads = (1..=model.threads.len() as u32).chain([0]);
        let owners = model.cells.iter().map(|cell| owner(cell.role)).chain(threads).collect();
        Self::place(groups, group_of, owners, 1)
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
        Self {
            repacked,
            ..Self::place(groups, self.group_of.clone(), self.owners.clone(), self.words())
        }
    }

    /// The lowest value and the bits of each group of fields.
    pub fn widths(&self) -> Vec<(i64, u32)> {
        self.groups.iter().map(|group| (group.low, group.bits)).collect()
    }

    /// The layouts of the same model that can have had these `widths` and `words`. A checkpoint may
    /// be from a search that did not keep the fields of a thread together.
    pub fn with_widths(&self, widths: &[(i64, u32)], words: usize) -> Vec<Self> {
        let sized = |(group, &(low, bits)): (&Group, _)| {
            (bits <= 32).then(|| Group { low, bits, ..group.clone() })
        };
        let groups: Vec<_> = self.groups.iter().zip(widths).map_while(sized).collect();
        if groups.len() != self.groups.len() || !(1..=self.fields.len()).contains(&words) {
            return Vec::new();
        }
        let place = |owners| Self::place(groups.clone(), self.group_of.clone(), owners, words);
        vec![place(self.owners.clone()), place(Vec::new())]
    }

    /// By register.
    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    pub fn registers(&self) -> usize {
        self.fields.len()
    }

    /// A layout that holds every value of every cell's type.
    pub fn widest(mut self) -> Self {
        for group in self.groups.iter_mut().filter(|group| group.written) {
            (group.low, group.bits) = group.declared;
        }
        Self::place(self.groups, self.group_of, self.owners, 1)
    }

    fn place(groups: Vec<Group>, group_of: Vec<u32>, owners: Vec<u32>, least_words: usize) -> Self {
        let group = |register: usize| &groups[group_of[register] as usize];
        let mut order: Vec<_> = (0..group_of.len()).collect();
        // Widest first, so that narrow fields fill the ends of words.
        order.sort_by_key(|&register| std::cmp::Reverse(group(register).bits));
        let (mut fields, mut bits) = first_fit(&order, group, least_words);
        if bits > TREE_BITS && !owners.is_empty() {
            // A step then changes few words, and a tree shares the others.
            order.sort_by_key(|&register| owners[register]);
            let (together, their_bits) = first_fit(&order, group, least_words);
            if their_bits <= bits + SPARE_BITS && their_bits.div_ceil(64) == bits.div_ceil(64) {
                (fields, bits) = (together, their_bits);
            }
        }
        let mut registers_at = vec![[0; 64]; bits.div_ceil(64)];
        for (register, field) in (0..).zip(&fields) {
            let (start, width) = (field.shift as usize, field.mask.count_ones() as usize);
            registers_at[field.word as usize][start..start + width].fill(register);
        }
        Self { groups, group_of, owners, fields, registers_at, bits, repacked: 0 }
    }

    #[inline]
    pub fn words(&self) -> usize {
        self.registers_at.len()
    }

    /// The bits of the words that can be other than 0.
    pub fn bits(&self) -> usize {
        self.bits
    }

    /// Returns `false`, and spoils `packed`, if the value does not fit.
    #[inline(always)]
    pub fn set(&self, packed: &mut [u64], register: u32, value: u32) -> bool {
        let field = self.fields[register as usize];
        let ((kept, set, fits), word) = (field.encode(value), &mut packed[field.word as usize]);
        *word = *word & kept | set;
        fits
    }

    /// Returns whether every value fits.
    pub fn pack(&self, state: &[u32], packed: &mut [u64]) -> bool {
        packed.fill(0);
        (0..).zip(state).all(|(register, &value)| self.set(packed, register, value))
    }

    /// Tells `set`, once or more, each register in which `after` differs from `before`, with its value.
    #[inline(always)]
    pub fn changes(&self, before: &[u64], after: &[u64], mut set: impl FnMut(u32, u32)) {
        let fields = &self.fields[..];
        for ((old, new), registers) in before.iter().zip(after).zip(&self.registers_at) {
            let mut differing = old ^ new;
            while differing != 0 {
                let register = registers[differing.trailing_zeros() as usize];
                set(register, fields[register as usize].decode(*new));
                differing &= differing - 1;
            }
        }
    }

    /// Appends the state that `writes` make of `parent`. A value that does not fit spoils it.
    #[inline(always)]
    pub fn append(
        &self,
        parent: &[u64],
        writes: impl Iterator<Item = [u32; 2]>,
        states: &mut Vec<u64>,
        overflows: &mut Vec<Overflow>,
    ) {
        let fields = &self.fields[..];
        // The word of a register, the bits to keep there, and the bits to set.
        let changes = writes.map(|[register, value]| {
            let field = fields[register as usize];
            let (kept, set, fits) = field.encode(value);
            if !fits {
                overflows.push(Overflow { register, value });
            }
            (field.word, kept, set)
        });
        // Narrow states are changed in the processor, where one write need not wait for the last.
        match *parent {
            [word] => states.push(changes.fold(word, |word, (_, kept, set)| word & kept | set)),
            [mut first, mut second] => {
                for (word, kept, set) in changes {
                    let in_second = u64::from(word).wrapping_neg();
                    first = first & (kept | in_second) | set & !in_second;
                    second = second & (kept | !in_second) | set & in_second;
                }
                states.push(first);
                states.push(second);
            }
            _ => {
                let start = states.len();
                states.extend_from_slice(parent);
                let packed = &mut states[start..];
                for (word, kept, set) in changes {
                    packed[word as usize] = packed[word as usize] & kept | set;
                }
            }
        }
    }

    #[inline]
    pub fn unpack(&self, packed: &[u64], state: &mut [u32]) {
        for (value, field) in state.iter_mut().zip(&self.fields) {
            *value = field.decode(packed[field.word as usize]);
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

/// Puts each register into the first word that has room. Returns the fields, and the bits in all.
fn first_fit<'a>(
    order: &[usize],
    group: impl Fn(usize) -> &'a Group,
    least_words: usize,
) -> (Vec<Field>, usize) {
    let (mut fields, mut used) = (vec![Field::default(); order.len()], vec![0; least_words]);
    // By width, the first word that may have room.
    let mut first_open = [0; 33];
    for &register in order {
        let Group { low, bits, .. } = *group(register);
        let word = &mut first_open[bits as usize];
        while used[*word] + bits > 64 {
            *word += 1;
            used.resize(used.len().max(*word + 1), 0);
        }
        let (shift, mask) = (used[*word] % 64, ((1_u64 << bits) - 1) as u32);
        fields[register] = Field { word: *word as u32, shift, base: low as u32, mask };
        used[*word] += bits;
    }
    (fields, 64 * (used.len() - 1) + used[used.len() - 1].max(1) as usize)
}

fn owner(role: Role) -> u32 {
    match role {
        Role::Local { thread, .. }
        | Role::Occupant { thread }
        | Role::Control { thread }
        | Role::Priority { thread }
        | Role::Server { thread, .. } => thread + 1,
        _ => 0,
    }
}

fn bits_for(largest: i64) -> u32 {
    64 - largest.leading_zeros()
}
