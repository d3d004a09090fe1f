//! Loops written out as copies of their bodies.

use super::tree::{Kind, NodeId, Tree};
use super::{Error, Program};
use crate::traces::count_for_each;
use std::ops::Range;

/// How many nodes unrolling may add to the tree.
const MAX_EXTRA_NODES: usize = 1_000_000;

struct Unroller<'a> {
    program: &'a Program,
    tree: Tree,
}

pub(super) fn program(program: &Program, counts: &[u32]) -> Result<Program, Error> {
    let counts = count_for_each(counts, program.threads.len())
        .map_err(|cause| program.error(0..0, cause))?;
    let mut unroller = Unroller { program, tree: Tree::default() };
    let threads = program.threads.iter().zip(counts).map(|(&id, count)| unroller.unroll(id, count));
    let threads = threads.collect::<Result<_, _>>()?;
    Ok(Program { tree: unroller.tree, threads, ..program.clone() })
}

impl Unroller<'_> {
    fn add(
        &mut self,
        kind: Kind,
        parts: Vec<NodeId>,
        range: &Range<usize>,
    ) -> Result<NodeId, Error> {
        if self.tree.nodes.len() > self.program.tree.nodes.len() + MAX_EXTRA_NODES {
            let cause = format!("this unrolls to more than the limit of {MAX_EXTRA_NODES} steps");
            return Err(self.program.error(range.clone(), cause));
        }
        Ok(self.tree.add(kind, parts, range.clone()))
    }

    fn unroll(&mut self, id: NodeId, count: u32) -> Result<NodeId, Error> {
        let node = &self.program.tree[id];
        let mut parts = Vec::new();
        if node.kind != Kind::Loop {
            for &child in &node.children {
                parts.push(self.unroll(child, count)?);
            }
            if node.skippable {
                parts.push(self.add(Kind::Sequence, Vec::new(), &node.range)?);
            }
            return self.add(node.kind.clone(), parts, &node.range);
        }
        for _ in 0..if node.acts { count } else { 0 } {
            let body = self.unroll(node.children[0], count)?;
            parts.push(self.acting(body)?);
        }
        self.add(Kind::Sequence, parts, &node.range)
    }

    /// The runs of a node of the new tree that have a step. It uses up the node.
    fn acting(&mut self, id: NodeId) -> Result<NodeId, Error> {
        if !self.tree[id].optional {
            return Ok(id);
        }
        let node = self.tree[id].clone();
        let children: Vec<_> = self.tree.branches(id).collect();
        let mut ways = Vec::new();
        for (i, &first) in children.iter().enumerate() {
            let mut parts = vec![self.acting(first)?];
            if node.kind != Kind::Choice {
                for &later in &children[i + 1..] {
                    parts.push(self.duplicate(later)?);
                }
            }
            ways.push(match parts[..] {
                [only] => only,
                _ => self.add(node.kind.clone(), parts, &node.range)?,
            });
        }
        self.add(Kind::Choice, ways, &node.range)
    }

    fn duplicate(&mut self, id: NodeId) -> Result<NodeId, Error> {
        let node = self.tree[id].clone();
        let mut parts = Vec::new();
        for &child in &node.children {
            parts.push(self.duplicate(child)?);
        }
        if node.skippable {
            parts.push(self.add(Kind::Sequence, Vec::new(), &node.range)?);
        }
        self.add(node.kind, parts, &node.range)
    }
}
