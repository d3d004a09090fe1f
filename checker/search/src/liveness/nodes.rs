//! The nodes of a graph that pairs the model's states with something else, numbered without gaps.

use dihom_base::bits::ones;
use dihom_model::automaton::Marks;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Node {
    pub state: u32,
    /// A state of the claim's automaton, or a thread that is being followed.
    pub layer: u32,
}

#[derive(Clone, Copy)]
pub struct Arc {
    pub to: Node,
    /// That of the model's edge.
    pub label: u32,
    pub pending: Marks,
}

/// A graph over such nodes.
pub trait Arcs: Sync {
    /// For a node whose state is expanded.
    fn arcs(&self, node: Node, visit: impl FnMut(Arc));

    /// The Streett pairs that the node requests, and those that it responds to.
    fn conditions(&self, _: Node) -> (Marks, Marks) {
        (0, 0)
    }
}

#[derive(Default)]
pub struct NodeSet {
    /// By layer and then by 64 states: which are in the set, and how many nodes come before them.
    layers: Vec<Vec<(u64, usize)>>,
    count: usize,
}

impl NodeSet {
    /// Adds a layer, as a bit for each state.
    pub fn add(&mut self, layer: u32, words: impl Iterator<Item = u64>) {
        self.layers.resize(self.layers.len().max(layer as usize + 1), Vec::new());
        let ranked = words.map(|word| {
            self.count += word.count_ones() as usize;
            (word, self.count - word.count_ones() as usize)
        });
        self.layers[layer as usize] = ranked.collect();
    }

    /// The same by a test of the states below `states`.
    pub fn add_where(&mut self, layer: u32, states: usize, is_in: impl Fn(u32) -> bool) {
        let word = |first: usize| {
            let members = (first..states.min(first + 64)).filter(|&state| is_in(state as u32));
            members.fold(0, |word, state| word | 1 << (state % 64))
        };
        self.add(layer, (0..states).step_by(64).map(word));
    }

    pub fn len(&self) -> usize {
        self.count
    }

    #[inline]
    pub fn number(&self, Node { state, layer }: Node) -> Option<usize> {
        let &(word, before) = self.layers.get(layer as usize)?.get(state as usize / 64)?;
        let bit = 1 << (state % 64);
        (word & bit != 0).then(|| before + (word & (bit - 1)).count_ones() as usize)
    }

    /// By state, from the one at the `part`th of `parts` on, and round again.
    pub fn iter_from(&self, part: usize, parts: usize) -> impl Iterator<Item = Node> {
        let length = self.layers.iter().map(Vec::len).max().unwrap_or(0);
        let first = length * part / parts;
        (first..length).chain(0..first).flat_map(move |index| {
            (0..).zip(&self.layers).flat_map(move |(layer, words)| {
                let word = words.get(index).map_or(0, |it| it.0);
                ones(index, word).map(move |state| Node { state: state as u32, layer })
            })
        })
    }
}
