//! An acyclic graph without dead ends, whose paths can be counted, ranked and listed.

use num_bigint::BigUint;
use std::ops::Range;

/// The node where all paths stop.
pub const END: u32 = 1;
/// The node from which there is no path. No branch leads to it.
pub const DEAD: u32 = 0;

#[derive(Clone, Copy)]
pub struct Branch {
    pub label: u32,
    pub node: u32,
}

pub struct Diagram {
    pub root: u32,
    nodes: Vec<Node>,
    branches: Vec<Branch>,
    digit_bytes: usize,
}

struct Node {
    branches: Range<u32>,
    /// The length of the longest path from here.
    depth: u32,
    paths: BigUint,
}

/// For each node on the way, the branch that is taken and those after it.
pub struct Path(Vec<Range<u32>>);

impl Diagram {
    pub fn new() -> Self {
        let nodes = [0u8, 1].map(|paths| Node { branches: 0..0, depth: 0, paths: paths.into() });
        Self { root: DEAD, nodes: nodes.into(), branches: Vec::new(), digit_bytes: 0 }
    }

    /// A node with those of `branches` that lead somewhere.
    pub fn add(&mut self, branches: impl IntoIterator<Item = Branch>) -> u32 {
        let first = self.branches.len() as u32;
        let (mut paths, mut depth) = (BigUint::ZERO, 0);
        for branch in branches.into_iter().filter(|branch| branch.node != DEAD) {
            let node = &self.nodes[branch.node as usize];
            paths += &node.paths;
            depth = depth.max(node.depth + 1);
            self.branches.push(branch);
        }
        if depth == 0 {
            return DEAD;
        }
        self.digit_bytes += 24 + paths.bits() as usize / 8;
        self.nodes.push(Node { branches: first..self.branches.len() as u32, depth, paths });
        self.nodes.len() as u32 - 1
    }

    pub fn count(&self) -> &BigUint {
        &self.nodes[self.root as usize].paths
    }

    pub fn bytes(&self) -> usize {
        self.nodes.capacity() * size_of::<Node>()
            + self.branches.capacity() * size_of::<Branch>()
            + self.digit_bytes
    }

    /// The path of a `rank` below the count.
    pub fn path(&self, mut rank: BigUint) -> Path {
        let mut node = &self.nodes[self.root as usize];
        let mut path = Vec::with_capacity(node.depth as usize);
        while node.depth > 0 {
            let mut rest = node.branches.clone();
            node = self.target(rest.start);
            while rank >= node.paths {
                rank -= &node.paths;
                rest.start += 1;
                node = self.target(rest.start);
            }
            path.push(rest);
        }
        Path(path)
    }

    /// Moves on to the next path. After the last it goes back to the first, and returns false.
    pub fn advance(&self, Path(path): &mut Path) -> bool {
        while path.pop_if(|rest| rest.len() == 1).is_some() {}
        let advanced = !path.is_empty();
        let mut node = path.last_mut().map_or(&self.nodes[self.root as usize], |rest| {
            rest.start += 1;
            self.target(rest.start)
        });
        while node.depth > 0 {
            path.push(node.branches.clone());
            node = self.target(node.branches.start);
        }
        advanced
    }

    pub fn labels(&self, path: &Path) -> impl Iterator<Item = u32> {
        path.0.iter().map(|rest| self.branches[rest.start as usize].label)
    }

    fn target(&self, branch: u32) -> &Node {
        &self.nodes[self.branches[branch as usize].node as usize]
    }
}
