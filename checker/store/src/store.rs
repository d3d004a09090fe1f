//! The visited states, exactly. Wide ones may be stored as trees that share their parts.

use crate::conversion::{Conversion, LANES};
use crate::layout::{Layout, TREE_BITS};
use crate::table::{Added, Block, Full, Stop, Table};
use crate::trees::{Folder, unfold};
use dihom_base::footprint::BASE_BYTES;
use dihom_base::limits::{Limits, StopReason};

/// The states that are compressed on trial, to see whether trees pay.
const SAMPLE: usize = 1 << 15;
/// What a node takes, with its share of the slots.
const NODE_BYTES: usize = 14;
const COMPRESS_FROM: usize = 32 << 20;
/// The part of the base that the program leaves free.
const SPARE_BYTES: usize = BASE_BYTES as usize / 2;

pub struct Store {
    bits: usize,
    roots: Table,
    nodes: Option<Table>,
}

/// One thread's means to add states.
#[derive(Default)]
pub struct Writer {
    roots: Block,
    trees: Folder,
    keys: Vec<u64>,
    added: Added,
}

/// What became of the last states that it was given. After [`Full`], of those before the one that
/// had no room.
impl Writer {
    #[inline]
    pub fn indices(&self) -> &[u32] {
        &self.added.indices
    }

    /// The indices of those that were new.
    #[inline]
    pub fn new_states(&self) -> impl Iterator<Item = u32> {
        self.added.new.iter().map(|&number| self.added.indices[number as usize])
    }
}

impl Store {
    pub fn new(bits: usize) -> Self {
        Self { bits, roots: Table::new(bits), nodes: None }
    }

    /// Exact once every writer has been `retire`d.
    pub fn len(&self) -> usize {
        self.roots.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn filled(&self) -> Vec<Block> {
        self.roots.filled()
    }

    pub fn bytes(&self) -> usize {
        self.roots.bytes() + self.nodes.as_ref().map_or(0, Table::bytes)
    }

    pub fn is_compressed(&self) -> bool {
        self.nodes.is_some()
    }

    /// Must be called for every writer before the store is grown or converted.
    pub fn retire(&self, writer: &mut Writer) {
        self.roots.hand_back(&mut writer.roots);
        if let Some(nodes) = &self.nodes {
            writer.trees.retire(nodes);
        }
    }

    /// Makes room after a writer has met [`Full`], within `allowance` bytes in all. If that fails,
    /// or a limit cuts it short, the states can still be read.
    pub fn grow_within(
        &mut self,
        limits: &Limits,
        allowance: usize,
        threads: usize,
    ) -> Result<(), StopReason> {
        let grown = self.grow(allowance, threads, &|| limits.exceeded(0).is_some());
        grown.map_err(|Full| limits.exceeded(0).unwrap_or(StopReason::Memory))
    }

    fn grow(&mut self, allowance: usize, threads: usize, stop: Stop<'_>) -> Result<(), Full> {
        let Some(nodes) = &mut self.nodes else { return self.roots.grow(allowance, threads, stop) };
        // Each table may take its present share of the allowance.
        let share = nodes.bytes() as f64 / (nodes.bytes() + self.roots.bytes()).max(1) as f64;
        let for_nodes = ((allowance as f64 * share) as usize)
            .max(2 * nodes.bytes())
            .min(allowance.saturating_sub(self.roots.bytes()));
        if nodes.is_full() {
            nodes.grow(for_nodes, threads, stop)?;
        }
        if self.roots.is_full() {
            self.roots.grow(
                allowance.saturating_sub(nodes.bytes() + nodes.bytes() / 4),
                threads,
                stop,
            )?;
        }
        Ok(())
    }

    #[inline(always)]
    pub fn read(&self, index: u32, state: &mut [u64]) {
        match (&self.nodes, state) {
            (None, state @ [_]) => self.roots.read(index, state),
            (None, state @ [_, _]) => self.roots.read(index, state),
            (None, state) => self.roots.read(index, state),
            (Some(nodes), state) => {
                let mut root = [0];
                self.roots.read(index, &mut root);
                unfold(nodes, 0, root[0], state);
            }
        }
    }

    /// The same, unpacked into the first registers of a state.
    pub fn unpack(&self, index: u32, layout: &Layout, state: &mut [u32]) {
        let mut packed = vec![0; layout.words()];
        self.read(index, &mut packed);
        layout.unpack(&packed, state);
    }

    /// Prepares for packed states that will soon be added. The root of a tree is not known so early.
    #[inline(always)]
    pub fn foresee(&self, states: &[u64]) {
        match self.bits.div_ceil(64) {
            _ if self.is_compressed() => {}
            1 => self.roots.foresee(states, 1),
            2 => self.roots.foresee(states, 2),
            words => self.roots.foresee(states, words),
        }
    }

    /// Adds packed states. The `writer` then knows their indices.
    pub fn insert(&self, states: &[u64], writer: &mut Writer, shared: bool) -> Result<(), Full> {
        let Writer { roots: block, trees, keys, added } = writer;
        let (mut strings, mut words) = (states, self.bits.div_ceil(64));
        if let Some(nodes) = &self.nodes {
            added.clear();
            keys.clear();
            for state in states.chunks_exact(words) {
                keys.push(trees.fold(nodes, state, shared)?);
            }
            (strings, words) = (keys, 1);
        }
        // A constant width lets the compiler unroll hashing and comparing.
        match words {
            1 => self.roots.insert_all(strings, 1, block, shared, added),
            2 => self.roots.insert_all(strings, 2, block, shared, added),
            3 => self.roots.insert_all(strings, 3, block, shared, added),
            _ => self.roots.insert_all(strings, words, block, shared, added),
        }
    }

    /// Compression costs time, so it waits until the store is large, or large for its `allowance`.
    pub fn compress_if_it_pays(&mut self, allowance: usize) {
        if self.bytes() >= COMPRESS_FROM.min(allowance / 8) && self.trees_would_pay() {
            // If there is no room to convert, there may still be some to grow.
            let _ = self.convert(self.bits, true, allowance, |old, new| new.copy_from_slice(old));
        }
    }

    /// Moves every state to a wider layout. The store must then be grown.
    pub fn repack(&mut self, from: &Layout, to: &Layout, allowance: usize) -> Result<(), Full> {
        let mut conversion = Conversion::new(from, to);
        self.convert(to.bits(), self.is_compressed(), allowance, |old, new| {
            conversion.apply(old, new)
        })
    }

    /// Whether trees would take under two thirds of the room, judging by the latest states.
    fn trees_would_pay(&self) -> bool {
        if self.is_compressed() || self.bits <= TREE_BITS {
            return false;
        }
        let sample: Vec<_> =
            self.filled().into_iter().rev().flat_map(Iterator::rev).take(SAMPLE).collect();
        let count = sample.len() as u32;
        let read = |index: u32, state: &mut [u64]| self.read(sample[index as usize], state);
        let trial = Self::filled_with(
            self.bits,
            true,
            std::slice::from_ref(&(0..count)),
            self.bytes(),
            read,
        );
        let node_bytes =
            trial.ok().and_then(|trial| trial.nodes).map(|nodes| nodes.len() * NODE_BYTES);
        node_bytes
            .is_some_and(|bytes| 3 * (bytes + 8 * sample.len()) < sample.len() * self.bits / 4)
    }

    /// A store with a state at each of the indices `filled`. It must be grown before it is added to.
    pub fn filled_with(
        bits: usize,
        trees: bool,
        filled: &[Block],
        allowance: usize,
        mut state_at: impl FnMut(u32, &mut [u64]),
    ) -> Result<Self, Full> {
        let roots = Table::with_indices(if trees { 64 } else { bits }, filled);
        let for_nodes = allowance.checked_sub(roots.bytes()).ok_or(Full)?;
        // Halfway would be too late to fail, since a conversion lets the old states go.
        roots.reserve()?;
        let mut nodes = trees.then(|| Table::new(64));
        let (mut state, mut writer) = (vec![0; bits.div_ceil(64)], Writer::default());
        for index in filled.iter().cloned().flatten() {
            state_at(index, &mut state);
            let Some(nodes) = &mut nodes else {
                roots.write(index, &state)?;
                continue;
            };
            loop {
                match writer.trees.fold(nodes, &state, false) {
                    Ok(root) => break roots.write(index, &[root])?,
                    Err(Full) => nodes.grow(for_nodes, 1, &|| false)?,
                }
            }
        }
        let store = Self { bits, roots, nodes };
        store.retire(&mut writer);
        Ok(store)
    }

    /// Rewrites every state to `bits`, keeping its index. If that fails, the states can still be
    /// read. Either way the store must be grown before it is added to.
    /// `convert` is given [`LANES`] states at a time. The last of them may be stale ones.
    fn convert(
        &mut self,
        bits: usize,
        trees: bool,
        allowance: usize,
        mut convert: impl FnMut(&[u64], &mut [u64]),
    ) -> Result<(), Full> {
        self.roots.release_below(0);
        // Without trees the size is known, so the old states can go as the new ones are written,
        // a segment at a time.
        let kept = if trees {
            self.bytes()
        } else {
            self.bytes().min(self.roots.segment_bytes()).saturating_sub(SPARE_BYTES)
        };
        let allowance = allowance.saturating_sub(kept);
        let (old_words, words, filled) = (self.bits.div_ceil(64), bits.div_ceil(64), self.filled());
        let (mut old, mut new) = (vec![0; LANES * old_words], vec![0; LANES * words]);
        let (mut unread, mut lane) = (filled.iter().cloned().flatten(), 0);
        *self = Self::filled_with(bits, trees, &filled, allowance, |index, state| {
            if lane == 0 {
                if !trees {
                    self.roots.release_below(index);
                }
                for (state, index) in old.chunks_exact_mut(old_words).zip(&mut unread) {
                    self.read(index, state);
                }
                convert(&old, &mut new);
            }
            state.copy_from_slice(&new[lane * words..][..words]);
            lane = (lane + 1) % LANES;
        })?;
        Ok(())
    }
}
