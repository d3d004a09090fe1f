//! Wide states as trees that share their parts, as in LTSmin.
//!
//! Each word of a state, and each pair of subtrees, is stored once in a table of nodes and named by
//! its index there. Only the root, a pair of indices, is the state's own.

use crate::table::{Block, Full, Table};
use dihom_base::hash::hash_words;

/// One thread's means to add trees.
#[derive(Default)]
pub struct Folder {
    block: Block,
    /// The last tree that it made, as a heap: each node's value and index. The next is much alike.
    tree: Vec<Option<(u64, u32)>>,
}

impl Folder {
    pub fn retire(&mut self, nodes: &Table) {
        nodes.hand_back(&mut self.block);
        self.tree.clear();
    }

    /// The root of the tree of `state`. Its leaves are the last nodes of the heap.
    pub fn fold(&mut self, nodes: &Table, state: &[u64], shared: bool) -> Result<u64, Full> {
        let inner = state.len() - 1;
        self.tree.resize(inner + state.len(), None);
        let pair = |tree: &[Option<(u64, u32)>], at: usize| {
            let index = |child: usize| tree[child].map_or(0, |(_, index)| u64::from(index));
            index(2 * at + 1) | index(2 * at + 2) << 32
        };
        for at in (1..self.tree.len()).rev() {
            let value = if at < inner { pair(&self.tree, at) } else { state[at - inner] };
            if self.tree[at].is_none_or(|(known, _)| known != value) {
                let (index, _) =
                    nodes.insert(&[value], hash_words(&[value]), &mut self.block, shared)?;
                self.tree[at] = Some((value, index));
            }
        }
        Ok(pair(&self.tree, 0))
    }
}

/// Writes the words below the node `at` of the heap, which has this `value`.
pub fn unfold(nodes: &Table, at: usize, value: u64, state: &mut [u64]) {
    let inner = state.len() - 1;
    if at >= inner {
        return state[at - inner] = value;
    }
    for (child, index) in [(2 * at + 1, value as u32), (2 * at + 2, (value >> 32) as u32)] {
        let mut value = [0];
        nodes.read(index, &mut value);
        unfold(nodes, child, value[0], state);
    }
}
